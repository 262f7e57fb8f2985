"""The filters, bad spans and person that MNE's Raw or Epochs declare, with what their reader found."""

from collections.abc import Sequence
from typing import Any

from ortd.core.markers import with_letters_restored
from ortd.io.formats.brainvision import FILTERS_TITLE
from ortd.io.formats.mne_readers import Opened
from ortd.io.identity import Identity
from ortd.io.prefiltering import in_words, pass_band, with_pass_band
from ortd.io.recording import BadSpan
from ortd.io.spans import is_bad

#: MNE's numbers for a sex that is known.
_SEXES = {1: "M", 2: "F"}
#: MNE's `anonymize` leaves this for a name. It moves the birthday by as much as the file's own date.
_ANONYMISED_NAME = "mne_anonymize"
#: It also leaves this in the description, even if there was no name.
_ANONYMISED_DESCRIPTION = "Anonymized using a time shift"


def identity_in(opened: Opened) -> Identity:
    info = opened.inst.info
    subject = info["subject_info"] or {}
    has_no_name = _ANONYMISED_NAME in str(subject.get("last_name"))
    is_anonymised = has_no_name or _ANONYMISED_DESCRIPTION in (info["description"] or "")
    return Identity.declared(
        code=opened.subject_code or subject.get("his_id") or subject.get("id"),
        birthday=None if is_anonymised else subject.get("birthday"),
        sex=_SEXES.get(subject.get("sex", 0)),
    )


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
