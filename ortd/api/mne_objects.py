"""Handing a result's trials over to MNE."""

from typing import Any

import numpy as np

from ortd.core.datatypes import Array


def at_rate(info: Any, sfreq: float) -> Any:
    """An `mne.Info` with the same channels, positions and bad channels, at another rate."""
    import mne

    from ortd.io.formats.mne_files import quietly

    with quietly():
        changed = mne.create_info(info.ch_names, sfreq, info.get_channel_types())
        changed.set_montage(info.get_montage(), on_missing="ignore")
    changed["bads"] = list(info["bads"])
    return changed


def as_epochs(microvolts: Array, times: Array, info: Any, conditions: list[str], metadata: Any) -> Any:
    """An `mne.Epochs` of `microvolts` (trials, channels, times), at evenly spaced `times` in seconds.

    `info` gives the channels, at any rate. Each trial's event is named after its entry in `conditions`, and
    `metadata` is a pandas table with a row for each trial. The trials may come from several recordings, so
    the events' samples only count them.
    """
    import mne

    from ortd.io.formats.mne_files import quietly

    sfreq = round(1 / float(times[1] - times[0]), 6)
    event_id = {name: code for code, name in enumerate(dict.fromkeys(conditions), start=1)}
    events = [[index * len(times), 0, event_id[name]] for index, name in enumerate(conditions)]
    with quietly():
        return mne.EpochsArray(
            np.asarray(microvolts, float) * 1e-6,
            at_rate(info, sfreq),
            np.array(events),
            tmin=float(times[0]),
            event_id=event_id,
            metadata=metadata.reset_index(drop=True),
        )
