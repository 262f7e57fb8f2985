"""Trial records as a table that spreadsheets and BIDS tools read."""

from collections.abc import Iterable, Mapping, Sequence

from ortd.core.datatypes import TIME_EPSILON, TrialRecord
from ortd.core.tsv import cell, tsv
from ortd.engine.subject import Subject
from ortd.tasks.hands.selection import Places

#: How a file with such a table begins.
TABLE_BEGINS = (b"trial\tgo_time", b"subject\ttrial\t")

#: One row of a table, by the names of its columns.
Row = dict[str, object]


def with_latencies(subject: Subject, records: Sequence[TrialRecord]) -> list[TrialRecord]:
    """Where replay follows a run's journal, each record gets back the latency that it had live."""
    live_records = {record.trial: record for record in subject.run.records} if subject.run else {}
    restored = []
    for record in records:
        live = live_records.get(record.trial)
        if live and abs(live.cutoff_time - record.cutoff_time) < TIME_EPSILON:
            record = record.model_copy(update={"latency_ms": live.latency_ms})
        restored.append(record)
    return restored


def trial_rows(subject: Subject, records: Sequence[TrialRecord], places: Places) -> list[Row]:
    """Each record, followed by whose it is and where it belongs."""
    return [
        dict(record) | places[record.trial].columns(subject.name)
        for record in with_latencies(subject, records)
    ]


def in_one_table(names: Sequence[str], rows_by_person: Sequence[list[Row]]) -> list[Row]:
    """With several people, each row begins with its person's name, and ends with their number from 1."""
    if len(names) == 1:
        return rows_by_person[0]
    return [
        {"subject": name, **row, "subject_number": number}
        for number, (name, rows) in enumerate(zip(names, rows_by_person, strict=True), start=1)
        for row in rows
    ]


def cells(row: Mapping[str, object]) -> list[object]:
    return [cell(value) for value in row.values()]


def trials_tsv(trials: Iterable[TrialRecord | Row]) -> str:
    rows = [dict(trial) for trial in trials]
    columns = list(rows[0] if rows else TrialRecord.model_fields)
    return tsv([columns, *map(cells, rows)])
