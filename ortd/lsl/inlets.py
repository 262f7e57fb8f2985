"""Finding streams, and reading them on this computer's clock."""

import socket
import sys
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np

from ortd.core.datatypes import Chunk, Stream
from ortd.core.errors import OrtdError
from ortd.core.settings import SignalSettings
from ortd.core.stream_info import StreamInfo, declared_delay, describe, measure_rate
from ortd.lsl.library import local_clock, pylsl

#: A sender that has not answered after so long is taken to be gone.
_TIMEOUT_SECONDS = 3.0
#: liblsl holds so much signal for us while we do not pull.
_BUFFER_SECONDS = 60
#: The offset between the sender's clock and ours is read again this often.
_CLOCK_CORRECTION_SECONDS = 2.0
#: A stream that declares no rate is listened to for so long, to measure it.
_RATE_MEASUREMENT_SECONDS = 2.0
_PULL_SECONDS = 0.1
#: One pull takes at most so many seconds of signal, or so many samples if that is more.
_MOST_SECONDS_IN_A_PULL = 0.25
_SAMPLES_IN_A_PULL = 256
#: A measured rate within this share of the last one is the same rate.
_SAME_RATE = 0.02
#: On one computer there is one clock, and a measured offset below this is only the measurement's noise.
_SAME_CLOCK_SECONDS = 0.005


class StreamLost(Exception):
    """The sender is gone, or does not answer."""


class ListedStream(NamedTuple):
    """A stream on the network. Its `info` has no channel descriptions yet, and `handle` is pylsl's."""

    info: StreamInfo
    handle: Any


def discover(seconds: float) -> list[ListedStream]:
    """Every stream that answers within so many seconds.

    We choose among them ourselves, since liblsl's matching hides duplicates and trips over an apostrophe.
    """
    by_uid = {}
    for handle in pylsl().resolve_streams(seconds):
        with suppress(ParseError, ValueError):
            info = StreamInfo.from_xml(handle.as_xml())
            by_uid[info.uid] = ListedStream(info, handle)
    return sorted(by_uid.values(), key=lambda stream: (stream.info.name, stream.info.uid))


class Inlet:
    """An open stream.

    Stamps get the clock correction and a signal's declared delay, but no smoothing, which would hide gaps.
    """

    def __init__(self, listed: ListedStream) -> None:
        lsl = pylsl()
        if listed.info.format == "int64" and sys.platform == "win32":
            raise OrtdError(
                f"Stream {listed.info} sends int64, which pylsl cannot read on Windows. Send int32."
            )
        self._errors = (lsl.util.LostError, lsl.util.TimeoutError, lsl.util.InternalError)
        self._is_local = listed.info.hostname == socket.gethostname()
        self._max_samples = _SAMPLES_IN_A_PULL
        if listed.info.format != "string":
            self._max_samples = max(_SAMPLES_IN_A_PULL, round(listed.info.sfreq * _MOST_SECONDS_IN_A_PULL))
        self._delay = 0.0
        #: What was read to measure the rate. The next pull hands it over.
        self._backlog: Chunk | None = None
        #: Whether the last pull took all that there was.
        self.is_drained = False
        # With recovery on, liblsl hides a dead sender and accepts a new one at another rate.
        self._inlet = lsl.StreamInlet(listed.handle, max_buflen=_BUFFER_SECONDS, recover=False)
        try:
            self.info = StreamInfo.from_xml(self._inlet.info(_TIMEOUT_SECONDS).as_xml())
            self._read_clock_offset(_TIMEOUT_SECONDS)
        except (*self._errors, ParseError) as error:
            raise StreamLost from error

    def _read_clock_offset(self, timeout: float) -> None:
        offset = self._inlet.time_correction(timeout)
        self._offset = 0.0 if self._is_local and abs(offset) < _SAME_CLOCK_SECONDS else offset
        self._corrected_at = local_clock()

    def start(self) -> None:
        """Ask for the samples. Those sent before this are gone."""
        try:
            self._inlet.open_stream(_TIMEOUT_SECONDS)
        except self._errors as error:
            raise StreamLost from error

    def as_signal(self, signal: SignalSettings, last: Stream | None = None) -> tuple[Stream, list[str]]:
        """The stream as a signal, and notes on it.

        A stream that declares no rate is started and listened to, and `pull` then returns what came. `last`
        is the stream before a reconnection, whose rate is kept if the new measurement agrees with it.
        """
        self._delay = declared_delay(self.info, signal)
        measured = 0.0 if self.info.sfreq else self._measure_rate()
        if last and abs(measured / last.sfreq - 1) < _SAME_RATE:
            measured = last.sfreq
        stream, notes = describe(self.info, signal, measured)
        if stream.filters:
            notes.append(f"'{stream.name}' declares earlier filtering: {stream.filters}.")
        if self._delay and signal.clock == "arrival":
            notes.append(
                'With signal.clock = "arrival" the stamps are not used, so set signal.delay instead.'
            )
        return stream, notes

    def _measure_rate(self) -> float:
        self.start()
        chunks = []
        until = local_clock() + _RATE_MEASUREMENT_SECONDS
        while local_clock() < until:
            chunk = self.pull(_PULL_SECONDS)
            if chunk:
                chunks.append(chunk)
        if not chunks:
            return 0.0
        stamps = np.concatenate([chunk.stamps for chunk in chunks])
        self._backlog = Chunk(np.concatenate([chunk.data for chunk in chunks]), stamps)
        return measure_rate(stamps)

    def pull(self, timeout: float) -> Chunk | None:
        """Whatever has arrived, in the stream's own type, as soon as there is anything."""
        if self._backlog:
            backlog, self._backlog = self._backlog, None
            return backlog
        try:
            if local_clock() - self._corrected_at > _CLOCK_CORRECTION_SECONDS:
                with suppress(pylsl().util.TimeoutError):
                    self._read_clock_offset(0.0)
            data, stamps = self._inlet.pull_chunk(timeout, self._max_samples, min_samples=1, as_numpy=True)
        except self._errors as error:
            raise StreamLost from error
        self.is_drained = len(stamps) < self._max_samples
        if not len(stamps):
            return None
        shift = self._offset - self._delay
        return Chunk(data, stamps + shift if shift else stamps)
