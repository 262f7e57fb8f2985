"""Running the pipeline again: at other cut-offs, with other decoders, with a leak, and on shuffles.

The work may be done in other processes or on other computers. One person's reruns are a job each. In a group
each person is a job, so that their recordings are read side by side too.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from joblib import delayed

from ortd.core.config import apply
from ortd.core.datatypes import TrialRecord
from ortd.core.progress import Progress, ignore_progress, part_of_progress
from ortd.core.registry import DECODERS
from ortd.core.settings import Settings
from ortd.decoding.kind import DecoderKind, kind_of
from ortd.engine.people import PersonInputs
from ortd.engine.replay import replay
from ortd.engine.subject import Subject
from ortd.engine.workers import Unreadable, for_each_person, workers
from ortd.io.recording import Recording
from ortd.tasks.hands.evaluation.curves import Records, at_lead
from ortd.tasks.hands.evaluation.leak_check import leaky
from ortd.tasks.hands.evaluation.permutations import shuffled_scores
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.replay import CutTrials, calibration_trials, rerun

#: One job makes so many permutations of one person's trials.
_PERMUTATIONS_A_JOB = 5
#: A decoder that is compared with an adaptive one is trained again after every so many trials.
_REFITS_EVERY = 10


@dataclass(frozen=True)
class Plan:
    """What an evaluation includes, and where it is computed. `ortd.Result.evaluate` describes the fields."""

    times: int = 10
    permutations: int = 0
    compare: bool = False
    leak_check: bool = True
    jobs: int = 1
    scheduler: str | None = None


@dataclass
class Reruns:
    """What the reruns gave. Each list has an entry for each of the `subjects`, in their order."""

    subjects: list[Subject] = field(default_factory=list)
    #: The people whose recordings could be replayed, but not run again. They are still in the permutations.
    failed: list[Unreadable] = field(default_factory=list)
    by_lead: dict[float, list[Records]] = field(default_factory=dict)
    by_decoder: dict[str, list[Records]] = field(default_factory=dict)
    #: Only the people with a continuous recording have an entry here.
    with_leak: list[Records] = field(default_factory=list)
    #: The statistics of a batch of permutations, by the number of the batch's first.
    shuffled_scores: dict[int, list[list[int]]] = field(default_factory=dict)


class _RerunJob(NamedTuple):
    #: Gives the call that joblib makes. Recordings are read only then, so few windows are held at a time.
    prepare: Callable[[], Any]
    #: The list in `Reruns` that the result is added to.
    results: list[Any]


def _records(cut: CutTrials) -> list[TrialRecord]:
    return rerun(cut).records


def _settings_to_compare(settings: Settings, kind: DecoderKind, n_trials: int) -> Settings:
    """The settings with another decoder, which is calibrated and tested on the same trials."""
    if kind.name == settings.decoder.kind:
        return settings
    changes: dict[str, object] = {"decoder.kind": kind.name, "decoder.prior": "none"}
    if kind.is_adaptive or kind_of(settings).is_adaptive:
        changes["training.trials"] = calibration_trials(settings, n_trials)
    if kind_of(settings).is_adaptive:
        # With no calibration, a decoder that is not refitted would stay at its first few trials.
        changes["training.retrain_every"] = _REFITS_EVERY
    return apply(settings, changes)


def _cut(subject: Subject, predictor: Predictor, settings: Settings) -> CutTrials:
    """A person's trials as these settings cut them. The replay's own windows are used if they are those."""
    if settings == subject.settings and subject.run is None:
        return CutTrials.of(predictor)
    afresh = replace(subject, settings=settings, run=None, model=None, prior=None)
    cut = CutTrials.of(replay(afresh, trains=False).engine.predictor)
    return cut._replace(prior=predictor.prior, estimator=predictor.estimator)


def _rerun_jobs(
    subject: Subject, predictor: Predictor, plan: Plan, leads: Sequence[float], reruns: Reruns
) -> Iterator[_RerunJob]:
    """One person's jobs for the time course, the comparison of decoders and the leak check."""
    recordings = [source for source in subject.sources if isinstance(source, Recording)]

    def with_settings(settings: Settings) -> Any:
        return delayed(_records)(_cut(subject, predictor, settings))

    def with_leak() -> Any:
        return delayed(_records)(leaky(recordings, _cut(subject, predictor, subject.settings)))

    for lead in leads:
        settings = at_lead(subject.settings, lead)
        yield _RerunJob(partial(with_settings, settings), reruns.by_lead.setdefault(lead, []))
    if plan.compare:
        for kind in DECODERS.all():
            if kind.name == subject.settings.decoder.kind or not kind.needs_estimator:
                settings = _settings_to_compare(subject.settings, kind, len(predictor.answers))
                yield _RerunJob(partial(with_settings, settings), reruns.by_decoder.setdefault(kind.name, []))
    if plan.leak_check and recordings:
        yield _RerunJob(with_leak, reruns.with_leak)


def _permutation_jobs(
    person: int, subject: Subject, predictor: Predictor, n_permutations: int, reruns: Reruns
) -> Iterator[_RerunJob]:
    """One person's jobs for the permutation test. Permutation 0 is the true order."""
    cut = CutTrials.of(predictor)._replace(settings=subject.settings)
    numbers = range(n_permutations + 1)
    for first in numbers[::_PERMUTATIONS_A_JOB]:
        batch = numbers[first : first + _PERMUTATIONS_A_JOB]
        prepare = partial(delayed(shuffled_scores), cut, subject.model, person, batch)
        yield _RerunJob(prepare, reruns.shuffled_scores.setdefault(first, []))


def _do(jobs: Sequence[_RerunJob], plan: Plan, progress: Progress) -> None:
    with workers(plan.jobs, plan.scheduler) as parallel:
        if jobs:
            for index, result in enumerate(parallel(job.prepare() for job in jobs)):
                jobs[index].results.append(result)
                progress((index + 1) / len(jobs))


def _reruns_of_one(person: PersonInputs, plan: Plan, leads: Sequence[float]) -> tuple[str, Reruns]:
    """One worker's job. The person's inputs are their opened recordings and their predictor."""
    subject, predictor = person.inputs
    reruns = Reruns()
    jobs = list(_rerun_jobs(subject, predictor, plan, leads, reruns))
    _do(jobs, replace(plan, jobs=1, scheduler=None), ignore_progress)
    return person.name, reruns


def _reruns_of_group(
    subjects: Sequence[Subject],
    predictors: Sequence[Predictor],
    plan: Plan,
    leads: Sequence[float],
    progress: Progress,
) -> Reruns:
    """All but the permutations."""
    people = [
        PersonInputs(subject.name, [subject, predictor], [])
        for subject, predictor in zip(subjects, predictors, strict=True)
    ]
    work = partial(_reruns_of_one, plan=plan, leads=leads)
    outcomes, failed = for_each_person(work, people, plan.jobs, plan.scheduler, progress)
    done = {name for name, _ in outcomes}
    reruns = Reruns([subject for subject in subjects if subject.name in done], failed)
    for _, of_one in outcomes:
        for lead, records in of_one.by_lead.items():
            reruns.by_lead.setdefault(lead, []).extend(records)
        for decoder, records in of_one.by_decoder.items():
            reruns.by_decoder.setdefault(decoder, []).extend(records)
        reruns.with_leak += of_one.with_leak
    return reruns


def rerun_as_planned(
    subjects: Sequence[Subject],
    predictors: Sequence[Predictor],
    plan: Plan,
    leads: Sequence[float],
    progress: Progress,
) -> Reruns:
    """Do every rerun that the plan asks for. `predictors` are those of the subjects' replays."""
    reruns = Reruns(list(subjects))
    jobs: list[_RerunJob] = []
    if len(subjects) == 1:
        jobs += _rerun_jobs(subjects[0], predictors[0], plan, leads, reruns)
    elif leads or plan.compare or plan.leak_check:
        n_stages = 2 if plan.permutations else 1
        reruns = _reruns_of_group(subjects, predictors, plan, leads, part_of_progress(progress, 0, n_stages))
        progress = part_of_progress(progress, n_stages - 1, n_stages)
    if plan.permutations:
        for person, (subject, predictor) in enumerate(zip(subjects, predictors, strict=True)):
            jobs += _permutation_jobs(person, subject, predictor, plan.permutations, reruns)
    _do(jobs, plan, progress)
    return reruns
