"""Whether a group's result can be believed.

A confound can be too weak to show in any one person, and still be all that the group has in common. So the
checks on the potential and the control decoders are made again, over people.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ortd.checks.check import SIGNIFICANT, Check, worst_first
from ortd.checks.context import ControlInput
from ortd.checks.families.controls import CONTROL_P_VALUE
from ortd.checks.families.repeats import INFLATED
from ortd.checks.people import named_checks
from ortd.checks.same_signal import Stretches, shifted_copies
from ortd.core.config import flatten
from ortd.core.errors import listing
from ortd.core.scalp import falls_off_from_the_eyes
from ortd.core.wording import p_text
from ortd.engine.workers import Unreadable
from ortd.signal.window import SLOW_SFREQ, fingerprint_channels
from ortd.stats.estimate import Estimate
from ortd.stats.over_people import combined_p_value
from ortd.tasks.libet.checks.averages import findings_on_parts
from ortd.tasks.libet.evaluation.elapsed import ElapsedTimeParts
from ortd.tasks.libet.evaluation.person import CONTROL_INPUTS, PersonResult
from ortd.tasks.libet.evaluation.potential import AmplitudeParts
from ortd.tasks.libet.group.figures import CHANCE_AUC, GroupLead, LibetGroup

#: With fewer people than this, a test over them has little power, and rests on their figures being normal.
_FEW_PEOPLE = 6
#: A control could explain the result if it is this share as far above chance as the decoder is.
_SHARE_THAT_EXPLAINS = 0.5
#: Two people are compared on about so many of the later one's epochs.
_EPOCHS_COMPARED = 12
#: These notes on a person say something of the group's figures too.
_NOTES_FOR_THE_GROUP = ("simulated", "left_out", "reference", "kinds_pooled", "sessions_pooled")
#: For what each control reads: its check's code, and the subject of a sentence on it.
_CONTROLS: dict[ControlInput, tuple[str, str]] = {
    "eyes": ("eyes", "the eyes alone"),
    "muscles": ("muscles", "the muscles alone"),
    "muscle_voltage": ("muscles", "the slow deflections of the muscles' leads alone"),
    "sensors": ("sensors", "the sensors' readings alone"),
    "sensor_activity": ("sensors", "the sensors' fluctuations alone"),
    "markers": ("markers", "the earlier markers alone"),
}
#: Each run folder brings its own settings. People who differ in these have figures that mean other things.
_SETTINGS_TO_SHARE = (
    "signal.reference",
    "signal.band",
    "libet.window",
    "libet.margin",
    "libet.emg",
    "libet.sensor",
)


def _is_significant(p_value: float | None) -> bool:
    return p_value is not None and p_value < SIGNIFICANT


def _same_person_twice(people: Sequence[PersonResult]) -> Iterator[Check]:
    """The later of the two is reported, and only once."""
    reported = set()
    for (_, earlier), (number, later) in combinations(enumerate(people, start=1), 2):
        bads = {*earlier.epochs.bads, *later.epochs.bads}
        shared = [name for name in earlier.epochs.names if name in later.epochs.names and name not in bads]
        if number in reported or not shared:
            continue
        names = np.array(shared)[fingerprint_channels(len(shared))]
        known, new = (
            person.epochs.microvolts[:, [person.epochs.names.index(name) for name in names]]
            for person in (earlier, later)
        )
        step = max(1, len(new) // _EPOCHS_COMPARED)
        are_copies = shifted_copies(Stretches(new[::step], SLOW_SFREQ), Stretches(known, SLOW_SFREQ))
        if are_copies.any():
            reported.add(number)
            message = (
                f"{later.evaluation.name}: The signal repeats that of {earlier.evaluation.name}, so these "
                f"are not two people. {INFLATED} Give each person once."
            )
            trials = list(compress(later.epochs.trials[::step], are_copies))
            yield Check(
                code="repeated_trials", level="invalid", message=message, trials=trials, subject=number
            )


def _over_people(estimates: Sequence[Estimate]) -> Estimate:
    return Estimate.of_mean(np.array([estimate.value for estimate in estimates]))


def _what_the_potential_follows(people: Sequence[PersonResult]) -> Iterator[Check]:
    parts = [person.parts for person in people if person.parts]
    if len(parts) < 2:
        return
    by_time = [part.by_elapsed_time for part in parts if part.by_elapsed_time]
    of_group = AmplitudeParts(
        whole=_over_people([part.whole for part in parts]),
        overlap=_over_people([part.overlap for part in parts]),
        rest=_over_people([part.rest for part in parts]),
        lags=np.concatenate([part.lags for part in parts]),
        by_elapsed_time=ElapsedTimeParts(*map(_over_people, zip(*by_time, strict=True)))
        if by_time[1:]
        else None,
    )
    for check in findings_on_parts(of_group):
        yield check.model_copy(update={"message": f"Over people: {check.message}"})


def _sign_and_spread(group: LibetGroup) -> Iterator[Check]:
    potential = group.potential
    if potential is None or not _is_significant(potential.p_value):
        return
    if potential.amplitude > 0:
        message = (
            f"The grand average is positive ({potential.amplitude:+.1f} µV), and a readiness potential is "
            "negative. Check whether the signal's sign is inverted, and where the reference was."
        )
        yield Check(code="positive_potential", level="note", message=message)
    if falls_off_from_the_eyes(potential.by_channel):
        message = (
            "The grand average falls off with the distance from the eyes, as their own field does. Blinks or "
            "vertical eye movements could explain it. Have the subjects fixate."
        )
        yield Check(code="eyes", level="doubt", message=message)


def _leads_to_explain(group: LibetGroup) -> list[GroupLead]:
    """Those with a significant AUC. Without any, a significant potential needs explaining at the shortest."""
    significant = [lead for lead in group.onset if _is_significant(lead.p_value)]
    has_potential = group.potential is not None and _is_significant(group.potential.p_value)
    return significant or (group.onset[:1] if has_potential else [])


def _confounds(people: Sequence[PersonResult], group: LibetGroup) -> Iterator[Check]:
    """Each control is tested at p < `CONTROL_P_VALUE`, corrected for the controls and leads (Bonferroni)."""
    leads = _leads_to_explain(group)
    tried = {key for person in people for key in person.controls if key[1] in [lead.lead for lead in leads]}
    for reads in CONTROL_INPUTS:
        figures = []
        could_explain = False
        for lead in leads:
            results = [
                person.controls[reads, lead.lead]
                for person in people
                if (reads, lead.lead) in person.controls
            ]
            if len(results) < 2 or lead.auc is None:
                continue
            p_value = combined_p_value([result.p_value for result in results])
            if p_value < CONTROL_P_VALUE / len(tried):
                auc = float(np.mean([result.auc for result in results]))
                figures.append(
                    f"{auc:.2f} (p = {p_text(p_value)}) against the decoder's {lead.auc:.2f} "
                    f"at {lead.lead:g} s"
                )
                could_explain |= auc - CHANCE_AUC >= _SHARE_THAT_EXPLAINS * (lead.auc - CHANCE_AUC)
        if figures:
            code, subject = _CONTROLS[reads]
            verdict = "could explain the result" if could_explain else "may account for part of the result"
            message = (
                f"Over people, {subject} give a mean AUC of {listing(figures, len(figures))}. That {verdict}."
            )
            yield Check(code=code, level="doubt" if could_explain else "note", message=message)


def _by_value(people: Sequence[PersonResult], values: Sequence[object]) -> str:
    """Who has which value, in words, or nothing if all have the same."""
    names: dict[str, list[str]] = {}
    for person, value in zip(people, values, strict=True):
        names.setdefault(str(value) or "none", []).append(person.evaluation.name)
    return "; ".join(f"{value} for {listing(who)}" for value, who in names.items()) if len(names) > 1 else ""


def _how_alike(people: Sequence[PersonResult]) -> Iterator[Check]:
    potentials = [person.evaluation.potential for person in people]
    channels = _by_value(people, [potential.channel for potential in potentials])
    if any(potential.chosen_as == "most negative" for potential in potentials):
        message = (
            "Some people have no channel that is known to lie near Cz. For the grand average, each half of "
            "their trials was averaged on the channel that was most negative in the other half. Their own "
            "figures are on one channel, and are somewhat flattered. Name a channel in libet.channel."
        )
        yield Check(code="channel_chosen", level="note", message=message)
    elif channels:
        message = f"The grand average is not of one channel in everyone: {channels}."
        yield Check(code="channels_differ", level="note", message=message)
    settings = [flatten(person.settings.model_dump(mode="json")) for person in people]
    for key in _SETTINGS_TO_SHARE:
        values = _by_value(people, [of_person[key] for of_person in settings])
        if values:
            message = f"The people differ in {key}: {values}. To treat them alike, give it with --set."
            yield Check(code="settings_differ", level="doubt", message=message)
    if len(people) < _FEW_PEOPLE:
        message = f"With only {len(people)} people, a test over them can miss even a large effect."
        if len(people) == 1:
            message = "With only one person, no test over people can be made."
        yield Check(code="few_people", level="note", message=message)


def _shared_notes(people: Sequence[PersonResult]) -> Iterator[Check]:
    """A note that bears on the group is given once, for all the people whom it concerns."""
    names: dict[tuple[str, str], list[str]] = {}
    for person in people:
        for check in person.evaluation.checks:
            if check.level == "note" and check.code in _NOTES_FOR_THE_GROUP:
                names.setdefault((check.code, check.message), []).append(person.evaluation.name)
    for (code, message), who in names.items():
        prefix = "" if len(who) == len(people) else f"{listing(who, len(who))}: "
        yield Check(code=code, level="note", message=prefix + message)


def checks_on_group(
    people: Sequence[PersonResult], group: LibetGroup, unreadable: Sequence[Unreadable]
) -> list[Check]:
    """The checks over people, and each person's doubts. A person's other notes stay with their own result."""
    evaluations = [person.evaluation for person in people]
    doubts = [[check for check in result.checks if check.level != "note"] for result in evaluations]
    is_on_fixed_channels = all(result.potential.chosen_as != "most negative" for result in evaluations)
    return worst_first(
        [
            *_same_person_twice(people),
            *(person.check() for person in unreadable),
            *(_what_the_potential_follows(people) if is_on_fixed_channels else ()),
            *_sign_and_spread(group),
            *_confounds(people, group),
            *named_checks([result.name for result in evaluations], doubts),
            *_shared_notes(people),
            *_how_alike(people),
        ]
    )
