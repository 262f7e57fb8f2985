"""The times in an event table: their unit, their origin, and signs that they are not what they seem."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError
from ortd.core.settings import EventsSettings
from ortd.io.alignment import TOLERANCE
from ortd.io.recording import Recording
from ortd.io.tables import Table

#: A table whose times run to more than this multiple of the recording's duration may be in another unit.
_SUSPICIOUS_OVERRUN = 1.5
#: Another unit is plausible if the table then runs to no more than this multiple of the duration, and if its
#: events then lie at least so many seconds apart on average.
_PLAUSIBLE_OVERRUN = 1.05
_LEAST_MEAN_INTERVAL_SECONDS = 0.1
#: Fewer rows than this do not show whether a column holds moments or lengths of time.
_LEAST_ROWS = 8
#: Lengths of time, such as reaction times, spread over less than this share of the recording.
_MOST_SPREAD_OF_LENGTHS = 0.1
#: They fall from one row to the next about half of the time, and at least for this share of the rows.
_LEAST_SHARE_FALLING = 0.25

#: How a column's name or the row of units says milliseconds: `Onset (ms)`, `onset_ms` or `msec`.
_MILLISECONDS = re.compile(r"(^|[\s_(\[])(ms|msec|milliseconds)[)\]]?$", re.IGNORECASE)
#: MNE-Python's `Annotations.save` writes this above a .txt table, whose onsets then count from that moment.
_ORIG_TIME = re.compile(r"#\s*orig_time\s*:\s*(\d{4}-\d\d-\d\d[ T][\d:.+]+)")
#: In a .csv table it writes each onset as a date and time.
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
#: Those count from here if the recording had no date.
_NO_DATE = datetime(1970, 1, 1, tzinfo=UTC)


class TimeColumn(NamedTuple):
    """A column's times in seconds (rows,), with NaN for its empty cells.

    `unit` is the seconds for each of the table's own units. `origin` is the moment from which they count, if
    the table declares one.
    """

    name: str
    seconds: Array
    unit: float
    origin: datetime | None


def _moment(text: str, where: str) -> datetime:
    """A date and time. With no time zone it is in UTC, as MNE-Python's are."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise OrtdError(f"{where}: '{text}' is not a date and time like 2020-01-31 09:00:00.250.") from error
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _dated_column(table: Table, column: int) -> TimeColumn:
    cells = zip(table.rows, table.texts(column), strict=True)
    moments = [_moment(text, f"{table.path}, line {row.line}") if text else None for row, text in cells]
    first = min(filter(None, moments))
    origin = _NO_DATE if first.year == _NO_DATE.year else first
    seconds = [(moment - origin).total_seconds() if moment else np.nan for moment in moments]
    return TimeColumn(table.header[column], np.array(seconds), 1.0, origin)


def read_times(table: Table, column: int, events: EventsSettings, notes: list[str]) -> TimeColumn:
    """A column of times. Its unit is events.time_unit if that is set, or else the one that it declares."""
    name = table.header[column]
    if _DATE_AND_TIME.fullmatch(next(filter(None, table.texts(column)), "")):
        return _dated_column(table, column)
    unit = events.time_unit
    if unit == 1 and any(map(_MILLISECONDS.search, [name, *table.units[column : column + 1]])):
        unit = 0.001
        notes.append(f"In {table.path.name}, {name} is read in milliseconds, as the table says.")
    declared = _ORIG_TIME.search(table.title)
    origin = _moment(declared[1], str(table.path)) if declared else None
    # Dividing gives 2.3 for 2300 ms, where multiplying gives 2.3000000000000003.
    return TimeColumn(name, table.numbers(column) / (1 / unit), unit, origin)


def _plausible_units(extent: float, n_events: int, recording: Recording) -> list[str]:
    """The units in which a table of this extent would fit, with the one that fills the recording first."""
    sfreq = recording.stream.sfreq
    units = {
        "seconds": 1.0,
        "milliseconds, as E-Prime writes them": 1e-3,
        "tenths of a millisecond, as Presentation writes them": 1e-4,
        f"samples at {sfreq:g} Hz": 1 / sfreq,
        "microseconds": 1e-6,
    }
    # A table that is merely longer than its recording would, in a smaller unit, crowd its events together.
    shortest = _LEAST_MEAN_INTERVAL_SECONDS * n_events
    longest = _PLAUSIBLE_OVERRUN * recording.duration
    return [
        f"{name} (events.time_unit = {np.format_float_positional(unit, 12, trim='-')})"
        for name, unit in sorted(units.items(), key=lambda item: -item[1])
        if shortest <= extent * unit <= longest
    ]


def check_unit(times: TimeColumn, table: Table, events: EventsSettings, recording: Recording) -> None:
    """Refuse times that do not fit the recording, if they would fit it in another unit."""
    seconds = np.unique(times.seconds[np.isfinite(times.seconds)])
    if not len(seconds):
        return
    spread = float(np.ptp(seconds))
    is_crowded = len(seconds) >= _LEAST_ROWS and spread < _LEAST_MEAN_INTERVAL_SECONDS * len(seconds)
    # Only their spread counts if they are on another clock than the recording, whether or not that is known.
    is_on_another_clock = events.offset or times.origin
    for extent in [spread] if is_on_another_clock else [float(seconds[-1]), spread]:
        overruns = extent > _SUSPICIOUS_OVERRUN * recording.duration
        if not (overruns or (is_crowded and times.unit < 1)):
            continue
        guesses = _plausible_units(extent / times.unit, len(seconds), recording)
        if guesses:
            raise OrtdError(
                f"In {table.path}, {times.name} runs from {seconds[0]:g} to {seconds[-1]:g} s with "
                f"events.time_unit = {times.unit:g}, but the recording lasts {recording.duration:g} s. "
                f"Its times look like {' or '.join(guesses)}."
            )


def check_moments(times: TimeColumn, table: Table, setting: str, recording: Recording) -> None:
    """Refuse a column that holds lengths of time, such as reaction times, where moments are needed."""
    seconds = times.seconds[np.isfinite(times.seconds)]
    if len(seconds) < _LEAST_ROWS:
        return
    falls_often = (np.diff(seconds) < 0).mean() >= _LEAST_SHARE_FALLING
    is_constant = not np.ptp(seconds)
    if is_constant or (falls_often and np.ptp(seconds) < _MOST_SPREAD_OF_LENGTHS * recording.duration):
        raise OrtdError(
            f"In {table.path}, {times.name} does not rise from row to row, and stays between "
            f"{seconds.min():g} and {seconds.max():g} s of a recording of {recording.duration:g} s. It looks "
            f"like reaction times or durations. In {setting}, name the column that says when each event came."
        )


def check_within_trials(times: TimeColumn, starts: TimeColumn, table: Table) -> None:
    """In a table with a row a trial, refuse times that mostly lie outside their own rows' trials."""
    is_timed = np.isfinite(times.seconds) & np.isfinite(starts.seconds)
    moments, own_starts = times.seconds[is_timed], starts.seconds[is_timed]
    all_starts = np.r_[np.unique(starts.seconds[np.isfinite(starts.seconds)]), np.inf]
    next_starts = all_starts[all_starts.searchsorted(own_starts, "right")]
    is_outside = (moments < own_starts - TOLERANCE) | (moments > next_starts + TOLERANCE)
    if 2 * is_outside.sum() > len(moments):
        example = is_outside.argmax()
        raise OrtdError(
            f"In {table.path}, {times.name} falls outside its own trial in {is_outside.sum()} of "
            f"{len(moments)} rows: it is {moments[example]:g} s where {starts.name} is "
            f"{own_starts[example]:g} s. It may hold reaction times, or be on another clock. In "
            f"events.time_column, name a column on the same clock as {starts.name}, such as the sum of each "
            "reaction time and the moment from which it counts."
        )


def from_first_sample(times: TimeColumn, table: Table, events: EventsSettings, recording: Recording) -> float:
    """The seconds to add to a table's times, for the origin that it declares. The user is told of it."""
    name = table.path.name
    if times.origin in (None, _NO_DATE) or events.offset == "auto":
        if recording.first_time and not events.offset and "MNE-Annotations" in table.title:
            recording.notes.append(
                f"{name} has no orig_time, so its times are taken from the first sample. If they count from "
                f"before the recording was cropped, set events.offset = {-recording.first_time:g}."
            )
        return 0.0
    assert times.origin is not None
    declared = f"{name} counts from {times.origin:%Y-%m-%d %H:%M:%S}"
    instead = "That is taken for its first sample. If it is not, set events.offset."
    if recording.meas_date is None:
        recording.notes.append(f"{declared}, but the recording has no date. {instead}")
        return 0.0
    shift = (times.origin - recording.meas_date).total_seconds() - recording.first_time
    shifted = times.seconds + shift + events.offset
    if not ((shifted >= 0) & (shifted <= recording.origin + recording.duration)).any():
        if not events.offset:
            recording.doubts["table_clock"] = (
                f"{declared}, but the recording began on {recording.meas_date:%Y-%m-%d %H:%M:%S}, so it may "
                f"be another recording's table. Its times are taken from the first sample. If they count "
                "from elsewhere, set events.offset."
            )
        return 0.0
    if abs(shift) > TOLERANCE and abs(events.offset - shift) <= TOLERANCE:
        return 0.0  # The user's offset makes up for the origin already.
    if shift:
        recording.notes.append(f"{declared}, as it says, so {shift:.3f} s is added to its times.")
    return shift
