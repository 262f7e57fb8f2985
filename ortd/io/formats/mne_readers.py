"""Which of MNE's readers opens a file, and what each must be told."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ortd.core.channels import locate, microvolts_per, unique_names
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError, import_extra
from ortd.core.files import decode, read_text
from ortd.core.settings import SignalSettings
from ortd.io.formats import blackrock, brainvision, edf
from ortd.io.formats.companions import beside, find_companion
from ortd.io.formats.eeglab import open_eeglab, read_records
from ortd.io.formats.fieldtrip import open_fieldtrip
from ortd.io.formats.foreign import begins, unknown_kind
from ortd.io.formats.gdf import open_gdf
from ortd.io.prefiltering import Filter, pass_band
from ortd.io.recording import BadSpan

#: How a .cnt file begins, which tells the two makers that use this suffix apart.
_ANT_BEGINS = (b"RIFF", b"RF64")
_NEUROSCAN_BEGINS = b"Version"
#: The width of a Neuroscan file's samples is judged from so many of them.
_SAMPLES_FOR_WIDTH = 5000
#: EGI's simple binary format begins with its version, from 2 to 7, as a big-endian 32-bit integer.
_EGI_BEGINS = tuple(version.to_bytes(4, "big") for version in range(2, 8))
#: A Persyst recording was paused where its time of day and its count of samples part by more seconds.
_PERSYST_PAUSE_SECONDS = 0.1


@dataclass
class Opened:
    """MNE's Raw or Epochs, and what it has no place for. `markers` are added to its annotations."""

    inst: Any
    notes: list[str] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    layout: edf.Layout | None = None
    #: If the reader gives these, they take the place of the pass band in MNE's info.
    filters: Sequence[Filter | str] | None = None
    bad_spans: Sequence[BadSpan] = ()
    #: The numbers of the epochs that are marked for rejection, but still there.
    marked_epochs: frozenset[int] = frozenset()
    #: The subject's code, where MNE does not read it.
    subject_code: str = ""


def _online_filters(raw: Any) -> list[Filter]:
    """The pass band in MNE's info, for a format that states only the recording's own filters."""
    return pass_band(raw.info["highpass"], raw.info["lowpass"], raw.info["sfreq"], "causal")


def _fif(path: Path, signal: SignalSettings) -> Opened:
    try:
        return Opened(mne.io.read_raw_fif(path, allow_maxshield="yes"))
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    try:
        return Opened(mne.read_epochs(path, preload=False, proj=False))
    except ValueError as error:
        if not re.search("Could not find (processed|epochs) data", str(error)):
            raise
        raise OrtdError(f"{path} is a FIF file with neither continuous signal nor epochs in it.") from error


def _edf(path: Path, signal: SignalSettings) -> Opened:
    layout = edf.read_layout(path, signal.triggers)
    exclude = [other.mne_name for other in (*layout.unread, *layout.lines)]
    # MNE rounds an EDF port's codes down, so that 2.99 becomes 2.
    stim_channel = "auto" if layout.is_bdf else False
    raw = mne.io.read_raw(path, exclude=exclude, encoding="latin1", stim_channel=stim_channel)
    raw.set_annotations(None)  # The layout has read them.
    # MNE may have added a number to a name that is repeated, and that number stays.
    names = [
        name.replace(stored.mne_name, stored.name)
        for name, stored in zip(raw.ch_names, layout.usual, strict=True)
    ]
    raw.rename_channels(dict(zip(raw.ch_names, unique_names(names, len(names)), strict=True)))
    name_in_raw = {stored.name: name for stored, name in zip(layout.usual, raw.ch_names, strict=True)}
    spans = [
        span._replace(channels=tuple(name_in_raw[name] for name in span.channels))
        for span in layout.bad_spans
    ]
    return Opened(raw, layout.notes, layout.markers, layout, layout.filters(raw.info["sfreq"]), spans)


def _brainvision_marker_file(header: Path, named: dict[str, str], data_file: Path, notes: list[str]) -> Path:
    """The marker file that goes with the `data_file` that was read, given the files that are `named`."""
    named_data_stem = Path(named["data"]).stem
    was_renamed = named_data_stem != data_file.stem
    marker_file = header.parent / named["marker"]
    if was_renamed or data_file.stem != header.stem or not marker_file.is_file():
        marker_file = find_companion(header, named["marker"], notes)
    if was_renamed and marker_file.stem == named_data_stem:
        # These markers belong to the signal that was not read.
        raise FileNotFoundError(0, "", header.with_suffix(marker_file.suffix).name)
    return marker_file


def _apply_remarks(raw: Any, remarks: brainvision.Remarks) -> None:
    """A trigger line stays untyped, since the export holds its codes as markers already."""
    raw.info["bads"] = [name for name in remarks.bads if name in raw.ch_names]
    raw.info["description"] = remarks.description or None
    if len(remarks.ch_types) == len(raw.ch_names):
        types = zip(raw.ch_names, remarks.ch_types, strict=True)
        known = set(mne.io.get_channel_type_constants()) - {"stim"}
        raw.set_channel_types({name: kind for name, kind in types if kind in known}, on_unit_change="ignore")


def _brainvision(path: Path, signal: SignalSettings) -> Opened:
    notes: list[str] = []
    header = read_text(path)
    entries = re.findall(r"(?im)^(Data|Marker)File *= *(\S.*?)\s*$", header)
    named = {kind.casefold(): name for kind, name in entries}
    if "data" not in named:
        raise ValueError("it names no data file")
    data_file = find_companion(path, named["data"], notes)
    # Given the marker file, MNE would first read it in this computer's code page, whatever it declares.
    overrides = {"data_fname": str(data_file.absolute()), "marker_fname": False}
    raw = mne.io.read_raw_brainvision(path, overrides=overrides)
    spans = []
    if "marker" in named:
        marker_file = _brainvision_marker_file(path, named, data_file, notes)
        annotations = mne.read_annotations(marker_file, raw.info["sfreq"])
        raw.set_annotations(mne.Annotations(annotations.onset, 0, annotations.description))
        spans = brainvision.bad_intervals(marker_file, raw.ch_names, raw.info["sfreq"])
    remarks = brainvision.Remarks.in_header(header)
    _apply_remarks(raw, remarks)
    return Opened(raw, notes, filters=[*_online_filters(raw), remarks.prefiltering], bad_spans=spans)


def _gdf(path: Path, signal: SignalSettings) -> Opened:
    notes: list[str] = []
    return Opened(open_gdf(path, notes), notes)


def _eeglab(path: Path, signal: SignalSettings) -> Opened:
    notes: list[str] = []
    inst = open_eeglab(path, notes)
    records = read_records(path)
    return Opened(
        inst,
        notes,
        filters=records.filters,
        marked_epochs=records.marked_epochs,
        subject_code=records.subject,
    )


def _roughness(path: Path, bits: int) -> float:
    """How jagged a Neuroscan file looks at this width of sample: the mean of SD(differences) / SD(signal)."""
    raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}")
    data = raw.get_data(stop=min(raw.n_times, _SAMPLES_FOR_WIDTH))
    varying = data[np.ptp(data, axis=1) > 0]
    if not len(varying):
        return np.inf
    return float(np.mean(np.diff(varying).std(axis=1) / varying.std(axis=1)))


def _cnt(path: Path, signal: SignalSettings) -> Opened:
    if begins(path, *_ANT_BEGINS):
        import_extra("antio", "formats", "An ANT Neuro file")
        return Opened(mne.io.read_raw_ant(path))
    try:
        return Opened(mne.io.read_raw_cnt(path))
    except RuntimeError:
        if not begins(path, _NEUROSCAN_BEGINS):
            raise
    # Neuroscan's header does not state the width of a sample. The wrong one shuffles the channels.
    with warnings.catch_warnings(action="ignore"):
        bits = min((16, 32), key=lambda width: _roughness(path, width))
    raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}")
    return Opened(raw, [f"Its header leaves the samples' width open. They look like {bits} bits."])


def _curry(path: Path, signal: SignalSettings) -> Opened:
    import_extra("curryreader", "formats", "A Curry file")
    return Opened(mne.io.read_raw_curry(path))


def _egi(path: Path, signal: SignalSettings) -> Opened:
    if path.is_dir():
        import_extra("mffpy", "formats", "An EGI recording")
        import_extra("defusedxml", "formats", "An EGI recording")
    elif not begins(path, *_EGI_BEGINS):
        raise unknown_kind(path)
    raw = mne.io.read_raw_egi(path, events_as_annotations=True)
    # MNE gives each event twice: as an annotation, and on a channel of its name.
    event_names = set(raw.annotations.description)
    triggers = locate(signal.triggers, raw.ch_names)
    duplicates = [
        raw.ch_names[index]
        for index in mne.pick_types(raw.info, stim=True)
        if raw.ch_names[index] in event_names and index not in triggers
    ]
    return Opened(raw.drop_channels(duplicates))


def _nedf(path: Path, signal: SignalSettings) -> Opened:
    import_extra("defusedxml", "formats", "A Neuroelectrics file")
    return Opened(mne.io.read_raw_nedf(path))


def _mef(path: Path, signal: SignalSettings) -> Opened:
    import_extra("pymef", "formats", "A MEF3 recording")
    return Opened(mne.io.read_raw_mef(path))


def _nicolet(path: Path, signal: SignalSettings) -> Opened:
    return Opened(mne.io.read_raw_nicolet(path, ch_type="eeg"))


def _nihon_kohden(path: Path, signal: SignalSettings) -> Opened:
    # The log declares no code page, and MNE drops an entry that is not in the one it is told.
    raw = mne.io.read_raw_nihon(path, encoding="latin1")
    raw.annotations.rename({text: decode(text.encode("latin1")) for text in set(raw.annotations.description)})
    has_log = path.with_suffix(".LOG").exists()
    return Opened(raw, [] if has_log else [f"Its markers are in {path.stem}.LOG, which is missing."])


def _link_or_copy(file: Path, new_name: Path) -> None:
    """Windows lets only an administrator make a link, and Wine makes none without saying so."""
    with suppress(OSError):
        new_name.symlink_to(file.absolute())
    if not new_name.exists():
        shutil.copyfile(file, new_name)


def _persyst_joins(layout_text: str, sfreq: float) -> list[Marker]:
    """Where the recording was paused. Each entry of [SampleTimes] is a sample's number and time of day."""
    section = re.search(r"(?is)\[SampleTimes\]([^\[]*)", layout_text)
    entries = re.findall(r"(?m)^(\d+)=([\d.]+)", section[1]) if section else []
    clock = [(int(sample) / sfreq, float(time_of_day)) for sample, time_of_day in entries]
    joins = []
    for (earlier_onset, earlier_time_of_day), (onset, time_of_day) in pairwise(clock):
        elapsed = time_of_day - earlier_time_of_day
        recorded = onset - earlier_onset
        if abs(elapsed - recorded) > _PERSYST_PAUSE_SECONDS:
            joins.append(Marker(onset, "boundary"))
    return joins


def _persyst(path: Path, signal: SignalSettings) -> Opened:
    notes: list[str] = []
    text = read_text(path)
    file_line = re.search(r"(?im)^File=(.+?)\s*$", text)
    if not file_line:
        raise ValueError("it names no data file")
    data_file = find_companion(path, file_line[1], notes)
    if text.isascii() and data_file.name == file_line[1]:
        raw = mne.io.read_raw_persyst(path)
    else:
        # MNE cannot be told the data file or the code page, so it gets a corrected copy of the layout.
        with tempfile.TemporaryDirectory() as scratch:
            copy = Path(scratch, "a.lay")
            copy.write_text(text.replace(file_line[0], "File=a.dat"), errors="replace")
            _link_or_copy(data_file, copy.with_suffix(".dat"))
            raw = mne.io.read_raw_persyst(copy)
            raw.filenames = [data_file]
    return Opened(raw, notes, _persyst_joins(text, raw.info["sfreq"]))


def _blackrock(path: Path, signal: SignalSettings) -> Opened:
    if blackrock.has_ptp_stamps(path):
        raise NotImplementedError("Blackrock with a PTP stamp on every sample")
    raw = mne.io.read_raw_nsx(path)
    event_file = beside(path, ".nev")
    if not event_file:
        note = f"Its digital port's codes are in {path.stem}.nev, which is missing."
        return Opened(raw, [note], filters=_online_filters(raw))
    markers = [Marker(time - raw.first_time, label) for time, label in blackrock.read_nev(event_file)]
    return Opened(raw, markers=markers, filters=_online_filters(raw))


def _fieldtrip(path: Path, signal: SignalSettings) -> Opened:
    notes: list[str] = []
    has_unit = microvolts_per(signal.unit) is not None
    inst, filters = open_fieldtrip(path, has_unit, notes)
    return Opened(inst, notes, filters=filters)


def _by_name(path: Path, signal: SignalSettings) -> Opened:
    return Opened(mne.io.read_raw(path))


def _if_known(path: Path, signal: SignalSettings) -> Opened:
    """MNE claims suffixes such as .txt and .bin, whose files are mostly something else, and not damaged."""
    try:
        return _by_name(path, signal)
    except Exception as error:
        raise unknown_kind(path) from error


#: The reader for each ending of a file's name.
_READERS: dict[str, Callable[[Path, SignalSettings], Opened]] = {
    **dict.fromkeys((".fif", ".fif.gz"), _fif),
    **dict.fromkeys((".edf", ".bdf"), _edf),
    **dict.fromkeys((".vhdr", ".ahdr"), _brainvision),
    **dict.fromkeys((".dap", ".cdt"), _curry),
    **dict.fromkeys((".mff", ".raw", ".egi"), _egi),
    **dict.fromkeys(blackrock.NSX_SUFFIXES, _blackrock),
    **dict.fromkeys((".nxe", ".ds", ".sqd", ".con"), _by_name),
    ".gdf": _gdf,
    ".set": _eeglab,
    ".cnt": _cnt,
    ".nedf": _nedf,
    ".mefd": _mef,
    ".data": _nicolet,
    ".eeg": _nihon_kohden,
    ".lay": _persyst,
    ".mat": _fieldtrip,
}


def open_with_mne(path: Path, signal: SignalSettings) -> Opened:
    """Open a file with the reader that its name calls for."""
    for suffix, reader in _READERS.items():
        if path.name.casefold().endswith(suffix):
            return reader(path, signal)
    return _if_known(path, signal)
