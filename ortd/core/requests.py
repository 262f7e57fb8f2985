"""Who asked for each setting. A user is told if a setting of their own has no effect, but not a preset's.

The session's list of blocks is asked for in the same places. It is kept apart from the settings, since only
the live service reads it, and no model should hold it.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from ortd.core.errors import OrtdError

#: `typed` is with `--set` or `settings=`. A `saved` file holds every setting, wanted or not, where the user's
#: own `file` holds those that they chose.
Origin = Literal["typed", "file", "saved", "preset"]
#: The key under which the blocks are listed.
BLOCKS_KEY = "block"
#: The options of one listed block, as they were written.
BlockTable = dict[str, Any]
HOW_TO_LIST_BLOCKS = "Give each block a table of its own, headed [[block]] with double brackets."


class SettingRequest(NamedTuple):
    """The value that was asked for, where, and the later preset that displaced it, if any did."""

    value: Any
    origin: Origin
    displaced_by: str = ""


def _as_tables(blocks: Any) -> list[BlockTable]:
    """The listed blocks, whose keys may be in any case. Whether they suit the task is found out live."""
    if not isinstance(blocks, list | tuple) or not all(isinstance(table, Mapping) for table in blocks):
        raise OrtdError(f"Setting {BLOCKS_KEY} is not a list of tables. {HOW_TO_LIST_BLOCKS}")
    return [{str(key).casefold(): value for key, value in table.items()} for table in blocks]


class TracedOverrides(dict[str, Any]):
    """Changes to settings, by dotted key, which remember the `requests` that they came from."""

    def __init__(self) -> None:
        super().__init__()
        self.requests: dict[str, SettingRequest] = {}
        #: The latest list of blocks, or None if none was given.
        self.blocks: list[BlockTable] | None = None

    def ask(self, values: Mapping[str, Any], origin: Origin, name: str = "") -> None:
        """Add later changes, from the file or the preset with this `name`."""
        for key, value in values.items():
            if key == BLOCKS_KEY:
                self.blocks = _as_tables(value)
                continue
            if not (origin == "preset" and self.get(key) != value and self._displace(key, name)):
                self.requests[key] = SettingRequest(value, origin)
            self[key] = value

    def withdraw(self, key: str, origin: Origin, name: str) -> None:
        """Drop a change that a later file or preset outranks."""
        self.pop(key, None)
        if not (origin == "preset" and self._displace(key, name)):
            self.requests.pop(key, None)

    def _displace(self, key: str, preset: str) -> bool:
        """Returns whether the user's own file had asked for this setting."""
        earlier = self.requests.get(key)
        if earlier is None or earlier.origin != "file":
            return False
        self.requests[key] = earlier._replace(displaced_by=preset)
        return True


def requests_in(overrides: Mapping[str, Any]) -> dict[str, SettingRequest]:
    """Overrides that do not say where they came from were typed."""
    if isinstance(overrides, TracedOverrides):
        return overrides.requests
    return {key: SettingRequest(value, "typed") for key, value in overrides.items()}


def blocks_in(overrides: Mapping[str, Any]) -> list[BlockTable] | None:
    """The list of blocks that came with the overrides, if one did."""
    return overrides.blocks if isinstance(overrides, TracedOverrides) else None


def amended(overrides: Mapping[str, Any], changes: Mapping[str, Any]) -> TracedOverrides:
    """A copy of the overrides with changes of ortd's own, which nobody has asked for."""
    traced = TracedOverrides()
    traced.update({**overrides, **changes})
    traced.requests = dict(requests_in(overrides))
    traced.blocks = blocks_in(overrides)
    return traced
