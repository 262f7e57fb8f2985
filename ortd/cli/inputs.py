"""Opening what a command was given."""

from collections.abc import Sequence
from pathlib import Path

from ortd.cli.output import note
from ortd.core.config import read_overrides
from ortd.engine.subject import Subject, open_subject
from ortd.io.survey import unit_problem


def open_inputs(
    paths: Sequence[Path],
    config: Sequence[str] | None,
    assignments: Sequence[str] | None,
    events: Sequence[Path] | None,
) -> Subject:
    """For the commands that do not end with the checks, and so say the recordings' notes at once."""
    subject = open_subject(paths, read_overrides(config, assignments or []), events=events or [])
    for source in subject.sources:
        for text in (*source.notes, *source.doubts.values(), unit_problem(source)):
            if text:
                note(f"{source.name}: {text}")
    return subject
