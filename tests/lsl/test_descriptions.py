"""A stream's description goes over LSL as it goes into a file."""

from ortd.core.datatypes import Stream
from ortd.core.stream_info import StreamInfo, describe, info_for
from ortd.lsl.outlets import open_outlet
from tests.games import settings


def test_an_outlet_declares_scales_bad_channels_and_filters():
    stream = Stream("amp", 100.0, ("C3", "HEO"), ("eeg", "eog"), (0.1, 1e3), ("C3",), "high-pass 0.5 Hz")
    outlet = open_outlet(info_for(stream, "<i2"))
    assert describe(StreamInfo.from_xml(outlet.get_info().as_xml()), settings().signal) == (stream, [])
