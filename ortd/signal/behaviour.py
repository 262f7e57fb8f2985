"""What a stretch of raw signal shows of its source: a wrong unit, and channels that are no electrodes.

Each channel is measured in short windows, and its median over them counts, so that a jolt changes nothing.
Sizes and slopes come from the spectrum below the mains, so that neither hum nor an offset does. The limits
are choices of ours, well outside what the electrodes of one real recording span.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from ortd.core.channels import NEURAL_TYPES, contact_name
from ortd.core.datatypes import Array, Mask, Stream
from ortd.core.errors import listing
from ortd.core.scalp import is_scalp
from ortd.signal.health import VALUES_PER_BATCH, spectrum

#: Windows last this long, and none that is shorter than the second is measured.
WINDOW_SECONDS = 2.0
_LEAST_SECONDS = 0.5
#: A signal that is sampled more slowly than this has no fast band.
_LEAST_SFREQ = 50.0
_SLOW_HZ = (1.0, 4.0)
_FAST_HZ = (20.0, 40.0)
#: The typical electrode's size lies between these, in microvolts. Scalp EEG has about 10 and intracranial
#: signal about 100, so a unit that is wrong by a factor of 1,000 falls outside.
_PLAUSIBLE_MICROVOLTS = (0.2, 1500.0)
#: An electrode seldom has less than this.
_LEAST_USUAL_MICROVOLTS = 2.0
#: A counter rises by the same step, to within this share of it, on nearly all samples.
_STEP_TOLERANCE = 0.01
_NEARLY_ALL = 0.9
#: Electrodes are sought as the largest group of channels whose sizes lie within this factor of one of them.
_ALIKE_FACTOR = 3.0
_LEAST_ELECTRODES = 3
#: A channel is unlike them if it is this many times smaller or larger. A loose electrode is large too.
_SMALLER_FACTOR = 10.0
_LARGER_FACTOR = 30.0
#: Or if its spectrum falls this many times more steeply, as that of a breathing belt does.
_STEEPER_FACTOR = 300.0
#: Or if its spectrum does not fall at all, while theirs falls at least this much.
_NO_FALL = 1.5
_LEAST_FALL = 10.0
#: A name that only gives a channel's position, such as `ch9`, `Channel 9` or `EEG 009`.
_NUMBERED = re.compile(r"((exg )?(ch|chan|channel|kanal|canal|eeg|in|input)[ _.#-]*)?\d+")
#: EGI's nets have E1, E2 and so on. BioSemi's caps have banks of 32, from A1 on.
_EGI_ELECTRODE = re.compile(r"e\d+")
_BIOSEMI_BANKS = {f"{bank}{number}" for bank in "ab" for number in range(1, 33)}
_MOST_NAMED = 12

#: What is said of a channel that keeps one value. No decoder reads such a one, since it counts as flat.
CONSTANT = "constant"


class ChannelBehaviour(NamedTuple):
    """Each is (channels,), and NaN for a channel that never varied.

    `size` is the root mean square from 1 to 40 Hz, in microvolts. `fall` is the power density at 1 to 4 Hz
    over that at 20 to 40 Hz: about 1 for white noise, and 10 to 1,000 for a brain. `counting` and `resting`
    are the shares of the steps between samples that equal the usual step, and that are zero.
    """

    size: Array
    fall: Array
    counting: Array
    resting: Array


@np.errstate(all="ignore")
def _measure_batch(values: Array, sfreq: float) -> Array:
    """The rows of a `ChannelBehaviour` (4, channels), from one window (channels, times) in microvolts."""
    steps = np.diff(values)
    usual_step = np.median(steps, axis=1, keepdims=True)
    counting = ((np.abs(steps - usual_step) <= _STEP_TOLERANCE * usual_step) & (steps > 0)).mean(axis=1)
    # A clock's readings jitter, but always rise.
    counting = np.where((steps > 0).all(axis=1), 1.0, counting)

    time = np.linspace(-1, 1, values.shape[1])
    centred = values - values.mean(axis=1, keepdims=True)
    frequencies, density = spectrum(centred - np.outer(centred @ time / (time @ time), time), sfreq)

    def band(low: float, high: float) -> Array:
        return density[:, (low <= frequencies) & (frequencies <= high)]

    size = np.sqrt(band(_SLOW_HZ[0], _FAST_HZ[1]).sum(axis=1) * frequencies[1])
    fall = band(*_SLOW_HZ).mean(axis=1) / band(*_FAST_HZ).mean(axis=1)
    measures = np.array([size, fall, counting, (steps == 0).mean(axis=1)])
    return np.where(steps.any(axis=1) & np.isfinite(size), measures, np.nan)


def measure_window(data: Array, stream: Stream, give_way: Callable[[], None] = lambda: None) -> Array | None:
    """One window's measures (4, channels), or None if it is too short or too slowly sampled to judge.

    `data` (samples, channels) is in the stream's own numbers. `give_way` is as in `find_faults`.
    """
    if stream.sfreq < _LEAST_SFREQ or len(data) < _LEAST_SECONDS * stream.sfreq:
        return None
    scales = np.array(stream.scales)[:, None]
    batch_size = max(1, VALUES_PER_BATCH // len(data))
    measures = []
    for first in range(0, len(scales), batch_size):
        give_way()
        batch = slice(first, first + batch_size)
        measures.append(_measure_batch(data[:, batch].T * scales[batch], stream.sfreq))
    return np.hstack(measures)


def over_windows(windows: Iterable[Array | None]) -> ChannelBehaviour | None:
    """The medians of what `measure_window` gave, or None if it gave nothing."""
    measured = [window for window in windows if window is not None]
    if not measured:
        return None
    # NaN sorts last, so this is the middle one of the windows in which each channel varied.
    middle = np.count_nonzero(~np.isnan(measured), axis=0) // 2
    return ChannelBehaviour(*np.take_along_axis(np.sort(measured, axis=0), middle[None], axis=0)[0])


def _is_neural(stream: Stream) -> Mask:
    kinds = zip(stream.ch_names, stream.ch_types, strict=True)
    return np.array([kind in NEURAL_TYPES and name not in stream.bads for name, kind in kinds])


def is_on_a_cap(name: str) -> bool:
    """Whether a name is a site on the scalp, or begins with one, as do Libet's C3' and the pair C3-P3."""
    return is_scalp([name]) or is_scalp(re.split(r"[\W_]", contact_name(name))[:1])


def has_a_cap(stream: Stream) -> bool:
    """Whether most of the channels that pass for electrodes are named after sites on the scalp."""
    electrodes = list(compress(stream.ch_names, _is_neural(stream)))
    return 2 * sum(map(is_on_a_cap, electrodes)) > len(electrodes)


def is_a_numbered_cap(ch_names: Sequence[str]) -> bool:
    """Whether most of these electrodes seem to be on the scalp, under names that do not say where."""
    names = [contact_name(name) for name in ch_names]
    n_numbered = sum(bool(_NUMBERED.fullmatch(name) or _EGI_ELECTRODE.fullmatch(name)) for name in names)
    return 2 * n_numbered > len(names) or 2 * len(_BIOSEMI_BANKS.intersection(names)) > len(_BIOSEMI_BANKS)


@lru_cache(maxsize=8)
def _is_unnamed(stream: Stream) -> Mask:
    """Which channels pass for electrodes with a name that does not say so: a number, or no site on a cap."""
    is_neural = _is_neural(stream)
    if has_a_cap(stream):
        return np.asarray(is_neural & [not is_on_a_cap(name) for name in stream.ch_names])
    is_numbered = [bool(_NUMBERED.fullmatch(contact_name(name))) for name in stream.ch_names]
    return np.asarray(is_neural & is_numbered)


def has_unnamed_channels(stream: Stream) -> bool:
    return bool(_is_unnamed(stream).any())


def _could_be_electrode(behaviour: ChannelBehaviour, stream: Stream) -> Mask:
    is_free = (behaviour.counting < _NEARLY_ALL) & (behaviour.resting < _NEARLY_ALL)
    return np.asarray(_is_neural(stream) & is_free & (behaviour.size > 0))


def _electrodes(behaviour: ChannelBehaviour, stream: Stream) -> Mask:
    """The channels that are taken to be electrodes: the named ones, or else the largest group that is alike.

    A group of a size that brains give counts double. Of equal groups the first wins, since senders put their
    electrodes first.
    """
    candidates = _could_be_electrode(behaviour, stream)
    named = candidates & ~_is_unnamed(stream)
    if named.sum() >= _LEAST_ELECTRODES or not candidates.any():
        return np.asarray(named)
    sizes = behaviour.size[candidates]
    ordered = np.sort(sizes)
    n_alike = ordered.searchsorted(sizes * _ALIKE_FACTOR) - ordered.searchsorted(sizes / _ALIKE_FACTOR)
    is_brain_sized = (sizes > _LEAST_USUAL_MICROVOLTS) & (sizes < _PLAUSIBLE_MICROVOLTS[1])
    centre = sizes[np.argmax(n_alike * np.where(is_brain_sized, 2, 1))]
    is_alike = (centre / _ALIKE_FACTOR <= behaviour.size) & (behaviour.size < centre * _ALIKE_FACTOR)
    return np.asarray(candidates & is_alike)


def unlike_electrodes(behaviour: ChannelBehaviour, stream: Stream) -> dict[str, str]:
    """The unnamed channels that behave as no electrode does, each with what it does instead."""
    electrodes = _electrodes(behaviour, stream)
    if not electrodes.any():
        return {}
    usual_size, usual_fall = np.median(behaviour.size[electrodes]), np.median(behaviour.fall[electrodes])
    signs = {
        CONSTANT: ~(behaviour.resting < _NEARLY_ALL),
        "a counter": behaviour.counting >= _NEARLY_ALL,
    }
    if electrodes.sum() >= _LEAST_ELECTRODES:
        signs |= {
            "far smaller": behaviour.size < usual_size / _SMALLER_FACTOR,
            "far larger": behaviour.size > usual_size * _LARGER_FACTOR,
            "far smoother": behaviour.fall > usual_fall * _STEEPER_FACTOR,
            "without slow waves": (behaviour.fall < _NO_FALL) & (usual_fall > _LEAST_FALL),
        }
    first_signs = np.select(list(signs.values()), list(signs), "").tolist()
    channels = zip(stream.ch_names, first_signs, _is_unnamed(stream), strict=True)
    return {name: sign for name, sign, is_unnamed in channels if sign and is_unnamed}


def in_words(unlike: Mapping[str, str]) -> str:
    """A list of the channels, each with what it does."""
    return listing((f"{name} ({sign})" for name, sign in unlike.items()), _MOST_NAMED)


def doubt_about(unlike: Mapping[str, str], names_read: Sequence[str]) -> str:
    """What to say if any of the channels that are read behaves as no electrode does, or nothing."""
    read = {name: sign for name, sign in unlike.items() if name in names_read and sign != CONSTANT}
    if not read:
        return ""
    return (
        f"These channels are read as electrodes, but behave unlike the others: {in_words(read)}. They may be "
        "motion sensors or other inputs, which can tell the answer without the brain. Label them at their "
        "source, or name them in signal.exclude."
    )


def unit_problem(behaviour: ChannelBehaviour, stream: Stream) -> str:
    """What to say if the electrodes' size suggests that their unit is wrong, or nothing."""
    electrodes = _electrodes(behaviour, stream)
    if not electrodes.any():
        return ""
    size = float(np.median(behaviour.size[electrodes]))
    least, most = _PLAUSIBLE_MICROVOLTS
    if least <= size <= most:
        return ""
    return (
        f"Implausible amplitude: the typical electrode has {size:.2g} µV between {_SLOW_HZ[0]:g} and "
        f"{_FAST_HZ[1]:g} Hz, where a brain gives about 10 on the scalp and 100 inside the skull. The unit "
        "or the scale is probably wrong, and with it every figure in µV. Give the true one in signal.unit."
    )
