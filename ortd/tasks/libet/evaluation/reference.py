"""Whether the reference could hide or invert the readiness potential.

That potential is broad, and largest at the vertex. A reference that shares it takes it from every channel.
"""

import re

import numpy as np

from ortd.core.channels import plain_name
from ortd.core.datatypes import Array
from ortd.core.scalp import is_scalp, site
from ortd.core.settings import Reference
from ortd.signal.reference import describe_reference
from ortd.tasks.libet.evaluation.epochs import TIMES, MovementEpochs

#: Cz and its neighbours, which caps often use as the reference.
_NEAR_THE_VERTEX = ("cz", "fcz", "cpz", "fz", "c1", "c2", "fc1", "fc2", "cp1", "cp2")
#: The channels were referred to their average if that has less than this share of the median one's size.
#: The average of n unrelated channels keeps 1/√n, which is 0.06 for 256.
_AVERAGE_SHARE = 0.03
#: A channel lies beside the reference if it has less than this share of the median channel's size.
_BESIDE_SHARE = 0.5
_AVERAGE = "can hide much of a readiness potential, and invert it at the edge of the cap."
_AT_THE_VERTEX = "A reference at or near Cz can hide a readiness potential, or invert it to positive."


def _second_site(name: str) -> str:
    """The site that a name such as `C3-Cz` gives as its reference, unless that is an ear or a mastoid."""
    *first, last = re.split("[-:]", plain_name(name))
    is_site = first and is_scalp([last]) and is_scalp(first[-1:]) and not re.fullmatch("[am][12]", last)
    return last if is_site else ""


def _size(epochs: Array) -> float:
    """The median SD of those epochs (trials, times) that have no gap, or NaN if all have one."""
    deviations = epochs.std(axis=1)
    whole = deviations[np.isfinite(deviations)]
    return float(np.median(whole)) if len(whole) else np.nan


def _of_electrodes(reference: tuple[str, ...]) -> str:
    """Subtracting these has undone the recording's own reference, so only they matter."""
    if is_scalp(reference) and any(site(name) in _NEAR_THE_VERTEX for name in reference):
        return f"signal.reference is {describe_reference(reference)}. {_AT_THE_VERTEX}"
    return ""


def reference_in_words(epochs: MovementEpochs, reference: Reference) -> str:
    """What the settings, the names or the signal show of such a reference, or nothing."""
    if not isinstance(reference, str):
        return _of_electrodes(reference)
    if reference == "average":
        return f"signal.reference is average, which {_AVERAGE}"
    second_sites = {_second_site(name) for name in epochs.names} - {""}
    if reference == "bipolar" or len(second_sites) > 1:
        return (
            "The reference is bipolar. That cancels what two electrodes share, as they do a readiness "
            "potential, and the sign of the rest depends on their order."
        )
    if second_sites.intersection(_NEAR_THE_VERTEX):
        return f"By the channels' names, the reference is {second_sites.pop().upper()}. {_AT_THE_VERTEX}"

    before = epochs.values[..., TIMES <= 0]
    sizes = np.array([_size(before[:, channel]) for channel in range(len(epochs.names))])
    usable = epochs.clean.any(axis=0)
    usual_size = np.median(sizes[usable])
    for included in (usable, sizes > 0):
        if included.any() and _size(before[:, included].mean(axis=1)) < _AVERAGE_SHARE * usual_size:
            return f"The channels sum to zero, so their reference is their average. That {_AVERAGE}"
    if not is_scalp(epochs.names):
        return ""
    sites = [site(name) for name in epochs.names]
    for name, place, size in zip(epochs.names, sites, sizes, strict=True):
        if place in _NEAR_THE_VERTEX and size < _BESIDE_SHARE * usual_size:
            how = f"has only {size / usual_size:.0%} of the median channel's signal" if size else "is flat"
            return f"{name} {how}, so the reference may be there or beside it. {_AT_THE_VERTEX}"
    if "cz" not in sites:
        return (
            f"Cz is not among the channels that are read. Unless it is marked as bad, it may have been the "
            f"reference. {_AT_THE_VERTEX}"
        )
    return ""
