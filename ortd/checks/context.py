"""What the checks read of one person's result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Literal, NamedTuple

from ortd.core.datatypes import Array, Mask
from ortd.core.settings import Settings
from ortd.io.recording import Source
from ortd.io.run.layout import Run
from ortd.io.run.problems import Incident
from ortd.signal.acquisition import Timeline
from ortd.signal.body import BodyPart

#: What a control decoder reads: one of the body's signals, or the markers.
ControlInput = BodyPart | Literal["markers"]


@dataclass(frozen=True)
class Provenance:
    """Where the signal came from, and what happened to it on the way. This is the same in every task."""

    settings: Settings
    #: There are none in a live session.
    sources: Sequence[Source] = ()
    timelines: Sequence[Timeline] = ()
    #: What each channel is that holds no brain signal.
    not_brain: Mapping[str, str] = field(default_factory=dict)
    is_simulated: bool = False
    #: The problems that were raised live.
    incidents: Sequence[Incident] = ()
    #: The run whose live answers have been worked out again.
    followed_run: Run | None = None

    def incidents_beyond(self, left_out: Collection[int]) -> list[Incident]:
        """The problems, less those that stood only during these trials."""
        return [
            incident
            for incident in self.incidents
            if not incident.trials or any(trial not in left_out for trial in incident.trials)
        ]


class TrialTime(NamedTuple):
    """A trial's number, the time of the last sample that was read for it, and whether it lost signal."""

    number: int
    time: float
    has_gap: bool


class RepeatedTrials(NamedTuple):
    """Trials whose signal has come before, and whether any of them counts in the result."""

    trials: list[int]
    are_scored: bool


class ReplayMismatch(NamedTuple):
    """A sentence on how replay differs from the live run, and the trials in which it does, if known."""

    sentence: str
    trials: list[int]


class Responses(NamedTuple):
    """The signal `values` (trials, bins, channels) around an event, for `find_mirror`.

    The response is the mean of the values times their trials' `sides` (trials,), which are +1 or -1. Trials
    with equal `strata` (trials,) have the same history, and `known` (bins,) says which bins hold signal.
    `name` says what the response is, and `event` what it follows.
    """

    values: Array
    sides: Array
    strata: Array
    known: Mask
    name: str
    event: str
    trials: list[int]


class Recorded(NamedTuple):
    """The names of a control's channels or markers, and those among them that ever varied."""

    names: tuple[str, ...]
    with_signal: tuple[str, ...]


class Standing(IntEnum):
    """What a control decoder shows of its confound, from the most reassuring on."""

    #: The control is at chance, and the decoder is significantly ahead of it.
    RULED_OUT = auto()
    #: The trials do not decide either way.
    OPEN = auto()
    #: The control beats chance, but the decoder is well ahead of it.
    TELLS = auto()
    #: The control beats chance, and the decoder is not well ahead of it.
    COULD_EXPLAIN = auto()


class ControlResult(NamedTuple):
    """How a control decoder did, which read a possible confound and nothing else.

    `figures` completes a sentence that begins like "The eyes alone".
    """

    figures: str
    standing: Standing
    trials: list[int]


class CheckContext:
    """A check is written once, against this class. A task's subclass supplies only its own statistics.

    Each method here answers that there is nothing to check, so a task overrides only those that apply to it.
    """

    #: What the task predicts, as a sentence would say it.
    question = "the answer"
    #: In the order in which they are reported.
    confound_codes: tuple[str, ...] = ("eyes", "muscles", "sensors", "markers")
    #: What to do about a confound that could explain the result, by its check's code.
    remedies: Mapping[str, str] = {}

    def __init__(self, provenance: Provenance) -> None:
        self.provenance = provenance
        self.settings = provenance.settings

    def trial_times(self) -> list[TrialTime]:
        """Of every trial, in order."""
        return []

    def channels_read(self) -> list[str]:
        """Those on which the result depends."""
        return []

    def evidence_by_channel(self) -> dict[str, float]:
        """Each channel's share of the evidence that the model reads."""
        return {}

    def repeated_trials(self) -> RepeatedTrials | None:
        return None

    def replay_mismatch(self, run: Run) -> ReplayMismatch | None:
        return None

    def responses(self) -> Responses | None:
        """None if there are too few, or they end too soon, for a mirror image to be seen."""
        return None

    def could_hide_a_high_pass(self, source: Source) -> bool:
        """Whether the leak of a zero-phase high-pass in this source might escape the look for its mirror."""
        return True

    def recorded(self, control_input: ControlInput) -> Recorded | None:
        """What there is for a control to read. None if there is no result for it to explain."""
        return None

    def without_channels(self, code: str) -> str:
        """What the user should know if nothing was recorded for the check with this code, or nothing."""
        return ""

    def control_result(
        self, control_input: ControlInput, names: Sequence[str], level: float
    ) -> ControlResult | None:
        """How these channels or markers do, if beating chance takes p < `level`. None with too few trials."""
        return None

    def effect_by_electrode(self) -> Mapping[str, Array]:
        """At each electrode, the mean difference (times,) between the two things that are told apart."""
        return {}
