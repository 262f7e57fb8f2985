"""A group's results in words, the same in the terminal, at the prompt and in reports."""

from collections.abc import Iterator, Sequence

from ortd.core.errors import listing
from ortd.core.wording import Rows, TextTable, marked
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.wording import (
    fixed,
    interval_text,
    mean_text,
    p_or_dash,
    people_in_words,
    significance_text,
    with_interval,
)
from ortd.tasks.libet.group.evaluation import GroupEvaluation
from ortd.tasks.libet.group.figures import GroupContrast, GroupFigures, GroupLead, GroupPart, LibetGroup

ONSET_COLUMNS = ["Lead", "Mean AUC", "95% interval", "p", "p, corrected", "People"]


def contrast_text(contrast: GroupContrast) -> str:
    start, stop = contrast.span
    difference = f"{contrast.difference:+z.1f} µV from {start:g} to {stop:g} s"
    return (
        difference
        + interval_text(contrast.interval)
        + significance_text(contrast.p_value, contrast.n_subjects)
    )


def _potential_rows(group: LibetGroup) -> Rows:
    potential = group.potential
    if potential is None:
        return []
    amplitude = f"{potential.amplitude:z.1f} µV in the last 0.5 s{interval_text(potential.interval)}"
    test = significance_text(potential.p_value, potential.n_subjects)
    where = potential.channel
    if potential.n_on_other_channels:
        where += f" (in {people_in_words(potential.n_on_other_channels)}, at another electrode)"
    rows = [["Readiness potential", f"{amplitude}, at {where}{test}"]]
    if potential.onset_time is not None:
        rows.append(["Its onset", wording.onset_text(potential.onset_time, potential.onset_interval)])
    return rows


def summary_rows(result: GroupEvaluation) -> Rows:
    group = result.group
    n_movements = [person.summary.n_movements for person in result.subjects]
    each = f"{min(n_movements)} to {max(n_movements)}" if len(set(n_movements)) > 1 else n_movements[0]
    rows = [["People", f"{group.n_subjects}, with {each} movements each"]]
    if result.unreadable:
        rows.append(["Could not be evaluated", listing(person.name for person in result.unreadable)])
    n_left_out = sum(len(person.left_out.trials) for person in result.subjects)
    if n_left_out:
        rows.append(
            ["Left out of everything", f"{wording.counted(n_left_out, 'trial')} in all; see the notes"]
        )
    rows += _potential_rows(group)
    for pair in group.between_kinds:
        corrected = f"; corrected p = {p_or_dash(pair.p_corrected)}" if group.between_kinds[1:] else ""
        rows.append([f"In {pair.first} minus {pair.second}", mean_text(pair, "µV") + corrected])
    if group.w:
        rows.append(["W", mean_text(group.w, "ms", 1000, 0)])
    if group.by_wait:
        rows.append(["Short minus long waits", contrast_text(group.by_wait)])
    if group.by_reaction:
        rows.append(["Fast minus slow responses", contrast_text(group.by_reaction)])
    if group.closed_loop:
        rows.append(["Reaction after an alarm minus control", mean_text(group.closed_loop, "ms", 1000, 0)])
    if group.alarms:
        warned = mean_text(group.alarms, "percentage points", 100)
        rows.append(["Warned of by the signal, minus the timer", marked(warned, result.valid)])
    return rows


def onset_rows(leads: Sequence[GroupLead], valid: bool) -> Rows:
    """A row of `ONSET_COLUMNS` for each lead."""
    return [
        [
            f"{lead.lead:g} s",
            marked(fixed(lead.auc), valid),
            wording.ends(lead.interval, digits=2),
            p_or_dash(lead.p_value),
            p_or_dash(lead.p_corrected),
            str(lead.n_subjects),
        ]
        for lead in leads
    ]


def _cells(figures: GroupFigures, valid: bool) -> dict[str, str]:
    """A figure that only some of the people have says how many."""
    cells = {"People": str(figures.n_subjects)}

    def add(heading: str, text: str, n_subjects: int) -> None:
        cells[heading] = text if n_subjects == figures.n_subjects else f"{text}, n = {n_subjects}"

    potential = figures.potential
    if potential:
        add(
            "Potential (µV)",
            with_interval(potential.amplitude, potential.interval, 1, 1),
            potential.n_subjects,
        )
    if potential and potential.onset_time is not None:
        add(
            "Its onset (s)",
            with_interval(potential.onset_time, potential.onset_interval, 1, 2),
            potential.n_subjects,
        )
    for heading, contrast in (
        ("Short − long waits", figures.by_wait),
        ("Fast − slow responses", figures.by_reaction),
    ):
        if contrast:
            add(
                f"{heading} (µV)",
                with_interval(contrast.difference, contrast.interval, 1, 1),
                contrast.n_subjects,
            )
    for heading, test in (("W", figures.w), ("Reaction after an alarm − control", figures.closed_loop)):
        if test:
            add(f"{heading} (ms)", with_interval(test.mean, test.interval, 1000, 0), test.n_subjects)
    for lead in figures.onset:
        if lead.auc is not None:
            add(
                f"AUC {lead.lead:g} s before",
                marked(with_interval(lead.auc, lead.interval, 1, 2), valid),
                lead.n_subjects,
            )
    return cells


def _part_table(parts: Sequence[GroupPart], title: str, valid: bool) -> TextTable:
    cells = {
        part.name: _cells(part, valid) | {"The potential's p, corrected": p_or_dash(part.p_corrected)}
        for part in parts
    }
    return wording.side_by_side(cells, f"{title}, with uncorrected 95% intervals over people")


def part_tables(result: GroupEvaluation) -> list[TextTable]:
    by_title = {"Each kind of block": result.group.by_kind, "Each session": result.group.by_session}
    return [_part_table(parts, title, result.valid) for title, parts in by_title.items() if parts]


def _values_of(person: LibetEvaluation) -> dict[str, str]:
    """Of the AUCs, only that at the shortest lead fits. The intervals are in the plot and the JSON."""
    shortest_lead = person.model_copy(update={"onset": person.onset[:1]})
    cells = wording.figures_of(shortest_lead, person.valid, with_intervals=False)
    return cells | {"Doubts": str(sum(check.level != "note" for check in person.checks))}


def people_table(result: GroupEvaluation) -> TextTable:
    by_figure = wording.side_by_side({person.name: _values_of(person) for person in result.subjects}, "")
    header, *rows = zip(["Person", *by_figure.header[1:]], *by_figure.rows, strict=True)
    return TextTable(rows, [str(heading) for heading in header], "Each person's figures")


def group_tables(result: GroupEvaluation) -> Iterator[TextTable]:
    """What `ortd libet evaluate --separate` prints."""
    yield TextTable(summary_rows(result), title="The group")
    yield TextTable(onset_rows(result.group.onset, result.valid), ONSET_COLUMNS, wording.ONSET_TITLE)
    yield from part_tables(result)
    yield people_table(result)
