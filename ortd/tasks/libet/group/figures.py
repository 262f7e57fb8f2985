"""The grand average, and the tests over people."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from ortd.checks.check import SIGNIFICANT
from ortd.core.datatypes import Array
from ortd.engine.sessions import TrialPlace
from ortd.stats.estimate import Estimate
from ortd.stats.multiple_tests import holm_where_known
from ortd.stats.over_people import MeanOverPeople, mean_over_people
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.epochs import LATE, TIMES, during
from ortd.tasks.libet.evaluation.parts import LibetPart
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.evaluation.rise import rise_of

CHANCE_AUC = 0.5
#: With fewer people than this, resampling them gives no interval of the onset that can be trusted.
_LEAST_FOR_AN_ONSET = 5


class GrandAverage(BaseModel):
    """The mean of the people's averages, in microvolts at the potential's times."""

    n_subjects: int
    microvolts: list[float]
    lower: list[float] | None = Field(description="Of the 95% interval over people, at each time apart")
    upper: list[float] | None


class GroupPotential(GrandAverage):
    channel: str = Field(description="That of most people")
    n_on_other_channels: int = Field(description="The people who lack it, and give a neighbour's potential")
    times: list[float]
    amplitude: float = Field(description="The mean of the last 0.5 s")
    interval: tuple[float, float] | None
    p_value: float | None = Field(description="Two-sided")
    onset_time: float | None = Field(default=None, description="Null unless it is significantly negative")
    onset_interval: tuple[float, float] | None = None
    by_channel: dict[str, float] = Field(
        description="The amplitude on each channel that half the people have"
    )


class GroupLead(BaseModel):
    lead: float
    auc: float | None
    interval: tuple[float, float] | None
    p_value: float | None = Field(description="One-sided")
    p_corrected: float | None = Field(default=None, description="For the number of leads, by Holm")
    n_subjects: int


class GroupContrast(BaseModel):
    n_subjects: int
    low: GrandAverage
    high: GrandAverage
    span: tuple[float, float]
    difference: float = Field(description="Low minus high over the span, in microvolts")
    interval: tuple[float, float] | None
    p_value: float | None = Field(description="Two-sided")


class GroupFigures(BaseModel):
    n_subjects: int
    potential: GroupPotential | None
    onset: list[GroupLead]
    by_wait: GroupContrast | None
    by_reaction: GroupContrast | None
    w: MeanOverPeople | None = Field(description="Seconds from the movement, tested against zero")
    closed_loop: MeanOverPeople | None = Field(
        description="Seconds of reaction, after an alarm minus control"
    )


class GroupPart(GroupFigures):
    """One kind of block, or one session, over the people who have it."""

    name: str
    p_corrected: float | None = Field(default=None, description="Of the potential, for the number of parts")


class KindDifference(MeanOverPeople):
    """The potential's amplitude in the `first` kind of block minus the `second`'s, within each person."""

    first: str
    second: str
    p_corrected: float | None = Field(default=None, description="For the number of pairs, by Holm")


class LibetGroup(GroupFigures):
    alarms: MeanOverPeople | None = Field(description="The share warned of by the signal, minus the timer's")
    by_kind: list[GroupPart] = Field(description="Empty if there is only one kind of block")
    by_session: list[GroupPart]
    between_kinds: list[KindDifference]


class _Contribution(NamedTuple):
    """One person's result, or a part of it, and any curve (times,) of theirs for the grand average."""

    result: LibetEvaluation | LibetPart
    curve: Array | None


def amplitude_of(curve: Array) -> float:
    return float(curve[during(LATE)].mean())


def _grand_average(curves: Array) -> GrandAverage:
    """Of curves (people, times)."""
    average = GrandAverage(n_subjects=len(curves), microvolts=curves.mean(axis=0), lower=None, upper=None)
    if len(curves) > 1:
        average.lower, average.upper = np.transpose(
            [Estimate.of_mean(at).interval for at in curves.T]
        ).tolist()
    return average


def _potential(contributions: Sequence[_Contribution]) -> GroupPotential | None:
    given = [(result.potential, curve) for result, curve in contributions if curve is not None]
    potentials = [potential for potential, _ in given if potential]
    curves = np.array([curve for _, curve in given])
    amplitude = mean_over_people(map(amplitude_of, curves))
    if amplitude is None:
        return None
    amplitudes: dict[str, list[float]] = {}
    for of_person in potentials:
        for name, value in of_person.by_channel.items():
            amplitudes.setdefault(name, []).append(value)
    ((channel, n_on_it),) = Counter(of_person.channel for of_person in potentials).most_common(1)
    is_chosen = all(of_person.chosen_as == "most negative" for of_person in potentials)
    potential = GroupPotential(
        **dict(_grand_average(curves)),
        channel="each person's most negative channel" if is_chosen else channel,
        n_on_other_channels=0 if is_chosen else len(potentials) - n_on_it,
        times=TIMES.tolist(),
        amplitude=amplitude.mean,
        interval=amplitude.interval,
        p_value=amplitude.p_value,
        by_channel={
            name: float(np.mean(values))
            for name, values in amplitudes.items()
            if 2 * len(values) >= len(curves)
        },
    )
    is_significant = amplitude.p_value is not None and amplitude.p_value < SIGNIFICANT
    if is_significant and amplitude.mean < 0 and len(curves) >= _LEAST_FOR_AN_ONSET:
        potential.onset_time, potential.onset_interval = rise_of(curves)
    return potential


def _lead(lead: float, aucs: Iterable[float | None]) -> GroupLead:
    test = mean_over_people(aucs, null=CHANCE_AUC, is_one_sided=True)
    if test is None:
        return GroupLead(lead=lead, auc=None, interval=None, p_value=None, n_subjects=0)
    interval = (max(0, test.interval[0]), min(1, test.interval[1])) if test.interval else None
    return GroupLead(
        lead=lead, auc=test.mean, interval=interval, p_value=test.p_value, n_subjects=test.n_subjects
    )


def _leads(results: Sequence[LibetEvaluation | LibetPart]) -> list[GroupLead]:
    aucs = [{lead.lead: lead.auc for lead in result.onset} for result in results]
    leads = [_lead(lead, (of_person.get(lead) for of_person in aucs)) for lead in sorted(set().union(*aucs))]
    for lead, p_corrected in zip(leads, holm_where_known([lead.p_value for lead in leads]), strict=True):
        lead.p_corrected = p_corrected
    return leads


def _contrast(by_person: Iterable[Contrast | None]) -> GroupContrast | None:
    contrasts = [contrast for contrast in by_person if contrast]
    test = mean_over_people(contrast.difference for contrast in contrasts)
    if test is None:
        return None
    return GroupContrast(
        n_subjects=test.n_subjects,
        low=_grand_average(np.array([contrast.low.microvolts for contrast in contrasts])),
        high=_grand_average(np.array([contrast.high.microvolts for contrast in contrasts])),
        span=contrasts[0].span,
        difference=test.mean,
        interval=test.interval,
        p_value=test.p_value,
    )


def _figures(contributions: Sequence[_Contribution]) -> GroupFigures:
    results = [result for result, _ in contributions]
    return GroupFigures(
        n_subjects=len(results),
        potential=_potential(contributions),
        onset=_leads(results),
        by_wait=_contrast(result.by_wait for result in results),
        by_reaction=_contrast(result.by_reaction for result in results),
        w=mean_over_people(result.summary.mean_w_time for result in results),
        closed_loop=mean_over_people(
            result.closed_loop.difference for result in results if result.closed_loop
        ),
    )


def _of_part(part: LibetPart) -> _Contribution:
    """A channel that was chosen for its potential would flatter the part's, so that gives no curve."""
    if part.potential is None or part.potential.chosen_as == "most negative":
        return _Contribution(part, None)
    return _Contribution(part, np.array(part.potential.microvolts))


def _by_name(
    person: PersonResult, parts: Sequence[LibetPart], name_of: Callable[[TrialPlace], str]
) -> dict[str, _Contribution]:
    """A person who has only one kind of block, or one session, gives their whole result to that."""
    if parts:
        return {part.name: _of_part(part) for part in parts}
    place = TrialPlace.model_validate(dict(person.evaluation.trials[0]))
    return {name_of(place): _Contribution(person.evaluation, person.curve)}


def _parts(by_person: Sequence[dict[str, _Contribution]]) -> list[GroupPart]:
    names = dict.fromkeys(name for of_person in by_person for name in of_person)
    if len(names) < 2:
        return []
    parts = [
        GroupPart(
            name=name, **dict(_figures([of_person[name] for of_person in by_person if name in of_person]))
        )
        for name in names
    ]
    p_values = [part.potential.p_value if part.potential else None for part in parts]
    for part, p_corrected in zip(parts, holm_where_known(p_values), strict=True):
        part.p_corrected = p_corrected
    return parts


def _between_kinds(by_person: Sequence[dict[str, _Contribution]]) -> list[KindDifference]:
    amplitudes = [
        {name: amplitude_of(curve) for name, (_, curve) in of_person.items() if curve is not None}
        for of_person in by_person
    ]
    differences = []
    for first, second in combinations(dict.fromkeys(name for each in amplitudes for name in each), 2):
        test = mean_over_people(
            each[first] - each[second] for each in amplitudes if {first, second} <= each.keys()
        )
        if test and test.p_value is not None:
            differences.append(KindDifference(first=first, second=second, **dict(test)))
    corrected = holm_where_known([difference.p_value for difference in differences])
    for difference, p_corrected in zip(differences, corrected, strict=True):
        difference.p_corrected = p_corrected
    return differences


def group_of(people: Sequence[PersonResult]) -> LibetGroup:
    """Every figure is the mean of the people's own, however many trials each of them has."""
    by_kind = [_by_name(person, person.evaluation.by_kind, lambda place: place.kind) for person in people]
    by_session = [
        _by_name(person, person.evaluation.by_session, lambda place: place.session) for person in people
    ]
    alarms = [person.evaluation.alarm_summary for person in people]
    return LibetGroup(
        **dict(_figures([_Contribution(person.evaluation, person.curve) for person in people])),
        alarms=mean_over_people(
            (summary.signal.warned or 0) - (summary.timer.warned or 0)
            for summary in alarms
            if summary.n_movements
        ),
        by_kind=_parts(by_kind),
        by_session=_parts(by_session),
        between_kinds=_between_kinds(by_kind),
    )
