"""Neurodata Without Borders files. pynwb reads the structure, and h5py the signal, a block at a time.

The signal is one ElectricalSeries, which is timed either by a rate or by a timestamp for each sample, and

    volts = stored number · conversion · channel_conversion + offset
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ortd.core.channels import channel_types, microvolts_per
from ortd.core.datatypes import Array, Chunk, Marker, Stream
from ortd.core.errors import OrtdError, import_extra, listing
from ortd.core.markers import label_of
from ortd.core.settings import Settings
from ortd.io.formats.nwb_electrodes import read_electrodes
from ortd.io.formats.nwb_markers import read_markers
from ortd.io.identity import Identity
from ortd.io.prefiltering import filters_described_in, in_words
from ortd.io.recording import BadSpan, Recording, block_size

#: So many timestamps are read at either end of a series, to find its rate and its duration.
_STAMPS_AT_ONCE = 10_000
#: A stated rate of this many Hz or more is damage.
_HIGHEST_SFREQ = 1e7
#: An interval between stamps counts towards the rate if it is within this share of the median interval.
_INTERVAL_TOLERANCE = 0.75
#: The rate in Hz is rounded to so many decimals.
_SFREQ_DECIMALS = 6


class _Clock(NamedTuple):
    """A series' rate in Hz, and its first sample's time on the file's clock and its duration in seconds."""

    sfreq: float
    origin: float
    duration: float


class _DatasetAddress(NamedTuple):
    """Where an HDF5 dataset is, so that it can be read after pynwb has closed the file."""

    file: str
    name: str

    @classmethod
    def of(cls, dataset: Any) -> "_DatasetAddress":
        """The dataset's file need not be the NWB file, which may only link to it."""
        return cls(str(Path(dataset.file.filename).absolute()), dataset.name)

    def read(self, index: Any) -> Array:
        with _library("h5py").File(self.file, "r") as file:
            return np.asarray(file[self.name][index])


class _StoredSeries(NamedTuple):
    """All that is needed to read a series' samples. `stamps` is None if a rate times them."""

    data: _DatasetAddress
    stamps: _DatasetAddress | None
    is_transposed: bool
    n_samples: int
    clock: _Clock
    #: A stream has scales and no offset, so these (channels,) are added to the samples, in stored numbers.
    offsets: Array

    def _read(self, span: slice) -> Array:
        """These samples, as (samples, channels)."""
        data = self.data.read(np.s_[:, span]).T if self.is_transposed else self.data.read(span)
        data = data.reshape(-1, len(self.offsets))
        return data + self.offsets if self.offsets.any() else data

    def chunks(self) -> Iterator[Chunk]:
        """The signal, in seconds from its first sample. A sample whose stamp is not finite is left out."""
        size = block_size(len(self.offsets))
        for start in range(0, self.n_samples, size):
            span = slice(start, min(start + size, self.n_samples))
            data = self._read(span)
            if self.stamps is None:
                yield Chunk(data, np.arange(span.start, span.stop) / self.clock.sfreq)
                continue
            stamps = self.stamps.read(span).astype(float) - self.clock.origin
            is_timed = np.isfinite(stamps)
            if is_timed.any():
                yield Chunk(data[is_timed], stamps[is_timed])


def _library(name: str) -> Any:
    return import_extra(name, "formats", "An NWB file")


def _refuse_version_1(path: Path) -> None:
    with _library("h5py").File(path, "r") as file:
        version = label_of(file["nwb_version"][()]) if "nwb_version" in file else ""
    if version.removeprefix("NWB-").startswith("1."):
        raise OrtdError(f"{path} is in NWB 1 ({version}), which pynwb does not read. Convert it to NWB 2.")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The file, and its continuous electrical series by their paths."""
    pynwb = _library("pynwb")
    _refuse_version_1(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pynwb.NWBHDF5IO(path, "r") as io:
            file = io.read()
            series_by_path = {
                io.manager.get_builder(item).path.removeprefix("root/"): item
                for item in file.objects.values()
                if isinstance(item, pynwb.ecephys.ElectricalSeries)
                and not isinstance(item, pynwb.ecephys.SpikeEventSeries)
            }
            yield file, dict(sorted(series_by_path.items()))


def _choose_series(series_paths: list[str], path: Path, name: str) -> str:
    """The path of the series that is named by itself, its container or its path; or of the acquired one."""
    wanted = name.strip("/").casefold()
    if wanted:
        by_name = [option for option in series_paths if f"/{option}".casefold().endswith(f"/{wanted}")]
        by_container = [option for option in series_paths if f"/{wanted}/" in f"/{option}".casefold()]
        chosen = by_name or by_container
    else:
        acquired = [option for option in series_paths if option.startswith("acquisition/")]
        in_no_container = [option for option in acquired if option.count("/") == 1]
        chosen = in_no_container or acquired or series_paths
    if len(chosen) != 1:
        raise OrtdError(
            f"{path} has these ElectricalSeries: {listing(series_paths)}. "
            "One is needed; name it in signal.stream."
        )
    return chosen[0]


def _finite_stamps(stamps: Any, block_starts: range, n_samples: int) -> Array:
    """The finite stamps of the first of these blocks that has any."""
    for start in block_starts:
        block = np.asarray(stamps[start : min(start + _STAMPS_AT_ONCE, n_samples)], float)
        if np.isfinite(block).any():
            return np.compress(np.isfinite(block), block)
    return np.empty(0)


def _clock_from_rate(series: Any, n_samples: int, where: str) -> _Clock:
    sfreq = float(series.rate or 0)
    origin = float(series.starting_time or 0)
    if not (0 < sfreq < _HIGHEST_SFREQ and np.isfinite(origin)):
        raise OrtdError(f"{where} has no usable times: its rate is {sfreq:g} and it starts at {origin:g}.")
    return _Clock(sfreq, origin, n_samples / sfreq)


def _clock_from_stamps(series: Any, n_samples: int, where: str) -> _Clock:
    block_starts = range(0, n_samples, _STAMPS_AT_ONCE)
    first = _finite_stamps(series.timestamps, block_starts, n_samples)
    last = _finite_stamps(series.timestamps, block_starts[::-1], n_samples)
    intervals = np.diff(first)
    if not len(intervals) or not np.median(intervals) > 0 or last[-1] <= first[0]:
        raise OrtdError(f"The timestamps of {where} do not run forwards.")
    # The median leaves out the holes, but would be biased by rounded stamps.
    is_ordinary = np.abs(intervals / np.median(intervals) - 1) <= _INTERVAL_TOLERANCE
    period = float(intervals[is_ordinary].mean())
    return _Clock(1 / period, float(first[0]), float(last[-1] - first[0]) + period)


def _is_transposed(shape: tuple[int, ...], n_channels: int, where: str) -> bool:
    """Whether the data are (channels, samples). NWB asks for (samples, channels), or (samples,) for one."""
    values_per_sample = int(np.prod(shape[1:]))
    channels_come_second = len(shape) < 3 or shape[1] == n_channels
    if shape and values_per_sample == n_channels and channels_come_second:
        return False
    if len(shape) == 2 and shape[0] == n_channels:
        return True
    raise OrtdError(f"{where} has the shape {shape}, but (samples, {n_channels} electrodes) is needed.")


def _count_samples(series: Any, is_transposed: bool, series_path: str, notes: list[str]) -> int:
    n_samples: int = series.data.shape[1 if is_transposed else 0]
    if series.timestamps is None or len(series.timestamps) == n_samples:
        return n_samples
    n_stamps = len(series.timestamps)
    notes.append(f"{series_path} has {n_samples} samples but {n_stamps} timestamps. The excess is left out.")
    return min(n_samples, n_stamps)


def _gains(series: Any, n_channels: int, where: str) -> Array:
    """The volts (channels,) in one stored unit."""
    by_channel = np.ones(n_channels) if series.channel_conversion is None else series.channel_conversion[:]
    gains: Array = np.asarray(by_channel, float) * float(series.conversion)
    if gains.shape != (n_channels,) or not np.isfinite([*gains, series.offset or 0]).all():
        raise OrtdError(
            f"The conversion, channel_conversion and offset of {where} do not scale every channel."
        )
    return gains


def _invalid_times(file: Any, origin: float) -> tuple[BadSpan, ...]:
    table = file.invalid_times
    if table is None or not len(table):
        return ()
    spans = zip(table["start_time"][:] - origin, table["stop_time"][:] - origin, strict=True)
    return tuple(
        BadSpan(float(start), float(stop), label="BAD_invalid") for start, stop in spans if stop > start
    )


def _prefiltering(series: Any, hardware_filters: Sequence[str]) -> str:
    """Both are free text. The series' own is passed on as it is, if no pass band can be made out in it."""
    own = series.filtering or ""
    in_hardware = [found for text in hardware_filters for found in filters_described_in(text, "causal")]
    described = filters_described_in(own)
    return in_words([*in_hardware, *described, "" if described else own])


def _identity(subject: Any) -> Identity:
    if subject is None:
        return Identity()
    return Identity.declared(subject.subject_id, subject.date_of_birth, subject.sex)


def _recording(
    path: Path, file: Any, series: Any, series_path: str, settings: Settings, notes: list[str]
) -> Recording:
    """One series of an open file, with the file's markers."""
    where = f"{series_path} in {path}"
    n_channels = len(series.electrodes.data)
    is_transposed = _is_transposed(series.data.shape, n_channels, where)
    if is_transposed:
        notes.append(f"{series_path} is stored as channels by samples, and was turned round.")
    n_samples = _count_samples(series, is_transposed, series_path, notes)
    if n_samples < 2 or not n_channels:
        raise OrtdError(f"{path} holds no samples in {series.name}.")
    if series.timestamps is None:
        clock = _clock_from_rate(series, n_samples, where)
    else:
        clock = _clock_from_stamps(series, n_samples, where)
    gains = _gains(series, n_channels, where)
    stored = _StoredSeries(
        data=_DatasetAddress.of(series.data),
        stamps=None if series.timestamps is None else _DatasetAddress.of(series.timestamps),
        is_transposed=is_transposed,
        n_samples=n_samples,
        clock=clock,
        offsets=np.divide(series.offset or 0.0, gains, out=np.zeros(n_channels), where=gains != 0),
    )

    markers = [Marker(time - clock.origin, label) for time, label in read_markers(file, settings, notes)]
    bad_spans = _invalid_times(file, clock.origin)
    if bad_spans:
        listed = listing((f"{span.start:g} to {span.end:g} s" for span in bad_spans), 5)
        notes.append(f"The file's invalid_times are taken for bad spans: {listed}.")

    electrodes = read_electrodes(series)
    ch_types = channel_types(electrodes.ch_names, ["lfp"] * n_channels, [""] * n_channels)
    scales = gains * (microvolts_per(settings.signal.unit) or 1e6)
    sfreq = round(clock.sfreq, _SFREQ_DECIMALS)
    return Recording(
        name=path.name,
        stream=Stream(
            path.name, sfreq, electrodes.ch_names, ch_types, tuple(scales.tolist()), electrodes.bads
        ),
        duration=clock.duration,
        markers=markers,
        notes=notes,
        prefiltering=_prefiltering(series, electrodes.filtering),
        bad_spans=bad_spans,
        positions=electrodes.positions,
        identity=_identity(file.subject),
        chunks=stored.chunks,
    )


def read_nwb(path: Path, settings: Settings) -> Recording:
    """Read the series that signal.stream names, or else the acquired one. Time zero is its first sample."""
    notes = []
    with _opened(path) as (file, series_by_path):
        chosen = _choose_series(list(series_by_path), path, settings.signal.stream)
        others = [series_path for series_path in series_by_path if series_path != chosen]
        if others and not settings.signal.stream:
            notes.append(
                f"The signal is {chosen}. To read another, name it in signal.stream: {listing(others)}."
            )
        return _recording(path, file, series_by_path[chosen], chosen, settings, notes)
