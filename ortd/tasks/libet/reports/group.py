"""The report of `ortd libet evaluate --separate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ortd.reports.evaluation_page import EvaluationPage, evaluation_page
from ortd.reports.page import Page
from ortd.reports.style import BLUE, FULL_WIDTH, GREY, short
from ortd.tasks.libet.evaluation import wording as person_wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.epochs import TIMES
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.group import wording
from ortd.tasks.libet.group.evaluation import GroupEvaluation
from ortd.tasks.libet.group.figures import CHANCE_AUC, GroupContrast, LibetGroup
from ortd.tasks.libet.reports.curves import averages_plate, label_potential_axes, onset_plate, scalp_plate
from ortd.tasks.libet.reports.evaluation import models_section, potentials_of_parts, text_tables
from ortd.tasks.libet.reports.methods import methods

#: The plot of the people has a row of so many inches for each, and so many more for its labels.
_ROW_INCHES = 0.18
_MARGIN_INCHES = 1.0
_MEAN = "Mean over people"


class _Figure(NamedTuple):
    """A value with its 95% interval. Either may be unknown."""

    value: float | None = None
    interval: tuple[float, float] | None = None


def _of_contrast(contrast: Contrast | GroupContrast | None) -> _Figure:
    return _Figure(contrast.difference, contrast.interval) if contrast else _Figure()


def _in_milliseconds(seconds: float | None, interval: tuple[float, float] | None) -> _Figure:
    if seconds is None:
        return _Figure()
    return _Figure(1000 * seconds, (1000 * interval[0], 1000 * interval[1]) if interval else None)


def _figures_of(result: LibetEvaluation | LibetGroup, lead: float) -> dict[str, _Figure]:
    """By the label of each panel's axis."""
    potential = result.potential
    aucs = [_Figure(point.auc, point.interval) for point in result.onset if point.lead == lead]
    if isinstance(result, LibetEvaluation):
        w = _in_milliseconds(result.summary.mean_w_time, result.summary.w_interval)
    else:
        w = _in_milliseconds(result.w.mean, result.w.interval) if result.w else _Figure()
    return {
        "Potential (µV)": _Figure(potential.amplitude, potential.interval) if potential else _Figure(),
        f"AUC\n{lead:g} s before": aucs[0] if aucs else _Figure(),
        "Short − long\nwaits (µV)": _of_contrast(result.by_wait),
        "Fast − slow\nresponses (µV)": _of_contrast(result.by_reaction),
        "W (ms)": w,
    }


def _draw_column(axes: Any, figures: Sequence[_Figure], label: str) -> None:
    """One figure for each person, from the top down, and then their mean."""
    for row, (value, interval) in enumerate(figures):
        is_mean = row == len(figures) - 1
        colour = "black" if is_mean else BLUE
        if interval:
            axes.hlines(row, *interval, color=colour, linewidth=1)
        if value is not None:
            axes.plot(value, row, "D" if is_mean else "o", color=colour, markersize=3.5)
    axes.axvline(CHANCE_AUC if label.startswith("AUC") else 0, color=GREY, linestyle=":", linewidth=0.8)
    axes.set_xlabel(label)
    axes.locator_params(axis="x", nbins=3)


def _people_plot(page: Page, result: GroupEvaluation) -> None:
    lead = result.group.onset[0].lead
    names = [*(person.name for person in result.subjects), _MEAN]
    rows = [*(_figures_of(person, lead) for person in result.subjects), _figures_of(result.group, lead)]
    labels = [label for label, figure in rows[-1].items() if figure.value is not None]
    numbers = [
        {"subject": name, "figure": " ".join(label.split()), "value": row[label].value}
        | dict(zip(("low", "high"), row[label].interval or (None, None), strict=True))
        for name, row in zip(names, rows, strict=True)
        for label in labels
    ]
    caption = (
        "Each person's figures with their 95% intervals over trials, and the mean with its interval over "
        "people. The dotted line is no effect."
    )
    size = (min(FULL_WIDTH, 1.6 + 1.6 * len(labels)), _MARGIN_INCHES + _ROW_INCHES * len(names))
    with page.plate("people", caption, numbers, result.valid, size) as figure:
        panels = figure.subplots(1, len(labels), sharey=True, squeeze=False)[0]
        for axes, label in zip(panels, labels, strict=True):
            _draw_column(axes, [row[label] for row in rows], label)
        panels[0].set_yticks(range(len(names)), [short(name) for name in names])
        panels[0].set_ylim(len(names) - 0.5, -0.5)


def _everyones_potential(page: Page, result: GroupEvaluation, channel: str) -> None:
    numbers = [
        {"subject": person.name, "channel": person.potential.channel, "time": time, "microvolts": value}
        for person in result.subjects
        for time, value in zip(person.potential.times, person.potential.microvolts, strict=True)
    ]
    caption = "Each person's own potential, as a thin line."
    with page.plate("potential-by-people", caption, numbers, True, (FULL_WIDTH * 0.7, 2.9)) as figure:
        axes = figure.subplots()
        for person in result.subjects:
            axes.plot(TIMES, person.potential.microvolts, color=BLUE, linewidth=0.5, alpha=0.6)
        label_potential_axes(axes, channel, "movement")


def _potentials(page: Page, result: GroupEvaluation, people: Sequence[PersonResult]) -> None:
    group = result.group
    potential = group.potential
    assert potential is not None
    channel = potential.channel
    caption = "The grand average, in which each person counts equally."
    averages_plate(page, "potential", caption, {"grand average": potential}, channel)
    _everyones_potential(page, result, channel)
    scalp_plate(page, potential.by_channel, people[0].sources[0])
    potentials_of_parts(page, group, channel)
    if group.by_wait:
        caption = f"Short minus long waits: {wording.contrast_text(group.by_wait)}."
        thirds = {"shortest third": group.by_wait.low, "longest third": group.by_wait.high}
        averages_plate(page, "short-and-long", caption, thirds, channel)
    if group.by_reaction:
        caption = f"Fast minus slow responses: {wording.contrast_text(group.by_reaction)}."
        thirds = {"fastest third": group.by_reaction.low, "slowest third": group.by_reaction.high}
        averages_plate(page, "fast-and-slow", caption, thirds, channel, event="click")


def _how_early(page: Page, result: GroupEvaluation) -> None:
    group = result.group
    caption = f"{person_wording.ONSET_TITLE}. Each person had a filter of their own."
    onset_plate(page, "onset", caption, {"mean over people": group.onset}, result.valid)
    page.table(wording.onset_rows(group.onset, result.valid), wording.ONSET_COLUMNS)
    by_kind = {part.name: part.onset for part in group.by_kind if part.onset}
    if by_kind:
        onset_plate(page, "onset-by-kinds", "The same in each kind of block alone.", by_kind, result.valid)


def _notes_on_person(page: EvaluationPage, person: PersonResult) -> None:
    result = person.evaluation
    by_operator = f", with {person_wording.counted(len(result.notes), 'note')} by the operator"
    with page.folded(result.name + (by_operator if result.notes else "")):
        aucs = person_wording.auc_rows(person_wording.onset_rows(result.onset, result.valid))
        page.table(person_wording.summary_rows(result) + aucs)
        text_tables(page, person_wording.part_tables(result))
        page.notes(result.checks, result.notes)
        page.settings(person.settings.libet.model_dump())


def write_group_report(
    path: Path | None,
    figures: Path | None,
    result: GroupEvaluation,
    people: Sequence[PersonResult],
    models: Mapping[str, LibetEvaluation],
) -> None:
    """Write the page to `path`, and each figure's files into the folder `figures`."""
    title = f"When did they move? {person_wording.people_in_words(result.group.n_subjects)}"
    with evaluation_page(title, path, figures) as page:
        aucs = person_wording.auc_rows(wording.onset_rows(result.group.onset, result.valid))
        page.table(wording.summary_rows(result) + aucs)
        page.doubts(result.checks, [person.name for person in result.subjects])
        text_tables(page, wording.part_tables(result))
        page.heading("The readiness potential")
        _potentials(page, result, people)
        page.heading("How early can it be told from mere waiting?")
        _how_early(page, result)
        page.heading("Each person")
        _people_plot(page, result)
        text_tables(page, [wording.people_table(result)])
        if models:
            models_section(page, models)
        methods(page, people, result.checks, is_group=True)
        page.heading("Notes")
        page.notes(result.checks, by_operator=())
        for person in people:
            _notes_on_person(page, person)
