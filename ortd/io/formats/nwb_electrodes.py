"""The names, the bad channels and the positions in an NWB file's table of electrodes."""

from typing import Any, NamedTuple

import numpy as np

from ortd.core.channels import unique_names
from ortd.core.markers import label_of

#: The columns that may hold a channel's name. The first that the table has is used.
_NAME_COLUMNS = ("label", "labels", "channel_name", "name", "origchannel_name")
_AXES = ("x", "y", "z")
_YES = ("true", "1", "yes")
_NO = ("false", "0", "no")
#: The values that mark a channel as bad, by column. The schema has no column for this, so these are the ones
#: that laboratories add.
_BAD_VALUES = {
    **dict.fromkeys(("bad", "is_bad", "bad_channel", "bad_channels", "bad_electrode"), (*_YES, "bad")),
    **dict.fromkeys(("good", "is_good"), (*_NO, "bad")),
    **dict.fromkeys(("status", "quality", "channel_quality"), ("bad", "dead", "noise", "noisy")),
}
#: No electrode is this far from the origin of a head's coordinates.
_FARTHEST_METRES = 0.5


class NwbElectrodes(NamedTuple):
    """A series' channels. `positions` are (x, y, z) in metres, for those that have one."""

    ch_names: tuple[str, ...]
    bads: tuple[str, ...]
    positions: dict[str, tuple[float, float, float]]
    #: The different descriptions that the channels have of their hardware's filters.
    filtering: tuple[str, ...]


def _columns(series: Any) -> dict[str, list[str]]:
    """The columns that ortd uses, as text, in the order of the series' channels."""
    table = series.electrodes.table
    rows = series.electrodes.data[:].tolist()
    used = (*_NAME_COLUMNS, *_BAD_VALUES, *_AXES, "filtering")
    wanted = [name for name in table.colnames if name.casefold() in used]
    columns = {name.casefold(): table[name][:] for name in wanted}
    return {name: [label_of(values[row]) for row in rows] for name, values in columns.items()}


def _bads(columns: dict[str, list[str]], ch_names: tuple[str, ...]) -> tuple[str, ...]:
    marking = [column for column in columns if column in _BAD_VALUES]
    return tuple(
        name
        for row, name in enumerate(ch_names)
        if any(columns[column][row].strip().casefold() in _BAD_VALUES[column] for column in marking)
    )


def _metres_per_unit(largest_coordinate: float) -> float:
    """Files hold metres, millimetres or micrometres and do not say which, but a head has a known size."""
    if largest_coordinate < _FARTHEST_METRES:
        return 1.0
    if largest_coordinate < 1000 * _FARTHEST_METRES:
        return 1e-3
    return 1e-6


def _positions(
    columns: dict[str, list[str]], ch_names: tuple[str, ...]
) -> dict[str, tuple[float, float, float]]:
    if not all(axis in columns for axis in _AXES):
        return {}
    coordinates = np.array([columns[axis] for axis in _AXES], float).T
    known = np.isfinite(coordinates).all(axis=1) & coordinates.any(axis=1)
    coordinates *= _metres_per_unit(np.abs(coordinates[known]).max(initial=0))
    rows = zip(ch_names, coordinates.tolist(), known, strict=True)
    return {name: (x, y, z) for name, (x, y, z), is_known in rows if is_known}


def read_electrodes(series: Any) -> NwbElectrodes:
    """Describe the channels of an ElectricalSeries, whose file must be open."""
    columns = _columns(series)
    labels = next((columns[name] for name in _NAME_COLUMNS if name in columns), [])
    ch_names = unique_names(labels, len(series.electrodes.data))
    filtering = tuple(dict.fromkeys(columns.get("filtering", [])))
    return NwbElectrodes(ch_names, _bads(columns, ch_names), _positions(columns, ch_names), filtering)
