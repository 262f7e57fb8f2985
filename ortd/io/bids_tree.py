"""A BIDS dataset that grows: what it holds, and adding to it either wholly or not at all."""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from ortd.core.errors import OrtdError, brief
from ortd.core.files import natural_order, read_text
from ortd.core.outputs import check_not_in_use, replacing, scratch_folder
from ortd.core.tsv import cell
from ortd.io.formats.brainvision import one_line
from ortd.io.opening import RECORDING_SUFFIXES
from ortd.io.run.layout import is_run

_MISSING = "n/a"
_LONGEST_LABEL = 40
#: So many letters and digits, which follow from a name, set its label apart from another's.
_DISTINGUISHING_LETTERS = 4
#: The end of a recording's name, such as `_raw.fif`, is no part of the person's.
_FILE_ENDING = re.compile(
    rf"([_-](raw|i?eeg))?({'|'.join(map(re.escape, RECORDING_SUFFIXES))})$", re.IGNORECASE
)
_PARTICIPANTS = "participants.tsv"
_PARTICIPANT_ID = "participant_id"
#: The column of participants.tsv by which a person is known again when their study is exported once more.
_SOURCE_NAME = "source_name"
_SOURCE_NAME_MEANS = {"Description": "The name of the folder or file that this person was exported from."}
#: These tables serve several runs, and gain rows. The first column names the row.
_SHARED_TABLES = (_PARTICIPANTS, "_scans.tsv", "_electrodes.tsv")
#: Exports into one dataset take turns to move their files in.
_LOCK = ".ortd-lock"


class StoredRun(NamedTuple):
    """A run that a dataset holds. Its `session` may be empty."""

    file: Path
    session: str
    task: str
    number: int


def check_label(label: str, option: str) -> None:
    if not re.fullmatch(f"[A-Za-z0-9]{{1,{_LONGEST_LABEL}}}", label):
        raise OrtdError(
            f"BIDS allows only letters and digits in a label, up to {_LONGEST_LABEL} of them, and "
            f"{option} is {label!r}."
        )


def fit_label(name: str) -> str:
    """A name's plain letters and digits, so that `Müller-02` gives `Muller02`. There may be none."""
    letters = unicodedata.normalize("NFKD", _FILE_ENDING.sub("", name).removeprefix("sub-"))
    return re.sub("[^A-Za-z0-9]", "", letters)[:_LONGEST_LABEL]


def write_json(path: Path, fields: dict[str, Any]) -> None:
    path.write_bytes(_as_json(fields))


def _as_json(fields: dict[str, Any]) -> bytes:
    return (json.dumps(fields, indent=4, ensure_ascii=False) + "\n").encode(errors="replace")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(read_text(path)))
    except (ValueError, TypeError) as error:
        raise OrtdError(f"{path} is not a valid JSON object ({brief(error)}).") from error


class _BidsTable(NamedTuple):
    """A table whose cells are kept just as they were written."""

    columns: list[str]
    rows: list[dict[str, str]]

    @classmethod
    def read(cls, path: Path) -> "_BidsTable":
        text = read_text(path) if path.exists() else ""
        lines = [line.split("\t") for line in text.split("\n") if line.strip()]
        if any(len(cells) > len(lines[0]) for cells in lines):
            raise OrtdError(f"{path} has a row with more cells than it has columns. Mend it first.")
        return cls(
            lines[0] if lines else [], [dict(zip(lines[0], cells, strict=False)) for cells in lines[1:]]
        )

    def add(self, row: dict[str, str]) -> None:
        """Add the row, or fill in the missing cells of the one with its name. No other cell is changed."""
        (key, name), *_ = row.items()
        known = {column: value for column, value in row.items() if value != _MISSING}
        # A new table takes every column, and an old one only those that have something to say.
        wanted = known if self.columns else row
        self.columns.extend([column for column in wanted if column not in self.columns])
        same = next((other for other in self.rows if other.get(key) == name), None)
        if same is None:
            self.rows.append(known)
        else:
            same |= {
                column: value for column, value in known.items() if same.get(column, _MISSING) == _MISSING
            }

    def to_bytes(self) -> bytes:
        lines = [self.columns, *([row.get(column, _MISSING) for column in self.columns] for row in self.rows)]
        return "".join("\t".join(cells) + "\n" for cells in lines).encode(errors="replace")


def _source_cell(name: str) -> str:
    return str(cell(one_line(name).replace('"', "'")))


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if not folder.exists():
        _make_folder(folder.parent, undo)
        folder.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _replace(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


class BidsTree:
    """The dataset at `root`, which need not exist yet."""

    def __init__(self, root: Path) -> None:
        if root.is_file() or is_run(root):
            raise OrtdError(
                f"{root} is a {'file' if root.is_file() else 'run folder'}. Name a folder for BIDS."
            )
        self.root = root

    @property
    def subjects(self) -> list[str]:
        folders = sorted(filter(Path.is_dir, self.root.glob("sub-*")), key=natural_order)
        return [folder.name.removeprefix("sub-") for folder in folders]

    def runs_of(self, subject: str) -> list[StoredRun]:
        """A run appears once for each of its data files and its sidecar. One with no number is the first."""
        runs = []
        for file in sorted((self.root / f"sub-{subject}").glob("**/sub-*_*eeg.*"), key=natural_order):
            entities = dict(re.findall(r"_(ses|task|run)-([^_.]+)", file.name))
            number = int(entities["run"]) if entities.get("run", "").isdecimal() else 1
            runs.append(StoredRun(file, entities.get("ses", ""), entities.get("task", ""), number))
        return runs

    def check_spelling(self, subject: str, session: str, task: str) -> None:
        """Windows and macOS take two labels for one if they differ only in case, and so BIDS forbids them."""
        runs = self.runs_of(subject)
        for entity, label, known in (
            ("sub", subject, self.subjects),
            ("ses", session, [run.session for run in runs]),
            ("task", task, [run.task for run in runs]),
        ):
            for other in known:
                if other != label and other.casefold() == label.casefold():
                    raise OrtdError(
                        f"{self.root} has {entity}-{other}, from which {label} differs only in case. "
                        "Spell it alike, or give another label."
                    )

    def labels_for(self, names: Sequence[str]) -> list[str]:
        """A label for each of these people: the one that they have in this dataset, or else a new one.

        If a name gives no label, or another person's, it gets a few more letters.
        """
        rows = _BidsTable.read(self.root / _PARTICIPANTS).rows
        known = {
            row[_SOURCE_NAME]: fit_label(row.get(_PARTICIPANT_ID, ""))
            for row in rows
            if row.get(_SOURCE_NAME, _MISSING) != _MISSING
        }
        taken = {label.casefold() for label in known.values()}
        labels = {name: known.get(_source_cell(name), "") for name in names}
        # A name that is fit as it stands has the first claim on its label.
        for name in sorted(names, key=lambda name: fit_label(name) != name.removeprefix("sub-")):
            label = labels[name] or fit_label(name)
            further = name
            while not labels[name] and (not label or label.casefold() in taken):
                further = sha256(further.encode(errors="replace")).hexdigest()[:_DISTINGUISHING_LETTERS]
                label = f"{fit_label(name)[: _LONGEST_LABEL - len(further) - 1]}x{further}"
            labels[name] = label
            taken.add(label.casefold())
        return [labels[name] for name in names]

    @contextmanager
    def adding(self, source_name: str = "") -> Iterator[Path]:
        """Yield the root of an empty dataset for one person's runs, which join this one once all are whole.

        `source_name` is what that person is called in their study. After a failure the dataset is as it was.
        """
        with ExitStack() as undo:
            _make_folder(self.root, undo)
            with scratch_folder(self.root) as new:
                yield new
                try:
                    with FileLock(self.root / _LOCK):
                        self._take_in(new, source_name)
                finally:
                    with suppress(OSError):
                        (self.root / _LOCK).unlink()
            undo.pop_all()

    def _shared_contents(self, new: Path, files: Sequence[Path], source_name: str) -> dict[Path, bytes]:
        """What each file that serves several runs is to hold, once those in `new` have joined."""
        contents = {}
        for file in (file for file in files if file.name.endswith(_SHARED_TABLES)):
            target = self.root / file.relative_to(new)
            table = _BidsTable.read(target)
            is_of_people = file.name == _PARTICIPANTS
            for row in _BidsTable.read(file).rows:
                table.add(
                    row | {_SOURCE_NAME: _source_cell(source_name)} if is_of_people and source_name else row
                )
            for subject in self.subjects if is_of_people else ():  # The table must list everyone.
                table.add({_PARTICIPANT_ID: f"sub-{subject}"})
            contents[target] = table.to_bytes()
        sidecar = (self.root / _PARTICIPANTS).with_suffix(".json")
        if source_name and files:
            fields = _read_json(sidecar if sidecar.exists() else new / sidecar.name)
            contents[sidecar] = _as_json(
                fields | {_SOURCE_NAME: fields.get(_SOURCE_NAME, _SOURCE_NAME_MEANS)}
            )
        return contents

    def _take_in(self, new: Path, source_name: str) -> None:
        files = sorted(file for file in new.rglob("*") if file.is_file() and file.suffix != ".lock")
        contents = self._shared_contents(new, files, source_name)
        check_not_in_use(contents)
        has_readme = any(self.root.glob("README*"))
        with ExitStack() as undo:
            for file in files:
                target = self.root / file.relative_to(new)
                if target.exists() and "_run-" in file.name:
                    raise OrtdError(f"{target} exists already, and is left alone. Nothing was exported.")
                if not (target in contents or target.exists() or (has_readme and file.name == "README")):
                    _make_folder(target.parent, undo)
                    file.rename(target)
                    undo.callback(target.unlink)
            for target, content in contents.items():
                before = target.read_bytes() if target.exists() else None
                _replace(target, content)
                if before is None:
                    undo.callback(target.unlink)
                else:
                    undo.callback(_replace, target, before)
            undo.pop_all()
