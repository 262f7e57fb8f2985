"""Judging electrodes from a moment of raw signal. Unlike `quality`, this needs no calibration.

The limits are choices of ours.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.fft import rfft, rfftfreq

from ortd.core.datatypes import Array, Mask, Stream
from ortd.core.errors import listing

#: Mains hum with a larger peak amplitude than this is a fault.
MAINS_MICROVOLTS = 100.0
_MAINS_HZ = (50, 60)
#: The line is sought this near its frequency.
_LINE_WIDTH_HZ = 2.0
#: Its flanks reach this far from its frequency.
_FLANK_HZ = 8.0
#: It must have so many times the power density of its flanks.
_PROMINENCE = 10.0
#: No electrode on a living head has a smaller standard deviation.
_FLAT_MICROVOLTS = 0.3
#: A channel is saturated if it dwells on its extremes for more than this share of the time.
_RAILED_SHARE = 0.05
#: A quiet channel on a coarse converter also rests on its extremes, but they lie closer than this.
_LEAST_SWING_MICROVOLTS = 20.0
#: Nothing is judged from less signal than this, in seconds and in samples.
_LEAST_SECONDS = 0.5
_LEAST_SAMPLES = 8
#: Channels are judged in batches of about this many values, so that urgent work can come between them.
VALUES_PER_BATCH = 100_000
#: A message names at most this many channels.
_MOST_NAMED = 24

#: What to say of the channels that have each fault.
_ADVICE = {
    "missing": "Channels with NaN or infinite values: {}. Check the amplifier's program, or exclude them.",
    "flat": "Flat channels: {}. Check their leads, or exclude them. If all are flat, check signal.unit.",
    "saturated": "Saturated channels: {}. Check their contact and the amplifier's range, or exclude them.",
    "mains": f"Mains hum (50 or 60 Hz) above {MAINS_MICROVOLTS:g} µV on {{}}. Check their contact, the "
    "reference and the ground, and move power cables away.",
}
FAULTS = tuple(_ADVICE)


def spectrum(microvolts: Array, sfreq: float) -> tuple[Array, Array]:
    """Frequencies, and the density (channels, frequencies) in µV²/Hz of a signal (channels, times).

    This is the one-sided periodogram with a Hann taper w: 2 |FFT(w (x - mean x))|² / (sfreq Σw²).
    """
    taper = np.hanning(microvolts.shape[1])
    centred = microvolts - microvolts.mean(axis=1, keepdims=True)
    density = 2 * np.abs(rfft(centred * taper)) ** 2 / (sfreq * (taper**2).sum())
    return rfftfreq(len(taper), 1 / sfreq), density


def mains_amplitude(microvolts: Array, sfreq: float) -> Array:
    """The peak amplitude (channels,) in µV of a line at 50 or 60 Hz, or 0 where none stands out.

    A sine of amplitude A has the power P = A² / 2. So A = √(2P), with P the density integrated over the line.
    """
    frequencies, density = spectrum(microvolts, sfreq)
    amplitude = np.zeros(len(microvolts))
    for hertz in _MAINS_HZ:
        if hertz + _LINE_WIDTH_HZ > sfreq / 2:
            continue
        distance = np.abs(frequencies - hertz)
        line = density[:, distance <= _LINE_WIDTH_HZ]
        flanks = density[:, (distance > _LINE_WIDTH_HZ) & (distance <= _FLANK_HZ)]
        stands_out = line.mean(axis=1) > _PROMINENCE * np.median(flanks, axis=1)
        power = line.sum(axis=1) * frequencies[1]
        amplitude = np.maximum(amplitude, np.sqrt(2 * power) * stands_out)
    return amplitude


def _is_railed(microvolts: Array) -> Mask:
    """Whether each channel dwells on its extremes. A free signal only touches them."""
    low = microvolts.min(axis=1, keepdims=True)
    high = microvolts.max(axis=1, keepdims=True)
    extreme = (microvolts == low) | (microvolts == high)
    dwelling = extreme[:, 2:] & extreme[:, 1:-1] & extreme[:, :-2]
    swing = (high - low)[:, 0]
    return np.asarray((dwelling.mean(axis=1) > _RAILED_SHARE) & (swing > _LEAST_SWING_MICROVOLTS))


def _first_faults(microvolts: Array, sfreq: float) -> list[str]:
    """For each channel of a signal (channels, times), the first of FAULTS that it has, or an empty text."""
    with np.errstate(invalid="ignore", over="ignore"):
        is_missing = ~np.isfinite(microvolts).all(axis=1)
        is_flat = microvolts.std(axis=1) < _FLAT_MICROVOLTS
        is_saturated = _is_railed(microvolts)
        has_hum = mains_amplitude(microvolts, sfreq) > MAINS_MICROVOLTS
    return list(np.select([is_missing, is_flat, is_saturated, has_hum], FAULTS, "").tolist())


def find_faults(
    data: Array, stream: Stream, picks: Sequence[int], give_way: Callable[[], None] = lambda: None
) -> dict[str, str]:
    """The fault of each picked channel that has one, by name, from a second or two of signal.

    `data` (samples, channels) is in the stream's own numbers. `give_way` is called every few milliseconds,
    and may wait while there is more urgent work.
    """
    if len(data) < max(_LEAST_SAMPLES, _LEAST_SECONDS * stream.sfreq):
        return {}
    faults: dict[str, str] = {}
    scales = np.array(stream.scales)
    batch_size = max(1, VALUES_PER_BATCH // len(data))
    for first in range(0, len(picks), batch_size):
        give_way()
        batch = list(picks[first : first + batch_size])
        verdicts = _first_faults(data[:, batch].T * scales[batch, None], stream.sfreq)
        faults |= {
            stream.ch_names[index]: fault for index, fault in zip(batch, verdicts, strict=True) if fault
        }
    return faults


def fault_messages(faults: Mapping[str, str]) -> dict[str, str]:
    """For each of FAULTS, the sentences that name its channels, or nothing."""
    messages = {}
    for fault, advice in _ADVICE.items():
        names = [name for name, its_fault in faults.items() if its_fault == fault]
        messages[fault] = advice.format(listing(names, _MOST_NAMED)) if names else ""
    return messages
