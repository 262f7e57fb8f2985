"""How a session of the hands' task went, live or replayed."""

from collections.abc import Mapping, Sequence
from typing import Any

from ortd.checks.check import Check
from ortd.core.datatypes import TrialRecord
from ortd.core.wording import TextTable
from ortd.decoding.wording import model_rows
from ortd.engine.subject import Subject
from ortd.engine.task import SessionSummary
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.statistics import judged, summarise
from ortd.tasks.hands.evaluation.trial_table import trial_rows, trials_tsv
from ortd.tasks.hands.evaluation.wording import TRIAL_COLUMNS, summary_rows, trial_cells
from ortd.tasks.hands.selection import places_of_trials


def summarise_session(
    engine: HandsEngine, checks: Sequence[Check], subject: Subject | None
) -> SessionSummary:
    records, model = engine.predictor.records, engine.predictor.model
    summary = judged(summarise(records), checks)
    document: dict[str, Any] = {
        "trials": [record.model_dump() for record in records],
        "summary": summary.model_dump(),
    }
    summary_table = TextTable(summary_rows(summary), title="Summary")
    if subject is None:  # The terminal has shown each trial as it came.
        return SessionSummary(document, [summary_table])

    document["model"] = model.describe().model_dump() if model else None
    tables = []
    tested = [trial_cells(record) for record in records if not record.calibration]
    if tested:
        tables.append(TextTable(tested, TRIAL_COLUMNS))
    if model:
        tables.append(TextTable(model_rows(model), title="Model"))
    rows = trial_rows(subject, records, places_of_trials(subject, engine))
    return SessionSummary(document, [*tables, summary_table], trials_tsv(rows))


def trial_news_in_words(message: Mapping[str, Any]) -> str:
    """A line for the terminal on a prediction or an outcome."""
    if message["type"] not in ("prediction", "outcome"):
        return ""
    trial, _, said, score, actual, verdict = trial_cells(TrialRecord.model_validate(message))
    if message["type"] == "outcome":
        return f"{'':9}  actual:     {actual:<18} {verdict}".rstrip()
    return f"Trial {trial:>3}  prediction: {said:<18} score {score:>5}  {message['latency_ms']:6.1f} ms"
