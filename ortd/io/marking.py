"""Giving a source its markers: its own, those on its trigger lines, or a table's."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ortd.core.blocks import BLOCK_WORD
from ortd.core.datatypes import Array, Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.roles import roles
from ortd.core.settings import Settings
from ortd.io.alignment import TOLERANCE, Alignment, alignments, is_clear, nearest
from ortd.io.events import read_events
from ortd.io.recording import Epochs, Recording, Source
from ortd.signal.triggers import TriggerReader

#: In a search for markers that line up with a table, only so many of the commonest labels are tried.
_MOST_LABELS = 12
#: Fewer times than this say nothing about a clock.
_LEAST_TIMES = 3
#: Two sets of times are on one clock if they coincide for this share of the smaller set.
_COINCIDING_SHARE = 0.9
#: A marker lies outside the signal if it is more than so many seconds beyond either end.
_OUTSIDE_SECONDS = 1
#: Shifted times are rounded to so many decimals, which removes the error of the subtraction.
_TIME_DECIMALS = 9
#: Two records of one event lie within so many seconds of each other.
_SAME_EVENT_SECONDS = 0.02


def with_go_at_zero(epochs: Epochs, go: float) -> Epochs:
    """The epochs with their times counted from go, which is at `go` seconds on their present times."""
    return replace(
        epochs,
        times=np.round(epochs.times - go, _TIME_DECIMALS) if go else epochs.times,
        markers=[Marker(time + go, label) for time, label in epochs.markers],
        baseline_end=None if epochs.baseline_end is None else epochs.baseline_end - go,
    )


def _recorded_markers(recording: Recording, settings: Settings) -> list[Marker]:
    """The markers that the file holds, and those on its trigger lines."""
    reader = TriggerReader(recording.stream, settings)
    from_lines = []
    if reader.picks:
        from_lines = [marker for chunk in recording.chunks() for marker in reader(chunk)]
    from_lines += reader.finish()
    if settings.signal.triggers and reader.silent_lines:
        remedy = "Check signal.trigger_threshold, which is in microvolts."
        if settings.signal.trigger_threshold is None:
            remedy = "If its pulses are small, set signal.trigger_threshold."
        recording.notes.append(f"There is no pulse or code on {listing(reader.silent_lines)}. {remedy}")
    return list(dict.fromkeys(recording.markers + from_lines))


def _times_by_label(markers: Sequence[Marker]) -> dict[str, Array]:
    """The distinct, rising times of each of the commonest labels."""
    times: dict[str, list[float]] = {}
    for time, label in markers:
        times.setdefault(label, []).append(time)
    commonest = sorted(times, key=lambda label: -len(times[label]))[:_MOST_LABELS]
    return {label: np.unique(times[label]) for label in commonest}


def _starts(markers: Sequence[Marker], settings: Settings) -> Array:
    """The distinct, rising times at which these markers start a trial."""
    times = []
    for time, label in markers:
        is_start, _, _ = roles(label, settings.task)
        if is_start:
            times.append(time)
    return np.unique(times)


def _described(fit: Alignment, n_rows: int, name: str) -> str:
    return (
        f"{len(fit.rows)} of its {n_rows} starts match {name} after adding {fit.offset:.3f} s, with a drift "
        f"of {1e6 * fit.drift:.0f} ppm. The residual is {1000 * fit.residuals.std():.1f} ms, and "
        f"{1000 * np.abs(fit.residuals).max():.0f} ms at the most."
    )


def _aligned(
    table: list[Marker], recorded: list[Marker], path: Path, settings: Settings, notes: list[str]
) -> list[Marker]:
    """The table's markers on the recording's clock. A start that matches a recorded one takes its time."""
    starts = _starts(table, settings)
    pulses = _starts(recorded, settings)
    name = "the recording's start markers"
    by_label = {label: times for label, times in _times_by_label(recorded).items() if len(times) > 1}
    if not len(pulses) and len(by_label) == 1:
        # The only marker that repeats is taken for the start.
        label, pulses = next(iter(by_label.items()))
        name = f"the recording's '{label}' markers"
    if not len(pulses) or not len(starts):
        lacking = f"the recording, which has {listing(by_label)}" if len(starts) else str(path)
        raise OrtdError(
            f'events.offset = "auto" aligns on start markers, but none matches task.start = '
            f"{list(settings.task.start)} in {lacking}. Add it to task.start, and name its line, if it is on "
            "one, in signal.triggers."
        )

    fits = alignments(starts, pulses)
    if not fits:
        raise OrtdError(
            f"The {len(starts)} starts in {path} do not match the intervals between {name}, of which there "
            f"are {len(pulses)}, at any offset. Is it this recording's table, and is events.time_unit right?"
        )
    if not is_clear(fits, len(starts), len(pulses)):
        raise OrtdError(
            f"The {len(starts)} starts in {path} fit the {len(pulses)} of {name} about as well at offsets of "
            f"{listing((f'{fit.offset:.3f}' for fit in fits), 4)} s, since the trials are evenly spaced. "
            "Give the right one in events.offset."
        )
    fit = fits[0]
    notes.append(f"{path.name} was aligned: {_described(fit, len(starts), name)}")
    pulse_of_start = dict(zip(starts[fit.rows].tolist(), pulses[fit.pulses].tolist(), strict=True))
    return [Marker(pulse_of_start.get(time, float(fit(np.array(time)))), label) for time, label in table]


def _coincide(times: Array, pulses: Array) -> bool:
    on_a_pulse = np.abs(pulses[nearest(times, pulses)] - times) <= TOLERANCE
    return bool(on_a_pulse.sum() >= _COINCIDING_SHARE * min(len(times), len(pulses)))


def _mismatch(table: list[Marker], recorded: list[Marker], path: Path, settings: Settings) -> str:
    """What shows that a table is not on the recording's clock, or nothing."""
    starts = _starts(table, settings)
    if len(starts) < _LEAST_TIMES:
        return ""
    recorded_starts = _starts(recorded, settings)
    if len(recorded_starts):
        in_recording = {"start markers": recorded_starts}
        in_table = [starts]
    else:
        # Any kind of the recording's markers may then stand for any kind of the table's, or for them all.
        in_recording = _times_by_label(recorded)
        in_table = [*_times_by_label(table).values(), np.unique([marker.time for marker in table])]
    in_recording = {name: pulses for name, pulses in in_recording.items() if len(pulses) >= _LEAST_TIMES}
    if any(_coincide(times, pulses) for times in in_table for pulses in in_recording.values()):
        return ""

    remedy = 'Set events.offset = "auto" to align it, or give the offset in seconds.'
    for name, pulses in in_recording.items():
        fits = alignments(starts, pulses)
        if fits:
            described = _described(fits[0], len(starts), f"the recording's {name}")
            return f"{path.name} seems to be on another clock: {described} {remedy}"
    if len(recorded_starts) >= _LEAST_TIMES:
        return (
            f"The starts in {path.name} match the recording's own at no value of events.offset. "
            "It may be another recording's table, or events.time_unit may be wrong."
        )
    return ""


def _table_markers(
    recording: Recording, recorded: list[Marker], path: Path, settings: Settings
) -> list[Marker]:
    """A table's markers, moved by events.offset. The `recorded` markers serve to align or to check them."""
    markers = read_events(path, settings, recording)
    recording.table = path.name
    recording.notes.append(f"The markers are those of {path.name}.")
    recorded = [marker for marker in recorded if math.isfinite(marker.time)]
    offset = settings.events.offset
    if offset == "auto":
        return _aligned(markers, recorded, path, settings, recording.notes)
    markers = [Marker(time + offset, label) for time, label in markers]
    mismatch = _mismatch(markers, recorded, path, settings)
    if mismatch:
        recording.doubts["table_clock"] = mismatch
    return markers


def _not_in_the_table(recorded: list[Marker], from_table: list[Marker]) -> list[Marker]:
    """The recorded markers, without each label that the table holds too, be it under another name."""
    table_times = _times_by_label(from_table).values()
    repeated = {
        label
        for label, times in _times_by_label(recorded).items()
        for others in table_times
        if len(others) == len(times) and np.median(np.abs(others - times)) < _SAME_EVENT_SECONDS
    }
    return [marker for marker in recorded if marker.label not in repeated and math.isfinite(marker.time)]


def without_blocks(markers: Sequence[Marker]) -> list[Marker]:
    """The markers of events, without those with which blocks begin."""
    return [marker for marker in markers if BLOCK_WORD not in marker.label]


def _replaced_by_table(
    recording: Recording, recorded: list[Marker], table: Path, settings: Settings
) -> list[Marker]:
    """The table's markers, and the recorded ones of the blocks, unless the table marks the blocks itself."""
    events = without_blocks(recorded)
    markers = _table_markers(recording, events, table, settings)
    recording.other_markers += _not_in_the_table(events, markers)
    if any(BLOCK_WORD in marker.label for marker in markers):
        recording.other_markers = without_blocks(recording.other_markers)
        return markers
    return [marker for marker in recorded if BLOCK_WORD in marker.label] + markers


def with_markers(recording: Recording, settings: Settings, table: Path | None) -> Recording:
    """Set a recording's markers, in order of time. Those of an event `table` take the place of its own."""
    markers = _recorded_markers(recording, settings)
    if table:
        markers = _replaced_by_table(recording, markers, table, settings)
    timed = [marker for marker in markers if math.isfinite(marker.time)]
    recording.markers = sorted(timed, key=lambda marker: marker.time)
    outside = markers_outside(recording)
    if outside:
        recording.notes.append(outside)
    return recording


@contextmanager
def blaming_empty_tables(sources: Sequence[Source]) -> Iterator[None]:
    """Begin a refusal for lack of markers with its cause, if that is an empty table."""
    try:
        yield
    except OrtdError as error:
        causes = [source.table_is_empty for source in sources if source.table_is_empty]
        if not causes:
            raise
        raise OrtdError(" ".join([*causes, str(error)])) from error


def markers_outside(recording: Recording) -> str:
    """A sentence on the markers that lie outside the signal, or nothing."""
    earliest = recording.origin - _OUTSIDE_SECONDS
    latest = recording.origin + recording.duration + _OUTSIDE_SECONDS
    n_outside = sum(not earliest <= marker.time <= latest for marker in recording.markers)
    if not n_outside:
        return ""
    in_another_unit = ", in another unit (see events.time_unit)" if recording.table else ""
    return (
        f"{n_outside} of {len(recording.markers)} markers lie outside the signal's {recording.duration:g} s. "
        f"They may be on another clock (see events.offset){in_another_unit}, or from another recording."
    )
