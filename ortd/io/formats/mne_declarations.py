"""The filters and the bad spans that MNE's Raw or Epochs declare, with those that their reader found."""

from collections.abc import Sequence
from typing import Any

from ortd.core.markers import with_letters_restored
from ortd.io.formats.brainvision import FILTERS_TITLE
from ortd.io.formats.mne_readers import Opened
from ortd.io.prefiltering import in_words, pass_band, with_pass_band
from ortd.io.recording import BadSpan
from ortd.io.spans import is_bad


def filters_and_description(opened: Opened) -> tuple[str, str]:
    """The `prefiltering` and the `description` of a source.

    MNE keeps only a pass band's edges, so an export tells the rest in the last line of its description.
    """
    info = opened.inst.info
    description, _, exported = (info["description"] or "").partition(f"{FILTERS_TITLE}: ")
    prefiltering = in_words([exported.partition("\n")[0], *(opened.filters or ())])
    if opened.filters is None:
        prefiltering = with_pass_band(
            prefiltering, pass_band(info["highpass"], info["lowpass"], info["sfreq"])
        )
    return prefiltering, description.removesuffix("\n")


def annotated_spans(annotations: Any, onsets: Sequence[float]) -> list[BadSpan]:
    """The bad spans among MNE's annotations, which begin at these `onsets`."""
    rows = zip(
        onsets, annotations.duration.tolist(), annotations.description, annotations.ch_names, strict=False
    )
    return [
        BadSpan(onset, onset + duration, tuple(map(str, channels)), with_letters_restored(str(label)))
        for onset, duration, label, channels in rows
        if is_bad(label) and duration > 0
    ]


def spans_of_epochs(opened: Opened, order: Sequence[int], zeros: Sequence[float]) -> dict[int, list[BadSpan]]:
    """`Epochs.bad_spans`, for epochs that are taken in this `order` and have their time zero at `zeros`."""
    epochs = opened.inst
    annotations = epochs.annotations
    spans = annotated_spans(annotations, annotations.onset.tolist()) if annotations else []
    length = len(epochs.times) / epochs.info["sfreq"]
    by_epoch = {}
    for number, (index, zero) in enumerate(zip(order, zeros, strict=True)):
        first = zero + float(epochs.times[0])
        inside = [
            span._replace(start=span.start - first, end=span.end - first)
            for span in spans
            if span.start < first + length and span.end > first
        ]
        if index in opened.marked_epochs:
            inside.append(BadSpan(0.0, length))
        if inside:
            by_epoch[number] = inside
    return by_epoch
