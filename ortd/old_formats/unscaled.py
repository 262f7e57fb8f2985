"""Models and runs from before a stream's declared scaling factor was applied."""

from typing import Any


def with_scaling_as_then(stored: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, which read a stream's numbers as they were read when these were stored."""
    signal = stored.get("signal")
    if not isinstance(signal, dict):
        return stored
    return stored | {"signal": {"scaling": "ignored", **signal}}


def with_scaling_of_sessions(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A journal's entries, so that a run which is resumed goes on with signal of the same size."""
    return [
        entry | {"settings": with_scaling_as_then(entry["settings"])}
        if isinstance(entry.get("settings"), dict)
        else entry
        for entry in entries
    ]
