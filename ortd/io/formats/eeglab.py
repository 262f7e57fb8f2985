"""EEGLAB's .set files, whose signal may lie in an .fdt file that has been renamed since."""

import shutil
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy.io import loadmat

from ortd.core.errors import OrtdError, import_extra
from ortd.core.markers import label_of
from ortd.io.formats.companions import find_companion
from ortd.io.formats.foreign import begins
from ortd.io.formats.matlab_histories import filters_in_eeglab_history
from ortd.io.prefiltering import Filter

#: An .fdt file is nothing but float32 samples.
_BYTES_PER_SAMPLE = 4
#: The fields of a .set file that count its channels, its samples in a trial and its trials.
_SHAPE_FIELDS = ("nbchan", "pnts", "trials")
#: How a file begins if it is in MATLAB's HDF5 format, which SciPy does not read.
_HDF5_BEGINS = b"MATLAB 7.3"


def _pymatreader() -> Any:
    return import_extra("pymatreader", "formats", "An EEGLAB file in MATLAB's v7.3 format")


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """At least these fields of a .set file, as far as it has them."""
    wanted = ["EEG", *names]
    if begins(path, _HDF5_BEGINS):
        fields = _pymatreader().read_mat(path, variable_names=wanted)
    else:
        fields = loadmat(path, variable_names=wanted, simplify_cells=True)
    while "EEG" in fields:  # Older files wrap their fields in a structure of this name.
        fields = fields["EEG"]
    return dict(fields)


class Records(NamedTuple):
    """The `filters` in a data set's history, its epochs that are marked for rejection, and its subject."""

    filters: list[Filter]
    marked_epochs: frozenset[int]
    subject: str


def read_records(path: Path) -> Records:
    fields = _fields(path, "history", "reject", "subject")
    history = "\n".join(str(line) for line in np.ravel(fields.get("history", "")))
    marks = fields.get("reject")
    by_hand = marks.get("rejmanual") if isinstance(marks, dict) else None
    marked = [] if by_hand is None else np.flatnonzero(by_hand).tolist()
    subject = " ".join(label_of(part) for part in np.ravel(fields.get("subject", "")))
    return Records(filters_in_eeglab_history(history), frozenset(marked), subject)


def _named_signal(path: Path) -> tuple[str, int] | None:
    """The signal file that a .set file names, and its size in bytes. None if it holds its own signal."""
    fields = _fields(path, "data", *_SHAPE_FIELDS)
    if not isinstance(fields["data"], str):
        return None
    n_channels, n_times, n_trials = (int(fields.get(name, 1)) for name in _SHAPE_FIELDS)
    return fields["data"], _BYTES_PER_SAMPLE * n_channels * n_times * n_trials


def _check_fits(path: Path, named: str, signal_file: Path, n_bytes: int) -> None:
    """A signal file other than the one that is `named` must at least have the right size."""
    if signal_file.stat().st_size != n_bytes:
        raise OrtdError(f"{path} names {named}, and {signal_file.name} does not fit it. Which is its signal?")


def _open_epochs(path: Path, notes: list[str]) -> Any:
    signal = _named_signal(path)
    if signal is None:
        return mne.read_epochs_eeglab(path)
    named, n_bytes = signal
    signal_file = find_companion(path, named, notes)
    if signal_file.name != PureWindowsPath(named).name:
        _check_fits(path, PureWindowsPath(named).name, signal_file, n_bytes)
    if signal_file == path.parent / named:
        return mne.read_epochs_eeglab(path)
    # MNE cannot be told the data file, but takes the header's namesake where the named one is absent.
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copyfile(path, Path(scratch, "a.set"))
        shutil.copyfile(signal_file, Path(scratch, "a.fdt"))
        if Path(scratch, named).exists() and named != "a.fdt":
            raise OrtdError(
                f"{path} names {named}, but {signal_file.name} is beside it. Which is its signal?"
            )
        return mne.read_epochs_eeglab(Path(scratch, "a.set"))


def open_eeglab(path: Path, notes: list[str]) -> Any:
    """MNE's Raw or Epochs. A signal file that is not the one named gets a line in `notes`."""
    if begins(path, _HDF5_BEGINS):
        _pymatreader()
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return _open_epochs(path, notes)
    named = Path(raw.filenames[0] or path)
    if named.suffix == ".fdt":
        signal_file = find_companion(path, named.name, notes)
        if signal_file != named:
            _check_fits(path, named.name, signal_file, _BYTES_PER_SAMPLE * raw.n_times * len(raw.ch_names))
        raw.filenames = [signal_file]
    return raw
