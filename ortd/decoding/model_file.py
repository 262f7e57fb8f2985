"""The model file: a zip of NumPy arrays and a JSON header, which holds no code.

The header describes the decoder as a tree, whose nodes are:

- `{"array": NAME}`, for the array in the zip's file NAME.npy;
- `{"part": NAME, "of": {FIELD: node}}`, for one of the dataclasses that `stored_names` lists;
- `{"each": {KEY: node}}`, for a dictionary;
- a list of nodes, or a plain JSON value.
"""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ortd._version import __version__
from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError, brief
from ortd.core.outputs import write_bytes
from ortd.core.registry import DECODERS
from ortd.core.settings import Settings
from ortd.decoding.external import External
from ortd.decoding.fingerprints import Fingerprints
from ortd.decoding.model import TrainedModel, TrainingReport
from ortd.decoding.stored_names import part_named, part_of
from ortd.old_formats.model_1 import as_format_2
from ortd.old_formats.unscaled import with_scaling_as_then
from ortd.signal.window import band_grid

FORMAT = "ortd-model"
FORMAT_VERSION = 2
#: A file that would unpack to more than this is refused before it can fill the memory.
MAX_BYTES = 2_000_000_000
HEADER = "model.json"
#: The names of all the files that hold fingerprints begin with this.
_FINGERPRINTS = "fingerprints"
#: A zip's files, by name.
Members = dict[str, bytes]


def _to_node(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    """What the header says of a decoder or a part of one. Its arrays go into `arrays`, under their paths."""
    if isinstance(value, np.ndarray | np.generic):
        arrays[name] = np.asarray(value)
        return {"array": name}
    part = part_of(value)
    if part is not None:
        stored = {field: getattr(value, attribute) for field, attribute in part.attributes.items()}
        return {"part": part.stored_name, "of": _to_node(stored, name, arrays)["each"]}
    if isinstance(value, dict):
        return {"each": {key: _to_node(item, f"{name}/{key}", arrays) for key, item in value.items()}}
    if isinstance(value, list):
        return [_to_node(item, f"{name}/{number}", arrays) for number, item in enumerate(value)]
    return value


def _from_node(value: Any, array: Callable[[str], Array]) -> Any:
    """The value that a node of the header stands for. `array` loads an array by its name."""
    match value:
        case {"array": name}:
            return array(name)
        case {"part": stored_name, "of": stored}:
            part = part_named(stored_name)
            values = {part.attributes[field]: _from_node(item, array) for field, item in stored.items()}
            return part.dataclass(**values)
        case {"each": parts}:
            return {key: _from_node(item, array) for key, item in parts.items()}
        case list():
            return [_from_node(item, array) for item in value]
    return value


def _fingerprint_arrays(model: TrainedModel) -> dict[str, Array]:
    """`fingerprints` holds the model's own windows, and `fingerprints/N/FIELD` all the rest.

    The header names none of them, so that an update can leave them out and an earlier ortd passes them by.
    """
    own, *others = model.all_fingerprints
    arrays = {_FINGERPRINTS: model.fingerprints}
    for number, fingerprints in enumerate([own._replace(windows=None), *others]):
        for field, values in fingerprints._asdict().items():
            if values is not None:
                arrays[f"{_FINGERPRINTS}/{number}/{field}"] = np.asarray(values)
    return arrays


def _stored_fingerprints(members: Members) -> Iterator[Fingerprints]:
    """The model's own, without their windows, and then the others. An earlier ortd stored none."""
    for number in count():
        files = {
            field: members.get(f"{_FINGERPRINTS}/{number}/{field}.npy") for field in Fingerprints._fields
        }
        arrays = {
            field: np.load(io.BytesIO(file), allow_pickle=False) for field, file in files.items() if file
        }
        if not arrays:
            return
        yield Fingerprints(tuple(arrays.pop("ch_names").tolist()), **arrays)


def to_members(model: TrainedModel) -> Members:
    arrays = {"usual": model.usual, **_fingerprint_arrays(model)}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "ortd_version": __version__,
        "settings": model.settings.model_dump(mode="json"),
        "ch_names": model.ch_names,
        "epoch_span": model.epoch_span,
        "literal_pairs": model.literal_pairs,
        "training": model.training.model_dump(),
        "decoder": _to_node(model.decoder.copy(model.settings.decoder.learning_rate), "decoder", arrays),
    }
    members = {HEADER: json.dumps(header, indent=1).encode()}
    for name, values in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    return members


def zipped(members: Members) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def unzipped(content: bytes | Path) -> Members:
    """The zip's files. Each is read whole, so that the zip's checksums are verified."""
    file = io.BytesIO(content) if isinstance(content, bytes) else content
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("it unpacks to more than 2 GB")
        return {name: archive.read(name) for name in archive.namelist()}


def to_bytes(model: TrainedModel) -> bytes:
    return zipped(to_members(model))


def as_update(content: bytes, before: bytes) -> bytes:
    """Only the files in which a model differs from the one before it.

    The fingerprints grow with every trial and bear on no score, so they are left out.
    """
    old_members = unzipped(before)
    changed = {
        name: member
        for name, member in unzipped(content).items()
        if not name.startswith(_FINGERPRINTS) and member != old_members.get(name)
    }
    return zipped(changed)


def _parse(members: Members) -> TrainedModel:
    def array(name: str) -> Array:
        values: Array = np.load(io.BytesIO(members[f"{name}.npy"]), allow_pickle=False)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        return values

    header = json.loads(members[HEADER])
    if header["format"] != FORMAT:
        raise ValueError("it is another kind of file")
    if header["format_version"] > FORMAT_VERSION:
        raise OrtdError(f"has format version {header['format_version']}, from a newer ortd. Upgrade ortd.")
    if header["format_version"] == 1:
        header = as_format_2(header, has_etcs=len(array("weights")) > 0)
    settings = Settings.model_validate(with_scaling_as_then(header["settings"]))
    span = header["epoch_span"]
    DECODERS.load(settings.decoder.kind)  # Its module may name parts of its own, with `store_as`.
    decoder = _from_node(header["decoder"], array)
    own, *others = list(_stored_fingerprints(members)) or [Fingerprints(())]
    return TrainedModel(
        settings=settings,
        ch_names=tuple(header["ch_names"]),
        usual=array("usual"),
        decoder=decoder.copy(settings.decoder.learning_rate),
        training=TrainingReport.model_validate(header["training"]),
        fingerprints=array(_FINGERPRINTS),
        epoch_span=span and tuple(span),
        literal_pairs=bool(header["literal_pairs"]),
        fingerprints_around=own.around,
        fingerprints_are_left=own.is_left,
        other_fingerprints=tuple(others),
    )


def rehearse(model: TrainedModel) -> None:
    """Score a blank window. That proves that the parts fit, and spares the first real trial any set-up."""
    n_channels = len(model.ch_names)
    blank = {
        band: np.zeros((n_channels, len(band_grid(band, model.window_length))), np.float32)
        for band in model.band_names
    }
    decoder = model.decoder
    if isinstance(decoder, External):  # It cannot score until the user's classifier has been fitted.
        shape = (len(decoder.is_left), len(model.montage.names), blank["slow"].shape[1])
        if decoder.X.shape != shape or set(decoder.is_left.tolist()) != {True, False}:
            raise ValueError("its trials do not fit its channels")
        return
    all_good = np.ones(n_channels, bool)
    derived = {band: model.montage.derive(X, all_good) for band, X in blank.items()}
    decoder.decide(derived, model.montage.usable(all_good))


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """Turn any failure to read a model into an OrtdError that names it."""
    try:
        yield
    except OrtdError as error:
        raise OrtdError(f"{name} {error}") from error
    except Exception as error:  # Damage can surface as almost any error of zipfile, json or numpy.
        raise OrtdError(
            f"{name} is damaged, or is not an ortd model ({brief(error)}). Make one with `ortd train`."
        ) from error


def from_bytes(content: bytes | Members, name: str = "The model") -> TrainedModel:
    with _explained(name):
        model = _parse(content if isinstance(content, dict) else unzipped(content))
        rehearse(model)
    return model


def save(model: TrainedModel, path: Path) -> None:
    write_bytes(path, to_bytes(model))


def read_members(path: Path) -> Members:
    if not path.is_file():
        raise OrtdError(f"There is no model file at {path}. Make one with `ortd train`.")
    with _explained(str(path)):
        return unzipped(path)


def load(path: Path) -> TrainedModel:
    return from_bytes(read_members(path), str(path))
