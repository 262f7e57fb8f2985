"""The figures that a person's report and a group's share. Shading is always a 95% interval."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ortd.checks.check import SIGNIFICANT
from ortd.core.datatypes import Array
from ortd.io.recording import Source
from ortd.reports.page import Page
from ortd.reports.places import places_of
from ortd.reports.scalp_map import HOW_TO_READ, draw_scalp_map, scalp_info
from ortd.reports.style import FULL_WIDTH, GREY, LINES, legend_above, say_empty, short
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.evaluation.epochs import TIMES, Average
from ortd.tasks.libet.evaluation.onset import Lead
from ortd.tasks.libet.group.figures import CHANCE_AUC, GrandAverage, GroupLead

#: The size of a figure with one panel, in inches.
_SIZE = (FULL_WIDTH * 0.7, 2.9)
_SCALP_MAP_SIZE = (3.2, 3.2)
#: A legend has at most so many entries in a row.
_LEGEND_COLUMNS = 2

NamedAverages = Mapping[str, Average | GrandAverage]
LeadCurves = Mapping[str, Sequence[Lead | GroupLead]]


def _band(average: Average | GrandAverage) -> Array:
    """The ends (2, times) of the 95% interval, over trials or over people. NaN if there is none."""
    if isinstance(average, GrandAverage):
        return np.array([average.lower, average.upper]) if average.lower else np.full((2, len(TIMES)), np.nan)
    pairs = zip(average.microvolts, average.standard_errors, strict=True)
    return np.transpose([Estimate(mean, error, average.n_trials - 1).interval for mean, error in pairs])


def _count(average: Average | GrandAverage) -> str:
    if isinstance(average, GrandAverage):
        return "1 person" if average.n_subjects == 1 else f"{average.n_subjects} people"
    return f"{average.n_trials} trials"


def label_potential_axes(axes: Any, channel: str, event: str) -> None:
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set(
        xlabel=f"Time from the {event} (s)",
        ylabel=f"{short(channel)} (µV; negative is up)",
        xlim=TIMES[[0, -1]],
    )
    axes.yaxis.set_inverted(True)


def draw_averages(axes: Any, averages: NamedAverages, channel: str, event: str) -> None:
    """Draw each named average with its 95% interval, locked to the `event`, and with negative up."""
    for (name, average), (colour, style) in zip(averages.items(), LINES, strict=False):
        axes.fill_between(TIMES, *_band(average), color=colour, alpha=0.15, linewidth=0)
        label = f"{short(name, 36)}: {_count(average)}"
        axes.plot(TIMES, average.microvolts, style, color=colour, linewidth=1.2, label=label)
    label_potential_axes(axes, channel, event)
    legend_above(axes, min(len(averages), _LEGEND_COLUMNS))


def _is_significant(lead: Lead | GroupLead) -> bool:
    return lead.p_corrected is not None and lead.p_corrected < SIGNIFICANT


def draw_onset(axes: Any, curves: LeadCurves, valid: bool = True) -> None:
    """Draw each named curve of the AUC against the time from the movement, with its 95% interval."""
    if not any(point.interval for leads in curves.values() for point in leads):
        say_empty(axes, "Too few could be compared")
    for (name, leads), (colour, style) in zip(curves.items(), LINES, strict=False):
        known = [point for point in leads if point.interval]
        if not known:
            continue
        times = [-point.lead for point in known]
        aucs = [point.auc for point in known]
        lows, highs = np.array([point.interval for point in known]).T
        axes.fill_between(times, lows, highs, color=colour, alpha=0.15, linewidth=0)
        axes.plot(times, aucs, style, marker="o", markersize=3, color=colour, label=short(name, 36))
        starred = [point for point in known if valid and _is_significant(point)]
        for point in starred:
            axes.annotate("*", (-point.lead, point.auc), ha="center", va="bottom", color=colour)
    axes.text(0.01, 0.02, f"* p < {SIGNIFICANT:g}, corrected for the leads", transform=axes.transAxes, size=7)
    axes.axhline(CHANCE_AUC, color=GREY, linestyle=":", linewidth=0.8)
    axes.set(xlabel="Time from the movement (s)", ylabel="AUC, like with like (offline)", ylim=(0.2, 1.08))
    legend_above(axes, min(len(curves), _LEGEND_COLUMNS), valid)


def _numbers_of(name: str, average: Average | GrandAverage, channel: str) -> list[dict[str, object]]:
    columns: dict[str, Sequence[float]] = {"time": TIMES.tolist(), "microvolts": average.microvolts}
    if isinstance(average, Average):
        columns["standard_error"] = average.standard_errors
    columns["low"], columns["high"] = _band(average).tolist()
    rows = zip(*columns.values(), strict=True)
    return [{"trials": name, "channel": channel, **dict(zip(columns, row, strict=True))} for row in rows]


def averages_plate(
    page: Page, name: str, caption: str, averages: NamedAverages, channel: str, event: str = "movement"
) -> None:
    numbers = [row for group, average in averages.items() for row in _numbers_of(group, average, channel)]
    units = "people" if any(isinstance(average, GrandAverage) for average in averages.values()) else "trials"
    caption += f" Shading is the 95% interval over {units}, at each time apart."
    if len(averages) > len(LINES):
        caption += f" The first {len(LINES)} are drawn, and the numbers have them all."
    with page.plate(name, caption, numbers, True, _SIZE) as figure:
        draw_averages(figure.subplots(), averages, channel, event)


def onset_plate(page: Page, name: str, caption: str, curves: LeadCurves, valid: bool) -> None:
    numbers = []
    for signal, leads in curves.items():
        for point in leads:
            row = {"signal": signal, **point.model_dump(exclude={"interval"})}
            if point.interval:
                row["low"], row["high"] = point.interval
            numbers.append(row)
    caption += " Shading is the 95% interval of each lead apart, and the dotted line is chance."
    with page.plate(name, caption, numbers, valid, _SIZE) as figure:
        draw_onset(figure.subplots(), curves, valid)


def scalp_plate(page: Page, amplitudes: Mapping[str, float], source: Source) -> None:
    """The amplitude on each channel whose place is known, as a map; or as a table, if they make no map."""
    placed = tuple(places_of(tuple(amplitudes), source))
    scalp = scalp_info(placed, source)
    if scalp is None:
        rows = [[name, f"{amplitude:z.1f}"] for name, amplitude in amplitudes.items()]
        page.text("There is no scalp map, since too few of the channels have a known place on the scalp.")
        page.table(rows, ["Channel", "Last 0.5 s (µV)"], folded_as="The amplitude on each channel")
        return
    caption = f"The potential's mean over the last 0.5 s before the movement. {HOW_TO_READ}"
    numbers = [{"channel": name, "microvolts": amplitude} for name, amplitude in amplitudes.items()]
    with page.plate("scalp", caption, numbers, True, _SCALP_MAP_SIZE) as figure:
        values = np.array([amplitudes[name] for name in placed])
        draw_scalp_map(figure.subplots(), values, scalp, "Last 0.5 s (µV)")
