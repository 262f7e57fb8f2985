"""What an export calls its events, and what they mean."""

from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Marker
from ortd.core.settings import Settings
from ortd.io.recording import Recording
from ortd.io.run.layout import Run
from ortd.io.spans import is_bad, is_join

#: The description of an export whose signal was simulated, if its source has no description that says so.
SIMULATED_SIGNAL = "Signal simulated by ortd"


class EventNames:
    """A task's names for the events of an export. Unless it has its own, the markers stay as they are."""

    #: An export does not hold these settings, and its evaluation depends on them.
    settings_to_repeat: tuple[str, ...] = (
        "signal.channels",
        "signal.band",
        "signal.reference",
        "signal.delay",
    )

    def markers(self, recording: Recording, settings: Settings, run: Run | None) -> list[Marker]:
        """The recording's markers as they are to be exported. A `run` is the one that was recorded in it."""
        return list(recording.markers)

    def meaning(self, label: str, settings: Settings) -> str:
        """A sentence on the exported events that have this label."""
        block = MarkedBlock.in_marker(label)
        if block:
            return f"Block {block.number} {'goes on in this file' if block.continued else 'begins'}."
        if is_join(label):
            return "Two stretches of signal were joined here, and the time between them is left out."
        if is_bad(label):
            return "The signal is annotated as bad, for the event's duration."
        return "A marker that was recorded with the signal. It has no role in ortd's analysis."
