"""Markers from the samples of an LSL marker stream, live or in an XDF file.

Most marker streams send one sample for each event. Some send a *level* instead: the state of a line, at a
regular rate, in which only the changes are events. A sender of either kind may declare a rate, so the stamps
have to show which it is. The constants here are choices of ours.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from ortd.core.channels import locate
from ortd.core.datatypes import Array, Chunk, Marker
from ortd.core.errors import listing
from ortd.core.markers import MAX_LABEL_LENGTH, canonical, label_of, matches
from ortd.core.settings import SignalSettings, TaskSettings
from ortd.core.stream_info import MAX_SFREQ, StreamInfo
from ortd.signal.codes import EdgeFinder

#: The labels of a level that is at rest.
_IDLE = ("0", "-1")
#: A level that is sent in bursts may stray from its period by this much.
_BURST_SECONDS = 0.25
#: A level whose period is longer than a burst may stray by this much.
_JITTER_SECONDS = 0.05
#: A column is a level once it has kept its declared rate for so many samples in a row.
_REGULAR_STEPS = 10
#: Below this rate a level could time nothing.
_SLOWEST_LEVEL_HZ = 1.0
#: Below this rate, a code that lasts one sample is no passing state of a port.
_SLOWEST_PORT_HZ = 100.0
#: Codes have up to 32 bits.
_ALL_BITS = 0xFFFFFFFF
#: Of a column that the task does not use, which may be a counter, only this many values become markers.
_MOST_VALUES = 32
#: BrainVision RDA may put a serial number before each marker, as in `mk12=S  1`.
_SERIAL_NUMBER = re.compile(r"^mk\d+=")
#: Emotiv's markers have their value in this column, between two times.
_VALUE_COLUMN = "MarkerValue"


class _Column:
    """One column's events: each sample, until the stamps show a level that is sent at the declared rate."""

    def __init__(self, info: StreamInfo) -> None:
        may_be_level = info.format != "string" and info.sfreq >= _SLOWEST_LEVEL_HZ
        #: Zero if the column cannot be a level.
        self._sfreq = info.sfreq if may_be_level else 0.0
        self._is_level = False
        #: Whether any sample has come far from when the declared rate would have it.
        self._is_sporadic = False
        #: Reads a level for as long as it behaves as a digital port.
        self._edges: EdgeFinder | None = None
        self._last_label = ""
        self._last_stamp = math.nan
        #: When the current run of regular samples began, and how many steps it has had.
        self._run_start = math.nan
        self._run_steps = 0
        #: A first sample that was idle. Only the next one tells whether it was an event or a line at rest.
        self._undecided: list[Marker] = []

    def __call__(self, values: Array, stamps: Array) -> list[Marker]:
        """The events that the next `values` (samples,) at `stamps` (samples,) reveal."""
        markers: list[Marker] = []
        for index, stamp in enumerate(stamps):
            if self._is_level:
                return markers + self._changes_of_level(values[index:], stamps[index:])
            marker = Marker(float(stamp), label_of(values[index])[:MAX_LABEL_LENGTH])
            markers += self._events_if_no_level(marker) if self._sfreq else [marker]
        return [marker for marker in markers if marker.label.strip()]

    def _events_if_no_level(self, marker: Marker) -> list[Marker]:
        """The events that one more sample gives, while the column may yet prove to be a level."""
        period = 1 / self._sfreq
        timing_error = abs(marker.time - self._last_stamp - period)
        repeats = marker.label == self._last_label
        self._last_label = marker.label
        self._last_stamp = marker.time

        is_first_sample = math.isnan(timing_error)
        if is_first_sample:
            self._start_run(marker.time)
            self._undecided = [marker] if marker.label in _IDLE else []
            return [] if self._undecided else [marker]

        undecided = self._undecided
        self._undecided = []
        tolerance = _BURST_SECONDS if period < _BURST_SECONDS else _JITTER_SECONDS
        if timing_error > tolerance:
            self._is_sporadic = True
            self._start_run(marker.time)
            return [*undecided, marker]

        self._run_steps += 1
        relative_period = (marker.time - self._run_start) / (self._run_steps * period)
        if self._run_steps >= _REGULAR_STEPS and 0.5 < relative_period < 2:
            self._become_level()
        follows_on = not self._is_sporadic or timing_error <= period / 2
        if follows_on and (repeats or marker.label in _IDLE):
            return []
        return [marker]

    def _start_run(self, time: float) -> None:
        self._run_start = time
        self._run_steps = 0

    def _become_level(self) -> None:
        self._is_level = True
        if self._sfreq < _SLOWEST_PORT_HZ:
            return
        last_value = np.array([float(self._last_label)])
        if _are_codes(last_value).all():
            self._edges = EdgeFinder(SignalSettings(trigger_mask=_ALL_BITS), self._sfreq)
            self._edges(last_value, np.array([self._last_stamp]))

    def _changes_of_level(self, values: Array, stamps: Array) -> list[Marker]:
        """A level is read as a port until a value comes that is no code. From then on every change counts."""
        markers = []
        if self._edges:
            n_leading_codes = int(np.argmin(np.r_[_are_codes(values), False]))
            if n_leading_codes:
                markers = self._edges(values[:n_leading_codes], stamps[:n_leading_codes])
                self._last_label = label_of(values[n_leading_codes - 1])
            if n_leading_codes == len(values):
                return markers
            markers += self.finish()
            self._edges = None
            values, stamps = values[n_leading_codes:], stamps[n_leading_codes:]
        for index in np.flatnonzero(np.r_[True, values[1:] != values[:-1]]):
            label = label_of(values[index])
            if label not in (self._last_label, *_IDLE):
                markers.append(Marker(float(stamps[index]), label))
            self._last_label = label
        return markers

    def finish(self) -> list[Marker]:
        """A code that is still settling, found by holding the last value for a little over 10 ms."""
        if self._edges is None:
            return []
        n_samples = int(min(self._sfreq, MAX_SFREQ) / 100) + 2
        return self._edges(np.full(n_samples, float(self._last_label)), np.full(n_samples, np.nan))


def _are_codes(values: Array) -> Array:
    """Whether each value is a whole number that a port could hold. A port may idle at -1."""
    with np.errstate(invalid="ignore"):
        numbers = values.astype(np.float64)
        return np.asarray((numbers == np.rint(numbers)) & (numbers >= -1) & (numbers <= _ALL_BITS))


def _is_measurement(value: str) -> bool:
    """Whether it is a number that can be no code, such as a time."""
    try:
        return not float(value).is_integer()
    except ValueError:
        return False


def find_column(info: StreamInfo, column: str) -> int | None:
    """The index of the column with this label, or else with this number from 1."""
    (index,) = locate([column], info.ch_names)
    if index is None and column.isdecimal() and 1 <= int(column) <= info.n_channels:
        return int(column) - 1
    return index


def missing_column(infos: Sequence[StreamInfo], column: str) -> str:
    """What is wrong with `task.marker_column` for these marker streams, or nothing."""
    several = [info for info in infos if info.n_channels > 1]
    if not column or not several or any(find_column(info, column) is not None for info in infos):
        return ""
    columns = "; ".join(f"'{info.name}' has {listing(info.ch_names)}" for info in several)
    return f"task.marker_column is '{column}', but {columns}. Give a label, or a number from 1."


class MarkerDecoder:
    """Turns a marker stream's samples into markers, with the same result however they are chunked.

    The main column is `task.marker_column`, or else Emotiv's `MarkerValue`, or else the first. A bare value
    in the task's settings means that column alone: any other has to be named, as in `Hand/2`.
    """

    def __init__(self, info: StreamInfo, task: TaskSettings) -> None:
        self._info = info
        self._column_names = info.ch_names
        self._chosen_column = find_column(info, task.marker_column) if task.marker_column else None
        self._main_column = self._chosen_column or 0
        if self._chosen_column is None:
            self._main_column = find_column(info, _VALUE_COLUMN) or 0
        indices = range(info.n_channels) if self._chosen_column is None else [self._chosen_column]
        self._columns = {index: _Column(info) for index in indices}
        self._patterns = {*task.start, *task.go, *task.left, *task.right, *task.error, *task.won, *task.lost}
        #: The settings that may name a whole column, as they would name a trigger line.
        self._line_names = {canonical(pattern) for pattern in (*task.start, *task.left, *task.right)}
        #: For each column, the labels that were passed on although the task does not use them.
        self._unused_labels: dict[int, set[str]] = {index: set() for index in indices}

    def __call__(self, chunk: Chunk) -> list[Marker]:
        columns = self._columns.items()
        return self._labelled(
            {index: column(chunk.data[:, index], chunk.stamps) for index, column in columns}
        )

    def finish(self) -> list[Marker]:
        """The markers that the last samples of a recording began."""
        return self._labelled({index: column.finish() for index, column in self._columns.items()})

    def _labelled(self, events_by_column: dict[int, list[Marker]]) -> list[Marker]:
        """The columns' events as one list of markers, with the stream's declared delay taken off."""
        markers = []
        for index, events in events_by_column.items():
            for time, value in events:
                label = self._label(index, value)
                if label:
                    markers.append(Marker(time - self._info.delay, label))
        if len(events_by_column) > 1:
            markers.sort(key=lambda marker: marker.time)
        return markers

    def _label(self, index: int, value: str) -> str:
        """The label for a value in this column: the bare value, `column/value`, or nothing to leave it
        out."""
        column = self._column_names[index]
        full_label = f"{column}/{value}"[:MAX_LABEL_LENGTH]
        if self._info.is_one_hot:
            # The column of the event that happened holds its duration, or -1 if it has none.
            is_named_with_value = matches(full_label, self._patterns) and not matches(column, self._patterns)
            return "" if value == "0" else full_label if is_named_with_value else column[:MAX_LABEL_LENGTH]
        if len(self._column_names) == 1:
            is_numbered = _SERIAL_NUMBER.match(value) and not matches(value, self._patterns)
            return _SERIAL_NUMBER.sub("", value) if is_numbered else value
        matching_value = {pattern for pattern in self._patterns if matches(value, [pattern])}
        matching_full = {pattern for pattern in self._patterns if matches(full_label, [pattern])}
        if any("/" in pattern for pattern in matching_full - matching_value):
            return full_label  # The settings name this column together with this value.

        # A column for each event, as with trigger lines, is named without a value.
        is_line = self._info.format != "string" and canonical(column) in self._line_names
        if is_line and value not in _IDLE and not _is_measurement(value) and not matching_value:
            return full_label

        if index == self._main_column:
            # The column's name is added only where that changes nothing of what the marker means.
            return full_label if self._chosen_column is None and matching_full == matching_value else value

        # A value in any other column must not pass for one of the task's markers.
        if matching_full or _is_measurement(value):
            return ""
        unused_labels = self._unused_labels[index]
        if full_label not in unused_labels and len(unused_labels) >= _MOST_VALUES:
            return ""
        unused_labels.add(full_label)
        return full_label

    @property
    def notes(self) -> list[str]:
        """What the user should know of how this stream is read."""
        has_choice = len(self._columns) > 1 and not self._info.is_one_hot
        notes = self._notes_on_columns() if has_choice else []
        if self._info.delay:
            notes.append(
                f"'{self._info.name}' declares a delay of {1000 * self._info.delay:g} ms, "
                "which is taken off its stamps."
            )
        return notes

    def _notes_on_columns(self) -> list[str]:
        main = self._column_names[self._main_column]
        others = [name for name in self._column_names if name != main]
        where = main if self._main_column else f"the first, {main},"
        notes = [
            f"The marker stream '{self._info.name}' has several columns. A bare value in the task's settings "
            f"is sought in {where} and not in {listing(others, 40)}. Choose one with "
            f"task.marker_column, or name it with the value, as in {others[0]}/1."
        ]
        patterns = sorted(self._patterns)
        for pattern in patterns:
            column, _, value = pattern.partition("/")
            if value and matches(column, others):
                notes += [
                    f"'{bare}' in the task's settings also names {column}/{value}. Write {main}/{bare}."
                    for bare in patterns
                    if matches(value, [bare])
                ]
        return notes
