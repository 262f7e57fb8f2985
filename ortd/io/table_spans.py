"""The bad spans and the joins among the rows of an event table."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ortd.core.channels import locate
from ortd.core.datatypes import Array
from ortd.core.settings import Settings
from ortd.io.recording import BadSpan, Recording
from ortd.io.spans import is_bad, is_join, with_joins
from ortd.io.table_times import read_times
from ortd.io.tables import Table, read_table

#: The columns that name a row's channels: in BIDS, and in MNE's files of annotations.
_CHANNEL_COLUMNS = ("channel", "channels", "ch_names")
#: What may part several channels' names in one cell.
_SEPARATORS = re.compile(r"[,:;|]")


def _channels(cell: str, ch_names: tuple[str, ...]) -> tuple[str, ...]:
    """The channels that a cell names. If the recording has none of them, the span counts for all."""
    for names in ([cell], _SEPARATORS.split(cell), cell.replace(",", " ").split()):
        picks = locate((name.strip(" []()'\"") for name in names), ch_names)
        if any(index is not None for index in picks):
            return tuple(ch_names[index] for index in picks if index is not None)
    return ()


def _rows_by_label(table: Table, labels: set[str], times: Array) -> dict[str, list[int]]:
    """The numbers of the timed rows that hold each label, in time order."""
    rows = defaultdict(list)
    for number in times.argsort(kind="stable").tolist():
        if math.isfinite(times[number]):
            for label in labels.intersection(cell.strip() for cell in table.rows[number].cells):
                rows[label].append(number)
    return rows


def _bad_spans(recording: Recording, path: Path, settings: Settings) -> list[BadSpan]:
    """A span begins at its row's marker, which is on the recording's clock already."""
    labels = {marker.label for marker in recording.markers if is_bad(marker.label)}
    if not labels or settings.events.start_column:
        return []
    table = read_table(path, [settings.events.time_column, "duration"])
    time_column = table.find(settings.events.time_column)
    duration_column = table.find("duration")
    if time_column is None or duration_column is None:
        return []
    times = read_times(table, time_column, settings.events, []).seconds
    durations = read_times(table, duration_column, settings.events, []).seconds
    channel_column = table.find(*_CHANNEL_COLUMNS)
    cells = [""] * len(durations) if channel_column is None else table.texts(channel_column)

    spans = []
    for label, rows in _rows_by_label(table, labels, times).items():
        starts = [marker.time for marker in recording.markers if marker.label == label]
        for start, row in zip(starts, rows, strict=False):
            if durations[row] > 0:
                channels = _channels(cells[row], recording.stream.ch_names)
                spans.append(BadSpan(start, start + float(durations[row]), channels, label))
    return spans


def _is_among(span: BadSpan, others: tuple[BadSpan, ...], period: float) -> bool:
    return any(
        abs(span.start - other.start) <= period
        and abs(span.end - other.end) <= 2 * period
        and (not span.channels or set(span.channels) <= set(other.channels))
        for other in others
    )


def with_spans_of_table(recording: Recording, path: Path, settings: Settings) -> Recording:
    """Add to a recording, whose markers are those of this table, the table's bad spans and joins.

    A table often repeats the spans of its data file, and may leave out their channels. The file's then stand.
    """
    period = 1 / recording.stream.sfreq
    spans = _bad_spans(recording, path, settings)
    further = [span for span in spans if not _is_among(span, recording.bad_spans, period)]
    joins = [marker.time for marker in recording.markers if is_join(marker.label)]
    recording = replace(
        recording,
        bad_spans=(*recording.bad_spans, *further),
        markers=[marker for marker in recording.markers if not is_join(marker.label)],
    )
    return with_joins(recording, joins)
