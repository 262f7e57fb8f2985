"""A channel among a cap's electrodes whose name ortd does not know. It may be an eye's or a muscle's."""

from collections.abc import Iterator, Mapping

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.core.errors import listing
from ortd.signal.behaviour import is_on_a_cap

#: The result rests on such channels if they have this share of the evidence, and so many times their due.
#: Both are choices of ours.
_LEAST_SHARE = 0.5
_TIMES_THEIR_DUE = 2.0


def doubt_on_evidence(evidence: Mapping[str, float]) -> Iterator[Check]:
    """The finding, if any, from each channel's share of the evidence."""
    unknown = {name: share for name, share in evidence.items() if not is_on_a_cap(name)}
    if not unknown:
        return
    share, due = min(1.0, sum(unknown.values())), len(unknown) / len(evidence)
    # Where half of the channels or more are no sites, as with depth electrodes, no share passes this.
    if share > max(_LEAST_SHARE, _TIMES_THEIR_DUE * due):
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
