"""How early a movement can be told from mere waiting, in offline folds.

At each lead, the moment that long before every movement is compared with its controls, which are the same
elapsed time in longer waits. `ortd.stats.matched_auc` has the formulas of the AUC and its p-value.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pydantic import BaseModel, Field

from ortd.stats.matched_auc import MatchedAuc, MatchedSet, UnitScore, matched_auc
from ortd.stats.multiple_tests import holm_where_known
from ortd.tasks.libet.detection.matching import MatchedMoments, Moment, TooFewWaits
from ortd.tasks.libet.detection.training import CONTROLS, FilterTrainer
from ortd.tasks.libet.waits import Wait

#: A cross-validated AUC is given only if this many movements could be compared.
LEAST_COMPARED = 8
#: A movement is compared with up to this many controls.
_MOST_CONTROLS = 10
#: With more waits than this, a movement gets only `CONTROLS`, since more would add only time.
_MANY_WAITS = 150
#: Each fold trains the others' filters, so a chance likeness between two folds counts in both. With nothing
#: to find, that doubles the variance.
_FOLDS_INFLATION = 2.0

#: Gives a moment's score, which is higher if a movement seems nearer.
MomentScorer = Callable[[Moment], float]


class Lead(BaseModel):
    lead: float = Field(description="Seconds before the movement")
    auc: float | None = Field(description="The share of its controls that a movement outscores, on average")
    interval: tuple[float, float] | None = Field(description="95%")
    p_value: float | None = Field(description="One-sided")
    p_corrected: float | None = Field(default=None, description="For the number of leads, by Holm")
    n_movements: int = Field(description="That had a longer wait in their fold to be compared with")


class MatchedFold(NamedTuple):
    """The waits to train on, and the matches among the fold's test waits."""

    training: list[Wait]
    matches: list[MatchedMoments]


class CrossValidatedAuc(NamedTuple):
    """How many movements were compared, and the result, which is None if they were too few."""

    n_movements: int
    result: MatchedAuc | None


def compare(matches: Sequence[MatchedMoments], score: MomentScorer, inflation: float = 1.0) -> MatchedAuc:
    """The AUC of the movements against their controls, with its variance multiplied by `inflation`.

    A wait is a control for many movements, so the independent unit is the wait, and not the pair.
    """

    def scored(moment: Moment) -> UnitScore:
        return UnitScore(unit=moment.wait, score=score(moment))

    sets = [
        MatchedSet(scored(before_movement), [scored(control) for control in controls])
        for before_movement, controls in matches
    ]
    return matched_auc(sets, inflation)


def matched_folds(trainer: FilterTrainer, lead: float) -> list[MatchedFold]:
    """Each fold's matches at this lead. A control is always from the same fold as its movement.

    So the two are scored by one filter that has seen neither, and lie near each other in the session.
    """
    most = _MOST_CONTROLS if len(trainer.waits) <= _MANY_WAITS else CONTROLS
    return [
        MatchedFold(fold.training, trainer.matcher.matches(fold.test, lead, most)) for fold in trainer.folds()
    ]


def cross_validate(
    folds: Sequence[MatchedFold], fit: Callable[[list[Wait]], MomentScorer]
) -> CrossValidatedAuc:
    """Score each fold with what `fit` learns from its training waits, and pool all folds in one AUC.

    A fold for which `fit` raises `TooFewWaits` is left out.
    """
    matches: list[MatchedMoments] = []
    scores: dict[Moment, float] = {}
    for fold in folds:
        try:
            score = fit(fold.training)
        except TooFewWaits:
            continue
        matches += fold.matches
        for before_movement, controls in fold.matches:
            for moment in (before_movement, *controls):
                scores[moment] = score(moment)
    if len(matches) < LEAST_COMPARED:
        return CrossValidatedAuc(len(matches), None)
    return CrossValidatedAuc(len(matches), compare(matches, scores.__getitem__, _FOLDS_INFLATION))


def at_lead(trainer: FilterTrainer, lead: float) -> Lead:
    """The AUC so many seconds before the movement, in offline folds."""

    def fit(waits: list[Wait]) -> MomentScorer:
        return partial(trainer.evidence, trainer.fit(waits, lead))

    n_movements, result = cross_validate(matched_folds(trainer, lead), fit)
    if result is None:
        return Lead(lead=lead, auc=None, interval=None, p_value=None, n_movements=n_movements)
    return Lead(
        lead=lead, auc=result.auc, interval=result.interval, p_value=result.p_value, n_movements=n_movements
    )


def onset(trainer: FilterTrainer, leads: Sequence[float], progress: Callable[[float], None]) -> list[Lead]:
    """The AUC at each of the `leads`, in seconds, with Holm's correction over those that could be tested."""
    distinct_leads = sorted(set(leads))
    results = []
    for lead in distinct_leads:
        results.append(at_lead(trainer, lead))
        progress(len(results) / len(distinct_leads))
    corrected = holm_where_known([result.p_value for result in results])
    for result, p_corrected in zip(results, corrected, strict=True):
        result.p_corrected = p_corrected
    return results
