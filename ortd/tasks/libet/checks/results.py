"""What could mislead in the AUC of Libet's task."""

from collections.abc import Iterator
from itertools import compress

from ortd.checks.check import Check
from ortd.checks.registry import Topic, rule
from ortd.core.errors import listing
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.detection.training import excluded_from
from ortd.tasks.libet.evaluation.onset import LEAST_COMPARED


@rule(EvaluationContext, Topic.MODEL)
def leads_with_too_few_movements(context: EvaluationContext) -> Iterator[Check]:
    untested = [f"{lead.lead:g} s ({lead.n_movements})" for lead in context.leads if lead.auc is None]
    if untested:
        message = (
            f"Too few movements can be compared at the leads {listing(untested)}; {LEAST_COMPARED} are "
            "needed. Each needs a whole, clean window, and a wait in its fifth of the session that went on "
            f"{context.settings.libet.margin:g} s longer. Record more movements, or lower libet.margin or "
            "libet.window."
        )
        yield Check(code="too_few_compared", level="note", message=message)


@rule(EvaluationContext, Topic.MODEL)
def unreliable_channels(context: EvaluationContext) -> Iterator[Check]:
    unused = ~context.trainer.matcher.limits.used & ~excluded_from(context.settings, context.ch_names)
    if unused.any():
        names = listing(compress(context.ch_names, unused))
        message = f"These channels were often flat or noisy, and not used: {names}."
        yield Check(code="bad_channels", level="note", message=message)
