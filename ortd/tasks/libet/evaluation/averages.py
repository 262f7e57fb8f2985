"""The averages of one person's waits: the readiness potential, and its two contrasts."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ortd.core.channels import locate
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import LEAST_MOVEMENTS, Settings
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.behaviour import is_anticipatory, trials_of
from ortd.tasks.libet.evaluation.contrast import Contrast, contrast
from ortd.tasks.libet.evaluation.epochs import EARLY, LATE, TIMES, MovementEpochs
from ortd.tasks.libet.evaluation.potential import (
    AmplitudeParts,
    GivenChannel,
    Potential,
    parts_of,
    potential_of,
)
from ortd.tasks.libet.evaluation.reference import reference_in_words
from ortd.tasks.libet.waits import Wait


class Averages(NamedTuple):
    potential: Potential
    by_wait: Contrast | None
    by_reaction: Contrast | None
    #: The waits that were left out for an artefact or a gap on the potential's channel.
    artefacts: list[Wait]
    #: The waits whose epoch holds the movement before theirs.
    crowded: list[Wait]
    #: Whether those had to be averaged even so.
    includes_crowded: bool
    parts: AmplitudeParts | None
    #: What about the reference could hide or invert the potential, as a sentence. Empty if nothing is known.
    reference: str
    #: What the potential was averaged from.
    epochs: MovementEpochs
    #: Fast against slow responses without any anticipatory ones.
    by_true_reaction: Contrast | None = None


#: Gives the potential's channel among those of the epochs, or None to have the usual rule choose it.
ChannelRule = Callable[[MovementEpochs], GivenChannel | None]


class WaitsToAverage(NamedTuple):
    averaged: list[Wait]
    #: The waits whose epoch holds the movement before theirs.
    crowded: list[Wait]


def movements_of(engine: AlarmEngine) -> list[Wait]:
    """The waits that ended in a self-initiated movement, outside the closed loop. Refuses too few."""
    moved = [wait for wait in engine.waits if wait.is_free and wait.ending == "movement" and wait.frames]
    if len(moved) >= LEAST_MOVEMENTS:
        return moved
    endings = Counter(trial.ending for trial in trials_of(engine.waits, horizon=0))
    counts = listing(f"{count} {ending}" for ending, count in endings.items())
    message = (
        f"Too few movements: {len(moved)} self-initiated, with signal and outside the closed loop, where "
        f"{LEAST_MOVEMENTS} are needed. The trials' endings: {counts}."
    )
    if engine.strays:
        message += f" {stray_text(len(engine.strays))}"
    raise OrtdError(message)


def to_average(moved: list[Wait]) -> WaitsToAverage:
    """Leave out the waits that are crowded by the movement before, unless too few others would be left."""
    crowded = [wait for wait in moved if wait.previous_movement > wait.end + TIMES[0]]
    others = [wait for wait in moved if wait not in crowded]
    are_enough = len(others) >= min(len(crowded), LEAST_MOVEMENTS)
    return WaitsToAverage(others if are_enough else moved, crowded)


def stray_text(n_strays: int) -> str:
    return (
        f"Movements with no wait under way: {n_strays}. They are left out. If they are trials, "
        "their start markers are missing; with libet.start = [], each wait runs from the last movement."
    )


def _with_artefacts(epochs: MovementEpochs, ch_name: str) -> list[Wait]:
    return list(compress(epochs.waits, ~epochs.clean[:, epochs.names.index(ch_name)]))


def potential_alone(
    moved: list[Wait], ch_names: Sequence[str], settings: Settings, channel_rule: ChannelRule | None = None
) -> Averages:
    """The potential of these movements with what its checks need, but no contrasts."""
    if locate([settings.libet.channel], settings.signal.exclude) != [None]:
        raise OrtdError(f"libet.channel names {settings.libet.channel}, which signal.exclude leaves out.")
    averaged, crowded = to_average(moved)
    epochs = MovementEpochs.of(averaged, ch_names, settings)
    potential = potential_of(epochs, settings.libet.channel, channel_rule(epochs) if channel_rule else None)
    return Averages(
        potential=potential,
        by_wait=None,
        by_reaction=None,
        artefacts=_with_artefacts(epochs, potential.channel),
        crowded=crowded,
        includes_crowded=any(wait in averaged for wait in crowded),
        parts=parts_of(epochs, potential.channel),
        reference=reference_in_words(epochs, settings.signal.reference),
        epochs=epochs,
    )


def _by_reaction(epochs: MovementEpochs, ch_name: str) -> Contrast | None:
    reaction_times = np.array([wait.reaction_time for wait in epochs.waits], float)
    click_times = np.array([wait.length for wait in epochs.waits], float)
    # People respond faster to a late click, and a potential that tells the time differs there too.
    return contrast(epochs, ch_name, reaction_times, LATE, allowing_for=click_times)


def averages(engine: AlarmEngine, channel_rule: ChannelRule | None = None) -> Averages:
    """The potential, and on its channel short against long waits, and fast against slow responses."""
    found = potential_alone(movements_of(engine), engine.ch_names, engine.settings, channel_rule)
    ch_name = found.potential.channel
    waiting_times = np.array([wait.length for wait in found.epochs.waits])
    found = found._replace(by_wait=contrast(found.epochs, ch_name, waiting_times, EARLY))

    clicked = [
        wait for wait in engine.waits if wait.is_free and wait.frames and wait.reaction_time is not None
    ]
    if not clicked:
        return found
    click_epochs = MovementEpochs.of(clicked, engine.ch_names, engine.settings)
    artefacts = found.artefacts + _with_artefacts(click_epochs, ch_name)
    is_reaction = np.array([not is_anticipatory(wait) for wait in clicked])
    reactions = click_epochs._replace(clean=click_epochs.clean & is_reaction[:, None])
    by_reaction = _by_reaction(click_epochs, ch_name)
    return found._replace(
        by_reaction=by_reaction,
        by_true_reaction=by_reaction if is_reaction.all() else _by_reaction(reactions, ch_name),
        artefacts=sorted(artefacts, key=lambda wait: wait.number),
    )
