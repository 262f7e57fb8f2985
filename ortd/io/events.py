"""Markers from an event table."""

from pathlib import Path

import numpy as np

from ortd.core.datatypes import RESULT_MARKERS, Array, Marker, Result
from ortd.core.errors import OrtdError, listing
from ortd.core.markers import canonical, matches
from ortd.core.roles import result_of, roles
from ortd.core.settings import Settings
from ortd.io.recording import Recording
from ortd.io.table_times import (
    TimeColumn,
    check_moments,
    check_unit,
    check_within_trials,
    from_first_sample,
    read_times,
)
from ortd.io.tables import Table, is_number, read_table

#: The columns that hold the markers in BIDS and in MNE-Python's annotations, in the order of trying them.
_LABEL_COLUMNS = ("trial_type", "value", "description")
#: The plain answers that a column of results may hold, to whether the subject won.
_YES_OR_NO: dict[str, Result] = {
    "1": "won",
    "true": "won",
    "yes": "won",
    "0": "lost",
    "false": "lost",
    "no": "lost",
}


def _results(table: Table, settings: Settings) -> list[str]:
    """Each row's marker of winning or losing, or nothing."""
    name = settings.events.result_column
    texts = table.texts(table.require([name], "Correct events.result_column."))
    results = [result_of(text, settings.task) or _YES_OR_NO.get(canonical(text)) for text in texts]
    if not any(results):
        raise OrtdError(
            f"In {table.path}, {name} holds {listing(dict.fromkeys(filter(None, texts)))}. "
            "Say which of those are the subject's wins in task.won, and which their losses in task.lost."
        )
    return [RESULT_MARKERS[result] if result else "" for result in results]


def _times(table: Table, name: str, remedy: str, settings: Settings, recording: Recording) -> TimeColumn:
    """The column of times with this name. `remedy` is for a table that lacks it."""
    return read_times(table, table.require([name], remedy), settings.events, recording.notes)


def _leading_times(table: Table, setting: str, settings: Settings, recording: Recording) -> TimeColumn:
    """The column that places the rows in the recording, which this setting of `[events]` names."""
    remedy = "Correct events.start_column."
    if setting == "time_column":
        remedy = "Name the column of times in events.time_column, or events.start_column."
    times = _times(table, getattr(settings.events, setting), remedy, settings, recording)
    check_moments(times, table, f"events.{setting}", recording)
    check_unit(times, table, settings.events, recording)
    return times


def _labels(table: Table, names: list[str]) -> list[str]:
    """Each row's label, from the first of these columns that is not empty. A number gets a decimal point."""
    table.require(names, "Name the column with the markers in events.label_column.")
    columns = [table.find(name) for name in names]
    candidates = [table.texts(column) for column in columns if column is not None]
    labels = next((texts for texts in candidates if any(texts)), candidates[0])
    return [label.replace(",", ".") if is_number(label) else label for label in labels]


def _says_only_when(label: str, settings: Settings) -> bool:
    """Whether a marker's time is all that it tells, so that none may be made up for it."""
    return matches(label, settings.event_markers) and not roles(label, settings.task).outcome


def _outcome_times(
    table: Table, labels: list[str], starts: TimeColumn, settings: Settings, recording: Recording
) -> Array:
    """The time of each row's label, in a table with a row for each trial. Hands need no `onset` column."""
    name = settings.events.time_column
    needs_time = np.array([_says_only_when(label, settings) for label in labels], bool)
    onsets = np.full(len(labels), np.nan)
    if name != "onset" or table.find(name) is not None or 2 * needs_time.sum() > len(labels):
        remedy = "Name the column that says when each row's marker came in events.time_column."
        times = _times(table, name, remedy, settings, recording)
        onsets = times.seconds
        if times.origin and starts.origin:
            onsets = onsets + (times.origin - starts.origin).total_seconds()
        of_labels = np.where(list(map(bool, labels)), onsets, np.nan)
        check_within_trials(times._replace(seconds=of_labels), starts, table)
    # An outcome with no time is put at go. One with no start gets NaN, lest it go to another trial.
    go_times = np.where(needs_time, np.nan, starts.seconds + max(settings.task.go_after, 0))
    return np.where(np.isnan(onsets) | np.isnan(starts.seconds), go_times, onsets)


def _start_label(settings: Settings) -> str:
    """A label that starts a trial, and stands for no outcome."""
    for label in settings.task.start:
        _, _, outcome = roles(label, settings.task)
        if not outcome:
            return label
    raise OrtdError("With events.start_column, task.start must not be one of the outcome markers.")


def _note_untimed(table: Table, labels: list[str], onsets: Array, notes: list[str]) -> None:
    rows = zip(table.rows, labels, onsets, strict=True)
    untimed = [row.line for row, label, onset in rows if label and np.isnan(onset)]
    if untimed:
        notes.append(f"These lines of {table.path.name} have no time, and are left out: {listing(untimed)}.")


def _markers(times: Array, labels: list[str]) -> list[Marker]:
    """A marker for each row that has both a time and a label."""
    rows = zip(times.tolist(), labels, strict=True)
    return [Marker(time, label) for time, label in rows if label and np.isfinite(time)]


def read_events(path: Path, settings: Settings, recording: Recording) -> list[Marker]:
    """A table's markers, in seconds. Any origin that it declares is allowed for, but not events.offset.

    A row is one event. With events.start_column a row is one trial, and gives a start marker as well.
    """
    events = settings.events
    label_columns = [events.label_column] if events.label_column else list(_LABEL_COLUMNS)
    optional_columns = [name for name in (events.start_column, events.result_column) if name]
    table = read_table(path, [events.time_column, *label_columns, *optional_columns])
    labels = _labels(table, label_columns)
    if not any(labels):
        lacking = f"nothing in {' or '.join(label_columns)}" if table.rows else "no rows beneath its header"
        recording.table_is_empty = f"{path.name} has {lacking}, so it says of no event what it was."
        recording.notes.append(recording.table_is_empty)

    leading = _leading_times(
        table, "start_column" if events.start_column else "time_column", settings, recording
    )
    markers = []
    onsets = leading.seconds
    if events.start_column:
        onsets = _outcome_times(table, labels, leading, settings, recording)
        markers = _markers(leading.seconds, [_start_label(settings)] * len(labels))
    _note_untimed(table, labels, onsets, recording.notes)
    markers += _markers(onsets, labels)
    if events.result_column:
        markers += _markers(onsets, _results(table, settings))
    shift = from_first_sample(leading, table, events, recording)
    return [Marker(time + shift, label) for time, label in markers]
