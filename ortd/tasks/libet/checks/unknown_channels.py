"""Whether the AUC rests on a channel among a cap's electrodes whose name ortd does not know."""

from collections.abc import Iterator

import numpy as np

from ortd.checks.check import Check
from ortd.checks.families.unknown_channels import doubt_on_evidence
from ortd.checks.registry import Topic, rule
from ortd.signal.behaviour import is_on_a_cap
from ortd.tasks.libet.checks.context import EvaluationContext

#: A difference counts where its sign agrees over the movements by so many standard errors, in a sign test.
_LEAST_Z = 3.0


@rule(EvaluationContext, Topic.MODEL, reads_signal=True)
def pattern_off_the_cap(context: EvaluationContext) -> Iterator[Check]:
    """A channel's evidence is its share of the power by which movements differ from their controls.

    The difference is the median over the movements, at the lead with the highest AUC.
    """
    names = context.channels_read()
    if not context.significant_leads or len(set(map(is_on_a_cap, names))) < 2:
        return
    best = max(context.significant_leads, key=lambda lead: lead.auc or 0.0)
    matcher = context.trainer.matcher
    differences = [
        matcher.window(before_movement) - matcher.window(controls[0])
        for before_movement, controls in matcher.matches(context.trainer.waits, best.lead, 1)
    ]
    is_consistent = np.abs(np.sign(differences).sum(axis=0)) > _LEAST_Z * np.sqrt(len(differences))
    power = np.where(is_consistent, np.median(differences, axis=0) ** 2, 0).sum(axis=1) * matcher.limits.used
    shares = power / (power.sum() or 1.0)
    evidence = zip(context.ch_names, shares.tolist(), strict=True)
    yield from doubt_on_evidence({name: share for name, share in evidence if name in names})
