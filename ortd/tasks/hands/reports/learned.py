"""Figures of what a model has learned."""

import math
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ortd.core.datatypes import Array, Mask
from ortd.decoding.etc.separability import mean_and_error, separability
from ortd.decoding.model import TrainedModel
from ortd.io.recording import Source
from ortd.reports.page import Page, Scope
from ortd.reports.scalp_map import HOW_TO_READ, draw_scalp_map, scalp_info
from ortd.reports.style import FULL_WIDTH, short
from ortd.stats.intervals import interval_of_mean
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import symbols

#: The shading of the times that an ETC reads.
_ETC_SHADING: dict[str, Any] = {"color": "#fbf5bd", "linewidth": 0, "zorder": 0}
#: The class means are drawn for this many electrodes at most.
_MOST_ELECTRODES = 4
#: Otherwise it is drawn as bars, for this many channels at most.
_MOST_BARS = 14
#: Patterns are set this many to a row at most.
_PATTERNS_ACROSS = 3


def _first_trial_of_model(predictor: Predictor) -> int:
    """The number of the first trial that the present model answered, or of the next if it has had none."""
    for answer in predictor.all_answers:
        if answer.model_number == predictor.model_number:
            return answer.record.trial
    return max((record.trial for record in predictor.records), default=0) + 1


def _electrode_curves(times: Array, epochs: Array, is_left: Mask, windows: Array) -> dict[str, Array]:
    """What is drawn for one electrode, as columns (times,) by the names that they have in the TSV.

    `epochs` are (trials, times), in µV. `windows` (n, 2) are the ETCs' starts and stops there, in samples.
    """
    left, right = epochs[is_left], epochs[~is_left]
    curves = {"time_s": times}
    curves["left_uv"], curves["left_error_uv"] = mean_and_error(left)
    curves["right_uv"], curves["right_error_uv"] = mean_and_error(right)
    curves["separability"] = separability(left, right)[0]
    curves["read_by_etc"] = np.zeros(len(times), bool)
    for start, stop in windows:
        curves["read_by_etc"][start:stop] = True
    for hand, trials in (("left", left), ("right", right)):
        intervals = np.array([interval_of_mean(values) for values in trials.T])
        curves[f"{hand}_low_uv"], curves[f"{hand}_high_uv"] = intervals.T
    return curves


def _draw_electrode(top: Any, bottom: Any, name: str, curves: dict[str, Array], windows: Array) -> None:
    """Draw the two hands' means on the `top` axes, and their separability on the `bottom` one."""
    times = curves["time_s"]
    for hand, symbol in symbols.HAND_CURVES.items():
        top.plot(times, curves[f"{hand}_uv"], label=f"{hand} hand", **symbol)
        low, high = curves[f"{hand}_low_uv"], curves[f"{hand}_high_uv"]
        top.fill_between(times, low, high, color=symbol["color"], **symbols.BAND)
    bottom.axhline(0, **symbols.ZERO_LINE)
    bottom.plot(times, curves["separability"], **symbols.MEASURED)
    for start, stop in windows:
        top.axvspan(times[start], times[stop - 1], **_ETC_SHADING)
        bottom.axvspan(times[start], times[stop - 1], **_ETC_SHADING)
    top.set_title(short(name, 20))
    bottom.set(xlabel="Time from go (s)", ylim=(-1, 1))
    bottom.locator_params(axis="x", nbins=4)


def class_means(page: Page, predictor: Predictor, scope: Scope) -> None:
    """Plot the mean potential before each hand, at the electrodes that hold the most evidence."""
    model = predictor.model
    assert model is not None
    first_answered = _first_trial_of_model(predictor)
    training = [
        example
        for example in predictor.examples
        if example.trial < first_answered and example.trial not in model.training.artefact_trials
    ]
    # A model that was trained elsewhere has no training trials here.
    examples = training or predictor.examples
    which = "training" if training else "replayed"
    is_left = np.array([example.hand == "left" for example in examples], bool)
    evidence = model.evidence_by_channel
    strongest = np.argsort(-evidence, kind="stable")[:_MOST_ELECTRODES]
    channels = [channel for channel in strongest if evidence[channel]]
    if min(is_left.sum(), (~is_left).sum()) < 2 or not channels:
        return

    # The slow band (trials, channels, times), in the model's own montage.
    slow = np.array([example.window.bands["slow"][predictor.model_rows] for example in examples])
    slow = model.montage.derive(slow, np.ones(slow.shape[1], bool))
    times = model.time_of(np.arange(slow.shape[2]))
    # Each row is a channel, a start and a stop.
    windows = np.unique(model.etc.ensemble.windows, axis=0) if model.etc else np.zeros((0, 3), int)
    caption = (
        f"The electrodes with the most evidence, on one scale: means of {is_left.sum()} left and "
        f"{(~is_left).sum()} right {which} trials with 95% intervals, and the separability index δ(t). "
        "Electrodes were chosen for looking different, so this is no test."
    )
    numbers: list[dict[str, object]] = []
    size = (min(FULL_WIDTH, 2.4 + 1.6 * len(channels)), 3.4)
    with page.plate(scope.name("electrodes"), caption, numbers, scope.valid, size) as figure:
        axes = figure.subplots(
            2, len(channels), squeeze=False, sharex=True, sharey="row", height_ratios=[2.5, 1]
        )
        for (top, bottom), channel in zip(axes.T, channels, strict=True):
            name = model.montage.names[channel]
            channel_windows = windows[windows[:, 0] == channel, 1:]
            curves = _electrode_curves(times, slow[:, channel], is_left, channel_windows)
            _draw_electrode(top, bottom, name, curves, channel_windows)
            for sample in range(len(times)):
                values = {column: curve[sample].item() for column, curve in curves.items()}
                numbers.append({"channel": name, **values})
        axes[0, 0].set_ylabel("Potential (µV)")
        axes[1, 0].set_ylabel("δ(t)")
        handles = list(axes[0, 0].lines)
        if np.isin(windows[:, 0], channels).any():
            handles.append(Patch(label="read by ETCs", **_ETC_SHADING))
        figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _bars(axes: Any, values: Array, names: tuple[str, ...], title: str) -> None:
    """Draw the largest of `values` (channels,) as bars, with the very largest at the top."""
    largest = np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS]
    rows = [row for row in reversed(largest) if values[row]]
    axes.barh(
        range(len(rows)), values[rows], tick_label=[short(names[row], 20) for row in rows], **symbols.BARS
    )
    axes.axvline(0, **symbols.ZERO_LINE)
    axes.set_xlabel(fill(title, 32))


def patterns(page: Page, model: TrainedModel, source: Source, scope: Scope) -> None:
    """Plot each of the decoder's patterns that is not all zero, as a scalp map if it can be, or as bars."""
    names = model.montage.names
    maps = {}
    for title, pattern in model.decoder.patterns(len(names)).items():
        values = np.nan_to_num(pattern)
        if values.any():
            maps[title] = values
    if not maps:
        return
    scalp = scalp_info(names, source)
    caption = "Where the evidence shows on the electrodes. "
    if scalp is None:
        caption += f"At most the {_MOST_BARS} largest values are drawn, and the numbers have them all."
    else:
        caption += (
            f"{HOW_TO_READ} Red is above zero and blue below. Under a bar, left and right are the hands, "
            "while L and R are the sides of the head."
        )
    numbers = [
        {"pattern": title, "channel": name, "value": value}
        for title, values in maps.items()
        for name, value in zip(names, values.tolist(), strict=True)
    ]
    rows = math.ceil(len(maps) / _PATTERNS_ACROSS)
    columns = math.ceil(len(maps) / rows)
    size = (min(FULL_WIDTH, 0.8 + 2.4 * columns), 2.9 * rows)
    with page.plate(scope.name("patterns"), caption, numbers, scope.valid, size) as figure:
        for number, (title, values) in enumerate(maps.items(), start=1):
            axes = figure.add_subplot(rows, columns, number)
            if scalp is None:
                _bars(axes, values, names, title)
            else:
                is_signed = values.min() < 0 or not title.startswith("Share")
                draw_scalp_map(axes, values, scalp, title, is_signed)
