"""The average and the bipolar reference, and any reference in words.

They commute with filtering, so they are applied to windows, where the bad electrodes are known. A list of
reference electrodes needs no such knowledge, and has been subtracted by then (electrodes.py).
"""

import re
from collections.abc import Sequence

import numpy as np

from ortd.core.channels import contact_name
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import Reference

_SCHEMES_IN_WORDS = {
    "none": "the recording's own reference",
    "average": "the average of the good electrodes",
    "bipolar": "the neighbouring contact, in bipolar pairs",
}


def describe_reference(reference: Reference) -> str:
    """The words that end "The signal was referred to", such as "the mean of M1 and M2"."""
    if isinstance(reference, str):
        return _SCHEMES_IN_WORDS[reference]
    *others, last = dict.fromkeys(reference)
    return f"the mean of {', '.join(others)} and {last}" if others else last


def differ_in_electrodes(one: Reference, other: Reference) -> bool:
    """Whether two references list other electrodes, in whatever order and spelling. A scheme lists none."""

    def sites(reference: Reference) -> set[str]:
        return set() if isinstance(reference, str) else {contact_name(name) for name in reference}

    return sites(one) != sites(other)


def bipolar_pairs(ch_names: Sequence[str], literal: bool = False) -> list[tuple[int, int]]:
    """Neighbouring contacts of each depth electrode, known by names such as `EEG LAH1-Ref` and `POL LAH2`.

    If `literal`, as in models of format 1, their names must differ in the number alone.
    """
    contacts = {}
    for index, name in enumerate(ch_names):
        parts = re.fullmatch(r"(.*?)(\d+)(\D*)", name if literal else contact_name(name))
        if parts:
            shaft, digits, suffix = parts.groups()
            if not literal:
                shaft = shaft.strip(" _-")
            contacts[shaft, suffix, int(digits)] = index
    pairs = [
        (index, contacts[shaft, suffix, number + 1])
        for (shaft, suffix, number), index in contacts.items()
        if (shaft, suffix, number + 1) in contacts
    ]
    if not pairs:
        raise OrtdError(
            "A bipolar reference needs numbered neighbours such as LAH1 and LAH2, "
            f"but the usable channels are {listing(ch_names)}."
        )
    return pairs


class Montage:
    """Derives the decoder's channels, called `names`, from electrodes."""

    def __init__(self, reference: Reference, ch_names: Sequence[str], literal: bool = False) -> None:
        self._reference = reference
        self.names = tuple(ch_names)
        if reference == "bipolar":
            pairs = bipolar_pairs(ch_names, literal)
            self._first, self._second = np.array(pairs).T
            self.names = tuple(f"{ch_names[first]}-{ch_names[second]}" for first, second in pairs)
        if reference == "average" and len(ch_names) < 2:
            raise OrtdError(
                f"An average reference needs at least two usable channels, and has {listing(ch_names)}. "
                'Set signal.reference to "none".'
            )

    def derive(self, data: Array, good: Mask) -> Array:
        """Re-reference (..., electrodes, times). Only `good` electrodes enter an average."""
        if self._reference == "bipolar":
            return np.asarray(data[..., self._first, :] - data[..., self._second, :])
        if self._reference == "average":
            return np.asarray(data - data[..., good, :].mean(axis=-2, keepdims=True))
        return data

    def usable(self, good: Mask) -> Mask:
        """Which derived channels rest on good electrodes only."""
        if self._reference == "bipolar":
            return np.asarray(good[self._first] & good[self._second])
        if self._reference == "average" and good.sum() < 2:
            return np.zeros_like(good)
        return good
