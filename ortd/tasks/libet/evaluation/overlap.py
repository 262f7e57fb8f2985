"""What the previous movement and the trial's start leave in an epoch.

After a short wait, their responses lie in the epoch's baseline, and their fading looks like a potential. They
can be told from one because waits differ in length: they keep their distance from the earlier event, and a
potential keeps its distance from the wait's end. So one channel's signal throughout the waits is fitted, by
least squares, as a sum of curves that are each locked to one event:

    signal(t) = level of the wait + P(t − previous movement) + S(t − start) + E(t − end)

Each curve is made of straight pieces. E is zero until the baseline is over. P and S are level once a response
would be over, so a potential that builds up throughout the wait is not taken for one. The standard errors
come from leaving out one wait at a time (the jackknife).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.evaluation.epochs import BASELINE, TIMES, MovementEpochs, during
from ortd.tasks.libet.waits import Wait

#: The corners of S, in seconds after the start. What a stimulus evokes is over by the last of them.
_CORNERS_OF_START: Array = np.linspace(0, 2, 11)
#: The corners of P. After a movement, the signal may take some seconds more to recover.
_CORNERS_OF_MOVEMENT: Array = np.r_[_CORNERS_OF_START, 2.5, 3, 4]
#: Those last pieces of P. They make the fit far less precise, so they are held level unless they have this p.
_RECOVERY = slice(len(_CORNERS_OF_START) - 1, len(_CORNERS_OF_MOVEMENT) - 1)
_P_OF_RECOVERY = 0.05
#: The corners of E, in seconds from the wait's end.
_CORNERS_BEFORE: Array = np.linspace(BASELINE[1], 0, 11)
#: The signal is fitted in means of so many frames, which is 0.1 s.
_FRAMES_PER_BIN = 5
#: A bin's residual counts for at most this many times the median one's: about four standard deviations.
_LARGEST_RESIDUAL = 6.0
#: Each straight piece of P and S is held flat with the weight of this many bins. That is next to nothing, and
#: only decides what the waits cannot: if they are all equally long, everything goes to E.
_RIDGE = 0.01
#: The same for E, which only keeps the equations solvable.
_LEAST_RIDGE = 1e-6
#: A weight that no signal outweighs.
_HELD_LEVEL = 1e9


def _pieces(seconds: Array, corners: Array) -> Array:
    """A column (times, pieces) for each straight piece, which rises from 0 to 1 between its corners."""
    return np.asarray(np.clip((seconds[:, None] - corners[:-1]) / np.diff(corners), 0, 1))


def _earlier_events(waits: Sequence[Wait]) -> Array:
    """The seconds (trials, events) to each wait's end from the previous movement, and then from its start.

    Where no movement went before, that is infinite. A clock's first turn is one more start.
    """
    lags = np.array([[wait.previous_movement, wait.opens, wait.start] for wait in waits])
    lags = np.array([[wait.end] for wait in waits]) - lags
    # A self-paced wait starts at the previous movement, and most others have no first turn.
    is_another_event = np.r_[True, (lags[:, 1:] != lags[:, :-1]).any(axis=0)]
    return np.asarray(lags[:, is_another_event])


def _after_events(times: Array, lags: Array) -> Array:
    """The columns of P and S, at `times` from the end of a wait whose events were `lags` before that."""
    of_starts = [_pieces(times + lag, _CORNERS_OF_START) for lag in lags[1:]]
    return np.hstack([_pieces(times + lags[0], _CORNERS_OF_MOVEMENT), *of_starts])


def _binned(times: Array, values: Array) -> tuple[Array, Array]:
    """The means of whole bins, counted back from the last frame, without those that hold a gap."""
    first = len(times) % _FRAMES_PER_BIN
    times, values = (each[first:].reshape(-1, _FRAMES_PER_BIN).mean(axis=1) for each in (times, values))
    return times[np.isfinite(values)], values[np.isfinite(values)]


class Overlap(NamedTuple):
    """P + S, as fitted to the trials that were averaged."""

    #: The seconds (trials, events) from each earlier event to the wait's end.
    lags: Array
    #: The rise (pieces,) of each straight piece, in microvolts.
    rises: Array
    #: How much each trial adds to those (trials, pieces): the fit with it, less the fit without it.
    influences: Array

    def _columns(self, trial: int) -> Array:
        columns = _after_events(TIMES, self.lags[trial])
        return np.asarray(columns - columns[during(BASELINE)].mean(axis=0))

    def in_epochs(self) -> Array:
        """Its microvolts (trials, times) in each epoch, from the epoch's baseline.

        It was fitted up to the wait's end, and is held level from there.
        """
        microvolts = np.array([self._columns(trial) @ self.rises for trial in range(len(self.lags))])
        microvolts[:, TIMES > 0] = microvolts[:, TIMES == 0]
        return microvolts

    def in_figure(self, weights: Array, span: tuple[float, float]) -> tuple[float, Array]:
        """Its part in Σ weight · amplitude over the span, and each trial's influence (trials,) on that."""
        in_span = during(span)
        per_piece = weights @ [self._columns(trial)[in_span].mean(axis=0) for trial in range(len(weights))]
        return float(per_piece @ self.rises), self.influences @ per_piece


def _least_squares(designs: list[Array], signals: list[Array], ridges: Array) -> tuple[Array, Array]:
    """The coefficients (columns,) over all waits, and each wait's influence (trials, columns) on them.

    With X as the design, r as the residuals, and Xᵢ and rᵢ as the rows of wait i,

        coefficients = (XᵀX + ridges)⁻¹ Xᵀ signal
        influence of wait i = (XᵀX + ridges − XᵢᵀXᵢ)⁻¹ Xᵢᵀ rᵢ
    """
    everything = np.vstack(designs)
    signal = np.concatenate(signals)
    products = everything.T @ everything + np.diag(ridges)
    fitted = everything @ np.linalg.solve(products, everything.T @ signal)
    # Only the epochs were screened for artefacts, so the rest of a wait may hold some.
    limit = _LARGEST_RESIDUAL * np.median(np.abs(signal - fitted))
    signal = np.clip(signal, fitted - limit, fitted + limit)
    coefficients = np.linalg.solve(products, everything.T @ signal)

    residuals = np.split(signal - everything @ coefficients, np.cumsum([len(each) for each in signals])[:-1])
    influences = [
        np.linalg.solve(products - design.T @ design, design.T @ residual)
        for design, residual in zip(designs, residuals, strict=True)
    ]
    return coefficients, np.array(influences)


def fit_overlap(epochs: MovementEpochs, channel: int, groups: Array) -> Overlap:
    """Fit the clean trials of a channel. Each of their `groups` (clean trials,), from 0, has its own E."""
    trials = np.flatnonzero(epochs.clean[:, channel]).tolist()
    lags = _earlier_events([epochs.waits[trial] for trial in trials])
    designs, signals = [], []
    for trial, of_trial, group in zip(trials, lags, groups, strict=True):
        times, microvolts = _binned(*epochs.whole_wait(trial, channel))
        own = np.kron(np.arange(groups.max() + 1) == group, _pieces(times, _CORNERS_BEFORE))
        design = np.hstack([_after_events(times, of_trial), own])
        # Taking away the means fits the wait's level.
        designs.append(design - design.mean(axis=0))
        signals.append(microvolts - microvolts.mean())

    n_pieces = _after_events(TIMES, lags[0]).shape[1]
    ridges = np.where(np.arange(designs[0].shape[1]) < n_pieces, _RIDGE, _LEAST_RIDGE)
    rises, influences = _least_squares(designs, signals, ridges)
    recovery = Estimate.of_influences(rises[_RECOVERY].sum(), influences[:, _RECOVERY].sum(axis=1))
    if recovery.p_value >= _P_OF_RECOVERY:
        ridges[_RECOVERY] = _HELD_LEVEL
        rises, influences = _least_squares(designs, signals, ridges)
    return Overlap(lags, rises[:n_pieces], influences[:, :n_pieces])
