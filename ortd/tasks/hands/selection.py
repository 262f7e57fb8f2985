"""Replaying a person without the trials that are left out: practice, `--blocks` and `--drop-trials`.

In recordings those trials are never cut, so nothing is learned from them. A run folder whose journal is
followed keeps its live predictions, and those trials are only not counted. Either way the others keep their
numbers, and a trial that comes after one that is left out has an unknown history.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ortd.checks.check import Check, worst_first
from ortd.checks.context import Provenance
from ortd.core.datatypes import TrialRecord
from ortd.core.progress import Progress, ignore_progress
from ortd.engine.replay import Replay, replay, replay_of
from ortd.engine.selection import LeftOut, Selection
from ortd.engine.sessions import SubjectBlocks, TrialPlace
from ortd.engine.subject import Subject
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.replay import find_trials, numbers_by_source

#: Each trial's session and block, by its number.
Places = dict[int, TrialPlace]
#: The times at which the trials of each source began.
_Starts = list[list[float]]


@dataclass
class ChosenSubject(Subject):
    """A person of whose trials some may be `left_out`.

    `not_learned_from` has the same trials, as the sources' markers number them. A run's journal may lack a
    trial that its markers have.
    """

    left_out: LeftOut = field(default_factory=LeftOut)


def left_out_of(subject: Subject) -> LeftOut:
    return subject.left_out if isinstance(subject, ChosenSubject) else LeftOut()


def _marked_starts(subject: Subject) -> _Starts:
    return [
        [trial.start for trial in find_trials(source, subject.settings.task)] for source in subject.sources
    ]


def _live_starts(subject: Subject, engine: HandsEngine) -> _Starts:
    """Of every trial that the followed journal has answered, whether it counts or not."""
    starts = [answer.trial.start for answer in engine.predictor.all_answers]
    by_source = replay_of(subject, engine).by_source(starts)
    return [list(of_source) for of_source in by_source]


def _places(subject: Subject, starts: _Starts) -> Places:
    return dict(enumerate(SubjectBlocks(subject).of_trials(starts), start=1))


def places_of_trials(subject: Subject, engine: HandsEngine) -> Places:
    """The place of every trial of a person who has been replayed, of those that are left out too."""
    return _places(subject, _live_starts(subject, engine) if subject.run else _marked_starts(subject))


def _in_order(starts: _Starts) -> Iterator[tuple[int, float]]:
    """For each trial, the index of its source and its start."""
    return ((index, start) for index, of_source in enumerate(starts) for start in of_source)


def _as_marked(subject: Subject, engine: HandsEngine, left_out: LeftOut) -> frozenset[int]:
    """The numbers that a followed run's trials that are left out have among those of its markers."""
    live = list(_in_order(_live_starts(subject, engine)))
    unwanted = {live[number - 1] for number in left_out.trials}
    marked = _marked_starts(subject)
    places = _places(subject, marked)
    return frozenset(
        number
        for number, trial in enumerate(_in_order(marked), start=1)
        if trial in unwanted or places[number].block in left_out.blocks
    )


def with_holes_marked(records: Sequence[TrialRecord]) -> list[TrialRecord]:
    """Some of a person's records, with each marked that does not directly follow the one before it here."""
    present = {0, *(record.trial for record in records)}
    return [
        record if record.trial - 1 in present else record.model_copy(update={"follows_rejected": True})
        for record in records
    ]


def _stop_counting(predictor: Predictor, numbers: frozenset[int]) -> None:
    """Set aside the live answers to the trials with these numbers."""
    predictor.uncounted = [answer for answer in predictor.answers if answer.record.trial in numbers]
    predictor.answers = [answer for answer in predictor.answers if answer.record.trial not in numbers]
    for answer, record in zip(predictor.answers, with_holes_marked(predictor.records), strict=True):
        answer.record = record
        answer.trial.number = record.trial
        answer.trial.follows_rejected = record.follows_rejected


class ChosenReplay(Replay[HandsEngine]):
    """A replay whose checks say what is left out, and find nothing in it."""

    @property
    def provenance(self) -> Provenance:
        whole = super().provenance
        skipped = self.subject.not_learned_from
        left_out = left_out_of(self.subject).trials
        if not left_out:
            return whole
        numbers = numbers_by_source(self.subject.sources, self.subject.settings.task)
        return replace(
            whole,
            sources=[
                source
                for source, trials in zip(whole.sources, numbers, strict=True)
                if not (trials and skipped.issuperset(trials))
            ],
            incidents=whole.incidents_beyond(left_out),
        )

    def checks(self) -> list[Check]:
        return worst_first([*left_out_of(self.subject).checks(), *super().checks()])


def replay_chosen(
    subject: Subject, selection: Selection, progress: Progress = ignore_progress, trains: bool = True
) -> ChosenReplay:
    """Replay the person, without the trials that the selection leaves out."""
    chosen = ChosenSubject(**vars(subject))
    if subject.run is None:
        chosen.left_out = selection.left_out(subject.name, _places(subject, _marked_starts(subject)))
        chosen.not_learned_from = chosen.left_out.trials
    replayed = replay(chosen, progress, trains)
    engine = replayed.engine
    if subject.run is not None:
        chosen.left_out = selection.left_out(subject.name, places_of_trials(subject, engine))
        chosen.not_learned_from = _as_marked(subject, engine, chosen.left_out)
        _stop_counting(engine.predictor, chosen.left_out.trials)
    return ChosenReplay(chosen, engine, replayed.n_trials_before)
