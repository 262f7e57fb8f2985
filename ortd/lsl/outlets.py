"""Sending signal and text."""

import secrets
import time
from typing import Any
from xml.etree.ElementTree import Element

from ortd.core.errors import OrtdError
from ortd.core.stream_description import as_description
from ortd.core.stream_info import StreamInfo
from ortd.lsl.library import pylsl

#: liblsl holds so much for a listener that has fallen behind.
_BUFFER_SECONDS = 30
#: After something urgent, the sending thread gives up its core for so long.
_HAND_OVER_SECONDS = 0.0005


def _copy_children(element: Element, lsl_element: Any) -> None:
    for child in element:
        if child.text is None:
            _copy_children(child, lsl_element.append_child(child.tag))
        else:
            lsl_element.append_child_value(child.tag, child.text)


def open_outlet(info: StreamInfo) -> Any:
    """A pylsl outlet. It closes when the last reference to it is dropped."""
    lsl = pylsl()
    # A marker stream keeps its source id, so that a recorder picks it up again after a restart.
    source_id = f"{info.name}-{secrets.token_hex(4)}" if info.sfreq else info.name
    lsl_info = lsl.StreamInfo(info.name, info.type, info.n_channels, info.sfreq, info.format, source_id)
    _copy_children(as_description(info.channels, info.filters), lsl_info.desc())
    try:
        return lsl.StreamOutlet(lsl_info, max_buffered=_BUFFER_SECONDS)
    except RuntimeError as error:
        raise OrtdError(f"LSL could not open the stream {info.name}. Its ports may all be in use.") from error


def text_outlet(name: str) -> Any:
    return open_outlet(StreamInfo(name, "Markers", 0.0, 1, "string"))


def hand_over(outlet: Any, text: str, stamp: float = 0.0) -> None:
    """Send something urgent, by default stamped now."""
    outlet.push_sample([text], stamp)
    # liblsl sends on a thread of its own, which on a busy computer needs this thread's core.
    time.sleep(_HAND_OVER_SECONDS)
