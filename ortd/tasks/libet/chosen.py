"""The waits that a result is on: which session and block each is in, and which are left out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ortd.checks.context import Provenance
from ortd.engine.replay import OperatorNote, Replay
from ortd.engine.selection import LeftOut, Selection
from ortd.engine.sessions import SubjectBlocks, TrialPlace
from ortd.engine.subject import Subject
from ortd.tasks.libet.clock.options import Mode
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.waits import Wait


@dataclass(frozen=True)
class ChosenWaits:
    """A person's replay, whose `engine` and `provenance` know only of the waits that were chosen."""

    subject: Subject
    engine: AlarmEngine
    provenance: Provenance
    #: By the number of each chosen wait that is a trial.
    places: Mapping[int, TrialPlace]
    left_out: LeftOut
    notes: Sequence[OperatorNote]

    def without(self, numbers: Collection[int]) -> "ChosenWaits":
        """The same, less the waits with these numbers, and less the live problems that touched only them."""
        waits = self.engine.waits
        kept = {wait.number for wait in waits}.difference(numbers)
        timelines = [
            timeline._replace(
                n_trials_before=sum(wait.number in kept for wait in waits[: timeline.n_trials_before])
            )
            for timeline in self.provenance.timelines
        ]
        incidents = self.provenance.incidents_beyond(numbers)
        return replace(
            self,
            engine=self.engine.keeping(kept),
            provenance=replace(self.provenance, timelines=timelines, incidents=incidents),
            places={number: place for number, place in self.places.items() if number in kept},
        )

    def split(self, name_of: Callable[[TrialPlace], str]) -> dict[str, "ChosenWaits"]:
        """The waits of each kind of block, or of each session, by its name and in order."""
        names = {number: name_of(place) for number, place in self.places.items()}
        return {
            name: self.without({number for number, other in names.items() if other != name})
            for name in dict.fromkeys(names.values())
        }


def _mode_of(waits: Sequence[Wait]) -> Mode:
    """How a block was run, by its trials, for when no marker says so."""
    if any(wait.closed_loop or wait.control for wait in waits):
        return "closed_loop"
    return "interruptus" if any(wait.ending == "click" for wait in waits) else "classic"


def places_of_waits(replayed: Replay[AlarmEngine]) -> dict[int, TrialPlace]:
    """The place of each wait that is a trial, by its number."""
    waits = replayed.engine.waits
    starts = replayed.by_source([wait.start for wait in waits])
    by_place: dict[TrialPlace, list[Wait]] = {}
    for wait, place in zip(waits, SubjectBlocks(replayed.subject).of_trials(starts), strict=True):
        if wait.is_trial:
            by_place.setdefault(place, []).append(wait)
    places: dict[int, TrialPlace] = {}
    for place, of_block in by_place.items():
        with_mode = place.model_copy(update={"mode": place.mode or _mode_of(of_block)})
        places |= {wait.number: with_mode for wait in of_block}
    return dict(sorted(places.items()))


def choose_waits(replayed: Replay[AlarmEngine], selection: Selection | None = None) -> ChosenWaits:
    """Leave out practice, and whatever the `selection` asks for."""
    places = places_of_waits(replayed)
    left_out = (selection or Selection()).left_out(replayed.subject.name, places)
    everything = ChosenWaits(
        replayed.subject, replayed.engine, replayed.provenance, places, left_out, replayed.notes
    )
    return everything.without(left_out.trials)
