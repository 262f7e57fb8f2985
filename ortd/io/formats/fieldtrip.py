"""FieldTrip's raw structure, continuous or in trials.

MNE's readers must be told the variable's name, and without the original recording they take EEG for misc.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ortd.core.channels import channel_types, microvolts_per, unique_names
from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError, import_extra, listing
from ortd.io.formats.matlab_histories import filters_in_fieldtrip_cfg
from ortd.io.prefiltering import Filter

#: No brain signal varies by this many volts, so a signal with a larger SD is taken to be in microvolts.
_TOO_MANY_VOLTS = 0.02
#: An unknown unit is guessed from so many samples of the first trial.
_SAMPLES_FOR_UNIT = 10_000
#: The fields by which a variable is known to be a raw structure.
_RAW_FIELDS = {"label", "trial", "time"}


def _texts(value: Any) -> list[str]:
    return [str(text) for text in np.atleast_1d(value)]


def _structure(path: Path) -> dict[str, Any]:
    """The file's only raw structure, or else the one that is called `data`."""
    reader = import_extra("pymatreader", "formats", "A MATLAB file")
    try:
        variables = reader.read_mat(path)
    except (RecursionError, TypeError, ValueError, NotImplementedError):
        # The settings of earlier steps may nest very deeply, and hold any of MATLAB's objects.
        variables = reader.read_mat(path, ignore_fields=["previous"])
    structures = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and _RAW_FIELDS.issubset(value)
    }
    if not structures:
        raise OrtdError(
            f"{path} is a MATLAB file with no FieldTrip raw structure, only "
            f"{listing(name for name in variables if not name.startswith('__'))}. "
            "Save it from FieldTrip or EEGLAB, or convert it to FIF with mne.io.RawArray."
        )
    if len(structures) > 1 and "data" not in structures:
        raise OrtdError(
            f"{path} holds several FieldTrip structures: {listing(structures)}. Save one by itself."
        )
    return structures.get("data") or next(iter(structures.values()))


def _declared(structure: dict[str, Any], key: str) -> dict[str, str]:
    """What the original recording's header says of each channel."""
    header = structure.get("hdr")
    if not isinstance(header, dict):
        return {}
    return dict(zip(_texts(header.get("label", [])), _texts(header.get(key, [])), strict=False))


def _declared_types(structure: dict[str, Any]) -> dict[str, str]:
    """Each channel's type by the header. The channels that `grad` lists are MEG sensors."""
    types = _declared(structure, "chantype")
    sensors = structure.get("grad")
    if isinstance(sensors, dict):
        types |= dict.fromkeys(_texts(sensors.get("label", [])), "meg")
    return types


def _to_volts(data: Array, units: list[str], is_neural: Array, notes: list[str]) -> Array:
    """The factors (channels,) that turn `data` (trials, channels, times) into volts."""
    microvolts = np.array([microvolts_per(unit) or np.nan for unit in units])
    unknown = np.isnan(microvolts) & is_neural
    if unknown.any():
        typical_sd = np.nanmedian(data[0, unknown, :_SAMPLES_FOR_UNIT].std(axis=1))
        is_large = typical_sd > _TOO_MANY_VOLTS
        microvolts[unknown] = 1.0 if is_large else 1e6
        notes.append(f"It states no unit, so {'µV' if is_large else 'V'} is assumed. Else set signal.unit.")
    return np.where(np.isnan(microvolts), 1.0, microvolts / 1e6)


def _trial_times(structure: dict[str, Any]) -> list[Array]:
    """Each trial's times in seconds. A structure with one trial is read as a plain row of times."""
    times = structure["time"]
    rows = times if np.ndim(times[0]) else [times]
    return [np.asarray(row, float) for row in rows]


def _time_zeros(structure: dict[str, Any], n_trials: int, n_times: int, samples_before: int) -> Array:
    """The sample (trials,) of each trial's time zero. Without a `sampleinfo` that fits, they lie end to end.

    `sampleinfo` has each trial's first and last sample in the recording, counted from 1.
    """
    edges = np.asarray(structure.get("sampleinfo", []), float)
    if edges.shape == (n_trials, 2):
        firsts, lasts = edges.T
        # Trials that were appended from several recordings count their samples afresh.
        if (lasts - firsts + 1 == n_times).all() and (np.diff(firsts) > 0).all():
            return np.asarray(firsts.astype(int) - 1 + samples_before)
    return np.arange(n_trials) * n_times


def _as_epochs(structure: dict[str, Any], data: Array, info: Any, tmin: float) -> Any:
    """The trials (trials, channels, times), labelled by the first column of `trialinfo`."""
    n_trials, _, n_times = data.shape
    trialinfo = np.reshape(structure.get("trialinfo", np.ones(n_trials)), (n_trials, -1))
    conditions, condition_indices = np.unique(trialinfo[:, 0], return_inverse=True)
    onsets = _time_zeros(structure, n_trials, n_times, samples_before=round(-tmin * info["sfreq"]))
    events = np.c_[onsets, np.zeros_like(condition_indices), condition_indices + 1]
    event_id = {f"{condition:.12g}": code for code, condition in enumerate(conditions, 1)}
    return mne.EpochsArray(data, info, events, tmin=tmin, event_id=event_id)


def open_fieldtrip(path: Path, has_unit: bool, notes: list[str]) -> tuple[Any, list[Filter]]:
    """MNE's Raw for one trial or else its Epochs, and the filters that were applied to it.

    If the user `has_unit`, the numbers are not scaled.
    """
    structure = _structure(path)
    labels = _texts(structure["label"])
    trial_times = _trial_times(structure)
    times = trial_times[0]
    sfreq = float(np.ravel(structure.get("fsample", 1 / (times[1] - times[0])))[0])
    half_period = 0.5 / sfreq
    if any(len(row) != len(times) or abs(row[0] - times[0]) > half_period for row in trial_times):
        raise OrtdError(f"The trials of {path} span different times. Cut them alike with ft_redefinetrial.")
    data = np.asarray(structure["trial"], float).reshape(len(trial_times), len(labels), -1)

    declared_types = _declared_types(structure)
    declared_units = _declared(structure, "chanunit")
    units = [declared_units.get(name, "") for name in labels]
    ch_types = list(channel_types(labels, [declared_types.get(name, "") for name in labels], units))
    if not has_unit:
        is_neural = ~np.isin(ch_types, ("stim", "misc"))
        data *= _to_volts(data, units, is_neural, notes)[:, None]
    info = mne.create_info(list(unique_names(labels, len(labels))), sfreq, ch_types)
    filters = filters_in_fieldtrip_cfg(structure.get("cfg"))
    if len(trial_times) == 1:
        return mne.io.RawArray(data[0], info), filters
    return _as_epochs(structure, data, info, tmin=times[0]), filters
