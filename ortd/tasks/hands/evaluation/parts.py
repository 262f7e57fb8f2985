"""The result for each kind of block, and for each session.

The trials are answered as one sequence, so a model learns across the blocks. Only the counting is done apart.
"""

from collections.abc import Callable, Sequence

from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.engine.sessions import TrialPlace
from ortd.stats.multiple_tests import holm
from ortd.tasks.hands.evaluation.curves import Records
from ortd.tasks.hands.evaluation.group import GroupTest, group_test
from ortd.tasks.hands.evaluation.statistics import Summary, judged, summarise
from ortd.tasks.hands.selection import Places, with_holes_marked


class PartOfResult(BaseModel):
    """The trials of one kind of block, or of one session."""

    name: str
    blocks: list[int] = Field(description="Their numbers. With several people, those that it has in anyone")
    summary: Summary = Field(description="With several people, their trials are pooled")
    p_corrected: float = Field(description="The summary's p, corrected for the number of parts (Holm)")
    group: GroupTest | None = Field(description="With several people, the test that generalises over them")
    group_p_corrected: float | None = Field(description="That test's p, corrected likewise")


def _records_by_part(
    sequences: Sequence[Records], places: Sequence[Places], name_of: Callable[[TrialPlace], str]
) -> dict[str, list[Records]]:
    """Each person's records in each part. The parts come in the order in which they first occur."""
    named = [
        [(name_of(their_places[record.trial]), record) for record in records]
        for records, their_places in zip(sequences, places, strict=True)
    ]
    return {
        part: [with_holes_marked([record for name, record in trials if name == part]) for trials in named]
        for part in dict.fromkeys(name for trials in named for name, _ in trials)
    }


def _blocks_of(sequences: Sequence[Records], places: Sequence[Places]) -> list[int]:
    by_person = zip(sequences, places, strict=True)
    return sorted(
        {their_places[record.trial].block for records, their_places in by_person for record in records}
    )


def parts_of_result(
    sequences: Sequence[Records],
    places: Sequence[Places],
    checks: Sequence[Check],
    name_of: Callable[[TrialPlace], str],
) -> list[PartOfResult]:
    """Split each person's records by the name of their place. With only one name, there are no parts."""
    if len({name_of(place) for their_places in places for place in their_places.values()}) < 2:
        return []
    by_part = _records_by_part(sequences, places, name_of)
    if len(by_part) < 2:  # The others are left out.
        return []
    summaries = [judged(summarise(*filter(None, of_part)), checks) for of_part in by_part.values()]
    groups = [
        group_test([summarise(records) for records in of_part], summary.valid)
        for of_part, summary in zip(by_part.values(), summaries, strict=True)
    ]
    corrected = holm([summary.p_value for summary in summaries])
    corrected_over_people = holm([group.p_value if group else 1.0 for group in groups])
    return [
        PartOfResult(
            name=name,
            blocks=_blocks_of(of_part, places),
            summary=summaries[index],
            p_corrected=corrected[index],
            group=groups[index],
            group_p_corrected=corrected_over_people[index] if groups[index] else None,
        )
        for index, (name, of_part) in enumerate(by_part.items())
    ]
