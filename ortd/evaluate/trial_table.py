"""Trial records as a table that spreadsheets and BIDS tools read."""

import csv
import io
from collections.abc import Iterable

from ortd.datatypes import TrialRecord


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        text = ",".join(value)
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text or "n/a"  # Never a formula.
    return "n/a" if value is None else str(value).lower() if isinstance(value, bool) else value


def cells(record: TrialRecord) -> list[object]:
    return [_cell(round(value, 6) if isinstance(value, float) else value) for _, value in record]


def trials_tsv(*sequences: Iterable[TrialRecord]) -> str:
    """With several subjects' sequences, a first column numbers them."""
    text, several = io.StringIO(), len(sequences) > 1
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(["subject"] * several + list(TrialRecord.model_fields))
    for number, records in enumerate(sequences, start=1):
        writer.writerows([*[number] * several, *cells(record)] for record in records)
    return text.getvalue()
