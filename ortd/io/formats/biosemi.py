"""The flags in the Status channel of a BioSemi file, above its 16 trigger inputs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array

#: This bit is high where a new stretch of the recording begins, as after a pause.
_NEW_EPOCH_BIT = 16
#: This one is high while the common-mode electrode, CMS, is in range. Otherwise no channel holds signal.
_CMS_IN_RANGE_BIT = 20
#: A file in which that bit is low for this share of the time, or more, comes from a program that ignores it.
_MOST_OUT_OF_RANGE_SHARE = 0.5


class StatusFlags(NamedTuple):
    """The samples at which the recording `resumes`, and each (start, stop) with CMS `out_of_range`."""

    resumes: Array
    out_of_range: Array


def _runs(is_set: Array) -> Array:
    """The start and stop (runs, 2) of each run of true values."""
    return np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)


def status_flags(blocks: Iterable[Array]) -> StatusFlags:
    """Read the flags from the channel's stored integers, given in consecutive blocks."""
    top_bytes = np.concatenate([(block >> _NEW_EPOCH_BIT).astype(np.uint8) for block in blocks])
    resumes = _runs(top_bytes & 1 > 0)[:, 0]
    is_out = top_bytes & (1 << (_CMS_IN_RANGE_BIT - _NEW_EPOCH_BIT)) == 0
    is_kept = is_out.mean() < _MOST_OUT_OF_RANGE_SHARE
    return StatusFlags(resumes[resumes > 0], _runs(is_out & is_kept))
