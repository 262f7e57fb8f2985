"""Finding, in a run's journal, how far an interrupted block had come."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel

from ortd.io.run.layout import Entry
from ortd.tasks.libet.clock.options import ClockOptions, ClockTrial


class ClockState(BaseModel):
    """What must outlive a crash, apart from the trials that are over."""

    paused: bool = False
    #: The trial under way, once its wait has ended. It counts, even if the question on W is never answered.
    trial: ClockTrial | None = None


class SavedBlock(NamedTuple):
    options: ClockOptions
    #: The trials that are in the journal as over.
    trials: list[ClockTrial]
    state: ClockState


def saved_block(entries: Sequence[Entry]) -> SavedBlock:
    """The block that begins with the first of the journal's `entries`, as it stood after the last."""
    trials = []
    state = ClockState()
    for entry in entries:
        if entry["type"] == "libet_state":
            state = ClockState.model_validate(entry)
        elif entry["type"] == "libet_trial":
            trials.append(ClockTrial.model_validate(entry.get("trial")))
            state.trial = None
    return SavedBlock(ClockOptions.model_validate(entries[0].get("options")), trials, state)
