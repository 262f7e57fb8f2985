"""The only uses of MNE-Python's private parts, for which it has no public counterpart.

Any release of MNE may change them. So none is touched on import, and each use is guarded: a change costs one
format a clear message, and nothing else suffers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError, brief

#: The newest release of MNE with which these uses are known to work.
_KNOWN_TO_WORK = "1.13"
#: How a private part shows that it has been renamed or reshaped.
_SIGNS_OF_CHANGE = (AttributeError, LookupError, NotImplementedError, TypeError)

#: Gives the samples (channels, samples) from a first one up to, but not including, a last one.
ReadSamples = Callable[[int, int], Array]


@contextmanager
def guarded(work: str, way_round: str) -> Iterator[None]:
    """Explain the failure of some `work` that rests on MNE's private parts."""
    try:
        yield
    except _SIGNS_OF_CHANGE as error:
        raise OrtdError(
            f"ortd cannot {work} with MNE-Python {mne.__version__} ({brief(error)}). "
            f'{way_round}, or go back to an earlier MNE with: pip install "mne=={_KNOWN_TO_WORK}.*"'
        ) from error


def stated_units(raw: Any) -> Sequence[str] | None:
    """Each channel's unit as its file spells it, or None if this MNE does not keep those."""
    units = getattr(raw, "_orig_units", None)
    if not isinstance(units, dict):
        return None
    return [units.get(name, "") for name in raw.ch_names]


def rate_of_events(epochs: Any) -> float:
    """The rate at which the events' samples are counted. Decimating or resampling does not change it."""
    return float(np.ravel(getattr(epochs, "_raw_sfreq", None) or epochs.info["sfreq"])[0])


def lower_gdf_rate(raw: Any, fastest: int, kept: int) -> None:
    """Have MNE read a GDF file at the rate of the channels that are left in `raw`.

    MNE has taken its rate from the fastest channel, although that has been dropped since. Both rates are
    given in samples per record.
    """
    n_samples = raw.n_times // fastest * kept
    extras = raw._raw_extras[0]
    if extras["max_samp"] != fastest:
        raise LookupError("its record of the rate has another meaning")
    with raw.info._unlock():
        raw.info["sfreq"] = raw.info["sfreq"] * kept / fastest
    extras.update(max_samp=kept, nsamples=n_samples)
    raw._last_samps[0] = n_samples - 1
    if raw.n_times != n_samples:
        raise LookupError("its record of the length has another meaning")


class _StreamedRaw(mne.io.BaseRaw):  # type: ignore[misc]
    def _read_segment_file(self, data: Array, idx: Any, fi: int, start: int, stop: int, *_: Any) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop)[idx]


def streamed_raw(info: Any, n_samples: int, read: ReadSamples) -> Any:
    """A Raw that asks for its samples when it needs them, so that it is saved in little memory."""
    return _StreamedRaw(info, last_samps=[n_samples - 1], raw_extras=[{"read": read}], buffer_size_sec=1.0)
