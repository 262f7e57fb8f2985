"""`ortd inspect`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument

from ortd.cli.options import Config, Events, Json, Set
from ortd.cli.paths import input_file
from ortd.core.errors import OrtdError, listing
from ortd.core.registry import TASKS

if TYPE_CHECKING:
    from ortd.engine.subject import Subject
    from ortd.engine.task import Inspection, Task

#: The terminal is shown at most so many channels in a list, kinds of marker, and characters of a label.
#: The JSON has them all.
_MOST_CHANNELS = 24
_MOST_MARKERS = 40
_LONGEST_LABEL = 80


class _Proposal(NamedTuple):
    """Settings for one task, by section, and the message with which its evaluation would refuse them."""

    task: "Task[Any]"
    sections: dict[str, dict[str, Any]]
    refusal: str


def _tried(task: "Task[Any]", sections: dict[str, dict[str, Any]], subject: "Subject") -> _Proposal:
    from ortd.core.config import apply, flatten

    try:
        settings = apply(subject.settings, {"task.paradigm": task.name, **flatten(sections)})
        sources = [replace(source, notes=list(source.notes)) for source in subject.sources]
        task.check_evaluable(replace(subject, settings=settings, sources=sources, run=None))
    except OrtdError as error:
        return _Proposal(task, sections, str(error))
    return _Proposal(task, sections, "")


def _proposal(subject: "Subject", inspections: dict[str, "Inspection"]) -> _Proposal | None:
    """The likeliest task's settings, once they have been tried. `inspections` are by the task's name."""
    from ortd.core.settings import Settings

    chosen = subject.settings.task.paradigm
    names = sorted(inspections, key=lambda name: not inspections[name].has_trials)
    if chosen != Settings().task.paradigm:
        names = [name for name in names if name == chosen]
    name = next((name for name in names if inspections[name].proposed), None)
    return _tried(TASKS[name], inspections[name].proposed, subject) if name else None


def _facts(
    subject: "Subject", inspections: Sequence["Inspection"], proposal: _Proposal | None
) -> dict[str, Any]:
    """The JSON document. `inspections` hold what each task makes of the recording."""
    from ortd.core.channels import OnsetPicks, left_out, pick
    from ortd.io.recording import Epochs
    from ortd.io.survey import findings, survey

    sources = subject.sources
    stream = sources[0].stream
    notes: list[str] = []
    gaps = []
    for source in sources:
        surveyed = survey(source)
        notes += [*source.doubts.values(), *source.notes, *findings(source, surveyed)]
        gaps += [{"time": time, "length": length} for time, length in surveyed.gaps]
    notes += [
        f"The header shows earlier filtering: {source.prefiltering}."
        for source in sources
        if source.prefiltering
    ]
    reasons = left_out(stream, subject.settings.signal) | OnsetPicks.of(stream, subject.settings).reasons(
        stream
    )
    try:
        used = [name for name in pick(stream, subject.settings.signal) if name not in reasons]
    except OrtdError as error:  # The rest is still shown, since it may tell the user what to choose.
        used = []
        notes.append(str(error))
    markers = [marker for source in sources for marker in source.markers]
    notes += [text for inspection in inspections for text in inspection.notes]
    proposed: dict[str, Any] = {task.settings_section: None for task in TASKS.all()}
    if proposal and proposal.refusal:
        command = proposal.task.evaluate_command
        notes.append(
            f"No settings are proposed, as `{command}` would refuse the best guess. {proposal.refusal}"
        )
    elif proposal:
        proposed |= proposal.sections
    return {
        "sfreq": stream.sfreq,
        "duration": sum(source.duration for source in sources),
        "epoch_span": sources[0].times[[0, -1]].tolist() if isinstance(sources[0], Epochs) else None,
        "channels": stream.ch_names,
        "channel_types": dict(zip(stream.ch_names, stream.ch_types, strict=True)),
        "used_channels": used,
        "left_out": reasons,
        "bad_channels": stream.bads,
        "markers": dict(Counter(marker.label for marker in markers).most_common()),
        **{key: value for inspection in inspections for key, value in inspection.facts.items()},
        **{f"proposed_{section}": values for section, values in proposed.items()},
        "gaps": gaps,
        "warnings": notes,
    }


def _show_proposal(task: "Task[Any]", section: str, settings: dict[str, Any]) -> None:
    """Print the settings as TOML. Letters that the output cannot carry are escaped, so that none is lost."""
    from ortd.cli.output import say
    from ortd.cli.standard_streams import keeps_every_letter
    from ortd.core.config import toml_value

    say("")
    say(f"# A guess from the markers' counts and timing. {task.check_in_proposal}")
    command = task.evaluate_command
    say(f"# Copy the lines from [{section}] on into task.toml, and add --config task.toml to `{command}`.")
    say(f"[{section}]")
    for key, value in settings.items():
        readable = toml_value(value)
        escaped = toml_value(value, only_ascii=True)
        if keeps_every_letter() or readable == escaped:
            say(f"{key} = {readable}")
        else:
            say(f"{key} = {escaped}  # {readable}")


def _signal_rows(facts: dict[str, Any]) -> list[list[str]]:
    type_counts = Counter(facts["channel_types"].values())
    types = ", ".join(f"{count} {ch_type}" for ch_type, count in type_counts.items())
    used = facts["used_channels"]
    rows = [
        ["Rate", f"{facts['sfreq']:g} Hz"],
        ["Duration", f"{facts['duration']:.1f} s"],
        ["Channels", f"{len(facts['channels'])}: {types}"],
        ["To be used", f"{len(used)}: {listing(used, _MOST_CHANNELS)}"],
    ]
    if facts["epoch_span"]:
        first, last = facts["epoch_span"]
        rows.insert(2, ["Epochs", f"from {first:g} to {last:g} s, with go at zero"])
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in facts["left_out"].items():
        names_by_reason.setdefault(reason, []).append(name)
    for reason, names in names_by_reason.items():
        rows.append(["Left out", f"{listing(names, _MOST_CHANNELS)}: {reason}"])
    return rows


def _marker_rows(counts: dict[str, int]) -> list[list[object]]:
    rows: list[list[object]] = [[label[:_LONGEST_LABEL], count] for label, count in counts.items()]
    if len(rows) <= _MOST_MARKERS:
        return rows
    return [*rows[:_MOST_MARKERS], [f"and {len(rows) - _MOST_MARKERS} more", ""]]


def _show(facts: dict[str, Any], inspections: Sequence["Inspection"], proposal: _Proposal | None) -> None:
    from ortd.cli.output import say, show_table

    task_rows = [row for inspection in inspections for row in inspection.rows]
    show_table([*_signal_rows(facts), *task_rows])
    if facts["markers"]:
        show_table(_marker_rows(facts["markers"]), ["Marker", "Count"])
    else:
        say("There are no markers. An event table can be given with --events.")
    for warning in facts["warnings"]:
        say(f"Note: {warning}")
    if proposal and not proposal.refusal:
        for section, settings in proposal.sections.items():
            _show_proposal(proposal.task, section, settings)


def run(
    recording: Annotated[
        Path, Argument(metavar="REC", callback=input_file, help="A recording or a run folder.")
    ],
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Show a recording's channels, markers and trials, and propose settings."""
    from ortd.cli.output import progress, show_json
    from ortd.core.config import read_overrides
    from ortd.engine.task import Supplied, task_for_inputs
    from ortd.io.marking import without_blocks

    overrides = read_overrides(config, assignments or [])
    subject = task_for_inputs([recording], overrides).open([recording], overrides, events or [], Supplied())
    with progress("Reading"):
        # A block's marker is counted with the others, but is never proposed for a role.
        sources = [replace(source, markers=without_blocks(source.markers)) for source in subject.sources]
        of_events = replace(subject, sources=sources)
        by_task = {task.name: found for task in TASKS.all() if (found := task.inspect(of_events))}
        inspections = list(by_task.values())
        proposal = _proposal(subject, by_task)
        facts = _facts(subject, inspections, proposal)
    if json:
        show_json(facts)
    else:
        _show(facts, inspections, proposal)
