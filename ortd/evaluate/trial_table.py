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


def trials_tsv(records: Iterable[TrialRecord]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(TrialRecord.model_fields)
    writer.writerows([_cell(value) for _, value in record] for record in records)
    return text.getvalue()
