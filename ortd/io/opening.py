"""From a path to a recording, whatever its format."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import chain
from pathlib import Path
from typing import Any

from ortd.core.datatypes import Chunk
from ortd.core.errors import OrtdError, brief, listing
from ortd.core.files import natural_order
from ortd.core.settings import Settings
from ortd.io import bids
from ortd.io.formats import bci2000, mne_files
from ortd.io.formats.blackrock import NEV_BEGINS, NSX_SUFFIXES
from ortd.io.formats.companions import beside
from ortd.io.formats.foreign import begins, refuse_foreign, unknown_kind
from ortd.io.formats.neuralynx import read_neuralynx
from ortd.io.formats.nwb import read_nwb
from ortd.io.formats.xdf import read_xdf
from ortd.io.marking import with_go_at_zero, with_markers
from ortd.io.recording import Epochs, Recording
from ortd.io.table_spans import with_spans_of_table
from ortd.signal.body import with_sites_near_the_eyes

_XDF = (".xdf", ".xdfz", ".xdf.gz")
#: The formats that MNE reads in which a recording is a folder: EGI, CTF and MEF3.
_MNE_FOLDERS = (".mff", ".ds", ".mefd")
#: Where a folder's recordings are sought: in itself, and as if it were a session, subject or root of BIDS.
_FOLDER_PATTERNS = ("*", "*eeg/*", "s*-*/*eeg/*", "sub-*/ses-*/*eeg/*")
#: What a folder is searched for, in turn. The later ones may also be a recording's by-products.
_MAIN_SUFFIXES = (
    (*_XDF, ".fif", ".vhdr", ".edf", ".bdf", ".gdf", ".set", ".nwb"),
    (*_MNE_FOLDERS, *NSX_SUFFIXES, ".fif.gz", ".ahdr", ".cnt", ".cdt", ".dap", ".lay", ".nedf", ".nxe"),
    (".eeg", ".dat", ".data", ".raw", ".mat"),
)
#: For the suffix of a companion file, the suffixes that its recording's main file may have.
_MAIN_FILES_OF = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".dat": (".vhdr", ".lay", ".dap"),
    ".fdt": (".set",),
    ".head": (".data",),
    ".evt": (".cnt",),
    ".rs3": (".dap",),
    ".cef": (".dap",),
    **dict.fromkeys((".21e", ".pnt"), (".eeg",)),
}
#: Curry's companions add a second suffix to the main file's whole name.
_CURRY_COMPANIONS = (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")
#: The suffixes of recordings that many other kinds of file have too.
VAGUE_SUFFIXES = (".dat", ".data", ".raw")
#: The suffix of any file that may be part of a recording.
RECORDING_SUFFIXES = (*chain.from_iterable(_MAIN_SUFFIXES), *_MAIN_FILES_OF, ".ncs", ".nev")
#: Files of plain arrays, which may lie beside a recording without showing that it is in a foreign format.
_ARRAY_SUFFIXES = (".npy", ".npz", ".h5")
#: How an .eeg file begins if it is Nihon Kohden's or Neuroscan's, and not BrainVision's.
_NIHON_KOHDEN_BEGINS = (b"EEG-", b"QI-403", b"DAE-")
_NEUROSCAN_EPOCHS_BEGINS = b"Version 3"
_TABLES = (".tsv", ".csv", ".xlsx", ".xls")


class NoRecording(OrtdError):
    """A folder holds no recording where one is sought."""


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Explain a failure to read a file. Damage can surface as almost any error of a format's library."""
    try:
        yield
    except OrtdError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else brief(error)
        raise OrtdError(f"{path} needs a companion file that is missing: {missing}.") from error
    except PermissionError as error:
        raise OrtdError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    except MemoryError as error:
        raise OrtdError(f"{path} needs more memory than there is, or its header is damaged.") from error
    except NotImplementedError as error:
        raise OrtdError(
            f"{path} is a variant of its format that ortd does not read ({brief(error)}). "
            "Convert it to EDF+ or FIF."
        ) from error
    except Exception as error:
        raise OrtdError(f"{path} is damaged, or is not what its name says ({brief(error)}).") from error


def _only(path: Path, recordings: list[Path], folder: Path) -> Path:
    if len(recordings) > 1:
        names = listing(file.relative_to(folder) for file in recordings)
        raise OrtdError(f"{path} holds several recordings; name one of {names}.")
    return recordings[0]


def _in_folder(folder: Path) -> list[Path]:
    """The main files of a folder's recordings, of which there is at least one."""
    inside = sorted(file for pattern in _FOLDER_PATTERNS for file in folder.glob(pattern))
    for suffixes in _MAIN_SUFFIXES:
        if suffixes is _MAIN_SUFFIXES[-1]:
            # Foreign formats use these last suffixes too, so they are ruled out first.
            refuse_foreign(folder, [file for file in inside if file.suffix not in _ARRAY_SUFFIXES])
        recordings = [file for file in inside if file.name.casefold().endswith(suffixes)]
        if recordings:
            return recordings
    deeper = [*folder.glob("*/*.*"), *folder.glob("*/*/*.oebin"), *folder.glob("*/*/*/*.oebin")]
    refuse_foreign(folder, deeper)
    raise NoRecording(f"{folder} holds no recording.")


def _files_beside(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    namesakes = (beside(path, suffix) for suffix in suffixes)
    return [file for file in namesakes if file]


def _blackrock_signal(event_file: Path) -> Path:
    signals = _files_beside(event_file, NSX_SUFFIXES)
    if not signals:
        raise OrtdError(
            f"{event_file} holds Blackrock's events. Its signal, a file such as .ns2, is missing."
        )
    return _only(event_file, signals, event_file.parent)


def _refuse_other_makers(path: Path) -> None:
    """Natus, Compumedics, Open Ephys and Neuroscan use the suffixes .eeg and .dat too."""
    compumedics_headers = path.parent.glob("*.sdy")
    open_ephys_headers = path.absolute().parent.parent.parent.glob("*.oebin")
    namesakes = [file for file in path.parent.iterdir() if file.stem == path.stem]
    refuse_foreign(path, [*compumedics_headers, *open_ephys_headers, *namesakes])
    if begins(path, _NEUROSCAN_EPOCHS_BEGINS):
        raise OrtdError(f"{path} holds Neuroscan's epochs, which ortd does not read. Name the .cnt file.")


def _from_companion(path: Path) -> Path:
    """The main file of the recording that this file is part of, which may be the file itself."""
    suffix = path.suffix.casefold()
    if path.name.casefold().endswith(_CURRY_COMPANIONS):
        return path.with_suffix("")
    if suffix == ".nev" and begins(path, *NEV_BEGINS):
        return _blackrock_signal(path)
    if suffix not in _MAIN_FILES_OF or begins(path, *bci2000.BEGINS, *_NIHON_KOHDEN_BEGINS):
        return path
    main_files = _files_beside(path, _MAIN_FILES_OF[suffix])
    if main_files:
        return main_files[0]

    if suffix in (".eeg", ".dat"):
        _refuse_other_makers(path)
    if suffix == ".dat":
        raise OrtdError(f"{unknown_kind(path)} If it has a .vhdr, .lay or .dap header, put that beside it.")
    missing = path.with_suffix(_MAIN_FILES_OF[suffix][0]).name
    raise OrtdError(f"{path} needs a companion file that is missing: {missing}.")


def _check_exists(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        raise OrtdError(f"{path} links to a file that is not there. In a DataLad data set, run datalad get.")
    if not path.exists():
        raise OrtdError(f"There is no file or folder {path}.")


def is_plain_folder(path: Path) -> bool:
    """Whether it is a folder, and not itself a recording."""
    if not path.is_dir() or path.suffix.casefold() in (*_MNE_FOLDERS, ".medd"):
        return False
    return not any(file.suffix.casefold() == ".ncs" for file in path.iterdir())


def files_in(folder: Path) -> list[Path]:
    """The main files of the recordings that lie in the folder itself, of which there may be none."""
    for suffixes in _MAIN_SUFFIXES:
        recordings = [file for file in folder.iterdir() if file.name.casefold().endswith(suffixes)]
        if recordings:
            return recordings
    return []


def recordings_in(path: Path) -> list[Path]:
    """One person's recordings in a folder, in the order of their names; or else the path itself."""
    if not is_plain_folder(path):
        return [path]
    with _explained(path):
        recordings = _in_folder(path)
    subject_entities = (re.match(r"sub-[^_]+", file.name) for file in recordings)
    people = {entity[0] for entity in subject_entities if entity}
    if len(people) > 1:
        raise OrtdError(
            f"{path} holds several people's recordings. "
            f"Name one of {listing(sorted(people))}, or add --separate."
        )
    return sorted(recordings, key=natural_order)


def _main_file(path: Path) -> Path:
    """The file to open, given a folder or one of a recording's companion files. Links stay links."""
    _check_exists(path)
    if path.is_file() or path.suffix == ".medd":
        refuse_foreign(path, [path])
    if is_plain_folder(path):
        path = _only(path, _in_folder(path), path)
        _check_exists(path)
    if path.is_dir():
        return path
    if path.suffix.casefold() in _TABLES:
        raise OrtdError(
            f"{path} is a table, not a recording. Name the recording, and give the table with --events."
        )
    path = _from_companion(path)
    if not path.stat().st_size:
        raise OrtdError(f"{path} is empty.")
    return path


def _read(path: Path, settings: Settings) -> Recording | Epochs:
    """Read a main file with ortd's own reader for its format, or else with MNE."""
    suffix = path.suffix.casefold()
    if suffix in (".ncs", ".nev") or (path.is_dir() and suffix not in _MNE_FOLDERS):
        return read_neuralynx(path, settings)
    if path.name.casefold().endswith(_XDF):
        return read_xdf(path, settings)
    if suffix == ".nwb":
        return read_nwb(path, settings)
    if suffix == ".dat" and begins(path, *bci2000.BEGINS):
        return bci2000.read_bci2000(path, settings)
    return mne_files.read_with_mne(path, settings)


def _file_behind(inst: Any) -> Path | None:
    """The file that MNE's Raw or Epochs came from."""
    files = [*getattr(inst, "filenames", ()), getattr(inst, "filename", None)]
    return next((Path(file) for file in files if file), None)


def name_of(given: Any) -> str:
    """The name of a path, or of the file that MNE's Raw or Epochs came from, or else of its class."""
    if isinstance(given, Path):
        return given.resolve().name
    file = _file_behind(given)
    return file.name if file else type(given).__name__


def _marked(source: Recording | Epochs, settings: Settings, events: Path | None) -> Recording | Epochs:
    source.stream = with_sites_near_the_eyes(source.stream, source.positions)
    if isinstance(source, Recording):
        marked = with_markers(source, settings, events)
        return with_spans_of_table(marked, events, settings) if events else marked
    if events:
        raise OrtdError(f"{source.name} holds epochs, which carry their own events. Leave out --events.")
    return with_go_at_zero(source, settings.task.epoch_go)


def open_recording(path: Path | Any, settings: Settings, events: Path | None = None) -> Recording | Epochs:
    """Open a file, or MNE's Raw or Epochs. The markers of an `events` table take the place of its own."""
    if not isinstance(path, Path):
        source = mne_files.from_memory(path, name_of(path), settings)
        source.path = _file_behind(path)
        return _marked(source, settings, events)
    with _explained(path):
        path = _main_file(path)
    # Some libraries print, which would spoil --json.
    with _explained(path), redirect_stdout(io.StringIO()):
        source = _read(path, settings)
    source.path = path
    if bids.is_bids(path):
        bids.apply_sidecars(source, path)
    if isinstance(source, Epochs):
        return _marked(source, settings, events)

    # The samples are read later, and damage may show only then.
    unexplained_chunks = source.chunks

    def chunks() -> Iterator[Chunk]:
        with _explained(path):
            yield from unexplained_chunks()

    source.chunks = chunks
    if bids.is_bids(path):
        source = bids.with_joins_between_epochs(source, path)
        events = events or bids.find_sidecar(path, "events.tsv")
    return _marked(source, settings, events)
