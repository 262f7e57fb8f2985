"""Neurodata Without Borders files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ortd.channels import channel_type, microvolts_per, unique_names
from ortd.datatypes import Chunk, Marker, Stream
from ortd.errors import OrtdError, import_extra, listing
from ortd.markers import label_of
from ortd.recordings.recording import Recording, block_size
from ortd.settings import Settings

_NAME_COLUMNS = ("label", "labels", "channel_name", "name", "origchannel_name")
_LABEL_COLUMNS = ("label", "labels", "tags", "trial_type", "value", "annotation", "marker", "event")
_MAX_EVENTS = 100_000


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        io = import_extra("pynwb", "formats", "An NWB file").NWBHDF5IO(path, "r")
        try:
            file = io.read()
        except BaseException:
            io.close()
            raise
    with io:
        yield file


def _choose_series(file: Any, path: Path, name: str) -> Any:
    found = [item for item in file.objects.values() if type(item).__name__ == "ElectricalSeries"]
    acquired = [series for series in found if series.parent is file]
    chosen = (
        [series for series in found if series.name.casefold() == name.casefold()]
        if name
        else acquired or found
    )
    if len(chosen) != 1:
        names = listing(series.name for series in found)
        raise OrtdError(
            f"{path} has these ElectricalSeries: {names}. One is needed; name it in signal.stream."
        )
    return chosen[0]


def _table_markers(table: Any, label_column: str) -> Iterator[Marker]:
    """A column of times gives markers of its own name. Any other gives `column/value`."""
    names = table.colnames
    starts = table["start_time" if "start_time" in names else "timestamp"][:]
    # What happened in a trial is known by its end, and must not be taken for the next trial's.
    ends = np.fmax(starts, table["stop_time"][:] - 0.001) if "stop_time" in names else starts
    for name in names:
        is_label = name.casefold() in (*_LABEL_COLUMNS, label_column.casefold())
        for start, end, cell in zip(starts, ends, table[name][:], strict=True):
            for value in cell if isinstance(cell, list | np.ndarray) else [cell]:
                if name.endswith(("_time", "_times", "timestamp")) and isinstance(value, float | np.floating):
                    yield Marker(float(value), table.name if name == "timestamp" else name)
                elif isinstance(value, str | bytes | int | np.integer):
                    label = label_of(value)
                    yield Marker(float(start), label) if is_label else Marker(float(end), f"{name}/{label}")


def _markers(file: Any, label_column: str) -> Iterator[Marker]:
    for item in file.objects.values():
        if {"start_time", "timestamp"} & set(getattr(item, "colnames", ())):
            yield from _table_markers(item, label_column)
        elif type(item).__name__ in ("AnnotationSeries", "TimeSeries") and item.timestamps is not None:
            data = item.data
            if len(data.shape) == 1 and len(data) <= _MAX_EVENTS:
                values = data[:]
                if values.dtype.kind != "f" or (values == np.rint(values)).all():
                    yield from map(Marker, item.timestamps[:].tolist(), map(label_of, values))


def read_nwb(path: Path, settings: Settings) -> Recording:
    with _opened(path) as file:
        series = _choose_series(file, path, settings.signal.stream)
        total, rows, table = len(series.data), series.electrodes.data[:], series.electrodes.table
        if total < 2:
            raise OrtdError(f"{path} holds no samples in {series.name}.")
        if series.rate:
            sfreq, origin = float(series.rate), float(series.starting_time)
            duration = total / sfreq
        else:
            sfreq, origin = (
                1 / float(np.median(np.diff(series.timestamps[:10_000]))),
                float(series.timestamps[0]),
            )
            duration = float(series.timestamps[-1]) - origin + 1 / sfreq
        column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
        names = unique_names([label_of(table[column][int(row)]) for row in rows] if column else [], len(rows))
        gains = np.ones(len(rows)) if series.channel_conversion is None else series.channel_conversion[:]
        scales = gains * series.conversion * (microvolts_per(settings.signal.unit) or 1e6)
        markers = [
            Marker(time - origin, label) for time, label in _markers(file, settings.events.label_column)
        ]
        filtering, identity = series.filtering or "", series.object_id

    def chunks() -> Iterator[Chunk]:
        with _opened(path) as file:
            series, size = file.objects[identity], block_size(len(names))
            for start in range(0, total, size):
                stop = min(start + size, total)
                stamps = (
                    np.arange(start, stop) / sfreq if series.rate else series.timestamps[start:stop] - origin
                )
                yield Chunk(series.data[start:stop].reshape(stop - start, len(names)), stamps)

    types = tuple(channel_type(name, "lfp") for name in names)
    return Recording(
        name=path.name,
        stream=Stream(path.name, round(sfreq, 6), names, types, tuple(scales.tolist())),
        duration=duration,
        markers=markers,
        prefiltering=filtering,
        chunks=chunks,
    )
