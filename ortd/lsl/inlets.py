"""Finding streams, and reading them on this computer's clock."""

import socket
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from ortd.datatypes import Chunk
from ortd.lsl.library import local_clock, pylsl
from ortd.stream_info import StreamInfo

_TIMEOUT = 3.0
_BUFFER_SECONDS = 60
_CORRECT_EVERY = 2.0
#: On one computer there is one clock, and a measured offset below this is only the measurement's noise.
_SAME_CLOCK = 0.005


class Lost(Exception):
    """The sender is gone, or does not answer."""


class Found(NamedTuple):
    """A stream on the network. Its `info` has no channel descriptions yet."""

    info: StreamInfo
    handle: Any


def discover(seconds: float) -> list[Found]:
    """Every stream. liblsl's own matching hides duplicates, and trips over an apostrophe."""
    found = {}
    for handle in pylsl().resolve_streams(seconds):
        with suppress(ParseError, ValueError):
            info = StreamInfo.from_xml(handle.as_xml())
            found[info.uid] = Found(info, handle)
    return sorted(found.values(), key=lambda stream: (stream.info.name, stream.info.uid))


class Inlet:
    """An open stream.

    Stamps get the clock correction and nothing else: liblsl's smoothing would hide gaps.
    """

    def __init__(self, found: Found) -> None:
        lsl = pylsl()
        self._errors = (lsl.util.LostError, lsl.util.TimeoutError, lsl.util.InternalError)
        self._is_local = found.info.hostname == socket.gethostname()
        self._max_samples = 256 if found.info.format == "string" else max(256, round(found.info.sfreq / 4))
        # With recovery on, liblsl hides a dead sender and accepts a new one at another rate.
        self._inlet = lsl.StreamInlet(found.handle, max_buflen=_BUFFER_SECONDS, recover=False)
        try:
            self.info = StreamInfo.from_xml(self._inlet.info(_TIMEOUT).as_xml())
            self._correct(_TIMEOUT)
        except (*self._errors, ParseError) as error:
            raise Lost from error

    def _correct(self, timeout: float) -> None:
        offset = self._inlet.time_correction(timeout)
        self._offset = 0.0 if self._is_local and abs(offset) < _SAME_CLOCK else offset
        self._corrected_at = local_clock()

    def start(self) -> None:
        """Ask for the samples. Those sent before this are gone."""
        try:
            self._inlet.open_stream(_TIMEOUT)
        except self._errors as error:
            raise Lost from error

    def pull(self, timeout: float) -> Chunk | None:
        """Whatever has arrived, in the stream's own type, as soon as there is anything."""
        try:
            if local_clock() - self._corrected_at > _CORRECT_EVERY:
                with suppress(pylsl().util.TimeoutError):
                    self._correct(0.0)
            data, stamps = self._inlet.pull_chunk(timeout, self._max_samples, min_samples=1, as_numpy=True)
        except self._errors as error:
            raise Lost from error
        return Chunk(data, stamps + self._offset if self._offset else stamps) if len(stamps) else None
