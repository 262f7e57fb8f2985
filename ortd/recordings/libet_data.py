"""A lab's waiting times and readiness potential."""

from pathlib import Path

import mne
import numpy as np

from ortd.accumulators.fitting import ReadinessPotential
from ortd.channels import NEURAL_TYPES, locate, require
from ortd.datatypes import Array
from ortd.errors import OrtdError, brief
from ortd.recordings.formats.mne_files import quietly
from ortd.recordings.tables import Table, is_number, read_table

_WAIT_COLUMNS = ("waiting_time", "waiting_times", "wait", "waits", "wait_time", "wt", "waitingtime")
_TIME_COLUMNS = ("time", "times", "t")


def read_waits(path: Path, column: str | None) -> tuple[Array, int]:
    """The waits in seconds, and how many rows had none."""
    names = [column] if column else _WAIT_COLUMNS
    table = read_table(path, names)
    only = len(table.header) == 1 and not column and table.find("trial", "subject", "index") is None
    waits = table.numbers(
        0
        if only
        else table.require(names[:1] if table.find(*names) is None else names, "Name it with --column.")
    )
    if len(bad := np.flatnonzero(waits <= 0)):
        raise OrtdError(
            f"{path}, line {table.rows[bad[0]][0]}: a waiting time of {waits[bad[0]]:g} is not above zero."
        )
    return waits[np.isfinite(waits)], int(np.isnan(waits).sum())


def _from_evoked(path: Path) -> tuple[Array, list[str], Array]:
    try:
        with quietly():
            evoked = mne.read_evokeds(path)[0].pick(list(NEURAL_TYPES), exclude="bads")
    except Exception as error:  # Damage can surface as almost any error of MNE's.
        raise OrtdError(f"{path} is not a readable MNE evoked file ({brief(error)}).") from error
    return evoked.times, evoked.ch_names, evoked.data * 1e6


def _from_table(table: Table, sfreq: float | None, zero: int | None) -> tuple[Array, list[str], Array]:
    time = table.find(*_TIME_COLUMNS)
    is_wide = (
        len(table.header) > len(table.rows) and time is None
    )  # A row a channel, beginning with its name.
    columns = [
        c for c in range(is_wide, len(table.header)) if c != time and any(map(is_number, table.texts(c)))
    ]
    if time is not None and columns:
        return (
            table.numbers(time),
            [table.header[c] for c in columns],
            np.array([table.numbers(c) for c in columns]),
        )
    if not sfreq or zero is None:
        raise OrtdError(
            f"{table.path} has no column of times beside its amplitudes. Give its rate with --sfreq, and the "
            "sample of the movement, counted from 0, with --zero."
        )
    data = np.array([table.numbers(column) for column in columns]).reshape(len(columns), len(table.rows))
    names, data = (table.texts(0), data.T) if is_wide else ([table.header[c] for c in columns], data)
    return (np.arange(data.shape[1]) - zero) / sfreq, names, data


def read_potential(
    path: Path, channel: str | None, sfreq: float | None, zero: int | None
) -> tuple[ReadinessPotential, str]:
    """The named channel, or else Cz, or else the most negative one before the movement; and its name."""
    is_fif = path.name.casefold().endswith((".fif", ".fif.gz"))
    times, names, data = (
        _from_evoked(path) if is_fif else _from_table(read_table(path, _TIME_COLUMNS), sfreq, zero)
    )
    if not data.size:
        raise OrtdError(f"{path} holds no amplitudes.")
    if len(times) < 2 or not (np.diff(times) > 0).all():
        raise OrtdError(f"The times in {path} must rise from row to row, and none may be missing.")
    if times[0] < -100:
        raise OrtdError(
            f"The times in {path} begin at {times[0]:g}. These look like milliseconds; give seconds."
        )
    late = (times > -0.5) & (times <= 0)
    if not late.any():
        raise OrtdError(
            f"{path} runs from {times[0]:g} to {times[-1]:g} s, but the movement must be at zero."
        )
    index = require([channel], names, "--channel")[0] if channel else locate(["Cz"], names)[0]
    if index is None:
        index = int(
            np.nan_to_num(
                data[:, late].mean(axis=1) - data[:, : 1 + len(times) // 5].mean(axis=1), nan=np.inf
            ).argmin()
        )
    return ReadinessPotential(times, data[index]), names[index]
