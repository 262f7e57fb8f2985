"""The results for each kind of block, and for each session."""

from collections.abc import Callable, Sequence

from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.checks.registry import Topic, run_checks
from ortd.core.errors import OrtdError, listing
from ortd.engine.sessions import TrialPlace
from ortd.stats.multiple_tests import holm_where_known
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.chosen import ChosenWaits
from ortd.tasks.libet.detection.training import FilterTrainer
from ortd.tasks.libet.evaluation.averages import averages
from ortd.tasks.libet.evaluation.behaviour import Behaviour, behaviour_of, placed, trials_of
from ortd.tasks.libet.evaluation.closed_loop import ClosedLoopComparison, compare_closed_loop
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.onset import Lead, onset
from ortd.tasks.libet.evaluation.potential import GivenChannel, Potential

#: The checks on these are made again for each part. The others are on the recordings as a whole.
_TOPICS_OF_A_PART = (Topic.OUTCOMES, Topic.CONFOUNDS, Topic.AVERAGES)


class LibetPart(BaseModel):
    """The trials of one kind of block, or of one session, evaluated on their own."""

    name: str
    blocks: list[int]
    label: str | None = Field(description="Of its blocks, if they all have the same")
    mode: str | None = Field(description="Likewise")
    summary: Behaviour
    closed_loop: ClosedLoopComparison | None
    potential: Potential | None = Field(default=None, description="On the channel of the whole result")
    p_corrected: float | None = Field(default=None, description="Of the potential, for the number of parts")
    by_wait: Contrast | None = None
    by_reaction: Contrast | None = None
    onset: list[Lead] = []
    why_no_potential: str = ""
    checks: list[Check] = []


def _shared(values: set[str]) -> str | None:
    return values.pop() if len(values) == 1 else None


def _evaluate_part(name: str, chosen: ChosenWaits, channel: GivenChannel) -> LibetPart:
    engine, places = chosen.engine, chosen.places.values()
    libet = engine.settings.libet
    trials = placed(trials_of(engine.waits, libet.horizon), chosen.subject.name, chosen.places)
    part = LibetPart(
        name=name,
        blocks=sorted({place.block for place in places}),
        label=_shared({place.label for place in places}),
        mode=_shared({place.mode for place in places}),
        summary=behaviour_of(trials),
        closed_loop=compare_closed_loop(trials),
    )
    try:
        averaged = averages(engine, lambda epochs: channel)
        part.potential, part.by_wait, part.by_reaction = (
            averaged.potential,
            averaged.by_wait,
            averaged.by_reaction,
        )
        trainer = FilterTrainer(engine.training_set())
    except OrtdError as error:
        part.why_no_potential = "" if part.potential else str(error)
        return part
    part.onset = onset(trainer, libet.leads, lambda share: None)
    context = EvaluationContext(chosen.provenance, engine, averaged, trainer, part.onset)
    part.checks = run_checks(context, topics=_TOPICS_OF_A_PART)
    return part


def evaluate_parts(
    chosen: ChosenWaits, name_of: Callable[[TrialPlace], str], whole: Potential
) -> list[LibetPart]:
    """A result for each name that the trials' places have. There is none if they all have the same."""
    split = chosen.split(name_of)
    if len(split) < 2:
        return []
    channel = GivenChannel(whole.channel, whole.chosen_as)
    parts = [_evaluate_part(name, of_part, channel) for name, of_part in split.items()]
    p_values = [part.potential.p_value if part.potential else None for part in parts]
    for part, p_corrected in zip(parts, holm_where_known(p_values), strict=True):
        part.p_corrected = p_corrected
    return parts


def checks_on_parts(
    by_kind: Sequence[LibetPart], by_session: Sequence[LibetPart], of_the_whole: Sequence[Check]
) -> list[Check]:
    """A note on what the main figures pool, and each doubt about a part that the whole does not have too."""
    known = {check.code for check in of_the_whole if check.level != "note"}
    checks = []
    for code, parts, one, several in (
        ("kinds_pooled", by_kind, "the blocks of kind", "kinds of block"),
        ("sessions_pooled", by_session, "session", "sessions"),
    ):
        if parts:
            names = listing(part.name for part in parts)
            message = (
                f"The main figures pool {len(parts)} {several}: {names}. Each also has results of its own. "
                "To evaluate only some, give --blocks."
            )
            checks.append(Check(code=code, level="note", message=message))
        checks += [
            Check(
                code="part_without_potential",
                level="note",
                message=f"In {one} {part.name}: {part.why_no_potential}",
            )
            for part in parts
            if part.why_no_potential and part.mode != "closed_loop"
        ]
        checks += [
            check.model_copy(update={"message": f"In {one} {part.name}: {check.message}"})
            for part in parts
            for check in part.checks
            if check.level != "note" and check.code not in known
        ]
    return checks
