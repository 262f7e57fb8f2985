"""The files of a run folder, and reading them. docs/formats.md describes each."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ortd.core.datatypes import Stream, TrialRecord
from ortd.core.errors import OrtdError, brief
from ortd.core.settings import Settings
from ortd.old_formats.run_1 import with_result_markers
from ortd.old_formats.unscaled import with_scaling_of_sessions
from ortd.signal.window import Window

FORMAT = "ortd-run"
FORMAT_VERSION = 2
#: The folder's format and its version.
MANIFEST = "run.json"
#: All that happened, in order. Replay and resuming follow it.
JOURNAL = "journal.ndjson"
#: Each finished trial, for people and their scripts to read.
TRIALS = "trials.jsonl"
#: The service that is recording holds this.
LOCK = ".lock"
#: The suffix of a file that holds only what differs from the model before it.
UPDATE = ".update"

#: A line of the journal. Its `type` says what happened.
Entry = dict[str, Any]


def is_run(path: Path) -> bool:
    return (path / MANIFEST).is_file() or (path / JOURNAL).is_file()


def window_name(trial: int) -> str:
    return f"windows/{trial:06d}.npz"


def window_to_bytes(window: Window) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **{"levels": window.levels, **window.bands})  # type: ignore[arg-type]
    return buffer.getvalue()


def window_from_bytes(content: bytes) -> Window:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return Window({name: arrays[name] for name in arrays if name != "levels"}, arrays["levels"])


def stream_of(entry: Entry) -> Stream:
    return TypeAdapter(Stream).validate_python(entry["stream"])


def read_lines(path: Path) -> list[Entry]:
    """The objects on the whole lines of a JSON-lines file. A last line that was cut short is left out."""
    if not path.exists():
        return []
    whole_lines = path.read_bytes().split(b"\n")[:-1]
    entries = []
    for number, line in enumerate(whole_lines, start=1):
        try:
            entries.append(dict(json.loads(line)))
        except (ValueError, TypeError) as error:
            raise OrtdError(
                f"{path} is damaged at line {number} ({brief(error)}). The .xdf files beside it can still be "
                "opened one by one."
            ) from error
    return entries


@dataclass(frozen=True)
class Run:
    """A run folder, with the entries of its journal."""

    path: Path
    entries: list[Entry]

    @classmethod
    def open(cls, path: Path) -> "Run":
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            is_run_manifest = manifest["format"] == FORMAT
            is_newer = manifest["format_version"] > FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            is_run_manifest = False
            is_newer = False
        if not is_run_manifest:
            raise OrtdError(
                f"{path / MANIFEST} is missing or damaged. The .xdf files beside it can still be opened."
            )
        if is_newer:
            raise OrtdError(
                f"{path} has format version {manifest['format_version']}, from a newer ortd. Upgrade ortd."
            )
        return cls(path, with_scaling_of_sessions(with_result_markers(read_lines(path / JOURNAL))))

    @contextmanager
    def following(self, line: int) -> Iterator[None]:
        """Name this line of the journal if acting on its entry fails, as it will if the entry is damaged."""
        try:
            yield
        except OrtdError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise OrtdError(
                f"The journal of {self.path} is damaged at line {line} ({brief(error)})."
            ) from error

    def of_type(self, *types: str) -> list[Entry]:
        return [entry for entry in self.entries if entry["type"] in types]

    @property
    def settings(self) -> Settings:
        """The settings that were in force at the end."""
        entries = self.of_type("session", "settings")
        return Settings.model_validate(entries[-1]["settings"]) if entries else Settings()

    def entries_of_task(self, paradigm: str) -> Iterator[tuple[int, Entry]]:
        """Each entry of this task's sessions, with its line's number.

        Until anything has been learned, a run may be started again with another task.
        """
        is_of_task = True
        for line, entry in enumerate(self.entries, start=1):
            with self.following(line):
                if entry["type"] == "session":
                    is_of_task = Settings.model_validate(entry["settings"]).task.paradigm == paradigm
            if is_of_task:
                yield line, entry

    def companion(self, name: str) -> Path:
        """A file of the folder that the journal names."""
        if not (self.path / name).is_file():
            raise OrtdError(f"{self.path} needs a companion file that is missing: {name}.")
        return self.path / name

    @property
    def records(self) -> list[TrialRecord]:
        """Each trial as it was last known live."""
        latest = {entry["record"]["trial"]: entry["record"] for entry in self.of_type("answer", "closed")}
        return [TrialRecord.model_validate(record) for record in latest.values()]

    def window(self, trial: int) -> Window | None:
        try:
            return window_from_bytes((self.path / window_name(trial)).read_bytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
