"""The signals of a stream that show the body and not the brain. Only the checks read them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ortd.core.channels import NEURAL_TYPES, OnsetPicks, channel_type, contact_name, site_name
from ortd.core.datatypes import Array, Stream
from ortd.core.scalp import electrodes_at, is_scalp
from ortd.signal.behaviour import has_a_cap, is_on_a_cap

#: - `eyes`: every EOG, and the left less the right electrode of each pair near the eyes.
#: - `forehead`: the electrodes nearest the eyes. Blinks and vertical gaze are the same on both sides, so no
#:   pair shows them.
#: - `sensors`: every other channel that is neither brain nor a trigger, such as breathing, pulse or a glove.
#: - `muscles` and `sensor_activity`: how much an EMG or a sensor changes from one sample to the next.
#: - `muscle_voltage`: each EMG as it is, which a tug on its lead deflects slowly.
BodyPart = Literal["eyes", "forehead", "sensors", "muscle_voltage", "muscles", "sensor_activity"]
#: These parts are activities, which are never negative. The others are voltages or readings.
ACTIVITIES: tuple[BodyPart, ...] = ("muscles", "sensor_activity")

#: Left and right sites near the eyes, whose difference follows horizontal gaze.
_EYE_PAIRS = (("f7", "f8"), ("f9", "f10"), ("af7", "af8"), ("ft7", "ft8"), ("ft9", "ft10"), ("fp1", "fp2"))
#: The rows of sites above the eyes, from the nearest on. The first that a montage has any of is read.
_ROWS_ABOVE_THE_EYES = (
    ("fp1", "fpz", "fp2"),
    ("af7", "af3", "afz", "af4", "af8"),
    ("f7", "f3", "fz", "f4", "f8"),
)
_NOT_SENSORS = {*NEURAL_TYPES, "eog", "emg", "stim"}
#: What labs call an electrode at a reference. It is on no cap's list of sites, and yet records the brain.
_REFERENCE = re.compile(
    r"(l|r|left|right)?[\W_]*(mast(oid)?|ear(lobe)?|nose(tip)?|ref(erence)?|gnd|ground)[\W_]*(l|r|left|right|\d)?"
    r"|[lr](m|pa)|m[lr]|cms|drl"
)


def _sensors(stream: Stream, set_aside: Collection[str]) -> list[int]:
    """The channels that are typed as sensors, and those that pass for something else.

    Those are an analog input that is typed as a trigger, and a channel among a cap's electrodes that is named
    after no site, once the user has `set_aside` it. While a decoder reads it, it has a check of its own.
    """
    channels = list(zip(stream.ch_names, stream.ch_types, strict=True))
    is_a_cap = has_a_cap(stream)

    def is_sensor(name: str, kind: str) -> bool:
        if kind == "stim":
            return channel_type(name, "") not in (*NEURAL_TYPES, "stim")
        if kind in NEURAL_TYPES and is_a_cap and name in set_aside:
            return not (is_on_a_cap(name) or _REFERENCE.fullmatch(contact_name(name)))
        return kind not in _NOT_SENSORS

    return [index for index, (name, kind) in enumerate(channels) if is_sensor(name, kind)]


def with_sites_near_the_eyes(stream: Stream, positions: Mapping[str, Sequence[float]]) -> Stream:
    """On a cap whose names are no sites, find the electrodes near the eyes by their positions."""
    on_the_scalp = [
        name for name, kind in zip(stream.ch_names, stream.ch_types, strict=True) if kind == "eeg"
    ]
    places = {name: positions[name] for name in on_the_scalp if name in positions}
    if not places or is_scalp(on_the_scalp):
        return stream
    wanted = list(dict.fromkeys(site for group in (*_EYE_PAIRS, *_ROWS_ABOVE_THE_EYES) for site in group))
    # Each electrode stands for one site only.
    sites = {name: site for site, name in reversed(electrodes_at(wanted, places).items())}
    return replace(stream, sites=tuple((site, name) for name, site in sites.items()))


def _forehead(stream: Stream, sites: dict[str, int]) -> list[int]:
    """A depth electrode's contact may be called F3 too, so only a montage on the scalp has a forehead."""
    kinds = zip(stream.ch_names, stream.ch_types, strict=True)
    if stream.sites or is_scalp([name for name, kind in kinds if kind in NEURAL_TYPES]):
        for row in _ROWS_ABOVE_THE_EYES:
            present = [sites[site] for site in row if site in sites]
            if present:
                return present
    return []


class BodySignals:
    """Derives each part's signals from a stream's samples.

    Channels that are excluded or marked bad are read too: labs mark a channel so to keep it out of a decoder.
    What the settings say of a channel outranks its type: the `references` are electrodes, and the `onsets`
    are a muscle or a sensor.
    """

    def __init__(
        self,
        stream: Stream,
        set_aside: Collection[str] = (),
        references: Collection[int] = (),
        onsets: OnsetPicks | None = None,
    ) -> None:
        muscle, sensor = onsets or OnsetPicks()
        has_a_job = {*references, *muscle, *sensor}
        kinds = [(index, kind) for index, kind in enumerate(stream.ch_types) if index not in has_a_job]
        eog = [index for index, kind in kinds if kind == "eog"]
        emg = sorted([*muscle[:1], *(index for index, kind in kinds if kind == "emg")])
        sensors = sorted({*_sensors(stream, set_aside)} - has_a_job | {*sensor})
        sites = {site_name(name): index for index, name in enumerate(stream.ch_names)}
        sites |= {site: stream.ch_names.index(name) for site, name in stream.sites}
        # Electrodes are read even beside an EOG, which shows only one direction.
        forehead = _forehead(stream, sites)
        pairs = [(sites[left], sites[right]) for left, right in _EYE_PAIRS if {left, right} <= sites.keys()]

        def named(picks: list[int]) -> tuple[str, ...]:
            return tuple(stream.ch_names[index] for index in picks)

        pair_names = (" - ".join(named([left, right])) for left, right in pairs)
        muscle_names = tuple("-".join(named([*muscle] if index in muscle else [index])) for index in emg)
        #: The channels of each part, in the order of the columns.
        self.names: dict[BodyPart, tuple[str, ...]] = {
            "eyes": (*named(eog), *pair_names),
            "forehead": named(forehead),
            "sensors": named(sensors),
            "muscle_voltage": muscle_names,
            "muscles": muscle_names,
            "sensor_activity": named(sensors),
        }
        self.n_columns = sum(map(len, self.names.values()))
        self._level_picks = [*eog, *(left for left, _ in pairs), *forehead, *sensors, *emg]
        self._pair_columns = slice(len(eog), len(eog) + len(pairs))
        self._right_picks = [right for _, right in pairs]
        self._activity_picks = [*emg, *sensors]
        self._scales = np.array(stream.scales, np.float32)
        self._bipolar_muscle = muscle if len(muscle) > 1 else None

    def _with_bipolar_muscle(self, data: Array) -> Array:
        """The samples, with the pair's difference in the place and the unit of its first electrode."""
        if self._bipolar_muscle is None:
            return data
        first, second = self._bipolar_muscle
        data = data.astype(np.float64)
        data[:, first] -= data[:, second] * (self._scales[second] / self._scales[first])
        return data

    def columns(self, data: Array, before: Array) -> Array:
        """All the parts side by side (samples, n_columns).

        `data` is the stream's (samples, channels), and `before` (1, channels) is the sample that precedes it.
        """
        data, before = self._with_bipolar_muscle(data), self._with_bipolar_muscle(before)
        levels = data[:, self._level_picks].astype(np.float32) * self._scales[self._level_picks]
        levels[:, self._pair_columns] -= data[:, self._right_picks] * self._scales[self._right_picks]
        steps = np.diff(data[:, self._activity_picks], axis=0, prepend=before[:, self._activity_picks])
        activities = np.abs(steps * self._scales[self._activity_picks])
        return np.hstack([levels, activities], dtype=np.float32)

    def by_part(self, columns: Array) -> dict[BodyPart, Array]:
        ends = np.cumsum([len(names) for names in self.names.values()])
        return dict(zip(self.names, np.split(columns, ends[:-1], axis=1), strict=True))
