"""Whether the decoder itself reads channels that are not brain, or leans on those near the eyes."""

from collections.abc import Iterator

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.core.channels import locate
from ortd.core.errors import listing
from ortd.core.scalp import is_near_the_eyes


@rule(CheckContext, Topic.CONFOUNDS)
def channels_that_are_not_brain(context: CheckContext) -> Iterator[Check]:
    others = list(context.provenance.not_brain.items())
    rows = locate(context.channels_read(), [name for name, _ in others])
    read = [f"{others[row][0]} ({others[row][1]})" for row in rows if row is not None]
    if read:
        message = (
            f"The decoder reads {listing(read)}. That may tell {context.question} without the brain. Name "
            "them in signal.exclude, or leave them out of signal.channels and train again."
        )
        yield Check(code="not_brain", level="doubt", message=message)


def _is_frontal_share_over(
    share: float, share_of_channels: float, least: float, times_as_many: float
) -> bool:
    """The bar rises with the share of the channels that are frontal, but 90% always passes it."""
    return share >= min(0.9, max(least, times_as_many * share_of_channels))


@rule(CheckContext, Topic.MODEL, reads_signal=True)
def evidence_near_the_eyes(context: CheckContext) -> Iterator[Check]:
    evidence = context.evidence_by_channel()
    frontal = {name: share for name, share in evidence.items() if is_near_the_eyes(name)}
    if not frontal:
        return
    share, share_of_channels = sum(frontal.values()), len(frontal) / len(evidence)
    if not _is_frontal_share_over(share, share_of_channels, least=0.3, times_as_many=1.5):
        return
    heaviest = [name for name in sorted(frontal, key=lambda name: -frontal[name]) if frontal[name]]
    message = (
        f"{share:.0%} of the evidence is on frontal or eye channels ({listing(heaviest, 5)}), so it may be "
        "gaze rather than brain. Try again with them in signal.exclude."
    )
    # A few noisy weights pass the first bar by chance.
    is_clear = _is_frontal_share_over(share, share_of_channels, least=0.6, times_as_many=2)
    yield Check(code="frontal_evidence", level="doubt" if is_clear else "note", message=message)
