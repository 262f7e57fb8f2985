"""The report of `ortd libet evaluate` on one person."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ortd.core.settings import Settings
from ortd.core.wording import TextTable
from ortd.reports.evaluation_page import evaluation_page
from ortd.reports.page import Page
from ortd.reports.style import BLUE, FULL_WIDTH, GREEN, GREY, ORANGE, legend_above
from ortd.signal.reference import describe_reference
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.epochs import BASELINE
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.group.figures import LibetGroup
from ortd.tasks.libet.reports.curves import averages_plate, onset_plate, scalp_plate
from ortd.tasks.libet.reports.fits import EVEN_HANDED
from ortd.tasks.libet.reports.methods import methods, rejection_limit, what_movements_are


def _label_session_axes(axes: Any) -> None:
    axes.set(xlabel="Trial", ylabel="Time from the start (s)", ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True)


def _waits(page: Page, result: LibetEvaluation, settings: Settings) -> None:
    page.text(what_movements_are(settings))

    # A time that a trial does not have becomes NaN, which is not drawn.
    waits = np.array([trial.waiting_time for trial in result.trials], float)
    click_times = np.array([trial.click_time for trial in result.trials], float)
    w_times = np.array([trial.w_time for trial in result.trials], float)
    trial_numbers = [trial.trial for trial in result.trials]
    has_w = result.summary.n_w > 0
    caption = "The waits, and their course through the session."
    if len({trial.block for trial in result.trials}) > 1:
        caption += " A vertical line parts two blocks."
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
            course.plot(trial_numbers, click_times, "_", color=GREEN, label="click")
            legend_above(course, 2)
        _label_session_axes(course)
        for previous, trial in pairwise(result.trials):
            if trial.block != previous.block:
                course.axvline(trial.trial - 0.5, color=GREY, linewidth=0.5)
        if has_w:
            panels[2].plot(waits, 1000 * w_times, ".", color=BLUE)
            panels[2].set(xlabel="Waiting time (s)", ylabel="W, from the movement (ms)")


def potentials_of_parts(page: Page, result: LibetEvaluation | LibetGroup, channel: str) -> None:
    for name, noun, parts in (
        ("kinds", "kind of block", result.by_kind),
        ("sessions", "session", result.by_session),
    ):
        potentials = {part.name: part.potential for part in parts if part.potential}
        if potentials:
            averages_plate(
                page, f"potential-by-{name}", f"The potential in each {noun}.", potentials, channel
            )


def text_tables(page: Page, tables: Iterable[TextTable]) -> None:
    for table in tables:
        page.text(f"{table.title}:")
        page.table(table.rows, table.header)


def _reactions(page: Page, result: LibetEvaluation) -> None:
    """Each reaction time in closed loop, by what set off its click."""
    kinds = {
        "At an alarm": [trial for trial in result.trials if trial.closed_loop],
        "At a matched time": [trial for trial in result.trials if trial.control],
    }
    milliseconds = {
        kind: [1000 * trial.reaction_time for trial in trials if trial.reaction_time is not None]
        for kind, trials in kinds.items()
    }
    numbers = [
        {"click": kind, "milliseconds": time} for kind, times in milliseconds.items() for time in times
    ]
    if not numbers:
        return
    caption = "Each reaction time in closed loop. A box spans the middle half, and its line is the median."
    with page.plate("closed-loop", caption, numbers, True, (3.4, 2.6)) as figure:
        axes = figure.subplots()
        axes.boxplot(
            list(milliseconds.values()), showfliers=False, whis=0, medianprops={"color": "black"}, widths=0.5
        )
        for place, times in enumerate(milliseconds.values(), start=1):
            axes.plot(place + np.linspace(-0.15, 0.15, len(times)), times, ".", color=GREY)
        axes.set_xticks([1, 2], list(kinds))
        axes.set(xlabel="The click came", ylabel="Reaction time (ms)")


def _potentials(page: Page, person: PersonResult) -> None:
    result, settings = person.evaluation, person.settings
    channel = result.potential.channel
    caption = (
        "The unfiltered average, less the electrodes' drift from trial to trial, from a baseline of "
        f"{BASELINE[0]:g} to {BASELINE[1]:g} s, referred to {describe_reference(settings.signal.reference)}. "
        f"Trials whose range exceeds {rejection_limit(settings)} are left out."
    )
    averages_plate(page, "potential", caption, {"movements": result.potential}, channel)
    scalp_plate(page, result.potential.by_channel, person.sources[0])
    potentials_of_parts(page, result, channel)
    if result.by_wait:
        caption = (
            f"Short minus long waits: {wording.contrast_text(result.by_wait)}. The two differ in elapsed "
            "time, so a slow wave that goes on throughout the wait shows here too."
        )
        thirds = {"shortest third": result.by_wait.low, "longest third": result.by_wait.high}
        averages_plate(page, "short-and-long", caption, thirds, channel)
    if result.by_reaction:
        contrast = wording.contrast_text(result.by_reaction)
        caption = f"Fast minus slow responses, allowing for the click's time: {contrast}."
        thirds = {"fastest third": result.by_reaction.low, "slowest third": result.by_reaction.high}
        averages_plate(page, "fast-and-slow", caption, thirds, channel, event="click")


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
    onset_plate(page, "onset", f"{wording.ONSET_TITLE}.", {"the recording": result.onset}, result.valid)
    page.table(wording.onset_rows(result.onset, result.valid), wording.ONSET_COLUMNS)
    by_kind = {part.name: part.onset for part in result.by_kind if part.onset}
    if by_kind:
        onset_plate(page, "onset-by-kinds", "The same in each kind of block alone.", by_kind, result.valid)


def _draw_wait_ends(
    axes: Any, ends: Mapping[int, float | None], marker: str, colour: str, label: str
) -> None:
    """Draw each wait as a stem up to its end. `ends` are in seconds, by trial, and None is left out."""
    known = {trial: end for trial, end in ends.items() if end is not None}
    if known:
        trials = list(known)
        times = list(known.values())
        axes.vlines(trials, 0, times, color=GREY, linewidth=0.5)
        axes.plot(trials, times, marker, color=colour, label=label)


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
        _draw_wait_ends(axes, {trial.trial: trial.waiting_time for trial in watched}, ".", BLUE, "movement")
        _draw_wait_ends(axes, {trial.trial: trial.click_time for trial in watched}, "_", GREEN, "click")
        alarm_trials = [row["trial"] for row in numbers]
        alarm_times = [row["elapsed"] for row in numbers]
        axes.plot(alarm_trials, alarm_times, "x", color=ORANGE, markersize=4, label="alarm")
        _label_session_axes(axes)
        legend_above(axes, 3, result.valid)


def models_section(page: Page, models: Mapping[str, LibetEvaluation]) -> None:
    page.heading("What the models predict (simulated)")
    page.warning(
        f"{EVEN_HANDED} These have their published parameters, and their output is the potential. Its size "
        "beside the noise is arbitrary, so compare the curves' shapes, and not their heights."
    )
    curves = {f"{name}, simulated": model.onset for name, model in models.items()}
    onset_plate(page, "models-onset", "The same comparison on each simulated model.", curves, True)
    potentials = {name: model.potential for name, model in models.items()}
    averages_plate(page, "models-potential", "Each simulated model's potential.", potentials, "Simulated")
    page.table(
        [[name, *row] for name, model in models.items() for row in wording.alarm_rows(model.alarm_summary)],
        ["Simulated model", *wording.ALARM_COLUMNS],
    )


def write_report(
    path: Path | None, figures: Path | None, person: PersonResult, models: Mapping[str, LibetEvaluation]
) -> None:
    """Write the page to `path`, and each figure's files into the folder `figures`.

    `models` holds the same evaluation of each simulated accumulator, by its name, and may be empty.
    """
    result, settings = person.evaluation, person.settings
    with evaluation_page(f"When did they move? {result.name}", path, figures) as page:
        page.table(
            wording.summary_rows(result) + wording.auc_rows(wording.onset_rows(result.onset, result.valid))
        )
        page.doubts(result.checks)
        text_tables(page, wording.part_tables(result))
        page.heading("Waits")
        _waits(page, result, settings)
        page.heading("The readiness potential")
        _potentials(page, person)
        page.heading("How early can it be told from mere waiting?")
        _how_early(page, result, settings)
        if result.alarm_summary.n_movements or result.alarms:
            page.heading("Alarms")
            _alarms(page, result, settings)
        if result.closed_loop:
            page.heading("The closed loop")
            page.table(wording.closed_loop_rows(result.closed_loop))
            _reactions(page, result)
        if models:
            models_section(page, models)
        methods(page, [person], result.checks, is_group=False)
        page.heading("Notes")
        page.notes(result.checks, result.notes)
        page.settings(settings.libet.model_dump())
