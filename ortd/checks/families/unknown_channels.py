"""A channel among a cap's electrodes whose name ortd does not know. It may be an eye's or a muscle's.

The limits are choices of ours.
"""

from collections.abc import Iterator, Mapping

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.core.channels import NEURAL_TYPES, channel_type
from ortd.core.errors import listing
from ortd.signal.behaviour import is_on_a_cap

#: The result rests on such channels if they have more than this share of the evidence.
_LEAST_SHARE = 0.5
#: If more than this share of the names are unknown, they are no cap, but depth electrodes or mere numbers.
_MOST_UNKNOWN_SHARE = 0.25


def doubt_on_evidence(evidence: Mapping[str, float]) -> Iterator[Check]:
    """The finding, if any, from each channel's share of the evidence."""
    unknown = {name: share for name, share in evidence.items() if not is_on_a_cap(name)}
    if len(unknown) > _MOST_UNKNOWN_SHARE * len(evidence):
        return
    # A channel that is known to be no brain has a check of its own.
    unknown = {name: share for name, share in unknown.items() if channel_type(name, "") in NEURAL_TYPES}
    share = sum(unknown.values())
    if share > _LEAST_SHARE:
        heaviest = sorted(unknown, key=lambda name: -unknown[name])
        message = (
            f"{share:.0%} of the evidence is on {listing(heaviest, 5)}, which unlike the other channels is "
            "named after no site on the scalp. If it records the eyes, a muscle or a sensor, name it in "
            "signal.exclude, or better, give it that type at its source."
        )
        yield Check(code="unknown_channel", level="doubt", message=message)


@rule(CheckContext, Topic.MODEL, reads_signal=True)
def evidence_off_the_cap(context: CheckContext) -> Iterator[Check]:
    yield from doubt_on_evidence(context.evidence_by_channel())
