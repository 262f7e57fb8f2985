"""The whole evaluation. Every figure in it comes from the engine, run in time order."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pydantic import Field

from ortd.checks.check import Check, worst_first
from ortd.core.datatypes import TrialRecord
from ortd.core.progress import Progress, ignore_progress
from ortd.engine.replay import Replay
from ortd.engine.subject import Subject
from ortd.engine.workers import Unreadable
from ortd.stats.multiple_tests import holm
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation import curves
from ortd.tasks.hands.evaluation.curves import DROP_RATES, Point, Records
from ortd.tasks.hands.evaluation.main_result import MainResult, main_result
from ortd.tasks.hands.evaluation.permutations import PermutationTest, permutation_test
from ortd.tasks.hands.evaluation.reruns import Plan, Reruns, rerun_as_planned
from ortd.tasks.hands.evaluation.statistics import Summary, judged, summarise
from ortd.tasks.hands.replay import numbers_by_source

#: The drop rates of the curve of accuracy against drop rate: from 0 to 50%, in steps of 5%.
_DROP_CURVE_RATES = [step / 20 for step in range(11)]

#: Each person's records, by the time of the cut-off in seconds from go.
_RecordsByTime = Mapping[float, Sequence[Records]]


class Evaluation(MainResult):
    time_course: list[Point]
    time_course_by_recording: list[tuple[str, list[Point]]]
    oracle: dict[float, float] = Field(description="By time; only for simulated recordings")
    drop_curve: list[Point]
    comparison: dict[str, Summary]
    comparison_p_corrected: dict[str, float] = Field(description="For the number of decoders (Holm)")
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


def _testing_only(records: Records, numbers: range) -> list[TrialRecord]:
    """The records with no other trial tested, though each is still the next one's previous outcome."""
    return [
        record if record.trial in numbers else record.model_copy(update={"calibration": True})
        for record in records
    ]


def _time_courses_by_recording(
    subjects: Sequence[Subject], by_rate: Mapping[float, _RecordsByTime]
) -> Iterator[tuple[str, list[Point]]]:
    """The name and the time course of each recording in which any trial was predicted."""
    for person, subject in enumerate(subjects):
        by_source = numbers_by_source(subject.sources, subject.settings.task)
        for source, numbers in zip(subject.sources, by_source, strict=True):
            points: list[Point] = []
            for rate, by_time in by_rate.items():
                of_recording = {
                    time: [_testing_only(sequences[person], numbers)] for time, sequences in by_time.items()
                }
                points += _time_curve(rate, of_recording)
            says_whose = len(subjects) == 1 or subject.name in source.name
            if any(point.n_predicted for point in points):
                yield (source.name if says_whose else f"{subject.name}/{source.name}"), points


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


def _not_rerun(person: Unreadable) -> Check:
    message = (
        f"{person.name} could not be run again, and is missing from the time course, the comparison of "
        f"decoders and the leak check. {person.error}"
    )
    return Check(code="unreadable_person", level="doubt", message=message)


def evaluate(
    replays: Sequence[Replay[HandsEngine]],
    plan: Plan,
    progress: Progress = ignore_progress,
    main: MainResult | None = None,
) -> Evaluation:
    """All the figures on these people's replays. Their `main` result saves working that out again."""
    main = main or main_result(replays, [replay.checks() for replay in replays])
    subjects = [replay.subject for replay in replays]
    predictors = [replay.engine.predictor for replay in replays]
    leads = curves.leads_for(subjects, plan.times)
    reruns = rerun_as_planned(subjects, predictors, plan, leads, progress)
    by_rate = _at_each_drop_rate(reruns)

    checks = worst_first([*map(_not_rerun, reruns.failed), *main.checks])
    sequences = [predictor.records for predictor in predictors]
    lead = subjects[0].settings.task.lead
    comparison = {name: judged(summarise(*runs), checks) for name, runs in reruns.by_decoder.items()}
    corrected = holm([summary.p_value for summary in comparison.values()]) if comparison else []
    main = main.model_copy(update={"checks": checks, "warnings": [check.message for check in checks]})
    return Evaluation(
        **dict(main),
        time_course=_judged_points(_pooled_time_course(by_rate), checks),
        time_course_by_recording=[
            (name, _judged_points(points, checks))
            for name, points in _time_courses_by_recording(reruns.subjects, by_rate)
        ],
        oracle=curves.oracle(subjects, sequences, leads or [lead]),
        drop_curve=_judged_points(_drop_curve(sequences, lead), checks),
        comparison=comparison,
        comparison_p_corrected=dict(zip(comparison, corrected, strict=True)),
        permutations=_pooled_permutation_test(reruns, main.summary.valid),
        leak_check=_leak_summary(reruns),
    )
