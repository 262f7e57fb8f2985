"""Run folders in which a block or a game began with an entry in the journal, but with no marker."""

from typing import Any

from ortd.core.blocks import MarkedBlock, is_block_entry

#: The block is taken to begin so many seconds before its first marker.
_HEAD_START = 0.001


def with_block_markers(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A journal's entries, with a marker for each block that has none. Such a block has no `number`."""
    migrated = []
    n_blocks = 0
    unmarked = None
    for entry in entries:
        if is_block_entry(entry):
            n_blocks += 1
            options = entry.get("options", {})
            mode = options.get("mode") or options.get("opponent", "")
            unmarked = None if "number" in entry else MarkedBlock(n_blocks, mode)
        elif entry["type"] == "marker" and unmarked:
            migrated.append(entry | {"time": entry["time"] - _HEAD_START, "label": unmarked.marker_label})
            unmarked = None
        migrated.append(entry)
    return migrated
