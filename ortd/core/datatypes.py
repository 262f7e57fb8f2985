"""The plain data that passes between ortd's layers."""

from dataclasses import dataclass
from operator import not_
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Hand = Literal["left", "right"]
#: What the subject did in a trial.
Outcome = Literal["left", "right", "error"]
#: How a round of the game ended for the subject.
Result = Literal["won", "lost"]
#: Why a trial has no prediction.
Reason = Literal[
    "calibrating",
    "low_confidence",
    "no_model",
    "late_data",
    "gap",
    "bad_signal",
    "estimator_error",
    "estimator_late",
]
ESTIMATOR_REASONS: tuple[Reason, ...] = ("estimator_error", "estimator_late")
HANDS: tuple[Hand, Hand] = ("left", "right")
#: What ortd itself calls the markers of a result. They count whatever the settings name.
RESULT_MARKERS: dict[Result, str] = {"won": "subject_won", "lost": "subject_lost"}

#: Two times closer than this are the same instant. It absorbs rounding and is far below any sample period.
TIME_EPSILON = 1e-6


@dataclass(frozen=True)
class Stream:
    """What a signal source holds. `ch_types` are MNE's; `scales` turn its numbers into microvolts.

    `filters` are those that an LSL sender declares, in words. On a cap whose electrodes are only numbered,
    `sites` pairs each site near the eyes with the channel that lies there, if their positions are known.
    """

    name: str
    sfreq: float
    ch_names: tuple[str, ...]
    ch_types: tuple[str, ...]
    scales: tuple[float, ...]
    bads: tuple[str, ...] = ()
    filters: str = ""
    sites: tuple[tuple[str, str], ...] = ()


class Chunk(NamedTuple):
    """`data` (samples, channels) in the source's own numbers, and `stamps` (samples,) in seconds.

    `restart` says that the signal does not continue from the previous chunk, whatever the stamps say.
    """

    data: Array
    stamps: Array
    restart: bool = False

    def part(self, start: int, stop: int | None = None) -> "Chunk":
        """The samples from `start` up to `stop`. Only a part that begins the chunk keeps its `restart`."""
        return Chunk(self.data[start:stop], self.stamps[start:stop], self.restart and start == 0)


class Marker(NamedTuple):
    """An event. Its `time` is in seconds, on the same clock as the signal's stamps."""

    time: float
    label: str


class TrialRecord(BaseModel):
    """One trial's answer, the same in every output."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    trial: int = Field(description="Counts from 1")
    go_time: float = Field(description="Planned time of go, in seconds")
    cutoff_time: float = Field(description="No later sample was read")
    prediction: Hand | None = None
    reason: Reason | None = Field(default=None, description="Why there is no prediction")
    score: float | None = Field(default=None, description="From -1 to 1, positive for left")
    actual: Outcome | None = None
    latency_ms: float | None = Field(default=None, description="From cut-off to emission; null in replay")
    calibration: bool = Field(default=False, description="Collected for the first model, and never scored")
    go_shown_time: float | None = Field(default=None, description="When go really appeared, if reported")
    bad_channels: tuple[str, ...] = Field(default=(), description="Electrodes judged bad in this window")
    # These are absent from JSON while they say nothing.
    too_late: bool = Field(
        default=False, exclude_if=not_, description="Go or the movement preceded the cut-off"
    )
    result: Result | None = Field(default=None, exclude_if=not_, description="For the subject, if reported")
    follows_rejected: bool = Field(
        default=False, exclude_if=not_, description="The epoch before this one was rejected"
    )
