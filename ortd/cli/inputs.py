"""Opening what a command was given."""

from collections.abc import Sequence
from pathlib import Path

from ortd.cli.output import note
from ortd.config import read_overrides
from ortd.decode import model_file
from ortd.evaluate.subject import Subject, open_subject
from ortd.files import check_writable


def open_inputs(
    paths: Sequence[Path],
    config: str | None,
    assignments: Sequence[str] | None,
    events: Sequence[Path] | None,
    model: Path | None = None,
    outputs: Sequence[Path | None] = (),
) -> Subject:
    overrides = read_overrides(config, assignments or [])
    subject = open_subject(paths, overrides, model_file.load(model) if model else None, events or [])
    for output in filter(None, outputs):
        check_writable(output, [*paths, *(events or []), *map(Path, filter(None, [model, config]))])
    for source in subject.sources:
        for text in source.notes:
            note(f"{source.name}: {text}")
    return subject
