"""Whether a group's result can be believed.

A confound can be too weak to show in any one person, and still be all that the group has in common. So the
checks on the potential and the control decoders are made again, over people.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ortd.checks.check import SIGNIFICANT, Check, worst_first
from ortd.checks.context import ControlInput
from ortd.checks.families.controls import CONTROL_P_VALUE
from ortd.checks.people import named_checks
from ortd.core.errors import listing
from ortd.core.scalp import falls_off_from_the_eyes
from ortd.core.wording import p_text
from ortd.engine.workers import Unreadable
from ortd.stats.estimate import Estimate
from ortd.stats.over_people import MeanOverPeople, combined_p_value, mean_over_people
from ortd.tasks.libet.checks.averages import findings_on_parts
from ortd.tasks.libet.evaluation.behaviour import behaviour_of
from ortd.tasks.libet.evaluation.closed_loop import compare_closed_loop
from ortd.tasks.libet.evaluation.elapsed import ElapsedTimeParts
from ortd.tasks.libet.evaluation.person import CONTROL_INPUTS, PersonResult
from ortd.tasks.libet.evaluation.potential import AmplitudeParts
from ortd.tasks.libet.evaluation.wording import mean_text
from ortd.tasks.libet.group.figures import CHANCE_AUC, GroupLead, LibetGroup
from ortd.tasks.libet.group.likeness import how_alike

#: A control could explain the result if it is this share as far above chance as the decoder is.
_SHARE_THAT_EXPLAINS = 0.5
#: These notes on a person say something of the group's figures too.
_NOTES_FOR_THE_GROUP = (
    "simulated",
    "left_out",
    "not_found",
    "part_without_potential",
    "reference",
    "kinds_pooled",
    "sessions_pooled",
)
#: For what each control reads: its check's code, and the subject of a sentence on it.
_CONTROLS: dict[ControlInput, tuple[str, str]] = {
    "eyes": ("eyes", "the eyes alone"),
    "muscles": ("muscles", "the muscles alone"),
    "muscle_voltage": ("muscles", "the slow deflections of the muscles' leads alone"),
    "sensors": ("sensors", "the sensors' readings alone"),
    "sensor_activity": ("sensors", "the sensors' fluctuations alone"),
    "markers": ("markers", "the earlier markers alone"),
}


def _is_significant(p_value: float | None) -> bool:
    return p_value is not None and p_value < SIGNIFICANT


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


def _rests_on_flagged_trials(
    code: str, what: str, p_with: float | None, without: MeanOverPeople | None, unit: str, scale: float
) -> Iterator[Check]:
    """A doubt if a figure is significant only with the trials that are flagged, and otherwise a note."""
    stands = without is not None and _is_significant(without.p_value)
    rest = f"is {mean_text(without, unit, scale)}" if without else "cannot be worked out"
    is_doubt = _is_significant(p_with) and not stands
    verdict = (
        " So the result rests on them. To leave them out, name them in --drop-trials." if is_doubt else ""
    )
    yield Check(code=code, level="doubt" if is_doubt else "note", message=f"{what} {rest}.{verdict}")


def _flagged_behaviour(people: Sequence[PersonResult], group: LibetGroup) -> Iterator[Check]:
    trials = [person.evaluation.trials for person in people]
    n_implausible = sum(person.evaluation.summary.n_implausible_w for person in people)
    if group.w and n_implausible:
        plausible = (behaviour_of([trial for trial in own if not trial.implausible_w]) for own in trials)
        without = mean_over_people(summary.mean_w_time for summary in plausible)
        what = f"Without the implausible reports ({n_implausible}), the group's W"
        yield from _rests_on_flagged_trials("implausible_w", what, group.w.p_value, without, "ms", 1000)

    n_quick = sum(person.evaluation.summary.n_anticipatory for person in people)
    is_simulated = any(check.code == "simulated" for person in people for check in person.evaluation.checks)
    if not n_quick or is_simulated:  # The accumulator models have no motor delay.
        return
    opening = f"Without the anticipatory presses ({n_quick}), the group's"
    if group.by_reaction:
        contrasts = (person.by_true_reaction for person in people)
        without = mean_over_people(contrast.difference for contrast in contrasts if contrast)
        what = f"{opening} fast minus slow responses"
        yield from _rests_on_flagged_trials("anticipatory", what, group.by_reaction.p_value, without, "µV", 1)
    if group.closed_loop:
        loops = (compare_closed_loop([trial for trial in own if not trial.anticipatory]) for own in trials)
        without = mean_over_people(loop.difference for loop in loops if loop)
        what = f"{opening} reaction after an alarm minus control"
        yield from _rests_on_flagged_trials(
            "anticipatory", what, group.closed_loop.p_value, without, "ms", 1000
        )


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
    names = [result.name for result in evaluations]
    doubts = [[check for check in result.checks if check.level != "note"] for result in evaluations]
    is_on_fixed_channels = all(result.potential.chosen_as != "most negative" for result in evaluations)
    return worst_first(
        [
            *how_alike(people),
            *(person.check() for person in unreadable),
            *(_what_the_potential_follows(people) if is_on_fixed_channels else ()),
            *_sign_and_spread(group),
            *_confounds(people, group),
            *_flagged_behaviour(people, group),
            *named_checks(names, doubts),
            *_shared_notes(people),
        ]
    )
