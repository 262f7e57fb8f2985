"""Reading the arguments that the public functions share."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ortd.api.model import File, as_path
from ortd.core.config import flatten, is_saved, read_overrides
from ortd.core.errors import OrtdError
from ortd.core.requests import TracedOverrides, amended

Files = File | Sequence[File] | None


def _listed(given: Any) -> list[Any]:
    """An argument that may be one thing, several or None, as a list. Files' names become paths."""
    if isinstance(given, Iterator) and not hasattr(given, "info"):  # Epochs can be iterated over too.
        raise OrtdError(
            "Give a list, in time order. A search for files has no order: put sorted() around it."
        )
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else [given]
    return [as_path(item) if isinstance(item, str | PathLike) else item for item in items]


def _is_keyed_by_names(settings: object) -> bool:
    return isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings)


def overrides_of(config: Files, settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """What `config` and then `settings` change, by dotted key. `settings` may have those, or sections."""
    config_names = _listed(config)
    if not all(isinstance(name, Path) for name in config_names):
        raise OrtdError("config= takes the names of presets or TOML files. Give a dictionary as settings=.")
    if settings is not None and not _is_keyed_by_names(settings):
        raise OrtdError('settings= takes a dictionary such as {"task.lead": 0.2}.')
    overrides = amended(read_overrides([fspath(name) for name in config_names], []), {})
    if isinstance(settings, TracedOverrides) and not overrides:  # A command has read them already.
        return amended(settings, {})
    typed: dict[str, Any] = {}
    for key, value in (settings or {}).items():
        typed |= {key: value} if "." in key else flatten({key: value})
    overrides.ask(typed, "saved" if is_saved(typed) else "typed")
    return overrides


def inputs_of(recordings: Any, events: Files) -> tuple[list[Any], list[Path]]:
    """The recordings and their event tables, each as a list."""
    inputs = _listed(recordings)
    tables = _listed(events)
    if not inputs:
        raise OrtdError("No recording was given.")
    if not all(isinstance(table, Path) for table in tables):
        raise OrtdError("events= takes the paths of tables. For MNE's events, make them annotations.")
    return inputs, tables
