"""A simulated subject who wears a cap of scalp electrodes. The sizes and places are choices of ours."""

import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError
from ortd.core.scalp import positions

#: A smaller cap has the first of these sites: the motor strip, then the 10-20 system, then the 10-10.
_SITES = (
    "C3", "C4", "Cz", "Fz", "Pz", "F3", "F4", "P3", "P4", "T7", "T8", "O1", "O2", "F7", "F8", "P7", "P8",
    "Fp1", "Fp2", "Oz", "FC1", "FC2", "CP1", "CP2", "FC5", "FC6", "CP5", "CP6", "AF3", "AF4", "PO3", "PO4",
    "C1", "C2", "FC3", "FC4", "CP3", "CP4", "C5", "C6", "FCz", "CPz", "F1", "F2", "P1", "P2", "F5", "F6",
    "P5", "P6", "FT7", "FT8", "TP7", "TP8", "AF7", "AF8", "PO7", "PO8", "AFz", "POz", "Fpz", "Iz", "P9",
    "P10",
)  # fmt: skip
#: C3 and C4 are the least that shows a lateralised potential.
_LEAST_SITES = 2
#: The standard deviation, in metres, of a hand area's potential over the scalp.
_SPREAD = 0.04
#: The standard deviation, in metres along each axis, of a subject's hand areas around C3 and C4.
_DISPLACEMENT = 0.007


def cap_sites(count: int) -> tuple[str, ...]:
    """So many sites, from the front of the head to its back."""
    if not _LEAST_SITES <= count <= len(_SITES):
        raise OrtdError(
            f"The simulated cap has {_LEAST_SITES} to {len(_SITES)} electrodes, and --channels is {count}."
        )
    sites = _SITES[:count]
    to_nose = positions(sites)[:, 1]
    return tuple(sites[index] for index in np.argsort(-to_nose))


def hand_patterns(sites: tuple[str, ...], anatomy: np.random.Generator) -> Array:
    """How the left and the right hand show at the sites (2, sites): negative, over the opposite hemisphere.

    At a distance d from the hand's area, the pattern is −exp(−d² / 2 spread²).
    """
    areas = positions(["C4", "C3"]) + anatomy.normal(0, _DISPLACEMENT, (2, 3))
    distances = np.linalg.norm(positions(sites) - areas[:, None], axis=2)
    return np.asarray(-np.exp(-((distances / _SPREAD) ** 2) / 2))
