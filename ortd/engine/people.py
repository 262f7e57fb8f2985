"""Who is who among the recordings that were given, for `--separate`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ortd.core.files import natural_order
from ortd.engine.sessions import bids_entity
from ortd.engine.subject import check_tables, name_of_inputs
from ortd.io.opening import files_in, is_plain_folder, name_of
from ortd.io.run.layout import is_run

#: BIDS keeps other things than people in folders of these names, and so do labs that do not use it.
_NOT_PEOPLE = ("code", "derivatives", "sourcedata", "stimuli")


class PersonInputs(NamedTuple):
    """One person's name, recordings in time order, and event tables if there are any."""

    name: str
    inputs: list[Any]
    tables: list[Path]


def _holds_recordings(given: Any) -> bool:
    """Whether it is a folder, and neither a run folder nor a recording of a format that is a folder."""
    return isinstance(given, Path) and not is_run(given) and is_plain_folder(given)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "__"))


def _bids_people(folder: Path) -> list[Path]:
    people = [inner for inner in folder.glob("sub-*") if _holds_recordings(inner)]
    is_bids = (folder / "dataset_description.json").exists()
    return sorted(people, key=natural_order) if is_bids else []


def _everyone_in(folder: Path) -> list[Path]:
    """Each file or subfolder that is a person. The folder of one person in BIDS stands for itself."""
    if bids_entity(folder.resolve().name, "sub"):
        return [folder]
    subfolders = [inner for inner in folder.iterdir() if inner.is_dir() and inner.name not in _NOT_PEOPLE]
    people = [path for path in {*subfolders, *files_in(folder)} if not _is_hidden(path)]
    return sorted(people, key=natural_order) or [folder]


def _expanded(inputs: Sequence[Any]) -> list[Any]:
    """A BIDS root always stands for its people. Any other folder does so only if it is all that was given."""
    expanded = []
    for given in inputs:
        if _holds_recordings(given):
            expanded += _bids_people(given) or (_everyone_in(given) if len(inputs) == 1 else [given])
        else:
            expanded.append(given)
    return expanded


def _bids_person(given: Any) -> tuple[Path, str] | None:
    """The folder and the label of the person whom a file's name in BIDS gives."""
    label = bids_entity(given.name, "sub") if isinstance(given, Path) else ""
    if not label:
        return None
    own_folders = [folder for folder in given.absolute().parents if folder.name == f"sub-{label}"]
    return (own_folders[0] if own_folders else given.absolute().parent), f"sub-{label}"


def _with_distinct_names(people: list[PersonInputs]) -> list[PersonInputs]:
    """Namesakes, such as p1/run and p2/run, are called after their folders, or else are numbered."""
    counts = Counter(person.name for person in people)
    names = [
        f"{first.absolute().parent.name}/{name}" if counts[name] > 1 and isinstance(first, Path) else name
        for name, (first, *_), _ in people
    ]
    counts = Counter(names)
    return [
        person._replace(name=f"{name} ({number})" if counts[name] > 1 else name)
        for number, (person, name) in enumerate(zip(people, names, strict=True), start=1)
    ]


def people_in(inputs: Sequence[Any], tables: Sequence[Path], separate: bool) -> list[PersonInputs]:
    """The people whose recordings these are. Unless they are `separate`, they are all one person's.

    Each input is then a person, but files that BIDS gives to one person stay together. One folder may stand
    for everyone: a BIDS root, or a folder with a file or a subfolder for each person.
    """
    if not separate:
        return [PersonInputs(name_of_inputs(inputs), list(inputs), list(tables))]
    inputs = _expanded(inputs)
    check_tables(inputs, tables)
    people: dict[object, PersonInputs] = {}
    for index, given in enumerate(inputs):
        in_bids = _bids_person(given)
        person = people.setdefault(
            in_bids or index, PersonInputs(in_bids[1] if in_bids else name_of(given), [], [])
        )
        person.inputs.append(given)
        person.tables.extend(tables[index : index + 1])
    return _with_distinct_names(list(people.values()))
