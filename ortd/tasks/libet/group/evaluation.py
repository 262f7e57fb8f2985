"""The whole evaluation of a group."""

from collections.abc import Sequence

from pydantic import BaseModel, Field, computed_field

from ortd.checks.check import Check, all_valid
from ortd.engine.workers import Unreadable
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.group.checks import checks_on_group
from ortd.tasks.libet.group.figures import LibetGroup, group_of
from ortd.tasks.libet.group.spelling import with_one_spelling


class GroupEvaluation(BaseModel):
    valid: bool = Field(description="False if a check on the group, or on anyone in it, is invalid")
    group: LibetGroup
    subjects: list[LibetEvaluation]
    unreadable: list[Unreadable]
    checks: list[Check]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        return [check.message for check in self.checks]


def evaluate_group(people: Sequence[PersonResult], unreadable: Sequence[Unreadable] = ()) -> GroupEvaluation:
    alike = with_one_spelling(people)
    group = group_of(alike)
    checks = checks_on_group(alike, group, unreadable)
    return GroupEvaluation(
        valid=all_valid(checks),
        group=group,
        subjects=[person.evaluation for person in people],
        unreadable=list(unreadable),
        checks=checks,
    )
