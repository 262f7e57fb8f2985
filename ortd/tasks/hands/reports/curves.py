"""Curves of accuracy, each drawn on one matplotlib axes with its legend above it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ortd.core.datatypes import Array, TrialRecord
from ortd.reports.style import legend_above, say_empty
from ortd.tasks.hands.evaluation.curves import Point
from ortd.tasks.hands.evaluation.tables import earns_a_star
from ortd.tasks.hands.reports import symbols
from ortd.tasks.hands.reports.session import Bin, Block, bins, blocks, running_accuracy

#: On the axis of accuracy, in percent: its top, the first row of stars, and the gap between such rows.
_TOP = 103
_FIRST_STAR_ROW = 104
_STAR_ROW_GAP = 3.5


def _percent(shares: Sequence[Any]) -> Array:
    """Shares as percentages. None becomes NaN, which leaves a gap in a curve."""
    return np.asarray(100 * np.array(shares, dtype=float))


def _accuracy_scale(axes: Any, xlabel: str, top: float = _TOP) -> None:
    """Let the axis of accuracy reach down to 30%, or below the data of every panel that shares it."""
    lowest = min(panel.dataLim.y0 for panel in axes.get_shared_y_axes().get_siblings(axes))
    bottom = min(30, lowest - 3)
    spacing = 10 if bottom > 20 else 20
    ticks = [tick for tick in range(0, 101, spacing) if tick >= bottom]
    axes.set(xlabel=xlabel, ylabel="Accuracy (%)", yticks=ticks, ylim=(bottom, top))


def _line(axes: Any, x: Array, curve: Sequence[Point], symbol: symbols.Symbol, label: str) -> None:
    axes.plot(x, _percent([point.accuracy for point in curve]), label=label, **symbol)


def _interval_and_chance(axes: Any, x: Array, curve: Sequence[Point]) -> None:
    low, high = _percent([point.interval or (np.nan, np.nan) for point in curve]).reshape(-1, 2).T
    axes.fill_between(x, low, high, color="black", label="95% interval", **symbols.BAND)
    axes.plot(x, _percent([point.chance for point in curve]), label=symbols.CHANCE_LABEL, **symbols.CHANCE)


def _cross_invalid(axes: Any, x: Sequence[float], points: Sequence[Point]) -> None:
    """Put a cross on each point whose accuracy is not prediction."""
    crossed = {
        (at, np.nan if point.accuracy is None else 100 * point.accuracy)
        for at, point in zip(x, points, strict=True)
        if not point.valid
    }
    if crossed:
        axes.plot(*zip(*sorted(crossed), strict=True), **symbols.NOT_PREDICTION)


def _is_significant(point: Point) -> bool:
    return earns_a_star(point.p_corrected, point.valid)


def draw_course(axes: Any, points: Sequence[Point]) -> None:
    """Draw accuracy against the cut-off, with a curve for each drop rate and no legend.

    Each drop rate has a row of stars above the curves, for its significant times.
    """
    rates = sorted({point.wanted_drop_rate for point in points})
    curves = [[point for point in points if point.wanted_drop_rate == rate] for rate in rates]
    for row, (rate, curve) in enumerate(zip(rates, curves, strict=True)):
        symbol = symbols.DROP_RATE_CURVES[row % len(symbols.DROP_RATE_CURVES)]
        times = np.array([point.time for point in curve])
        _line(axes, times, curve, symbol, f"{rate:.0%} dropped")
        significant_times = [point.time for point in curve if _is_significant(point)]
        if significant_times:
            heights = [_FIRST_STAR_ROW + _STAR_ROW_GAP * row] * len(significant_times)
            axes.plot(significant_times, heights, color=symbol["color"], **symbols.STAR)
    if curves:
        _interval_and_chance(axes, np.array([point.time for point in curves[0]]), curves[0])
    if any(_is_significant(point) for point in points):
        # This empty line gives the stars of every colour one entry in the legend.
        axes.plot([], [], color="black", label=symbols.STAR_LABEL, **symbols.STAR)
    _cross_invalid(axes, [point.time for point in points], points)
    _accuracy_scale(axes, "Cut-off, from go (s)", _TOP + _STAR_ROW_GAP * len(rates))


def draw_time_course(axes: Any, points: Sequence[Point], oracle: Mapping[float, float]) -> None:
    """Draw accuracy against the cut-off. For a simulation, `oracle` has the ceiling at each time."""
    if oracle:
        ceiling = _percent(list(oracle.values()))
        axes.plot(list(oracle), ceiling, label="oracle, none dropped", **symbols.PERFECT)
    draw_course(axes, points)
    legend_above(axes, 3)


def draw_drop_curve(axes: Any, points: Sequence[Point]) -> None:
    """Draw accuracy against the share of trials that were in fact dropped."""
    dropped = _percent([point.drop_rate or 0 for point in points])
    _line(axes, dropped, points, symbols.MEASURED_POINTS, "accuracy")
    _interval_and_chance(axes, dropped, points)
    _cross_invalid(axes, dropped.tolist(), points)
    _accuracy_scale(axes, "Trials dropped (%)")
    legend_above(axes, 2)


def _with_intervals(axes: Any, x: Array, y: Array, parts: Sequence[Bin | Block], label: str) -> None:
    low, high = _percent([(part.low, part.high) for part in parts]).T
    errors = np.maximum([y - low, high - y], 0)
    axes.errorbar(x, y, errors, label=label, **symbols.WHISKERS)


def draw_session(axes: Any, records: Sequence[TrialRecord], valid: bool) -> None:
    """Draw the accuracy and the chance level of each stretch of trials, and the running accuracy."""
    parts = blocks(records)
    if parts:
        trials, so_far = running_accuracy(records)
        axes.plot(trials, 100 * so_far, label="all trials so far", **symbols.MEASURED)
        edges = [parts[0].first_trial - 0.5, *(part.last_trial + 0.5 for part in parts)]
        chance = _percent([part.chance for part in parts])
        axes.stairs(chance, edges, baseline=None, label=symbols.CHANCE_LABEL, **symbols.CHANCE)
        middles = np.array([(part.first_trial + part.last_trial) / 2 for part in parts])
        accuracy = _percent([part.accuracy for part in parts])
        _with_intervals(axes, middles, accuracy, parts, "stretch of trials, with 95% interval")
        axes.locator_params(axis="x", integer=True)
    else:
        say_empty(axes, "No trial was predicted")
    _accuracy_scale(axes, "Trial")
    legend_above(axes, 2, valid)


def draw_calibration(axes: Any, records: Sequence[TrialRecord], valid: bool) -> None:
    """Draw how often the left hand was raised against the score, in bins of like score."""
    parts = bins(records)
    if parts:
        axes.plot([-1, 1], [0, 100], label="if the score were 2·P(left) − 1", **symbols.PERFECT)
        scores = np.array([part.mean_score for part in parts])
        left = _percent([part.share_left for part in parts])
        _with_intervals(axes, scores, left, parts, "trials of like score, with 95% interval")
    else:
        say_empty(axes, "No trial was scored")
    axes.set(xlabel="Score (−1 right, +1 left)", xlim=(-1.05, 1.05), xticks=[-1, -0.5, 0, 0.5, 1])
    axes.set(ylabel="Left hand raised (%)", ylim=(-3, 103))
    legend_above(axes, 1, valid)
