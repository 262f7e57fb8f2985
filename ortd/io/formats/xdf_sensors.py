"""The other signals in an XDF file, such as an eye tracker's or a breathing belt's.

They become further channels of the recording, which no decoder reads, and which the checks try as confounds.
Each keeps its last value until its next sample, so none looks ahead.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ortd.core.channels import channel_type, unique_names
from ortd.core.datatypes import Array, Chunk
from ortd.core.errors import listing
from ortd.core.stream_info import ALARMS_OUTLET, PREDICTIONS_OUTLET, StreamInfo, signal_candidates
from ortd.io.formats.xdf_index import StoredStream
from ortd.io.recording import Recording

#: Types of stream that hold no sensor of the body, or that are worked out from the brain's signal.
_NO_SENSOR = re.compile(
    r"eeg|power|(?<!wrist)(?<!arm)(?<!chest)band|fft|spectr|quality|imped|(?<!bio)metric|classif"
    r"|control(?!ler)|score|probab|audio|video|nirs|meg",
    re.IGNORECASE,
)
#: The streams are held in memory, so one with more channels or more values than this is not read.
_MOST_CHANNELS = 128
_MOST_VALUES = 100_000_000


class _Sensors(NamedTuple):
    """One stream's `values` (samples, channels), at rising `times` (samples,) on the recording's clock."""

    times: Array
    values: Array

    @classmethod
    def of(cls, stored: StoredStream, origin: float) -> "_Sensors":
        blocks = list(stored.blocks(origin))
        times = np.concatenate([block.stamps for block in blocks])
        values = np.concatenate([block.data for block in blocks], dtype=np.float32)
        in_order = np.argsort(times)[: np.isfinite(times).sum()]
        return cls(times[in_order], values[in_order])

    def at(self, times: Array) -> Array:
        """The last value (times, channels) at each time. Before the stream begins, that is its first."""
        return np.asarray(self.values[np.maximum(self.times.searchsorted(times, "right") - 1, 0)])


def _can_be_read(stored: StoredStream) -> bool:
    info = stored.info
    could_be_brain = signal_candidates([info], "") or _NO_SENSOR.search(info.type)
    fits = info.n_channels <= _MOST_CHANNELS and info.n_channels * stored.n_samples <= _MOST_VALUES
    return fits and not could_be_brain and stored.span() is not None


def _types(info: StreamInfo) -> list[str]:
    """By the stream's type or the channel's name, those of the eyes and the muscles. All others are misc."""
    kinds = (channel_type(name, info.type) for name in info.ch_names)
    return [kind if kind in ("eog", "emg", "ecg") else "misc" for kind in kinds]


def add_other_signals(recording: Recording, streams: Sequence[StoredStream], origin: float) -> None:
    """Add the sensors among these streams to the recording, and name in its notes those that are not read.

    `origin` is the recording's time zero on the recorder's clock.
    """
    signals = [
        stored
        for stored in streams
        if not stored.info.is_markers and stored.info.name not in (PREDICTIONS_OUTLET, ALARMS_OUTLET)
    ]
    unread = listing(stored.info for stored in signals if not _can_be_read(stored))
    readable = [stored for stored in signals if _can_be_read(stored)]
    if len(readable) < len(signals):
        recording.notes.append(f"These streams are not read, nor tried as confounds: {unread}.")
    if not readable:
        return

    infos = [stored.info for stored in readable]
    recording.notes.append(
        f"These streams are tried as confounds, and no decoder reads them: {listing(infos)}."
    )
    stream = recording.stream
    names = [*stream.ch_names, *(f"{info.name}/{name}" for info in infos for name in info.ch_names)]
    added_types = [kind for info in infos for kind in _types(info)]
    recording.stream = replace(
        stream,
        ch_names=unique_names(names, len(names)),
        ch_types=(*stream.ch_types, *added_types),
        scales=stream.scales + (1.0,) * len(added_types),
    )
    sensors = [_Sensors.of(stored, origin) for stored in readable]
    own_chunks = recording.chunks

    def chunks() -> Iterator[Chunk]:
        for chunk in own_chunks():
            yield chunk._replace(data=np.hstack([chunk.data, *(each.at(chunk.stamps) for each in sensors)]))

    recording.chunks = chunks
