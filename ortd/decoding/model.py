"""A model: a decoder, with the electrodes it reads and the settings it was trained with."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field

from ortd.core.config import WINDOW_KEYS, Overrides, inherit
from ortd.core.datatypes import Array, Mask, Stream
from ortd.core.errors import OrtdError
from ortd.core.registry import DECODERS
from ortd.core.settings import DecoderName, Settings
from ortd.decoding.decoder import Decision, Decoder
from ortd.decoding.etc.decoder import EtcDecoder
from ortd.decoding.etc.ensemble import ETC_KEYS
from ortd.decoding.external import Estimator, External
from ortd.decoding.fingerprints import Fingerprints, fingerprint_names
from ortd.signal import quality
from ortd.signal.reference import Montage
from ortd.signal.window import SLOW_SFREQ, Window, n_times

#: The settings that shaped a model's training, and so cannot be changed when it is used.
_FIXED_KEYS = (*WINDOW_KEYS, *ETC_KEYS)
#: The edges of two epochs' windows count as the same within so many seconds, about half a slow sample.
_EPOCH_SPAN_TOLERANCE = 0.011
#: `signal.quality` measures so many levels of each electrode.
_N_LEVELS = 4


def unknown_levels(n_channels: int) -> Array:
    """The `usual` levels of a model that has not seen the electrodes which it will read."""
    return np.zeros((_N_LEVELS, n_channels))


class TrainingReport(BaseModel):
    n_left: int
    n_right: int
    bad_channels: dict[str, str] = Field(description="Electrodes left out, with the reason")
    artefact_trials: list[int] = Field(description="Trials left out")
    sources: dict[str, float] = Field(default={}, description="The weight that each has earned, if adaptive")
    prior: str = Field(default="", description="What a prior model's channels were matched with")
    n_people: int = Field(default=1, description="Whose trials were pooled")


class EtcDescription(BaseModel):
    electrode: str
    start: float = Field(description="Seconds from go")
    stop: float
    classifier: str = Field(description="A to G, as in the paper")
    weight: float


class ModelDescription(BaseModel):
    kind: DecoderName
    title: str = Field(description="What the console calls the decoder")
    is_vote: bool = Field(description="Whether ETCs alone decide. Otherwise the model has patterns to show")
    chosen: str = Field(description="What does the decoding: etc, spatial, blend or estimator")
    channels: list[str]
    electrodes: list[str] = Field(description="Those that ETCs read")
    etcs: list[EtcDescription]
    n_candidates: int
    bands: list[str] = Field(description="Those that the spatial decoder reads")
    training: TrainingReport


@dataclass(frozen=True)
class TrainedModel:
    """A trained decoder, with all that is needed to use it on another window.

    `usual` (4, channels) holds each electrode's levels in calibration, or zeros where those are unknown.

    `fingerprints` (trials, channels, times) are those of the training trials. Format 1 kept (trials, 16),
    spread over the first channel's window.
    `epoch_span` is the window, in seconds from go, of a model trained on an epochs file.
    """

    settings: Settings
    ch_names: tuple[str, ...]
    usual: Array
    decoder: Decoder
    training: TrainingReport
    fingerprints: Array
    epoch_span: tuple[float, float] | None = None
    #: Format 1 paired contacts by their whole names.
    literal_pairs: bool = False
    #: What else is known of the trials in `fingerprints`, as `Fingerprints` describes it.
    fingerprints_around: Array | None = None
    fingerprints_are_left: Mask | None = None
    #: Those of its prior's trials, and of each person who was pooled.
    other_fingerprints: tuple[Fingerprints, ...] = ()

    @property
    def all_fingerprints(self) -> tuple[Fingerprints, ...]:
        """Of all the trials that it has learned from. Its own come first."""
        names = fingerprint_names(self.ch_names)
        own = Fingerprints(names, self.fingerprints, self.fingerprints_around, self.fingerprints_are_left)
        return own, *self.other_fingerprints

    @cached_property
    def montage(self) -> Montage:
        return Montage(self.settings.signal.reference, self.ch_names, self.literal_pairs)

    @cached_property
    def band_names(self) -> list[str]:
        return list(dict.fromkeys(["slow", *self.decoder.bands]))

    @property
    def etc(self) -> EtcDecoder | None:
        return self.decoder.part(EtcDecoder)

    @property
    def evidence_by_channel(self) -> Array:
        """Each derived channel's share (channels,) of the ETCs' weight, or of the slow pattern's power."""
        return self.decoder.evidence_by_channel(len(self.montage.names))

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        return quality.limits(self.usual)

    def settings_with(self, overrides: Overrides) -> Settings:
        """The model's settings with these overrides, which may not change how it was trained."""
        return inherit(self.settings, overrides, _FIXED_KEYS, "The model")

    def check_source(
        self, stream: Stream, band_names: Collection[str], epoch_span: tuple[float, float] | None
    ) -> None:
        """Refuse a source whose windows would not be like those that the model was trained on."""
        if (epoch_span is None) != (self.epoch_span is None):
            trained_on = "continuous signal" if epoch_span else "epochs"
            given = "epochs" if epoch_span else "continuous signal"
            raise OrtdError(
                f"The model was trained on {trained_on}, but {stream.name} holds {given}. Only continuous "
                "signal passes through the slow filter, so train a model on the same kind."
            )
        if (
            epoch_span
            and self.epoch_span
            and not np.allclose(epoch_span, self.epoch_span, atol=_EPOCH_SPAN_TOLERANCE)
        ):
            raise OrtdError(
                f"The model reads {self.epoch_span[0]:g} to {self.epoch_span[1]:g} s, but the epochs of "
                f"{stream.name} give {epoch_span[0]:g} to {epoch_span[1]:g} s."
            )
        # A decoder can do without high gamma.
        lacking = [band for band in self.decoder.bands if band not in (*band_names, "gamma")]
        if lacking:
            raise OrtdError(f"The model reads {lacking[0]}, which {stream.sfreq:g} Hz is too slow to carry.")

    def copy(self, learning_rate: float) -> "TrainedModel":
        """The model as it stands now, with weights and a calibration of its own."""
        return replace(self, decoder=self.decoder.copy(learning_rate))

    def fitted(self, estimator: Estimator | None) -> "TrainedModel":
        """With the user's classifier trained, if it is a model for one."""
        if estimator is None or not isinstance(self.decoder, External):
            return self
        return replace(self, decoder=self.decoder.fitted(estimator))

    def decide(
        self, window: Window, excluded: Mask, was_bad: Mask, seen: int | None = None
    ) -> tuple[Decision | None, Mask]:
        """Score a window that holds this model's channels, and say which of them were bad.

        `excluded` and `was_bad` are masks (channels,). A channel that was bad stays out until it has settled,
        unless that leaves too few to decide from. `seen` is as in `Decoder.decide`.
        """
        low, high = self._limits
        bad = ((window.levels <= low) | (window.levels > high)).any(axis=0) & ~excluded
        if was_bad.any():
            unsettled = was_bad & quality.unsettled(window.levels, self.usual) & ~excluded
            doubtful = bad | unsettled
            decision = self._decide(window, ~(doubtful | excluded), seen)
            if decision is not None:
                return decision, doubtful
        return self._decide(window, ~(bad | excluded), seen), bad

    def _decide(self, window: Window, good: Mask, seen: int | None) -> Decision | None:
        if not good.any():
            return None
        bands = {
            name: self.montage.derive(window.bands[name], good)
            for name in self.band_names
            if name in window.bands
        }
        return self.decoder.decide(bands, self.montage.usable(good), seen)

    def time_of(self, samples: Array) -> Array:
        """Seconds from go of these samples of the slow window."""
        cut_off = self.epoch_span[1] if self.epoch_span else -self.settings.task.lead
        # The window's last sample is at the cut-off.
        samples_from_cut_off = samples + 1 - n_times(self.window_length)
        return np.asarray(np.round(cut_off + samples_from_cut_off / SLOW_SFREQ, 6))

    @property
    def window_length(self) -> float:
        """The length of the slow window, in seconds."""
        return self.epoch_span[1] - self.epoch_span[0] if self.epoch_span else self.settings.task.window

    def _etcs(self, names: Sequence[str]) -> list[EtcDescription]:
        if self.etc is None:
            return []
        ensemble = self.etc.ensemble
        spans = self.time_of(ensemble.windows[:, 1:] - 1).tolist()
        rows = zip(ensemble.channels, spans, ensemble.kinds, self.etc.weights, strict=True)
        return [
            EtcDescription(electrode=names[channel], start=start, stop=stop, classifier=kind, weight=weight)
            for channel, (start, stop), kind, weight in rows
        ]

    def describe(self) -> ModelDescription:
        decoder = self.decoder
        kind = DECODERS[self.settings.decoder.kind]
        etcs = self._etcs(self.montage.names)
        return ModelDescription(
            kind=kind.name,
            title=kind.name if kind.is_adaptive else decoder.kind,
            is_vote=self.etc is not None and decoder.kind == self.etc.kind,
            chosen=decoder.kind,
            channels=list(self.ch_names),
            electrodes=list(dict.fromkeys(etc.electrode for etc in etcs)),
            etcs=etcs,
            n_candidates=int(self.etc.ensemble.n_candidates) if self.etc else 0,
            bands=decoder.bands,
            training=self.training,
        )
