"""Telling the user of a setting that is overridden, or that has no effect.

Nothing is said of a setting that has its default, nor of one that a preset or a saved file carries along.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ortd.core.channels import trigger_picks
from ortd.core.config import Overrides, flatten, toml_value
from ortd.core.errors import listing
from ortd.core.registry import TASKS
from ortd.core.requests import SettingRequest, requests_in
from ortd.core.settings import Settings
from ortd.decoding.model import TrainedModel
from ortd.io.recording import Epochs, Source
from ortd.io.run.layout import Run

#: The files that hold several streams or tables, of which the settings choose.
_CONTAINERS = (".xdf", ".xdfz", ".nwb")
#: Neuralynx's events are masked as a trigger line is. Its folder has no suffix.
_NEURALYNX = (".ncs", ".nev", "")
#: Every task reads these settings of `[task]`.
_OF_EVERY_TASK = ("task.paradigm", "task.markers", "task.marker_column")


class Idle(NamedTuple):
    """Settings that have no effect, and the rest of a sentence that says why."""

    keys: Sequence[str]
    why: str
    #: One file may serve both live and on recordings, so some settings are mentioned only if they are typed.
    only_if_typed: bool = False


@dataclass(frozen=True)
class Circumstances:
    """All that decides whether a setting has an effect. A live session has no `sources`."""

    settings: Settings
    model: TrainedModel | None = None
    has_prior: bool = False
    has_estimator: bool = False
    sources: Sequence[Source] = ()
    #: The paths, or MNE's objects, from which those came.
    inputs: Sequence[Any] = ()
    #: The run whose journal is followed.
    run: Run | None = None

    @property
    def has_only_epochs(self) -> bool:
        return bool(self.sources) and all(isinstance(source, Epochs) for source in self.sources)

    def has_input(self, *suffixes: str) -> bool:
        """Whether any input is a path with one of these suffixes, compressed or not."""
        names = (
            given.name.casefold().removesuffix(".gz") for given in self.inputs if isinstance(given, Path)
        )
        return any(Path(name).suffix in suffixes for name in names)


def keys_of(*sections: str) -> list[str]:
    return [key for key in flatten(Settings().model_dump()) if key.split(".")[0] in sections]


def _of_other_tasks(given: Circumstances) -> Iterator[Idle]:
    task = TASKS[given.settings.task.paradigm]
    shared = list(_OF_EVERY_TASK)
    if given.has_input(".nwb") or any(source.table for source in given.sources):
        shared.append("task.start")  # It says which of a table's rows are the starts.
    own_keys = keys_of(*task.own_sections)
    for other in TASKS.all():
        keys = [key for key in keys_of(*other.own_sections) if key not in (*shared, *own_keys)]
        for key in keys:
            namesake = f"{task.settings_section}.{key.split('.')[1]}"
            if namesake in own_keys:
                yield Idle([key], f"in {task.title}, which has {namesake}")
        yield Idle(keys, f"in {task.title}, but only in {other.title}")


def _of_live_sessions(given: Circumstances) -> Iterator[Idle]:
    yield Idle([*keys_of("events"), "task.epoch_go"], "live, but only on recordings", only_if_typed=True)
    if not given.settings.ttl.port:
        yield Idle(keys_of("ttl"), "unless ttl.port names a trigger box")


def _of_recordings(given: Circumstances) -> Iterator[Idle]:
    live_keys = keys_of("ttl")
    if not given.has_input(".xdf", ".xdfz"):  # The reader of XDF says so itself.
        live_keys.append("signal.clock")
    yield Idle(live_keys, "on a recording, but only live", only_if_typed=True)
    if not any(source.table for source in given.sources):
        keys = [
            key for key in keys_of("events") if key != "events.label_column" or not given.has_input(".nwb")
        ]
        yield Idle(keys, "without an event table, which is given with --events")
    if not given.has_input(*_CONTAINERS):
        keys = ["signal.stream", "task.markers", "task.marker_column"]
        yield Idle(keys, "here, but only live or in an XDF or NWB file", only_if_typed=True)

    trigger_keys = ["signal.trigger_mask", "signal.trigger_threshold"]
    if given.has_only_epochs:
        yield Idle(["signal.band"], "on epochs, which are too short for the slow filter to settle")
        yield Idle(["signal.delay", "signal.max_gap", *trigger_keys], "on epochs, which are cut already")
        return
    yield Idle(["task.epoch_go"], "on a continuous recording, in which task.go_after says when go comes")
    has_lines = any(trigger_picks(source.stream, given.settings.signal.triggers) for source in given.sources)
    if not has_lines and not given.has_input(*_NEURALYNX):
        yield Idle(trigger_keys, "without a trigger line, which is named in signal.triggers")


def _changed_during_the_run(run: Run, requests: dict[str, SettingRequest]) -> Iterator[str]:
    """A value with which a run was started counts as no change, and so gives way to the operator's."""
    started_with = flatten(run.of_type("session")[-1]["settings"])
    ended_with = flatten(run.settings.model_dump(mode="json"))
    for key, request in requests.items():
        if request.origin == "typed" and request.value == started_with.get(key) != ended_with.get(key):
            yield (
                f"{_assignment(key, request)} is how the run began. It was changed to "
                f"{toml_value(ended_with[key])} during the run, and the replay follows that."
            )


def _assignment(key: str, request: SettingRequest) -> str:
    is_plain = isinstance(request.value, str | int | float)
    return f"{key} = {toml_value(request.value)}" if is_plain else key


def _overridden_decoder(given: Circumstances, requests: dict[str, SettingRequest]) -> Iterator[str]:
    """This is said of a preset's decoder too, since that is what a preset is chosen for."""
    decoder = given.settings.decoder
    request = requests.get("decoder.kind")
    if request is None or request.origin == "saved" or str(request.value).strip().casefold() == decoder.kind:
        return
    if given.has_estimator:
        # With the adaptive decoder's settings, an estimator is refitted after every trial.
        if request.origin == "preset" or request.value == "adaptive":
            return
        cause = "--estimator, which makes your own classifier the decoder"
    elif given.has_prior:
        cause = "--prior, from which only the adaptive decoder can start"
    elif decoder.prior != "none":
        cause = (
            f'decoder.prior = "{decoder.prior}", which the adaptive preset sets, and from which only the '
            'adaptive decoder can start. Leave that out, or set decoder.prior = "none"'
        )
    else:
        cause = f'this command, which needs "{decoder.kind}"'
    yield f"{_assignment('decoder.kind', request)} is overridden by {cause}."


def _chosen(given: Circumstances, requests: dict[str, SettingRequest]) -> dict[str, SettingRequest]:
    """The user's own requests, less those for what the defaults, the model or the run have anyway."""
    values = flatten(given.settings.model_dump())
    inherited = [Settings(), *(each.settings for each in (given.model, given.run) if each)]
    is_usual = {
        key for base in inherited for key, value in flatten(base.model_dump()).items() if values[key] == value
    }
    if given.has_estimator and "decoder.prior" in requests and requests["decoder.prior"].value != "none":
        is_usual.discard("decoder.prior")  # The estimator has put it back to its default.
    return {
        key: request
        for key, request in requests.items()
        if request.origin in ("typed", "file") and not request.displaced_by and key not in is_usual
    }


def idle_settings(overrides: Overrides, given: Circumstances) -> list[str]:
    """A sentence for each reason why settings that the user asked for are not in force."""
    requests = requests_in(overrides)
    task = TASKS[given.settings.task.paradigm]
    sentences = [
        f"{_assignment(key, request)} is overridden by the preset {request.displaced_by}, which comes later. "
        "Give the preset first."
        for key, request in requests.items()
        if request.displaced_by
    ]
    if "decoder" in task.own_sections and not any("decoder.kind" in sentence for sentence in sentences):
        sentences += _overridden_decoder(given, requests)
    if given.run:
        sentences += _changed_during_the_run(given.run, requests)

    chosen = _chosen(given, requests)
    of_input = _of_recordings(given) if given.sources else _of_live_sessions(given)
    for keys, why, only_if_typed in (*_of_other_tasks(given), *of_input, *task.idle_settings(given)):
        idle = [key for key in keys if key in chosen and (chosen[key].origin == "typed" or not only_if_typed)]
        if idle:
            assignments = [_assignment(key, chosen.pop(key)) for key in idle]
            sentences.append(f"{listing(assignments)} {'has' if len(idle) == 1 else 'have'} no effect {why}.")
    return sentences
