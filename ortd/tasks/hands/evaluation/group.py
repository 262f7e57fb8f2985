"""Whether a result holds for people, and not only for these people's trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from ortd.checks.check import SIGNIFICANT
from ortd.core.datatypes import Array
from ortd.stats.intervals import interval_of_mean
from ortd.stats.sign_flip import sign_flip_p_value
from ortd.tasks.hands.evaluation.statistics import Summary


class GroupTest(BaseModel):
    """A random-effects test: each person gives one number, their accuracy less their own chance level."""

    valid: bool = Field(description="False if any of these accuracies is not prediction, or not one person's")
    n_people: int = Field(description="Those with any prediction")
    n_significant: int = Field(description="With p < 0.05 on their own")
    above_chance: float = Field(description="The mean of those numbers")
    interval: tuple[float, float] = Field(description="95%, from Student's t")
    p_value: float = Field(description="One-sided, by flipping their signs. It is 1 / 2^people at the least")


class MeanAccuracy(NamedTuple):
    """The mean over people, who count equally, with Student's 95% interval, and their mean chance level."""

    n_people: int
    accuracy: float
    interval: tuple[float, float]
    chance: float


def _accuracies_and_chances(summaries: Sequence[Summary]) -> tuple[Array, Array]:
    """Both (people,), of those who have any prediction."""
    pairs = [(summary.accuracy, summary.chance) for summary in summaries if summary.accuracy is not None]
    accuracies, chances = np.array(pairs, float).reshape(-1, 2).T
    return accuracies, chances


def mean_accuracy(summaries: Sequence[Summary]) -> MeanAccuracy | None:
    """It is None unless two or more people have predictions."""
    accuracies, chances = _accuracies_and_chances(summaries)
    if len(accuracies) < 2:
        return None
    low, high = interval_of_mean(accuracies)
    interval = (max(low, 0.0), min(high, 1.0))
    return MeanAccuracy(len(accuracies), float(accuracies.mean()), interval, float(chances.mean()))


def group_test(summaries: Sequence[Summary], valid: bool = True) -> GroupTest | None:
    """The test over people, from a summary of each. It is None unless two or more have predictions."""
    accuracies, chances = _accuracies_and_chances(summaries)
    above_chance = accuracies - chances
    if len(above_chance) < 2:
        return None
    return GroupTest(
        valid=valid,
        n_people=len(above_chance),
        n_significant=sum(summary.p_value < SIGNIFICANT for summary in summaries),
        above_chance=above_chance.mean(),
        interval=interval_of_mean(above_chance),
        p_value=sign_flip_p_value(above_chance),
    )
