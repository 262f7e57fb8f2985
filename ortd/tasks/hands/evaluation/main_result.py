"""What the replays show as they are, before anything is run again."""

from collections.abc import Sequence
from operator import attrgetter

from pydantic import BaseModel, Field

from ortd.checks.check import Check, worst_first
from ortd.engine.replay import OperatorNote, Replay
from ortd.engine.selection import LeftOut
from ortd.engine.workers import Unreadable
from ortd.stats.multiple_tests import holm
from ortd.tasks.hands.checks.people import over_people
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.group import GroupTest, group_test
from ortd.tasks.hands.evaluation.parts import PartOfResult, parts_of_result
from ortd.tasks.hands.evaluation.statistics import Summary, judged, summarise
from ortd.tasks.hands.selection import Places, left_out_of, places_of_trials


class MainResult(BaseModel):
    summary: Summary
    subjects: list[tuple[str, Summary]]
    subjects_p_corrected: list[float] = Field(description="Their p-values, corrected for their number (Holm)")
    group: GroupTest | None = Field(description="With several people, the test that generalises over them")
    by_kind: list[PartOfResult] = Field(description="Empty if there is only one kind of block")
    by_session: list[PartOfResult] = Field(description="Empty if there is only one session")
    left_out: LeftOut | dict[str, LeftOut] = Field(description="In a group, by the person's name")
    unreadable: list[Unreadable]
    checks: list[Check]
    warnings: list[str] = Field(description="Their messages")
    notes: list[OperatorNote] | dict[str, list[OperatorNote]] = Field(
        description="The operator's. In a group, by the person's name"
    )
    places: list[Places] = Field(exclude=True, repr=False, description="Of each person's trials")


def main_result(
    replays: Sequence[Replay[HandsEngine]],
    checks_by_person: Sequence[list[Check]],
    unreadable: Sequence[Unreadable] = (),
) -> MainResult:
    """Count and test the trials of these people, who are all but the `unreadable` ones."""
    subjects = [replay.subject for replay in replays]
    sequences = [replay.engine.predictor.records for replay in replays]
    places = [places_of_trials(replay.subject, replay.engine) for replay in replays]
    checks = worst_first(
        [*(person.check() for person in unreadable), *over_people(replays, checks_by_person)]
    )
    pooled = judged(summarise(*sequences), checks)
    summaries = [
        judged(summarise(records), their_checks)
        for records, their_checks in zip(sequences, checks_by_person, strict=True)
    ]
    left_out = {subject.name: left_out_of(subject) for subject in subjects}
    is_a_group = len(subjects) + len(unreadable) > 1
    return MainResult(
        summary=pooled,
        subjects=[(subject.name, summary) for subject, summary in zip(subjects, summaries, strict=True)],
        subjects_p_corrected=holm([summary.p_value for summary in summaries]),
        group=group_test(summaries, pooled.valid),
        by_kind=parts_of_result(sequences, places, checks, attrgetter("kind")),
        by_session=parts_of_result(sequences, places, checks, attrgetter("session")),
        left_out=left_out if is_a_group else left_out[subjects[0].name],
        unreadable=list(unreadable),
        checks=checks,
        warnings=[check.message for check in checks],
        places=places,
        notes={replay.subject.name: replay.notes for replay in replays} if is_a_group else replays[0].notes,
    )
