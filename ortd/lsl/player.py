"""Sending recordings out over LSL, in real time."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ortd.core.datatypes import TIME_EPSILON, Chunk, Marker, Stream
from ortd.core.stream_info import info_for
from ortd.io.recording import Recording
from ortd.lsl.library import local_clock
from ortd.lsl.outlets import open_outlet, text_outlet
from ortd.signal.clock import BREAK_SECONDS, split_at_breaks

#: Signal is sent in pieces of this length, as an amplifier would send it.
CHUNK_SECONDS = 0.01
#: The player waits no longer than this for a listener to its markers, since one may want the signal alone.
_MARKER_PATIENCE_SECONDS = 3.0
_POLL_SECONDS = 0.2
#: A pause that is surely a break, after which the listener's filters start afresh.
_PAUSE_AT_A_BREAK_SECONDS = 1.5 * BREAK_SECONDS
#: What has not been delivered when an outlet closes is lost, so the outlets stay open for so long.
_DRAIN_SECONDS = 0.5

#: Stretches of a recording, each from its start to its end, in seconds.
Spans = Sequence[tuple[float, float]]


def in_microvolts(recording: Recording, name: str) -> Recording:
    """A recording as an amplifier would send it. Its triggers are already among its markers."""
    stored = recording.stream
    kept = [index for index, kind in enumerate(stored.ch_types) if kind != "stim"]
    names = tuple(stored.ch_names[index] for index in kept)
    types = tuple(stored.ch_types[index] for index in kept)
    bads = tuple(name for name in stored.bads if name in names)
    scales = np.array(stored.scales)[kept]

    def chunks() -> Iterator[Chunk]:
        return (chunk._replace(data=chunk.data[:, kept] * scales) for chunk in recording.chunks())

    sent = Stream(name, stored.sfreq, names, types, (1.0,) * len(kept), bads, recording.prefiltering)
    return replace(recording, stream=sent, chunks=chunks)


def _pieces(recording: Recording) -> Iterator[Chunk]:
    size = max(1, round(CHUNK_SECONDS * recording.stream.sfreq))
    for block in recording.chunks():
        for chunk in split_at_breaks(block, recording.stream.sfreq):
            yield from (chunk.part(start, start + size) for start in range(0, len(chunk.stamps), size))


def _within(spans: Spans, time: float) -> bool:
    return any(start <= time < end for start, end in spans)


@dataclass
class Player:
    """Sends a recording as a signal stream and a marker stream.

    It can rehearse an amplifier's faults. During `freezes` the signal is held back, during `restarts` its
    stream is gone, and with `unix_time` it is stamped by the wrong clock.
    """

    name: str
    wait_for_listener: bool = True
    freezes: Spans = ()
    restarts: Spans = ()
    unix_time: bool = False
    stop: threading.Event = field(default_factory=threading.Event)
    with_markers: bool = True
    #: When the recording's time 0 is on the LSL clock, once it plays.
    zero: float = np.nan
    _stream: Stream | None = None
    _signal_outlet: Any = None
    _marker_outlet: Any = None

    def _begin_stretch(self, stream: Stream, chunk: Chunk) -> None:
        """Make ready for an unbroken stretch of signal, and set the clock by its first sample."""
        if self.with_markers and self._marker_outlet is None:
            self._marker_outlet = text_outlet(f"{self.name}-markers")
        if stream == self._stream:
            self.stop.wait(_PAUSE_AT_A_BREAK_SECONDS)
        else:
            self._signal_outlet = None  # The old outlet closes first, so that there are never two.
            self._signal_outlet = open_outlet(info_for(stream, chunk.data.dtype))
            self._stream = stream
            if self.wait_for_listener:
                self._wait_for_listeners()
        self.zero = local_clock() - float(chunk.stamps[0])

    def _wait_for_listeners(self) -> None:
        while not self._signal_outlet.wait_for_consumers(_POLL_SECONDS):
            if self.stop.is_set():
                return
        if self.with_markers and not self.stop.is_set():
            self._marker_outlet.wait_for_consumers(_MARKER_PATIENCE_SECONDS)

    def _stopped_before(self, recording_time: float) -> bool:
        """Wait until a moment of the recording has come, and say whether the player was stopped instead."""
        return self.stop.wait(self.zero + recording_time - local_clock())

    def _send_markers(self, unsent: deque[Marker], until: float) -> None:
        while unsent and unsent[0].time <= until + TIME_EPSILON:
            marker = unsent.popleft()
            self._marker_outlet.push_sample([marker.label], self.zero + marker.time)

    def _send_markers_in_gap(self, unsent: deque[Marker], gap_end: float) -> None:
        """The task goes on through a gap in the signal, so its markers keep their times."""
        while unsent and unsent[0].time < gap_end - CHUNK_SECONDS and not self.stop.is_set():
            self._stopped_before(unsent[0].time)
            self._send_markers(unsent, unsent[0].time)

    def _send_signal(self, unsent: deque[Chunk]) -> None:
        shift = self.zero
        if self.unix_time:
            shift += time.time() - local_clock()
        while unsent:
            chunk = unsent.popleft()
            self._signal_outlet.push_chunk(chunk.data, (chunk.stamps + shift).tolist())

    def play(self, recording: Recording, progress: Callable[[float], None] | None = None) -> None:
        """Send the recording, each sample once its time has come. `progress` is given the share sent."""
        unsent_markers = deque(sorted(recording.markers, key=lambda marker: marker.time))
        unsent_signal: deque[Chunk] = deque()
        last_end = np.nan
        for chunk in _pieces(recording):
            start = float(chunk.stamps[0])
            end = float(chunk.stamps.max())
            goes_on = start > last_end - BREAK_SECONDS  # This is false for the first chunk.
            if chunk.restart or not goes_on:
                self._begin_stretch(recording.stream, chunk)
            last_end = end

            self._send_markers_in_gap(unsent_markers, start)
            if self._stopped_before(end):
                return
            self._send_markers(unsent_markers, end)
            if _within(self.restarts, end):
                self._signal_outlet = None
                continue
            if self._signal_outlet is None:
                self._signal_outlet = open_outlet(info_for(recording.stream, chunk.data.dtype))
            unsent_signal.append(chunk)
            if not _within(self.freezes, end):
                self._send_signal(unsent_signal)
            if progress:
                progress((end - recording.origin) / recording.duration)
        self._send_markers(unsent_markers, last_end + BREAK_SECONDS)

    def close(self) -> None:
        time.sleep(_DRAIN_SECONDS)
        self._stream = None
        self._signal_outlet = None
        self._marker_outlet = None
