"""The sidecar files of a BIDS recording. They are found by name, so a flat folder of them works too."""

import json
from dataclasses import replace
from pathlib import Path

from ortd.channels import channel_type, locate
from ortd.errors import OrtdError
from ortd.files import read_text
from ortd.recordings.recording import Recording
from ortd.recordings.tables import read_table


def is_bids(path: Path) -> bool:
    return path.name.startswith("sub-") and path.stem.endswith(("_eeg", "_ieeg"))


def find_sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file such as `*_events.tsv` that applies to this recording, by BIDS inheritance."""
    entities = set(path.stem.split("_")[:-1])
    folders = path.resolve().parents[:4]
    root = next((i for i, folder in enumerate(folders) if (folder / "dataset_description.json").exists()), 0)
    for folder in folders[: root + 1]:
        fitting = [file for file in folder.glob(f"*_{ending}") if set(file.name.split("_")[:-1]) <= entities]
        if fitting:
            return max(fitting, key=lambda file: len(file.name))
    return None


def apply_sidecars(recording: Recording, path: Path) -> None:
    """Take the channel types, the bad channels and any earlier filtering from the sidecars."""
    if channels := find_sidecar(path, "channels.tsv"):
        table = read_table(channels, ["name", "type"])
        names, kinds = (table.texts(table.require([name], "BIDS requires it.")) for name in ("name", "type"))
        status = table.find("status")
        states = [""] * len(names) if status is None else table.texts(status)
        stream = recording.stream
        types, bads = list(stream.ch_types), list(stream.bads)
        for index, kind, state in zip(locate(names, stream.ch_names), kinds, states, strict=True):
            if index is not None:
                types[index] = channel_type(stream.ch_names[index], kind)
                bads += [stream.ch_names[index]] * (state.casefold() == "bad")
        recording.stream = replace(stream, ch_types=tuple(types), bads=tuple(dict.fromkeys(bads)))
    if sidecar := find_sidecar(path, f"{path.stem.rpartition('_')[2]}.json"):
        try:
            filters = json.loads(read_text(sidecar)).get("SoftwareFilters")
        except (json.JSONDecodeError, AttributeError) as error:
            raise OrtdError(f"{sidecar} is not a valid JSON object ({error}).") from error
        if isinstance(filters, dict) and filters:
            recording.prefiltering = f"software filters {', '.join(filters)}"
