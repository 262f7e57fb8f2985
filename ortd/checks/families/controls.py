"""Whether anything else that the recording holds tells the answer as well as the brain's decoder does.

Each possible confound gets a control decoder of its own, which is scored as the real decoder is. The eyes,
the muscles, the other sensors and the markers are four families. Within each, every channel or marker is
tried alone, so that one that tells is named and is not drowned by the rest, and all are tried together.

The more that is tried, the likelier something is to beat chance by luck. So a family of n controls asks
p < `CONTROL_P_VALUE` / n of each (Bonferroni), and raises a false doubt in at most 1% of recordings.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ortd.checks.check import Check
from ortd.checks.context import CheckContext, ControlInput, ControlResult, Recorded, Standing
from ortd.checks.registry import Topic, rule
from ortd.core.datatypes import Array
from ortd.core.errors import listing
from ortd.core.scalp import falls_off_from_the_eyes, is_near_the_eyes
from ortd.signal.behaviour import is_a_numbered_cap

#: A family of control decoders counts as telling the answer if it beats chance with this p.
CONTROL_P_VALUE = 0.01
#: If a control's accuracy or AUC comes within this of the decoder's, it could be all that is decoded.
NEARLY_AS_GOOD = 0.1
#: A message names so many channels together, and gives the figures of so many controls.
_MOST_NAMED = 6
_MOST_WITH_FIGURES = 3

#: What the controls of each family read, by the code of its check.
_FAMILIES: dict[str, tuple[ControlInput, ...]] = {
    "eyes": ("eyes", "forehead"),
    "muscles": ("muscles", "muscle_voltage"),
    "sensors": ("sensors", "sensor_activity"),
    "markers": ("markers",),
}
#: The subject of a sentence on a control, with a place for the names of what it read.
_SUBJECTS: dict[ControlInput, str] = {
    "eyes": "The eyes alone ({})",
    "forehead": "The electrodes nearest the eyes alone ({})",
    "muscles": "The muscles alone ({})",
    "muscle_voltage": "The slow deflections of {} alone",
    "sensors": "The readings of {} alone",
    "sensor_activity": "The fluctuations of {} alone",
    "markers": "The earlier markers alone ({})",
}
_VERDICTS = {
    Standing.RULED_OUT: "What they show does not explain the result.",
    Standing.OPEN: "That neither shows that they play a part, nor rules it out.",
    Standing.TELLS: "That beats chance, and may account for part of the result.",
    Standing.COULD_EXPLAIN: "That could explain the result.",
}


class _Control(NamedTuple):
    reads: ControlInput
    names: tuple[str, ...]

    @property
    def subject(self) -> str:
        names = [f"'{name}'" for name in self.names] if self.reads == "markers" else self.names
        return _SUBJECTS[self.reads].format(listing(names, _MOST_NAMED))


def verdict_on(code: str, subject: str, result: ControlResult, remedy: str) -> Check:
    """The finding on one control decoder. `subject` begins a sentence, such as "The eyes alone"."""
    message = f"{subject} {result.figures}. {_VERDICTS[result.standing]}"
    if result.standing is Standing.COULD_EXPLAIN:
        return Check(code=code, level="doubt", message=f"{message} {remedy}", trials=result.trials)
    return Check(code=code, level="note", message=message, trials=result.trials)


def _controls(recorded: Mapping[ControlInput, Recorded]) -> list[_Control]:
    """All of each input together, and then each name alone. The forehead's electrodes all show one thing."""
    together = [_Control(reads, names) for reads, (_, names) in recorded.items() if names]
    alone = [
        _Control(control.reads, (name,))
        for control in together
        if len(control.names) > 1 and control.reads != "forehead"
        for name in control.names
    ]
    return together + alone


def _is_spread_like_the_eyes(effect: Mapping[str, Array], forehead: Sequence[str]) -> bool | None:
    """Whether what the forehead shows is largest there. Otherwise it is brain signal that reaches so far.

    Each electrode's effect is regressed on the forehead's, and the slopes are the pattern over the scalp.
    The answer is None if that is not known.
    """
    if not all(name in effect for name in forehead):
        return None
    course = np.mean([effect[name] for name in forehead], axis=0)
    course -= course.mean()
    pattern = {name: float(values @ course) for name, values in effect.items()}
    falls_off = falls_off_from_the_eyes(pattern)
    if not falls_off:
        return falls_off
    # A frontocentral potential falls off toward the back too, but has its peak behind the forehead.
    middle = np.median(list(pattern.values()))
    sign = np.sign(np.mean([pattern[name] for name in forehead]) - middle)
    peak = max(pattern, key=lambda name: sign * pattern[name])
    return peak in forehead or is_near_the_eyes(peak)


def _result_of(control: _Control, context: CheckContext, level: float) -> ControlResult | None:
    """The forehead's electrodes record the brain too. So if they tell the answer, the pattern decides."""
    result = context.control_result(control.reads, control.names, level)
    if result is None or control.reads != "forehead" or result.standing < Standing.TELLS:
        return result
    is_like_the_eyes = _is_spread_like_the_eyes(context.effect_by_electrode(), control.names)
    if is_like_the_eyes is None:
        return result
    if is_like_the_eyes:
        figures = f"{result.figures}, and the effect falls off from the eyes as a blink's does"
        return result._replace(figures=figures, standing=Standing.COULD_EXPLAIN)
    figures = f"{result.figures}, though the effect does not fall off from the eyes as a blink's does"
    return result._replace(figures=figures, standing=Standing.TELLS)


def _doubt(code: str, culprits: Mapping[_Control, ControlResult], remedy: str) -> Check:
    """A single channel or marker that could explain the result is named in place of its whole group."""
    inputs_with_a_single = {control.reads for control in culprits if len(control.names) == 1}
    by_names: dict[tuple[str, ...], _Control] = {}
    for control in culprits:
        if len(control.names) == 1 or control.reads not in inputs_with_a_single:
            by_names.setdefault(control.names, control)
    named = list(by_names.values())
    sentences = [f"{control.subject} {culprits[control].figures}." for control in named[:_MOST_WITH_FIGURES]]
    others = [name for control in named[_MOST_WITH_FIGURES:] for name in control.names]
    if others:
        sentences.append(f"Much the same holds for {listing(others)}.")
    message = " ".join([*sentences, _VERDICTS[Standing.COULD_EXPLAIN], remedy])
    return Check(code=code, level="doubt", message=message, trials=culprits[named[0]].trials)


def _nothing_to_read(context: CheckContext, code: str, names: Sequence[str]) -> Iterator[Check]:
    """A flat sensor is usually a device's housekeeping, but a flat EOG or EMG is a lead that has failed."""
    if names and code in ("eyes", "muscles"):
        flat = listing(dict.fromkeys(names), _MOST_NAMED)
        message = f"The {code} were not checked: {flat} held no signal. Check those leads."
    elif code == "eyes" and is_a_numbered_cap(context.channels_read()):
        message = (
            "The eyes were not checked: there is no EOG, and neither the electrodes' names nor any positions "
            "show which lie near the eyes. Set a montage, or give those electrodes the type EOG."
        )
    else:
        message = context.without_channels(code)
    if message:
        yield Check(code=code, level="note", message=message)


def _check_family(context: CheckContext, code: str) -> Iterator[Check]:
    offered = {reads: context.recorded(reads) for reads in _FAMILIES[code]}
    recorded = {reads: what for reads, what in offered.items() if what is not None}
    if not recorded:
        return
    controls = _controls(recorded)
    if not controls:
        yield from _nothing_to_read(context, code, [name for names, _ in recorded.values() for name in names])
        return

    level = CONTROL_P_VALUE / len(controls)
    tried = {control: _result_of(control, context, level) for control in controls}
    results = {control: result for control, result in tried.items() if result is not None}
    if not results:
        return
    worst = max(results, key=lambda control: results[control].standing)
    standing = results[worst].standing
    if standing is Standing.COULD_EXPLAIN:
        culprits = {control: result for control, result in results.items() if result.standing is standing}
        yield _doubt(code, culprits, context.remedies[code])
    elif code != "markers" or standing is Standing.TELLS:  # Every recording has markers that tell nothing.
        yield verdict_on(code, worst.subject, results[worst], remedy="")


@rule(CheckContext, Topic.CONFOUNDS, reads_signal=True)
def whatever_else_tells_the_answer(context: CheckContext) -> Iterator[Check]:
    for code in context.confound_codes:
        yield from _check_family(context, code)
