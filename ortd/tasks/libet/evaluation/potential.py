"""The readiness potential: its channel, its amplitude, and how much of that earlier events account for."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.stats import t as student

from ortd.checks.check import SIGNIFICANT
from ortd.core.channels import require, site_name
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import OrtdError
from ortd.core.scalp import is_near_the_eyes
from ortd.stats.estimate import Estimate
from ortd.stats.sign_flip import largest_t_p_values
from ortd.tasks.libet.evaluation.elapsed import ElapsedTimeParts, elapsed_time_parts
from ortd.tasks.libet.evaluation.epochs import (
    BASELINE,
    LATE,
    TIMES,
    Average,
    MovementEpochs,
    average_of,
    during,
)
from ortd.tasks.libet.evaluation.overlap import fit_overlap
from ortd.tasks.libet.evaluation.rise import rise_of

#: Another channel takes the place of Cz only if it is more negative with this p, corrected for their number.
_P_TO_BEAT_CZ = 0.01
#: Channels are ranked by their mean amplitude plus this many standard errors, so that noise does not win.
_RANKING_STANDARD_ERRORS = 2
#: With fewer trials than this, nothing is tested or contrasted, and no channel takes the place of Cz.
LEAST_TO_COMPARE = 9


class Potential(Average):
    channel: str
    chosen_as: str = Field(description="named, vertex, nearest the vertex, or most negative")
    times: list[float] = Field(description="Seconds from the movement")
    amplitude: float = Field(description="The mean of the last 0.5 s, in microvolts")
    p_value: float | None = Field(
        default=None,
        description="Of the amplitude, two-sided. For the most negative channel, corrected for their number",
    )
    drift: float = Field(
        default=0.0, description="The microvolts of drift that were taken out of the amplitude"
    )
    interval: tuple[float, float] | None = Field(
        default=None, description="95%, of the amplitude. It is corrected as its p-value is"
    )
    onset_time: float | None = Field(
        default=None, description="Seconds from the movement. Null unless it is significantly negative"
    )
    onset_interval: tuple[float, float] | None = Field(default=None, description="95%")
    by_channel: dict[str, float] = Field(default={}, description="The amplitude on every usable channel")


class ChosenChannel(NamedTuple):
    """A channel's place among the epochs' names, and why it was chosen, as in `Potential.chosen_as`."""

    channel: int
    chosen_as: str


class GivenChannel(NamedTuple):
    """A channel that has been chosen already, and why, as in `Potential.chosen_as`."""

    name: str
    chosen_as: str


def _has_enough(amplitudes: Array) -> Mask:
    """Which channels have at least half as many clean trials as the best one."""
    counts = np.ma.count(amplitudes, axis=0)
    return np.asarray(counts >= max(1, counts.max() / 2))


def _upper_bounds(amplitudes: Array, n_standard_errors: float) -> Array:
    """Each channel's mean of masked amplitudes (trials, channels), plus so many standard errors.

    The bound is infinite for a channel with fewer than half as many clean trials as the best one has.
    """
    counts = np.ma.count(amplitudes, axis=0)
    margins = n_standard_errors * amplitudes.std(axis=0) / np.sqrt(np.maximum(counts - 1, 1))
    bounds = np.ma.filled(amplitudes.mean(axis=0) + margins, np.inf)
    return np.where(_has_enough(amplitudes), bounds, np.inf)


def _is_clearly_below(amplitudes: Array, vertex: int) -> Mask:
    """Which channels are more negative than the vertex, by a one-sided paired t-test with Bonferroni."""
    n_trials, n_channels = amplitudes.shape
    critical_t = student.isf(_P_TO_BEAT_CZ / n_channels, max(1, n_trials - 1))
    differences = amplitudes - amplitudes[:, [vertex]]
    return ~(_upper_bounds(differences, critical_t) >= 0)


def _corrected_p_values(amplitudes: Array) -> Array:
    """The two-sided p (channels,) of masked amplitudes (trials, channels), corrected for the channels."""
    return largest_t_p_values(np.ma.filled(amplitudes, np.nan))


def _may_replace_vertex(amplitudes: Array, vertex: int) -> Mask:
    """Which channels are clearly more negative than both the vertex and zero.

    None is if the vertex is clearly positive: the sign or the reference is then wrong, and that must show.
    """
    is_clear = _corrected_p_values(amplitudes) < _P_TO_BEAT_CZ
    is_negative = np.ma.filled(amplitudes.mean(axis=0), 0) < 0
    if is_clear[vertex] and not is_negative[vertex]:
        return np.zeros_like(is_clear)
    return np.asarray(is_clear & is_negative & _is_clearly_below(amplitudes, vertex))


def choose_channel(epochs: MovementEpochs, named: str) -> ChosenChannel:
    """The channel that is `named`, or else Cz, or else the most negative one over the `LATE` span.

    The most negative of many channels looks negative by chance, so Cz is kept unless it is clearly beaten.
    A channel near the eyes is chosen only if no other can be.
    """
    if named:
        return ChosenChannel(require([named], epochs.names, "libet.channel")[0], "named")
    amplitudes = epochs.amplitudes(LATE)
    # The lowest bound wins, and an infinite one rules its channel out.
    bounds = _upper_bounds(amplitudes, _RANKING_STANDARD_ERRORS)
    near_eyes = np.array([is_near_the_eyes(name) for name in epochs.names])
    if np.isfinite(bounds[~near_eyes]).any():
        bounds[near_eyes] = np.inf
    sites = [site_name(name) for name in epochs.names]
    vertex = sites.index("cz") if "cz" in sites else None
    if vertex is not None and np.isfinite(bounds[vertex]):
        bounds[~_may_replace_vertex(amplitudes, vertex)] = np.inf
        if not np.isfinite(bounds).any() or len(amplitudes) < LEAST_TO_COMPARE:
            return ChosenChannel(vertex, "vertex")
    return ChosenChannel(int(np.argmin(bounds)), "most negative")


def usable_channels(epochs: MovementEpochs) -> list[str]:
    return list(compress(epochs.names, _has_enough(epochs.amplitudes(LATE))))


def with_onset(potential: Potential, curves: Array) -> Potential:
    """The potential with the onset of its `curves` (trials or people, times), if there is one to measure."""
    if potential.amplitude < 0 and potential.p_value is not None and potential.p_value < SIGNIFICANT:
        potential.onset_time, potential.onset_interval = rise_of(curves)
    return potential


def potential_of(epochs: MovementEpochs, named: str, given: GivenChannel | None = None) -> Potential:
    """The average of all clean epochs, on the `given` or the `named` channel, or else on a chosen one."""
    channel, chosen_as = choose_channel(epochs, given.name if given else named)
    if given:
        chosen_as = given.chosen_as
    if not epochs.clean[:, channel].any():
        raise OrtdError(
            f"No movement has clean signal on {epochs.names[channel]} from {TIMES[0]:g} to {TIMES[-1]:g} s. "
            "It is flat, excluded, broken by gaps or over libet.reject, or the markers lie outside the "
            "signal."
        )
    clean = epochs.clean[:, channel]
    amplitudes = epochs.amplitudes(LATE)
    means = amplitudes.mean(axis=0)
    potential = Potential(
        channel=epochs.names[channel],
        chosen_as=chosen_as,
        times=TIMES.tolist(),
        amplitude=float(means[channel]),
        drift=float(epochs.slopes[clean, channel].mean() * (np.mean(LATE) - np.mean(BASELINE))),
        by_channel={name: float(means[epochs.names.index(name)]) for name in usable_channels(epochs)},
        **dict(average_of(epochs.values[clean, channel])),
    )
    if clean.sum() >= LEAST_TO_COMPARE:
        estimate = Estimate.of_mean(np.ma.compressed(amplitudes[:, channel]))
        potential.p_value, potential.interval = estimate.p_value, estimate.interval
        if chosen_as == "most negative":
            potential.p_value = max(estimate.p_value, float(_corrected_p_values(amplitudes)[channel]))
            potential.interval = estimate.interval_among(len(potential.by_channel))
    return with_onset(potential, epochs.values[clean, channel])


class AmplitudeParts(NamedTuple):
    """The potential's amplitude on its channel, in microvolts, with no correction for choosing that."""

    whole: Estimate
    #: The part that follows the previous movement or the trial's start, and the rest.
    overlap: Estimate
    rest: Estimate
    #: The seconds (trials,) from the later of those two events to the movement.
    lags: Array
    #: Another split, by what longer waits hold at the same moments. None if too few are longer.
    by_elapsed_time: ElapsedTimeParts | None


def parts_of(epochs: MovementEpochs, name: str) -> AmplitudeParts | None:
    """Split the amplitude on the channel `name` as overlap.py describes. None if the trials are too few."""
    channel = epochs.names.index(name)
    amplitudes = np.ma.compressed(epochs.amplitudes(LATE)[:, channel])
    n_trials = len(amplitudes)
    if n_trials < LEAST_TO_COMPARE:
        return None
    overlap = fit_overlap(epochs, channel, groups=np.zeros(n_trials, int))
    part, influences = overlap.in_figure(np.full(n_trials, 1 / n_trials), LATE)
    rests = amplitudes - overlap.in_epochs()[:, during(LATE)].mean(axis=1)
    return AmplitudeParts(
        whole=Estimate.of_mean(amplitudes),
        overlap=Estimate.of_influences(part, influences),
        rest=Estimate.of_influences(rests.mean(), (rests - rests.mean()) / (n_trials - 1) - influences),
        lags=np.array([wait.end - max(wait.opens, wait.previous_movement) for wait in epochs.waits]),
        by_elapsed_time=elapsed_time_parts(epochs, channel),
    )
