"""What `ortd evaluate` prints."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ortd.core.datatypes import TrialRecord
from ortd.core.wording import TextTable, accuracy_text, marked, p_text, percent
from ortd.decoding.model import ModelDescription
from ortd.tasks.hands.evaluation import tables
from ortd.tasks.hands.evaluation.analysis import Evaluation
from ortd.tasks.hands.evaluation.curves import DROP_RATES
from ortd.tasks.hands.evaluation.wording import SUMMARY_COLUMNS, group_text, summary_cells


def evaluation_document(
    evaluation: Evaluation,
    records: Sequence[TrialRecord],
    models: Sequence[ModelDescription | None],
    separate: bool,
) -> dict[str, Any]:
    """What `--json` prints. Its `trials` are as the service gives them, and `places` has a row for each."""
    trials = []
    rows_of_places = []
    remaining = iter(records)
    people = zip(evaluation.subjects, evaluation.places, strict=True)
    for number, ((name, summary), places) in enumerate(people, start=1):
        for record in islice(remaining, summary.n_trials):
            trials.append(record.model_dump() | ({"subject": number} if separate else {}))
            rows_of_places.append({"trial": record.trial, **places[record.trial].columns(name)})
    return {
        "trials": trials,
        "places": rows_of_places,
        **evaluation.model_dump(mode="json"),
        "models": [model.model_dump() if model else None for model in models],
    }


def _time_course_table(evaluation: Evaluation) -> TextTable:
    """A row for each cut-off, with a column for each drop rate."""
    rows: dict[float, list[str]] = {}
    for point in evaluation.time_course:
        star = " *" if tables.earns_a_star(point.p_corrected, point.valid) else ""
        row = rows.setdefault(point.time, [f"{point.time:g} s", percent(point.chance)])
        row.append(accuracy_text(point.accuracy, point.valid) + star)
    header = ["Cut-off", "Chance", *(f"{rate:.0%} dropped" for rate in DROP_RATES)]
    if evaluation.oracle:
        header.append("Oracle")
        for time, accuracy in evaluation.oracle.items():
            rows[time].append(percent(accuracy))
    title = "Accuracy against time before go" + tables.pooled(evaluation.summary)
    return TextTable(list(rows.values()), header, tables.titled(title, "times"))


def evaluation_tables(evaluation: Evaluation) -> Iterator[TextTable | str]:
    yield TextTable(tables.result_rows(evaluation), title="Summary")
    if len(evaluation.subjects) > 1:
        yield tables.people_table(evaluation)
    if evaluation.group:
        yield group_text(evaluation.group)
    yield from tables.tables_of_parts(evaluation)
    if evaluation.time_course:
        yield _time_course_table(evaluation)
    if evaluation.comparison:
        yield tables.decoders_table(evaluation)
    if evaluation.leak_check:
        title = "Leak check: zero-phase filtering sees the future, so this is unattainable live"
        yield TextTable([summary_cells(evaluation.leak_check)], SUMMARY_COLUMNS, title)
    if evaluation.permutations:
        test = evaluation.permutations
        text = f"With {test.n} permutations of the whole pipeline, p = {p_text(test.p_value)}."
        yield marked(text, evaluation.summary.valid)
