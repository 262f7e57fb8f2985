"""The tables that set results side by side, the same in the terminal and in reports.

In all of them, and in the figures, a star marks a valid result whose corrected p-value is below 0.05.
"""

from collections.abc import Iterable, Iterator, Sequence

from ortd.checks.check import SIGNIFICANT
from ortd.core.errors import listing
from ortd.core.wording import Rows, TextTable, accuracy_text, marked, p_text, percent, span
from ortd.engine.selection import LeftOut
from ortd.tasks.hands.evaluation.analysis import Evaluation
from ortd.tasks.hands.evaluation.group import mean_accuracy
from ortd.tasks.hands.evaluation.main_result import MainResult
from ortd.tasks.hands.evaluation.parts import PartOfResult
from ortd.tasks.hands.evaluation.statistics import Summary
from ortd.tasks.hands.evaluation.wording import SUMMARY_COLUMNS, summary_cells, summary_rows

CORRECTED = "p, corrected"
#: The share that was dropped follows from these, and makes room for the blocks.
_COLUMNS_OF_A_PART = [column for column in SUMMARY_COLUMNS if column != "Dropped"]


def earns_a_star(p_corrected: float | None, valid: bool) -> bool:
    return valid and p_corrected is not None and p_corrected < SIGNIFICANT


def corrected_cell(p_corrected: float | None, valid: bool) -> str:
    if p_corrected is None:
        return "–"
    return p_text(p_corrected) + (" *" if earns_a_star(p_corrected, valid) else "")


def titled(title: str, tests: str) -> str:
    """A table's title, with what its stars mean."""
    return f"{title} (* p < {SIGNIFICANT}, corrected for the number of {tests})"


def _side_by_side(
    summaries: Iterable[tuple[str, Summary]], corrected: Iterable[float], first_column: str, title: str
) -> TextTable:
    rows = [
        [name, *summary_cells(summary), corrected_cell(p_corrected, summary.valid)]
        for (name, summary), p_corrected in zip(summaries, corrected, strict=True)
    ]
    return TextTable(rows, [first_column, *SUMMARY_COLUMNS, CORRECTED], title)


def people_table(result: MainResult) -> TextTable:
    title = titled("Each person", "people")
    table = _side_by_side(result.subjects, result.subjects_p_corrected, "Subject", title)
    mean = mean_accuracy([summary for _, summary in result.subjects])
    if mean is None or result.group is None:
        return table
    cells = {
        "Subject": f"Mean of {mean.n_people}",
        "Accuracy": accuracy_text(mean.accuracy, result.group.valid),
        "95% interval": span(mean.interval),
        "Chance": percent(mean.chance),
        "p": p_text(result.group.p_value),
    }
    return table._replace(rows=[*table.rows, [cells.get(column, "") for column in table.header]])


def decoders_table(result: Evaluation) -> TextTable:
    title = titled("Each decoder" + pooled(result.summary), "decoders")
    return _side_by_side(result.comparison.items(), result.comparison_p_corrected.values(), "Decoder", title)


def pooled(summary: Summary) -> str:
    """Words for a title, if the people's trials are pooled."""
    return ", with the people's trials pooled" if summary.pooling else ""


def _over_people(part: PartOfResult) -> list[str]:
    group = part.group
    if group is None:
        return [part.name, *["–"] * 5]
    low, high = (100 * bound for bound in group.interval)
    return [
        part.name,
        str(group.n_people),
        marked(f"{100 * group.above_chance:.1f}", group.valid),
        f"{low:.1f} to {high:.1f}",
        p_text(group.p_value),
        corrected_cell(part.group_p_corrected, group.valid),
    ]


def _part_cells(part: PartOfResult) -> list[str]:
    cells = dict(zip(SUMMARY_COLUMNS, summary_cells(part.summary), strict=True))
    figures = (cells[column] for column in _COLUMNS_OF_A_PART)
    return [part.name, listing(part.blocks), *figures, corrected_cell(part.p_corrected, part.summary.valid)]


def _tables_of(parts: Sequence[PartOfResult], noun: str, tests: str, whole: Summary) -> Iterator[TextTable]:
    if any(part.group for part in parts):
        header = [noun.capitalize(), "People", "Points above chance", "95% interval", "p", CORRECTED]
        yield TextTable(list(map(_over_people, parts)), header, titled(f"Each {noun}, over people", tests))
    if parts:
        header = [noun.capitalize(), "Blocks", *_COLUMNS_OF_A_PART, CORRECTED]
        yield TextTable(list(map(_part_cells, parts)), header, titled(f"Each {noun}{pooled(whole)}", tests))


def tables_of_parts(result: MainResult) -> Iterator[TextTable]:
    """For the kinds of block and for the sessions, where there are several."""
    yield from _tables_of(result.by_kind, "kind of block", "kinds", result.summary)
    yield from _tables_of(result.by_session, "session", "sessions", result.summary)


def left_out_by_person(result: MainResult) -> dict[str, LeftOut]:
    """Of the people of whom anything is left out."""
    left_out = result.left_out
    by_name = {result.subjects[0][0]: left_out} if isinstance(left_out, LeftOut) else left_out
    return {name: theirs for name, theirs in by_name.items() if theirs.trials}


def result_rows(result: MainResult) -> Rows:
    """The summary, after whoever and whatever is not in it."""
    rows = []
    if result.unreadable:
        rows.append(["Could not be evaluated", ", ".join(person.name for person in result.unreadable)])
    left_out = left_out_by_person(result)
    if isinstance(result.left_out, LeftOut):
        rows += [["Left out", theirs.in_words()] for theirs in left_out.values()]
    elif left_out:
        n_trials = sum(len(theirs.trials) for theirs in left_out.values())
        trials = "1 trial" if n_trials == 1 else f"{n_trials} trials"
        rows.append(["Left out", f"{trials} of {listing(left_out)}. The notes list them"])
    return [*rows, *summary_rows(result.summary)]
