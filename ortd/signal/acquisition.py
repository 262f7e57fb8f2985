"""Acquisition, which every task shares: a stream's chosen channels, through the causal front end."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ortd.core.channels import (
    OnsetPicks,
    locate,
    not_brain,
    pick,
    pick_any,
    plain_name,
    reference_picks,
    require,
)
from ortd.core.datatypes import Chunk, Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import Settings
from ortd.signal.electrodes import ReferenceRecord
from ortd.signal.frontend import FrontEnd
from ortd.signal.reference import Montage
from ortd.signal.steps import StepFinder


class Timeline(NamedTuple):
    """One stream's time stamps, and the number of trials that came before the stream did."""

    name: str
    n_trials_before: int
    stamps: StepFinder
    #: How each reference electrode fared, for each time that the stream was connected.
    references: tuple[ReferenceRecord, ...] = ()


class ModelChannels(NamedTuple):
    """The channels that a trained model reads, and those that were excluded when it was trained."""

    names: tuple[str, ...]
    excluded: tuple[str, ...]


class Acquisition:
    """Follows one person's signal from stream to stream, always with the channels in the same order."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ch_names: tuple[str, ...] = ()
        #: The electrodes of `signal.reference`, as the latest stream spells them. None is in `ch_names`.
        self.reference_names: tuple[str, ...] = ()
        #: None while no stream is connected.
        self.front_end: FrontEnd | None = None
        #: For the checks: every stream so far, and what each of their channels is that is not brain.
        self.timelines: list[Timeline] = []
        self.not_brain: dict[str, str] = {}
        #: A run of format 1 read even the channels that served as triggers, and must keep its scores.
        self.follows_format_1 = False
        self._stamps: StepFinder | None = None

    @property
    def names_read(self) -> tuple[str, ...]:
        """Every electrode whose signal reaches a decoder."""
        return (*self.ch_names, *self.reference_names)

    @property
    def references_with_signal(self) -> list[str]:
        """The reference electrodes, less any that is all zeros, as the amplifier's own reference is."""
        records = self.front_end.electrodes.references if self.front_end else []
        return [record.name for record in records if not record.is_zero]

    def _set_apart(self, stream: Stream) -> list[str]:
        """The channels that have another job. A lone EMG channel stays: stored detectors have its row."""
        muscle, sensor = OnsetPicks.of(stream, self.settings)
        pair = muscle if len(muscle) > 1 else ()
        picks = (*reference_picks(stream, self.settings.signal), *pair, *sensor)
        return [stream.ch_names[index] for index in picks]

    def _names_afresh(self, stream: Stream, model: ModelChannels | None) -> tuple[str, ...]:
        """The model's channels first, and then the others that the settings choose."""
        signal = self.settings.signal
        may_be_absent = model is not None
        if self.follows_format_1:
            chosen = pick_any(stream, signal.channels, may_be_absent)
        else:
            chosen = pick(stream, signal, may_be_absent)
        of_model = model.names if model else ()
        set_apart = self._set_apart(stream)
        taken = {plain_name(name) for name in (*of_model, *set_apart)}
        names = (*of_model, *(name for name in chosen if plain_name(name) not in taken))
        if set_apart and not names:
            raise OrtdError(f"{stream.name} has no electrode to read beside {listing(set_apart)}.")
        return names

    def _require(self, stream: Stream, names: Sequence[str], needed_by: str) -> None:
        excused = {plain_name(name) for name in self.settings.signal.exclude}
        located = zip(names, locate(names, stream.ch_names), strict=True)
        missing = [name for name, index in located if index is None and plain_name(name) not in excused]
        if missing:
            raise OrtdError(
                f"{stream.name} lacks {listing(missing)}, which {needed_by} used. "
                f"It has {listing(stream.ch_names)}. To go on without them, name them in signal.exclude."
            )

    def choose_channels(
        self, stream: Stream, keeps_names: bool, model: ModelChannels | None = None
    ) -> list[int | None]:
        """Set `ch_names`, and return where each is in the stream, or None if it is absent or marked bad.

        Once any signal has been kept for training, the caller says that it `keeps_names`, and the stream must
        then have the same channels as the ones before it.
        """
        signal = self.settings.signal
        keeps_names = keeps_names and bool(self.ch_names)
        names = self.ch_names if keeps_names else self._names_afresh(stream, model)
        require(
            signal.exclude, (*stream.ch_names, *names, *(model.excluded if model else ())), "signal.exclude"
        )
        if model is not None:
            self._require(stream, model.names, "the model")
        elif keeps_names:
            self._require(stream, names, "earlier trials")
        Montage(signal.reference, names)  # This refuses an impossible reference now, not after calibration.
        self.reference_names = tuple(stream.ch_names[index] for index in reference_picks(stream, signal))
        self.ch_names = names
        self.not_brain |= not_brain(stream, signal.triggers)

        # A channel that the user has named is read even if the recording marks it as bad.
        bads = set(stream.bads) if model or not signal.channels else set()
        picks = locate(names, stream.ch_names)
        return [None if index is None or stream.ch_names[index] in bads else index for index in picks]

    def start(self, stream: Stream, front_end: FrontEnd, n_trials: int) -> None:
        """Read this stream through this front end from now on. `n_trials` have come so far."""
        self.front_end = front_end
        if self._stamps is None or self._stamps.sfreq != stream.sfreq:
            self._stamps = StepFinder(stream.sfreq)
            self.timelines.append(Timeline(stream.name, n_trials, self._stamps))
        timeline = self.timelines[-1]
        references = (*timeline.references, *front_end.electrodes.references)
        self.timelines[-1] = timeline._replace(references=references)

    def feed(self, chunk: Chunk) -> Iterator[FrontEnd]:
        """Take in a chunk a piece at a time, and yield the front end after each, so that it can be read."""
        front_end = self.front_end
        assert front_end is not None and self._stamps is not None
        self._stamps.add(chunk.stamps)
        for _ in front_end.feed(chunk):
            yield front_end

    def finish(self) -> None:
        """End the timeline. The next stream may be on another clock."""
        self.front_end = None
        self._stamps = None
