"""The whole evaluation. Every figure in it comes from the engine, run in time order."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.core.datatypes import TrialRecord
from ortd.core.progress import Progress, ignore_progress
from ortd.engine.replay import Replay
from ortd.engine.subject import Subject
from ortd.tasks.hands.checks.people import over_people
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation import curves
from ortd.tasks.hands.evaluation.curves import DROP_RATES, Point, Records
from ortd.tasks.hands.evaluation.group import GroupTest, group_test
from ortd.tasks.hands.evaluation.permutations import PermutationTest, permutation_test
from ortd.tasks.hands.evaluation.reruns import Plan, Reruns, rerun_as_planned
from ortd.tasks.hands.evaluation.statistics import Summary, judged, summarise
from ortd.tasks.hands.replay import find_trials

#: The drop rates of the curve of accuracy against drop rate: from 0 to 50%, in steps of 5%.
_DROP_CURVE_RATES = [step / 20 for step in range(11)]

#: Each person's records, by the time of the cut-off in seconds from go.
_RecordsByTime = Mapping[float, Sequence[Records]]


class Evaluation(BaseModel):
    summary: Summary
    subjects: list[tuple[str, Summary]]
    group: GroupTest | None = Field(description="With several people, the test that generalises over them")
    checks: list[Check]
    warnings: list[str] = Field(description="Their messages")
    time_course: list[Point]
    time_course_by_recording: list[tuple[str, list[Point]]]
    oracle: dict[float, float] = Field(description="By time; only for simulated recordings")
    drop_curve: list[Point]
    comparison: dict[str, Summary]
    permutations: PermutationTest | None
    leak_check: Summary | None = Field(description="With zero-phase filtering: unattainable live")


def _at_each_drop_rate(reruns: Reruns) -> dict[float, _RecordsByTime]:
    """The records of the time course, as each of the `DROP_RATES` would have left them."""
    return {
        rate: {
            curves.time_from_go(lead): [curves.with_drop_rate(records, rate) for records in sequences]
            for lead, sequences in reruns.by_lead.items()
        }
        for rate in DROP_RATES
    }


def _time_curve(rate: float, by_time: _RecordsByTime) -> list[Point]:
    return curves.corrected([curves.point(time, rate, sequences) for time, sequences in by_time.items()])


def _pooled_time_course(by_rate: Mapping[float, _RecordsByTime]) -> list[Point]:
    return [point for rate, by_time in by_rate.items() for point in _time_curve(rate, by_time)]


def _testing_only(records: Records, indices: range) -> list[TrialRecord]:
    """The records with no other trial tested, though each is still the next one's previous outcome."""
    return [
        record if index in indices else record.model_copy(update={"calibration": True})
        for index, record in enumerate(records)
    ]


def _trials_of_recordings(subject: Subject) -> Iterator[tuple[str, range]]:
    """Each recording's name, and the indices of its trials among the subject's."""
    first = 0
    for source in subject.sources:
        n_trials = len(find_trials(source, subject.settings.task))
        yield source.name, range(first, first + n_trials)
        first += n_trials


def _time_courses_by_recording(
    subjects: Sequence[Subject], by_rate: Mapping[float, _RecordsByTime]
) -> Iterator[tuple[str, list[Point]]]:
    """The name and the time course of each recording in which any trial was predicted."""
    for person, subject in enumerate(subjects):
        for name, indices in _trials_of_recordings(subject):
            points: list[Point] = []
            for rate, by_time in by_rate.items():
                of_recording = {
                    time: [_testing_only(sequences[person], indices)] for time, sequences in by_time.items()
                }
                points += _time_curve(rate, of_recording)
            if any(point.n_predicted for point in points):
                yield name, points


def _drop_curve(sequences: Sequence[Records], lead: float) -> list[Point]:
    points = []
    for rate in _DROP_CURVE_RATES:
        after_dropping = [curves.with_drop_rate(records, rate) for records in sequences]
        points.append(curves.point(curves.time_from_go(lead), rate, after_dropping))
    return curves.corrected(points)


def _judged_points(points: Sequence[Point], checks: Sequence[Check]) -> list[Point]:
    """The points, marked if a check invalidates them.

    Each point has judged the time order at its own cut-off. Any other invalid finding holds for them all.
    """
    valid = not any(check.level == "invalid" and not check.code.startswith("cutoff_") for check in checks)
    return [point.model_copy(update={"valid": point.valid and valid}) for point in points]


def _pooled_permutation_test(reruns: Reruns, valid: bool) -> PermutationTest | None:
    """The test whose statistic, in each permutation, is the sum of every person's."""
    scores: list[int] = []
    for batch in reruns.shuffled_scores.values():
        scores += np.sum(batch, axis=0).tolist()
    return permutation_test(scores, valid) if scores else None


def _leak_summary(reruns: Reruns) -> Summary | None:
    if not reruns.with_leak:
        return None
    # These windows have seen the future, so their accuracy is never prediction.
    return summarise(*reruns.with_leak).model_copy(update={"valid": False})


def evaluate(
    replays: Sequence[Replay[HandsEngine]],
    plan: Plan,
    progress: Progress = ignore_progress,
    checks_by_person: list[list[Check]] | None = None,
) -> Evaluation:
    """All the figures on these people's replays. `checks_by_person` saves making their checks again."""
    subjects = [replay.subject for replay in replays]
    predictors = [replay.engine.predictor for replay in replays]
    leads = curves.leads_for(subjects, plan.times)
    reruns = rerun_as_planned(subjects, predictors, plan, leads, progress)
    by_rate = _at_each_drop_rate(reruns)

    checks_by_person = checks_by_person or [replay.checks() for replay in replays]
    checks = over_people(replays, checks_by_person)
    sequences = [predictor.records for predictor in predictors]
    pooled = judged(summarise(*sequences), checks)
    summaries = [
        judged(summarise(records), their_checks)
        for records, their_checks in zip(sequences, checks_by_person, strict=True)
    ]

    lead = subjects[0].settings.task.lead
    return Evaluation(
        summary=pooled,
        subjects=[(subject.name, summary) for subject, summary in zip(subjects, summaries, strict=True)],
        group=group_test(summaries, pooled.valid),
        checks=checks,
        warnings=[check.message for check in checks],
        time_course=_judged_points(_pooled_time_course(by_rate), checks),
        time_course_by_recording=[
            (name, _judged_points(points, checks))
            for name, points in _time_courses_by_recording(subjects, by_rate)
        ],
        oracle=curves.oracle(subjects, sequences, leads or [lead]),
        drop_curve=_judged_points(_drop_curve(sequences, lead), checks),
        comparison={name: judged(summarise(*runs), checks) for name, runs in reruns.by_decoder.items()},
        permutations=_pooled_permutation_test(reruns, pooled.valid),
        leak_check=_leak_summary(reruns),
    )
