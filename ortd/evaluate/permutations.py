"""The whole pipeline again, on shuffled outcomes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from ortd.datatypes import HANDS, Outcome, TrialRecord
from ortd.decode.model import Model
from ortd.evaluate.replay import Cut, rerun
from ortd.evaluate.statistics import contexts


class PermutationTest(BaseModel):
    """The statistic is correct less wrong predictions, so that dropping trials gains nothing."""

    n: int
    observed: int
    shuffled: list[int]
    p_value: float


def shuffled(outcomes: Sequence[Outcome | None], rng: np.random.Generator) -> list[Outcome | None]:
    """Hands change places only among trials that follow the same outcome, so carry-over keeps its edge."""
    strata = defaultdict(list)
    for index, (previous, outcome) in enumerate(zip(contexts(outcomes), outcomes, strict=True)):
        if outcome in HANDS:
            strata[previous].append(index)
    source = np.arange(len(outcomes))
    for members in strata.values():
        source[members] = rng.permutation(members)
    return [outcomes[index] for index in source.tolist()]


def hits_less_misses(records: Sequence[TrialRecord]) -> int:
    return sum(1 if r.prediction == r.actual else -1 for r in records if r.prediction and r.actual in HANDS)


def shuffled_scores(cut: Cut, model: Model | None, subject: int, numbers: Sequence[int]) -> list[int]:
    """The statistic for each of these permutations. Number 0 is the true order."""
    scores = []
    for number in numbers:
        outcomes = [trial.outcome for trial in cut.trials]
        outcomes = shuffled(outcomes, np.random.default_rng([subject, number])) if number else outcomes
        trials = [
            replace(trial, outcome=outcome) for trial, outcome in zip(cut.trials, outcomes, strict=True)
        ]
        scores.append(hits_less_misses(rerun(cut._replace(trials=trials), model).records))
    return scores


def permutation_test(scores: Sequence[int]) -> PermutationTest:
    p_value = sum(score >= scores[0] for score in scores) / len(scores)
    return PermutationTest(n=len(scores) - 1, observed=scores[0], shuffled=list(scores[1:]), p_value=p_value)
