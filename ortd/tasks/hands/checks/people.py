"""The checks on several people together."""

from collections.abc import Sequence

from ortd.checks.check import Check, worst_first
from ortd.checks.families.different_people import one_person_given_as_several
from ortd.checks.people import named_checks
from ortd.engine.replay import Replay
from ortd.tasks.hands.checks.repeats import shared_trials
from ortd.tasks.hands.engine import HandsEngine


def over_people(
    replays: Sequence[Replay[HandsEngine]], checks_by_person: Sequence[list[Check]]
) -> list[Check]:
    """The checks of each person, named, and those that compare the people."""
    if len(replays) == 1:
        return checks_by_person[0]
    names = [replay.subject.name for replay in replays]
    predictors = [replay.engine.predictor for replay in replays]
    same_person = one_person_given_as_several(names, [replay.subject.sources for replay in replays])
    return worst_first(
        [*shared_trials(names, predictors), *same_person, *named_checks(names, checks_by_person)]
    )
