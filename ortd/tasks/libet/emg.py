"""The onsets of movements, from an EMG channel or a bipolar pair. One reader serves files and live streams.

The channel is rid of mains hum, high-passed, and measured as its root mean square in bins of 20 ms. Each bin
is compared with the resting amplitude. The muscle stirs at twice that amplitude, and is clearly active at
five times. A burst is five clear bins, with no more than brief dips between them. Its onset is

    onset = (start of the first bin that stirred) − one bin − (time from stirring to the first clear bin)

A late onset would let the movement itself pass for its prediction, so this leans early.

The heartbeat shows in many EMG leads, and can be far larger than the muscle. It is told from a burst in two
ways. It sets the notches ringing, so a bin that is quiet without them is taken as quiet. And its power lies
below the high-pass, so a bin in which that is so counts as only half a clear one. A QRS complex lasts about
five bins, and is then too brief for a burst. A burst that begins during one is stamped early.
"""

import math

import numpy as np
from scipy.signal import butter, iirnotch, sosfilt, tf2sos

from ortd.core.channels import readings_of, require
from ortd.core.datatypes import Array, Chunk, Marker, Stream
from ortd.core.errors import OrtdError, listing
from ortd.signal.filters import BlockAverage, CausalFilter, Conditioner

EMG_ONSET = "emg_onset"
#: Most of a heartbeat's power lies below this, and most of a muscle's above.
_HIGH_PASS_HZ = 40.0
_HIGH_PASS_ORDER = 4
#: Mains hum would pass for the resting level. These are the first three harmonics of 50 Hz and of 60 Hz.
_MAINS_HZ = (50, 60, 100, 120, 150, 180)
_NOTCH_WIDTH_HZ = 4.0
_BIN_SECONDS = 0.02
#: A stream with a lower sampling rate, in hertz, is refused.
_LEAST_SFREQ = 125.0
#: A bin is clear above this multiple of the resting amplitude.
_CLEAR = 5.0
#: A bin stirs above this multiple of the resting amplitude.
_STIRRING = 2.0
#: A burst has this many clear bins.
_CLEAR_BINS = 5
#: A burst may dip below stirring for this many bins in a row.
_DIP_BINS = 2
#: A burst is taken to have risen before it stirred, for as long as it then took to become clear, up to this.
_LONGEST_RISE = 0.2
#: A movement is over once there has been no clear activity for this long.
_REST_SECONDS = 1.0
#: The resting amplitude begins as the median of the bins in this time.
_SETTLING_SECONDS = 1.0
#: After that it creeps toward each new bin, by this share of itself.
_CREEP = 0.005
#: A bin whose amplitude is below this comes from a dead lead.
_DEAD_AMPLITUDE = 1e-30
#: A bin that stirs is looked at again, with so many seconds of the signal before it.
_RECENT_SECONDS = 0.7
#: Hum of 50 Hz and of 60 Hz both repeat after each of these times, so subtracting that earlier signal
#: cancels it.
_HUM_REPEATS_SECONDS = (0.1, 0.2, 0.3, 0.4, 0.5)
#: A bin holds only the notches' ringing if, without them, it has less than this share of its amplitude.
_RINGING_SHARE = 0.4
#: The band of the QRS complex. Its lower edge leaves out the sway of a moving lead.
_QRS_HZ = (10.0, 30.0)
#: A bin may be a heartbeat's if, in it or in the bins just before, that band is so many times as large.
_QRS_RATIO = 3.0
_QRS_BINS = 3


def _muscle_picks(stream: Stream, channel: str) -> list[int]:
    """Where the EMG channel is, or the two of a pair. Refuses a stream in which no onset could be found."""
    readings = readings_of(channel, stream.ch_names)
    if not readings:
        try:
            require([channel], stream.ch_names, "libet.emg")
        except OrtdError as error:
            raise OrtdError(f"{error} Name one, or two different ones joined by a hyphen.") from None
    if len(readings) > 1:
        pairs = (f"{stream.ch_names[first]} less {stream.ch_names[second]}" for first, second in readings)
        raise OrtdError(
            f"libet.emg = {channel} could be more than one pair: {listing(pairs)}. Put spaces around the "
            "hyphen that joins the two."
        )
    if stream.sfreq < _LEAST_SFREQ:
        raise OrtdError(
            f"EMG onsets need {_LEAST_SFREQ:g} Hz or more; {stream.name} has {stream.sfreq:g} Hz."
        )
    return list(readings[0])


def _high_pass(sfreq: float) -> Array:
    return np.asarray(butter(_HIGH_PASS_ORDER, _HIGH_PASS_HZ, "highpass", fs=sfreq, output="sos"))


def _muscle_filter(sfreq: float) -> Array:
    """The high-pass and the notches, as second-order sections (sections, 6)."""
    notches = [
        tf2sos(*iirnotch(hertz, hertz / _NOTCH_WIDTH_HZ, sfreq)) for hertz in _MAINS_HZ if hertz < sfreq / 2
    ]
    return np.vstack([_high_pass(sfreq), *notches])


class _HeartbeatTest:
    """Looks again at a bin that stirs. Each method takes the `recent` samples (times,), which end with it."""

    def __init__(self, sfreq: float, samples_a_bin: int) -> None:
        self._samples_a_bin = samples_a_bin
        self._high_pass = _high_pass(sfreq)
        self._qrs_band = butter(2, _QRS_HZ, "bandpass", fs=sfreq, output="sos")
        # The two lags that are nearest to whole samples. A heartbeat's echo cannot be in both at once.
        lags = [seconds * sfreq for seconds in _HUM_REPEATS_SECONDS]
        self._lags = [round(lag) for lag in sorted(lags, key=lambda lag: round(abs(lag - round(lag)), 6))[:2]]

    def without_ringing(self, recent: Array, amplitude: float) -> float:
        """The bin's amplitude, or the far smaller one that it has when hum is dealt with by no notch."""
        fast = sosfilt(self._high_pass, recent - recent[0])
        size = self._samples_a_bin
        versions = [fast[-size:], *(fast[-size:] - fast[-size - lag : -lag] for lag in self._lags)]
        least = math.sqrt(np.square(versions).mean(axis=1).min())
        return least if least < _RINGING_SHARE * amplitude else amplitude

    def is_mostly_slow(self, recent: Array, amplitude: float) -> bool:
        slow = sosfilt(self._qrs_band, recent - recent[0])[-_QRS_BINS * self._samples_a_bin :]
        powers = np.square(slow).reshape(_QRS_BINS, -1).mean(axis=1)
        return math.sqrt(powers.max()) > _QRS_RATIO * amplitude


class MuscleReader:
    """Is called with each chunk of a stream, and returns a marker for each burst that it completes.

    An onset is known 100 ms or more after it happened, and its marker is stamped back at that time. `delay`
    is `signal.delay`, in seconds, which is taken off as well.
    """

    def __init__(self, stream: Stream, channel: str, delay: float) -> None:
        self._picks = _muscle_picks(stream, channel)
        #: Turns a pair's second electrode into the numbers of its first.
        self._gain = stream.scales[self._picks[-1]] / stream.scales[self._picks[0]]
        self._delay = delay
        samples_a_bin = round(_BIN_SECONDS * stream.sfreq)
        self._bin_seconds = samples_a_bin / stream.sfreq
        self._condition = Conditioner(1)
        self._filter = CausalFilter(_muscle_filter(stream.sfreq), 1)
        self._average = BlockAverage(samples_a_bin)
        self._heartbeat = _HeartbeatTest(stream.sfreq, samples_a_bin)
        #: The last samples before the next chunk.
        self._recent = np.zeros(round(_RECENT_SECONDS * stream.sfreq))

        self._first_amplitudes: list[float] = []
        #: The resting amplitude, which is NaN until it has settled.
        self._resting = math.nan
        #: The end of the bin in which the latest activity first stirred.
        self._stirred_at = -math.inf
        #: How long that activity then took to become clear.
        self._rise_seconds = 0.0
        #: How many clear bins that activity has had. One that may be a heartbeat's counts as a half.
        self._n_clear = 0.0
        #: How many bins in a row have not stirred.
        self._n_calm = _DIP_BINS + 1
        #: The end of the last clear bin of a burst.
        self._last_clear_at = -math.inf
        self._is_moving = False

    @np.errstate(invalid="ignore", over="ignore")
    def _voltage(self, chunk: Chunk) -> Array:
        """The channel, or the pair's difference (samples, 1)."""
        leads: Array = chunk.data[:, self._picks].astype(np.float64)
        return leads if len(self._picks) == 1 else leads[:, :1] - self._gain * leads[:, 1:]

    def __call__(self, chunk: Chunk) -> list[Marker]:
        values, _, _ = self._condition(self._voltage(chunk))
        powers, last_samples = self._average(self._filter(values) ** 2)
        ends = chunk.stamps[last_samples].tolist()
        amplitudes = np.sqrt(powers[:, 0]).tolist()
        onsets = []
        n_recent = len(self._recent)
        signal = np.concatenate([self._recent, values[:, 0]])
        self._recent = signal[-n_recent:]
        stops = np.arange(1, len(values) + 1)[last_samples].tolist()
        for end, amplitude, stop in zip(ends, amplitudes, stops, strict=True):
            if self._confirms_movement(end, amplitude, signal[stop : stop + n_recent]):
                time = self._stirred_at - self._rise_seconds - 2 * self._bin_seconds - self._delay
                onsets.append(Marker(time, EMG_ONSET))
        return onsets

    def _confirms_movement(self, end: float, amplitude: float, recent: Array) -> bool:
        """Take in the bin that ends at this time, and say whether it makes a new movement certain."""
        # A dead lead must not become the measure of rest.
        if amplitude < _DEAD_AMPLITUDE or not math.isfinite(end):
            return False
        if math.isnan(self._resting):
            self._settle(amplitude)
            return False
        if amplitude > _STIRRING * self._resting:
            amplitude = self._heartbeat.without_ringing(recent, amplitude)
        ratio = amplitude / self._resting
        self._follow_rest(ratio)
        self._follow_stirring(end, ratio)
        if abs(end - self._last_clear_at) > _REST_SECONDS:
            self._is_moving = False
        if ratio <= _CLEAR:
            return False
        is_in_doubt = self._n_clear < _CLEAR_BINS and self._heartbeat.is_mostly_slow(recent, amplitude)
        return self._count_clear_bin(end, 0.5 if is_in_doubt else 1.0)

    def _settle(self, amplitude: float) -> None:
        self._first_amplitudes.append(amplitude)
        if len(self._first_amplitudes) * self._bin_seconds >= _SETTLING_SECONDS:
            self._resting = float(np.median(self._first_amplitudes))

    def _follow_rest(self, ratio: float) -> None:
        if ratio > _STIRRING:
            self._resting *= 1 + _CREEP / 4  # More slowly, so that a movement hardly lifts it.
        elif ratio > 1:
            self._resting *= 1 + _CREEP
        else:
            self._resting *= 1 - _CREEP

    def _follow_stirring(self, end: float, ratio: float) -> None:
        if ratio > _STIRRING:
            if self._n_calm > _DIP_BINS:  # This is new activity, and not the end of a dip.
                self._stirred_at = end
                self._n_clear = 0
            self._n_calm = 0
        else:
            self._n_calm += 1

    def _count_clear_bin(self, end: float, weight: float) -> bool:
        """Returns whether this bin completes a burst that follows a rest."""
        if not self._n_clear:
            self._rise_seconds = min(end - self._stirred_at, _LONGEST_RISE)
        self._n_clear += weight
        if self._n_clear < _CLEAR_BINS:
            return False
        was_moving = self._is_moving
        self._is_moving = True
        self._last_clear_at = end
        return not was_moving
