"""Scalp electrodes, known by their names."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from ortd.core.channels import plain_name, site_name
from ortd.core.datatypes import Array

#: Four sites of the 10-20 system go by other names in the 10-10 and 10-5 systems.
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
#: The names of sites on the scalp, in lower case.
_SITE = re.compile(
    r"(n|fp|af|f|fc|c|cp|p|po|o|i)z|(fp|o|i|a|m)[12]|(fc|c|cp)[1-6]h?|(ft|t|tp)([7-9]|10)h?"
    r"|(af|f|p|po|afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi)([1-9]h?|10h?|z)"
)
#: The frontal sites that eye movements reach most, and the EOG, with any prefix and any reference.
_NEAR_THE_EYES = re.compile(r"(.*[ -])?(fp[z12]|af[z\d]+|f(7|8|9|10)|ft(9|10)|nz|.*eog.*)(\.*-.*)?")
#: A montage is on the scalp if at least this share of its names are sites. Depth electrodes are often
#: lettered, so that a few of their contacts are called C3 or F4 too.
_LEAST_SHARE = 0.75
#: Each eye lies about this far below Fp1 or Fp2.
_EYES_BELOW_FP_METRES = 0.035
#: A pattern is taken for the eyes' if it correlates so well with their field, over at least so many sites.
#: These are choices of ours. A potential that is centred on Cz correlates by 0.7 at most.
_LEAST_CORRELATION_WITH_THE_EYES = 0.8
_LEAST_SITES_FOR_A_PATTERN = 5
#: The centre of the head in MNE's head coordinates, in metres.
_CENTRE_OF_THE_HEAD = (0.0, 0.0, 0.04)
#: An electrode stands for a site if it lies within this angle of it, seen from there. That is about 3 cm.
_NEAR_DEGREES = 18.0


def site(name: str) -> str:
    """The 10-5 name, in lower case, however the channel spells it."""
    return _OLD_NAMES.get(site_name(name), site_name(name))


def is_scalp(ch_names: Sequence[str]) -> bool:
    """Whether these channels are, by their names, a montage on the scalp."""
    n_sites = sum(1 for name in ch_names if _SITE.fullmatch(site(name)))
    return n_sites >= _LEAST_SHARE * max(len(ch_names), 1)


def common_spelling(*montages: Sequence[str]) -> Callable[[str], str]:
    """A function that gives each electrode one name, however these montages spell it.

    On the scalp T3 is the old name of T7, but on a depth electrode they are two contacts.
    """
    return site if any(map(is_scalp, montages)) else site_name


@cache
def standard_positions(in_head_coordinates: bool = False) -> dict[str, Array]:
    """MNE's position (3,) of each 10-5 site, by its name in lower case. In metres, with x to the right.

    Head coordinates are those of a recording's electrodes, with the ears and the nasion at a height of zero.
    """
    import mne  # It takes a second, and most uses never need it.

    kind = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    montage = mne.channels.make_standard_montage(kind)
    if in_head_coordinates:
        montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return {name.casefold(): place for name, place in montage.get_positions()["ch_pos"].items()}


def electrodes_at(sites: Sequence[str], places: Mapping[str, Sequence[float]]) -> dict[str, str]:
    """For each site that has one near it, the nearest electrode. Their `places` are in head coordinates."""

    def directions(points: Sequence[Sequence[float] | Array]) -> Array:
        from_the_centre = np.array(points) - _CENTRE_OF_THE_HEAD
        return np.asarray(from_the_centre / np.linalg.norm(from_the_centre, axis=1, keepdims=True))

    standard = standard_positions(in_head_coordinates=True)
    cosines = directions([standard[site] for site in sites]) @ directions(list(places.values())).T
    names = list(places)
    return {
        site: names[of_site.argmax()]
        for site, of_site in zip(sites, cosines, strict=True)
        if of_site.max() > np.cos(np.radians(_NEAR_DEGREES))
    }


def positions(ch_names: Sequence[str]) -> Array:
    """The channels' positions (channels, 3) in metres, and NaN for a name that is no standard site."""
    return np.array([standard_positions().get(site(name), np.full(3, np.nan)) for name in ch_names])


def is_near_the_eyes(name: str) -> bool:
    return bool(_NEAR_THE_EYES.fullmatch(plain_name(name)))


def falls_off_from_the_eyes(pattern: Mapping[str, float]) -> bool | None:
    """Whether a voltage at each electrode could come from a blink or from vertical gaze.

    The eyes are two dipoles, so their field falls with the square of the distance d from each:

        field = 1 / d_left² + 1 / d_right²

    The pattern is compared with that by its correlation, which no choice of reference changes. With too few
    known sites to tell, the answer is None.
    """
    places = positions(list(pattern))
    is_known = np.isfinite(places).all(axis=1)
    values = np.array(list(pattern.values()))[is_known]
    if len(values) < _LEAST_SITES_FOR_A_PATTERN or not np.ptp(values):
        return None
    eyes = positions(["Fp1", "Fp2"]) - [0, 0, _EYES_BELOW_FP_METRES]
    squared_distances = ((places[is_known, None] - eyes) ** 2).sum(axis=2)
    field = (1 / squared_distances).sum(axis=1)
    return bool(abs(np.corrcoef(values, field)[0, 1]) >= _LEAST_CORRELATION_WITH_THE_EYES)
