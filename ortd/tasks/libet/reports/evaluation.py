"""The report of `ortd libet evaluate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ortd.checks.check import SIGNIFICANT
from ortd.core.settings import Settings
from ortd.reports.evaluation_page import evaluation_page
from ortd.reports.page import Page
from ortd.reports.style import BLUE, FULL_WIDTH, GREY, LINES, ORANGE, legend_above, say_empty, short
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.epochs import ARTEFACT_RATIO, BASELINE, TIMES, Average
from ortd.tasks.libet.evaluation.onset import Lead
from ortd.tasks.libet.reports.fits import EVEN_HANDED

#: The size of a figure with one panel, in inches.
_SIZE = (FULL_WIDTH * 0.7, 2.9)


def draw_averages(axes: Any, averages: Mapping[str, Average], channel: str, event: str) -> None:
    """Draw each named average with its standard error, locked to the `event`, and with negative up."""
    for (name, average), (colour, style) in zip(averages.items(), LINES, strict=False):
        mean = np.array(average.microvolts)
        error = np.array(average.standard_errors)
        axes.fill_between(TIMES, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
        axes.plot(TIMES, mean, style, color=colour, linewidth=1.2, label=f"{name} ({average.n_trials})")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set(
        xlabel=f"Time from the {event} (s)",
        ylabel=f"{short(channel)} (µV; negative is up)",
        xlim=TIMES[[0, -1]],
    )
    axes.yaxis.set_inverted(True)
    legend_above(axes, len(averages))


def _is_significant(lead: Lead) -> bool:
    return lead.p_corrected is not None and lead.p_corrected < SIGNIFICANT


def draw_onset(axes: Any, curves: Mapping[str, list[Lead]], valid: bool = True) -> None:
    """Draw each named curve of the AUC against the time from the movement, with its 95% interval."""
    for (name, leads), (colour, style) in zip(curves.items(), LINES, strict=False):
        known = [point for point in leads if point.interval]
        if not known:
            say_empty(axes, "Too few movements could be compared")
            continue
        times = [-point.lead for point in known]
        aucs = [point.auc for point in known]
        lows, highs = np.array([point.interval for point in known]).T
        axes.fill_between(times, lows, highs, color=colour, alpha=0.15, linewidth=0)
        axes.plot(times, aucs, style, marker="o", markersize=3, color=colour, label=name)
        starred = [point for point in known if valid and _is_significant(point)]
        for point in starred:
            axes.annotate("*", (-point.lead, point.auc), ha="center", va="bottom", color=colour)
    axes.text(0.01, 0.02, f"* p < {SIGNIFICANT:g}, corrected for the leads", transform=axes.transAxes, size=7)
    axes.axhline(0.5, color=GREY, linestyle=":", linewidth=0.8)
    axes.set(xlabel="Time from the movement (s)", ylabel="AUC, like with like (offline)", ylim=(0.2, 1.08))
    legend_above(axes, len(curves), valid)


def _averages(
    page: Page,
    name: str,
    caption: str,
    averages: Mapping[str, Average],
    channel: str,
    event: str = "movement",
) -> None:
    numbers = [
        {
            "trials": group,
            "channel": channel,
            "time": float(time),
            "microvolts": mean,
            "standard_error": error,
        }
        for group, average in averages.items()
        for time, mean, error in zip(TIMES, average.microvolts, average.standard_errors, strict=True)
    ]
    with page.plate(name, f"{caption} Shading is one standard error.", numbers, True, _SIZE) as figure:
        draw_averages(figure.subplots(), averages, channel, event)


def _onset(page: Page, name: str, caption: str, curves: Mapping[str, list[Lead]], valid: bool) -> None:
    numbers = []
    for signal, leads in curves.items():
        for point in leads:
            row = {"signal": signal, **point.model_dump(exclude={"interval"})}
            if point.interval:
                row["low"], row["high"] = point.interval
            numbers.append(row)
    caption += " Shading is the 95% interval of each lead apart."
    with page.plate(name, caption, numbers, valid, _SIZE) as figure:
        draw_onset(figure.subplots(), curves, valid)


def _label_session_axes(axes: Any) -> None:
    axes.set(xlabel="Trial", ylabel="Time from the start (s)", ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True)


def _waits(page: Page, result: LibetEvaluation, settings: Settings) -> None:
    libet = settings.libet
    if libet.emg:
        page.text(f"Movements are the onsets of {libet.emg}.")
    else:
        page.text(f"Movements are the markers {', '.join(libet.movement)}.")

    # A time that a trial does not have becomes NaN, which is not drawn.
    waits = np.array([trial.waiting_time for trial in result.trials], float)
    click_times = np.array([trial.click_time for trial in result.trials], float)
    w_times = np.array([trial.w_time for trial in result.trials], float)
    trial_numbers = [trial.trial for trial in result.trials]
    has_w = result.summary.n_w > 0
    caption = "The waits, and their course through the session."
    if has_w:
        caption += " Right: W against the wait."
    numbers = [trial.model_dump() for trial in result.trials]
    with page.plate("waits", caption, numbers, True, (FULL_WIDTH, 2.6)) as figure:
        panels = figure.subplots(1, 3 if has_w else 2)
        histogram, course = panels[:2]
        histogram.hist(waits[np.isfinite(waits)], bins=20, color=BLUE)
        histogram.set(xlabel="Waiting time (s)", ylabel="Movements")
        course.plot(trial_numbers, waits, ".", color=BLUE, label="movement")
        if result.summary.n_clicks:
            course.plot(trial_numbers, click_times, "x", color=ORANGE, markersize=3, label="click")
            legend_above(course, 2)
        _label_session_axes(course)
        if has_w:
            panels[2].plot(waits, 1000 * w_times, ".", color=BLUE)
            panels[2].set(xlabel="Waiting time (s)", ylabel="W, from the movement (ms)")


def _potentials(page: Page, result: LibetEvaluation, settings: Settings) -> None:
    channel = result.potential.channel
    reject = settings.libet.reject
    limit = f"{reject:g} µV" if reject else f"{ARTEFACT_RATIO:g} times the median trial's"
    caption = (
        "The unfiltered average, less the electrodes' drift from trial to trial, from a baseline of "
        f"{BASELINE[0]:g} to {BASELINE[1]:g} s; reference: "
        f"{settings.signal.reference.replace('none', 'as recorded')}. Trials whose range exceeds {limit} are "
        "left out."
    )
    _averages(page, "potential", caption, {"movements": result.potential}, channel)
    if result.by_wait:
        caption = (
            f"Short minus long waits: {wording.contrast_text(result.by_wait)}. The two differ in elapsed "
            "time, so a slow wave that goes on throughout the wait shows here too."
        )
        thirds = {"shortest third": result.by_wait.low, "longest third": result.by_wait.high}
        _averages(page, "short-and-long", caption, thirds, channel)
    if result.by_reaction:
        contrast = wording.contrast_text(result.by_reaction)
        caption = f"Fast minus slow responses, allowing for the click's time: {contrast}."
        thirds = {"fastest third": result.by_reaction.low, "slowest third": result.by_reaction.high}
        _averages(page, "fast-and-slow", caption, thirds, channel, event="click")


def _how_early(page: Page, result: LibetEvaluation, settings: Settings) -> None:
    libet = settings.libet
    low, high = settings.signal.band
    page.text(
        f"A matched filter read {libet.window:g} s of all channels, filtered causally from {low:g} to "
        f"{high:g} Hz. The moment before each movement was compared with the same elapsed time in waits that "
        f"went on at least {libet.margin:g} s longer, so that telling the time earns nothing. This is "
        "offline cross-validation, in five stretches of the session: a filter may have learned from later "
        "trials."
    )
    _onset(page, "onset", f"{wording.ONSET_TITLE}.", {"the recording": result.onset}, result.valid)
    page.table(wording.onset_rows(result.onset, result.valid), wording.ONSET_COLUMNS)


def _draw_wait_ends(axes: Any, ends: Mapping[int, float | None], marker: str, label: str) -> None:
    """Draw each wait as a stem up to its end. `ends` are in seconds, by trial, and None is left out."""
    known = {trial: end for trial, end in ends.items() if end is not None}
    if known:
        trials = list(known)
        times = list(known.values())
        axes.vlines(trials, 0, times, color=GREY, linewidth=0.5)
        axes.plot(trials, times, marker, color=BLUE, label=label)


def _alarms(page: Page, result: LibetEvaluation, settings: Settings) -> None:
    libet = settings.libet
    summary = result.alarm_summary
    page.text(
        f"{wording.alarm_title(summary)}. Each filter and threshold came from earlier waits only, beginning "
        f"after {libet.calibration} movements, for {libet.false_alarms:g} false alarms a minute. An alarm "
        f"warns of a movement within {libet.horizon:g} s. The other alarm spends the same allowance at the "
        "elapsed times after which movements had been likeliest."
    )
    page.table(wording.alarm_rows(summary, result.valid), wording.ALARM_COLUMNS)
    starts = {trial.trial: trial.start_time for trial in result.trials}
    numbers = [
        {"trial": alarm.trial, "elapsed": alarm.time - starts[alarm.trial], "score": alarm.score}
        for alarm in result.alarms
        if alarm.trial in starts
    ]
    watched = [trial for trial in result.trials if trial.n_alarms is not None]
    caption = "Each wait after calibration, and its alarms."
    with page.plate("alarms", caption, numbers, result.valid, (FULL_WIDTH, 3)) as figure:
        axes = figure.subplots()
        _draw_wait_ends(axes, {trial.trial: trial.waiting_time for trial in watched}, ".", "movement")
        _draw_wait_ends(axes, {trial.trial: trial.click_time for trial in watched}, "_", "click")
        alarm_trials = [row["trial"] for row in numbers]
        alarm_times = [row["elapsed"] for row in numbers]
        axes.plot(alarm_trials, alarm_times, "x", color=ORANGE, markersize=4, label="alarm")
        _label_session_axes(axes)
        legend_above(axes, 3, result.valid)


def _models(page: Page, models: Mapping[str, LibetEvaluation]) -> None:
    page.heading("What the models predict (simulated)")
    page.warning(
        f"{EVEN_HANDED} These have their published parameters, and their output is the potential. Its size "
        "beside the noise is arbitrary, so compare the curves' shapes, and not their heights."
    )
    curves = {f"{name}, simulated": model.onset for name, model in models.items()}
    _onset(page, "models-onset", "The same comparison on each simulated model.", curves, True)
    potentials = {name: model.potential for name, model in models.items()}
    _averages(page, "models-potential", "Each simulated model's potential.", potentials, "Simulated")
    page.table(
        [[name, *row] for name, model in models.items() for row in wording.alarm_rows(model.alarm_summary)],
        ["Simulated model", *wording.ALARM_COLUMNS],
    )


def write_report(
    path: Path | None,
    figures: Path | None,
    result: LibetEvaluation,
    settings: Settings,
    models: Mapping[str, LibetEvaluation],
) -> None:
    """Write the page to `path`, and each figure's files into the folder `figures`.

    `models` holds the same evaluation of each simulated accumulator, by its name, and may be empty.
    """
    with evaluation_page(f"When did they move? {result.name}", path, figures) as page:
        # Notes come at the end. The one that the signal is simulated is shown at the top as well.
        page.checks(check for check in result.checks if check.level != "note" or check.code == "simulated")
        page.table(wording.summary_rows(result))
        page.heading("Waits")
        _waits(page, result, settings)
        page.heading("The readiness potential")
        _potentials(page, result, settings)
        page.heading("How early can it be told from mere waiting?")
        _how_early(page, result, settings)
        if result.alarm_summary.n_movements or result.alarms:
            page.heading("Alarms")
            _alarms(page, result, settings)
        if models:
            _models(page, models)
        page.heading("Notes")
        page.checks(check for check in result.checks if check.level == "note")
        page.settings(settings.libet.model_dump())
