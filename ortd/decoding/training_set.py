"""What a decoder is trained from."""

from typing import Any, NamedTuple

from ortd.core.datatypes import Array, Hand, Mask
from ortd.core.settings import Settings
from ortd.decoding.model import TrainedModel, TrainingReport
from ortd.signal.window import Bands, Window


class Example(NamedTuple):
    """A finished trial: its number, its window before the cut-off, and the hand that was raised."""

    trial: int
    window: Window
    hand: Hand
    #: For the model's fingerprints alone: the signal around go (bins, channels), if it is at hand.
    around: Array | None = None


class TrainingSet(NamedTuple):
    settings: Settings
    ch_names: tuple[str, ...]
    examples: list[Example]
    #: The window, in seconds from go, if the trials come from an epochs file.
    epoch_span: tuple[float, float] | None = None
    #: Another session's model, for an adaptive decoder to start from.
    prior: TrainedModel | None = None
    #: Where an adaptive decoder keeps whatever it likes for its next training. None if there will be none.
    carried_over: dict[str, Any] | None = None


class CleanTrials(NamedTuple):
    """The training trials, without the bad electrodes and the trials with artefacts."""

    #: The good electrodes.
    names: tuple[str, ...]
    #: Each is (trials, electrodes, times), in µV, and not yet re-referenced.
    bands: Bands
    #: (trials,)
    is_left: Mask
    #: The trials' numbers (trials,).
    trials: Array
    #: Each electrode's usual levels (4, electrodes), which later windows are judged against.
    usual: Array
    #: An excerpt of each trial, by which a check can tell that a model was trained on it.
    fingerprints: Array
    #: What was left out.
    report: TrainingReport
    #: The same trials and channels as `fingerprints`, on both sides of go.
    fingerprints_around: Array | None = None
