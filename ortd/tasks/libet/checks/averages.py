"""What could mislead in the readiness potential and its contrasts. The live summary makes the same checks."""

from collections.abc import Iterator

import numpy as np

from ortd.checks.check import SIGNIFICANT, Check
from ortd.checks.registry import Topic, rule
from ortd.core.wording import p_text
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.checks.context import AveragesContext
from ortd.tasks.libet.checks.waits import check_on_waits
from ortd.tasks.libet.evaluation.averages import Averages
from ortd.tasks.libet.evaluation.epochs import BASELINE, TIMES
from ortd.tasks.libet.evaluation.potential import AmplitudeParts

#: A potential whose range lies outside these, in microvolts, is in some other unit.
_PLAUSIBLE_MICROVOLTS = (0.01, 10_000.0)
#: Drift and earlier events are mentioned from this many microvolts: about a tenth of a readiness potential.
_NOTABLE_MICROVOLTS = 1.0
#: Shares of a potential that earlier events account for. In the published accumulators, which set off at the
#: start, that share is up to two thirds.
_HALF = 0.5
_MOST = 0.75
#: The response to a movement or a stimulus is mostly over after so many seconds.
_RESPONSE_SECONDS = 1.5
#: Waits whose middle half spans less than this, in seconds, cannot show which event a slow wave follows.
_LEAST_SPREAD = 0.5
_EARLIER_EVENTS = "the previous movement or the trial's start"
_LONGER_WAITS = "Have the subject wait longer, and at less regular intervals."


def _in_words(estimate: Estimate) -> str:
    low, high = estimate.interval
    return f"{estimate.value:z.1f} µV (95% interval {low:z.1f} to {high:z.1f})"


def _trials_not_averaged(averages: Averages) -> Iterator[Check]:
    fate = "They are not averaged."
    if averages.includes_crowded:
        fate = "Too few others are left, so the potential and its baseline hold that one's response."
    crowded = f"Movements within {-TIMES[0]:g} s of the one before"
    yield from check_on_waits("crowded", averages.crowded, crowded, fate, is_doubt=averages.includes_crowded)
    with_artefacts = f"Trials with an artefact or a gap on {averages.potential.channel}"
    yield from check_on_waits("artefacts", averages.artefacts, with_artefacts, "They are not averaged.")


def _size_and_sign(averages: Averages) -> Iterator[Check]:
    potential = averages.potential
    size = float(np.ptp(potential.microvolts))
    least, most = _PLAUSIBLE_MICROVOLTS
    if not least < size < most:
        message = f"The potential spans {size:.2g} µV, which no brain gives. Check signal.unit."
        yield Check(code="units", level="note", message=message)
    if abs(potential.drift) >= _NOTABLE_MICROVOLTS:
        message = (
            f"Electrode drift on {potential.channel} would have added {potential.drift:+.1f} µV to the "
            "potential. It was measured from trial to trial, and taken out of every average."
        )
        yield Check(code="drift", level="note", message=message)
    if potential.amplitude > 0 and potential.p_value is not None:
        advice = "That is within the noise, so this average shows none."
        if potential.p_value < SIGNIFICANT:
            advice = "Check whether the signal's sign is inverted, and where the reference was."
        message = (
            f"The potential at {potential.channel} is positive ({potential.amplitude:+.1f} µV, p = "
            f"{p_text(potential.p_value)}), and a readiness potential is negative. {advice}"
        )
        yield Check(code="positive_potential", level="note", message=message)
    if averages.reference:
        message = f"{averages.reference} To measure it, refer the signal to the mastoids or the earlobes."
        yield Check(code="reference", level="note", message=message)


def _choice_of_channel(averages: Averages) -> Iterator[Check]:
    """A doubt if the amplitude is significant only until the choice is allowed for."""
    potential, parts = averages.potential, averages.parts
    if potential.chosen_as != "most negative":
        return
    is_doubt = False
    evidence = ""
    if parts and potential.p_value is not None:
        is_doubt = potential.amplitude < 0 and parts.whole.p_value < SIGNIFICANT <= potential.p_value
        evidence = f" Corrected for the number of channels, p = {p_text(potential.p_value)}."
    verdict = "may come from that choice alone" if is_doubt else "is somewhat flattered"
    message = (
        f"{potential.channel} was chosen as the most negative channel, so its potential {verdict}.{evidence} "
        "To publish it, name a channel in libet.channel beforehand. The AUC does not depend on that."
    )
    yield Check(code="channel_chosen", level="doubt" if is_doubt else "note", message=message)


def _cannot_be_told_apart(parts: AmplitudeParts) -> bool:
    """Whether most baselines lie in an earlier event's response, all at much the same moment of it."""
    lower, median, upper = np.percentile(parts.lags, [25, 50, 75])
    return bool(median + BASELINE[0] < _RESPONSE_SECONDS and upper - lower < _LEAST_SPREAD)


def _baseline_of_the_potential(parts: AmplitudeParts) -> Iterator[Check]:
    """A doubt if a significant potential is mostly due to earlier events, or is significant only with them.

    For the latter, their part must be significant itself, or be half of the potential.
    """
    whole, overlap, rest, lags, _ = parts
    is_claimed = whole.p_value < SIGNIFICANT
    share = overlap.value / whole.value if whole.value else 0.0
    stands = rest.p_value < SIGNIFICANT and share < 1
    is_clear = overlap.p_value < SIGNIFICANT
    is_decisive = not stands and (share >= _HALF or (is_clear and share > 0))
    is_doubt = is_claimed and (is_decisive or (is_clear and share >= _MOST))
    if is_doubt or (is_clear and abs(overlap.value) >= _NOTABLE_MICROVOLTS):
        message = (
            f"Of the potential's {whole.value:z.1f} µV, {_in_words(overlap)} keeps time with "
            f"{_EARLIER_EVENTS}, as a response in the baseline does. "
            f"Without that, the potential is {_in_words(rest)}."
        )
        if is_doubt:
            yield Check(code="baseline", level="doubt", message=f"{message} {_LONGER_WAITS}")
            return
        yield Check(code="baseline", level="note", message=message)
    if is_claimed and _cannot_be_told_apart(parts):
        message = (
            f"The movements come at a steady {np.median(lags):.1f} s after {_EARLIER_EVENTS}. The response "
            f"to that lies in the baseline, and cannot be told from a readiness potential. {_LONGER_WAITS}"
        )
        yield Check(code="baseline", level="doubt", message=message)


def _time_in_the_wait(parts: AmplitudeParts) -> Iterator[Check]:
    """A doubt if longer waits hold half of a significant potential, and the rest is within the noise."""
    if parts.by_elapsed_time is None or parts.whole.p_value >= SIGNIFICANT:
        return
    part, rest = parts.by_elapsed_time
    share = part.value / parts.whole.value
    stands = rest.p_value < SIGNIFICANT and rest.value * parts.whole.value > 0
    # Only a part with the potential's own sign matters, so the test is one-sided.
    if share >= _HALF and part.p_value / 2 < SIGNIFICANT and not stands:
        message = (
            f"The potential of {parts.whole.value:z.1f} µV may only follow the time that has passed in the "
            f"wait. Longer waits show {_in_words(part)} at the same moments, with no movement near. Beyond "
            f"that, the movements show {_in_words(rest)}. A slow response to the start, or expectancy, would "
            "do that."
        )
        yield Check(code="elapsed_time", level="doubt", message=message)


def _baselines_of_the_contrasts(averages: Averages) -> Iterator[Check]:
    contrasts = {
        "Short minus long waits": averages.by_wait,
        "Fast minus slow responses": averages.by_reaction,
    }
    for name, contrast in contrasts.items():
        if contrast and contrast.overlap:
            message = (
                f"{name} would be {contrast.difference + contrast.overlap:+z.1f} µV, but "
                f"{contrast.overlap:+z.1f} µV of that keeps time with {_EARLIER_EVENTS}, as a response in "
                "the baseline does. That part was taken out of the difference and of its two curves."
            )
            yield Check(code="overlap_removed", level="note", message=message)


def findings_on_parts(parts: AmplitudeParts) -> Iterator[Check]:
    """Whether a person's or a group's potential follows anything but the movement."""
    yield from _baseline_of_the_potential(parts)
    yield from _time_in_the_wait(parts)


def findings_on(averages: Averages) -> Iterator[Check]:
    yield from _trials_not_averaged(averages)
    yield from _size_and_sign(averages)
    yield from _choice_of_channel(averages)
    if averages.parts:
        yield from findings_on_parts(averages.parts)
    yield from _baselines_of_the_contrasts(averages)


@rule(AveragesContext, Topic.AVERAGES)
def potential_and_contrasts(context: AveragesContext) -> Iterator[Check]:
    return findings_on(context.averages)
