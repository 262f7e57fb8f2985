"""Filtering that was done before ortd got the signal. A zero-phase filter leaks the future."""

import math
from collections.abc import Iterator

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.mirror_image import find_mirror, rules_out_a_leak
from ortd.checks.registry import Topic, rule
from ortd.io.prefiltering import filters_of
from ortd.io.recording import Source

#: Amplifiers that record slow potentials have a high-pass below this. So low an edge leaks next to nothing.
_HIGHEST_HARMLESS_HZ = 0.09


@rule(CheckContext, Topic.PROCESSING, reads_signal=True)
def mirror_image(context: CheckContext) -> Iterator[Check]:
    responses = context.responses()
    if responses is None:
        return
    mirror = find_mirror(responses)
    if mirror is not None:
        message = (
            f"The {responses.name} {mirror.peak_time:.1f} s after {responses.event} is preceded by its own "
            f"mirror image (cosine {mirror.cosine:.2f}, {mirror.size:.1f} standard errors, over "
            f"{len(responses.values)} trials). Its size and time course fit a zero-phase high-pass or "
            "detrending better than a true potential behind an amplifier's filter. Those carry the movement "
            "back into the signal before it. Use the unfiltered recording."
        )
        yield Check(code="mirror_image", level="doubt", message=message, trials=responses.trials)


def _judge_header(context: CheckContext, source: Source) -> tuple[bool, str]:
    """Whether the filters that this source declares are a doubt, and the sentences that say why."""
    filters = filters_of(source.prefiltering)
    high_passes = [found for found in filters if found.side == "high"]
    phases = {found.phase for found in high_passes if (found.hertz or math.inf) > _HIGHEST_HARMLESS_HZ}
    if "zero-phase" in phases:
        return True, (
            "A zero-phase high-pass carries the movement back into the signal before it. Use the unfiltered "
            "recording."
        )
    is_all_read = len(filters) == len(source.prefiltering.split(", "))
    if is_all_read and all(found.phase == "causal" for found in filters):
        return (
            False,
            "A causal filter cannot leak the future, though it changes the shape of slow potentials.",
        )
    warning = (
        "An amplifier's own is harmless; if it was done offline it may have been zero-phase, which leaks the "
        "future. Then use the unfiltered recording."
    )
    if "" not in phases or not context.could_hide_a_high_pass(source):
        return False, warning
    # Of several sources, the others could outweigh this one's leak.
    is_alike = all(other.prefiltering == source.prefiltering for other in context.provenance.sources)
    responses = context.responses() if is_alike else None
    if responses is not None and rules_out_a_leak(responses):
        return False, (
            f"The header does not say whether that was causal. But the signal before {responses.event} is "
            f"not what a zero-phase high-pass would have made of the {responses.name}."
        )
    return True, warning


@rule(CheckContext, Topic.PROCESSING, reads_signal=True)
def filters_in_the_header(context: CheckContext) -> Iterator[Check]:
    """A high-pass that is not known to be causal is a doubt, unless the signal speaks for it."""
    verdicts: dict[tuple[type, str], tuple[bool, str]] = {}
    for source in context.provenance.sources:
        if not source.prefiltering:
            continue
        kind = (type(source), source.prefiltering)
        if kind not in verdicts:
            verdicts[kind] = _judge_header(context, source)
        is_doubt, reason = verdicts[kind]
        message = f"The header of {source.name} shows earlier filtering ({source.prefiltering}). {reason}"
        yield Check(code="prefiltered", level="doubt" if is_doubt else "note", message=message)
