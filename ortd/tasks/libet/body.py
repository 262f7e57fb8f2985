"""What the body did throughout a recording, and which markers came. Only the checks read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ortd.core.datatypes import TIME_EPSILON, Array, Marker
from ortd.signal.body import BodyPart


@dataclass
class Body:
    """One recording's signals, in rows about 20 ms apart. `names` has each part's channels."""

    names: Mapping[BodyPart, tuple[str, ...]]
    #: The number of waits that were known before the recording began.
    n_earlier_waits: int
    markers: list[Marker] = field(default_factory=list)
    #: Stretches of times (rows,), and of each part's signals (rows, channels).
    _times: list[Array] = field(default_factory=list)
    _signals: list[Mapping[BodyPart, Array]] = field(default_factory=list)

    def add(self, times: Array, signals: Mapping[BodyPart, Array]) -> None:
        """Missing values are kept as zero."""
        if any(self.names.values()):
            self._times.append(times.copy())
            self._signals.append(
                {part: np.nan_to_num(rows, posinf=0, neginf=0) for part, rows in signals.items()}
            )

    def _whole(self, part: BodyPart) -> tuple[Array, Array]:
        """All the times, and all of one part's signals."""
        if not self._times:
            return np.zeros(0), np.zeros((0, len(self.names[part])))
        if len(self._times) > 1:
            self._times = [np.concatenate(self._times)]
            self._signals = [
                {name: np.concatenate([stretch[name] for stretch in self._signals]) for name in self.names}
            ]
        return self._times[0], self._signals[0][part]

    def names_with_signal(self, part: BodyPart) -> list[str]:
        """The channels that ever changed."""
        _, signals = self._whole(part)
        has_changed = (signals != signals[:1]).any(axis=0)
        return [name for name, changed in zip(self.names[part], has_changed, strict=True) if changed]

    def until(self, part: BodyPart, names: Sequence[str], time: float, n_rows: int) -> Array:
        """The last rows (n_rows, names) up to this time. What the recording does not have is zero."""
        times, signals = self._whole(part)
        stop = int(times.searchsorted(time + TIME_EPSILON, "right"))
        rows = np.zeros((n_rows, len(names)))
        for column, name in enumerate(names):
            if stop >= n_rows and name in self.names[part]:
                rows[:, column] = signals[stop - n_rows : stop, self.names[part].index(name)]
        return rows
