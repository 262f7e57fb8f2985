"""Whether recordings of scalp EEG are more unlike than one person's are.

Two things are compared, from the cross-spectra of each recording's first two minutes:

- The rhythms: the log spectrum, less the straight line over log frequency that fits it best. That leaves the
  peaks, and not the gain or the slope of the background.
- The spatial pattern: the partial correlations between the electrodes in four bands,
  r_ij = -P_ij / sqrt(P_ii P_jj), where P is the inverse of their covariance.

A new placement of the cap changes the pattern, and drowsiness or a filter changes the rhythms. So recordings
count as unlike only if both differ. Each distance is estimated without the bias that noise gives it, from the
halves of recordings a and b: d² = mean((a₁ - b₁)(a₂ - b₂)). It must exceed both a fixed threshold and the
spread between each recording's own halves.

`python -m tools.different_people` measures how often this is right.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ortd.core.datatypes import Array
from ortd.core.scalp import site
from ortd.io.recording import Epochs, Recording
from ortd.io.survey import windows_of

#: Two recordings are unlike if their rhythms differ by so many dB, and their partial correlations by so much.
RHYTHMS_DB = 1.0
PATTERN = 0.12
#: Among n electrodes, if that is fewer than these, each weighs more, and `PATTERN` grows by sqrt(this / n).
_FULL_PATTERN_ELECTRODES = 20

#: The frequencies in Hz, which lie above the eyes' and below most of the muscles', and where bands begin.
_FREQUENCIES = np.arange(4, 31)
_BANDS_BEGIN = np.searchsorted(_FREQUENCIES, (4, 8, 13, 20))
_LEAST_SFREQ = 80
#: A recording is read in windows of 1 s: at most so many, or fewer if they hold so many values.
_MOST_WINDOWS = 120
_MOST_VALUES = 20_000_000
_LEAST_WINDOWS = 40
#: This share of the windows is kept. The strongest, which hold the artefacts, are not.
_KEPT_SHARE = 0.8
#: Among more recordings or electrodes than these, an evenly spread choice is compared.
_MOST_RECORDINGS = 24
_MOST_ELECTRODES = 24
_LEAST_ELECTRODES = 8
#: An electrode is taken for bad in one of two recordings if its power changes by so many dB more than most.
_BAD_ELECTRODE_DB = 7.0
#: This share of the mean variance is added to each electrode's, so that the covariance has an inverse.
_SHRINKAGE = 0.05


class CrossSpectra(NamedTuple):
    """The real cross-spectra (2, frequencies, electrodes, electrodes) of a recording's two halves."""

    sites: list[str]
    halves: Array

    def of(self, sites: Sequence[str]) -> Array:
        rows = [self.sites.index(name) for name in sites]
        return self.halves[:, :, rows][:, :, :, rows]


class Difference(NamedTuple):
    """How far two recordings differ. They are unlike if `score` exceeds 1."""

    score: float = 0.0
    rhythms_db: float = 0.0
    pattern: float = 0.0


class Unlike(NamedTuple):
    """The recordings' numbers in groups that are unlike each other, and the median difference between."""

    groups: list[list[int]]
    difference: Difference


def _evenly(n_items: int, most: int) -> list[int]:
    return [round(place) for place in np.linspace(0, n_items - 1, min(n_items, most))]


def _electrodes(source: Recording | Epochs) -> dict[str, int]:
    """The column of each good EEG electrode, by its site."""
    stream = source.stream
    channels = enumerate(zip(stream.ch_names, stream.ch_types, strict=True))
    return {
        site(name): index for index, (name, kind) in channels if kind == "eeg" and name not in stream.bads
    }


def _shared_sites(sources: Sequence[Recording | Epochs]) -> list[str]:
    """An evenly spread choice of the sites that more than half of the recordings have."""
    counts = Counter(name for source in sources for name in _electrodes(source))
    shared = [name for name, count in counts.items() if 2 * count > len(sources)]
    return [shared[index] for index in _evenly(len(shared), _MOST_ELECTRODES)]


def _fourier_coefficients(source: Recording | Epochs, columns: list[int]) -> Array:
    """Those of Hann windows of 1 s (windows, frequencies, electrodes), in microvolts."""
    stream = source.stream
    length = round(stream.sfreq)
    n_windows = min(_MOST_WINDOWS, max(_LEAST_WINDOWS, _MOST_VALUES // (length * len(stream.ch_names))))
    scales = np.array(stream.scales)[columns]
    taper = np.hanning(length)[:, None] / length
    coefficients = []
    for window in islice(windows_of(source, length), n_windows):
        if len(window) == length:
            microvolts = window[:, columns] * scales
            tapered = (microvolts - microvolts.mean(axis=0)) * taper
            coefficients.append(np.fft.rfft(tapered, axis=0)[_FREQUENCIES])
    return np.reshape(coefficients, (-1, len(_FREQUENCIES), len(columns)))


def cross_spectra(source: Recording | Epochs, sites: Sequence[str]) -> CrossSpectra | None:
    """At those of these sites that hold signal. None if there is too little to judge."""
    electrodes = _electrodes(source)
    sites = [name for name in sites if name in electrodes]
    if len(sites) < _LEAST_ELECTRODES or source.stream.sfreq < _LEAST_SFREQ:
        return None
    coefficients = _fourier_coefficients(source, [electrodes[name] for name in sites])
    power = np.mean(np.abs(coefficients) ** 2, axis=1)
    holds_signal = np.isfinite(power) & (power > 0)
    is_live = holds_signal.sum(axis=0) > _KEPT_SHARE * len(power)
    is_whole = holds_signal[:, is_live].all(axis=1)
    if is_live.sum() < _LEAST_ELECTRODES or is_whole.sum() < _LEAST_WINDOWS:
        return None
    coefficients, power = coefficients[is_whole][:, :, is_live], power[is_whole][:, is_live]

    strength = np.mean(power / np.median(power, axis=0), axis=1)
    quiet = coefficients[strength <= np.quantile(strength, _KEPT_SHARE)].transpose(1, 2, 0)
    halves = [
        (half @ half.conj().swapaxes(1, 2)).real / half.shape[2] for half in np.array_split(quiet, 2, 2)
    ]
    return CrossSpectra([name for name, live in zip(sites, is_live, strict=True) if live], np.array(halves))


def _power(spectra: Array) -> Array:
    return np.diagonal(spectra, axis1=-2, axis2=-1)


def _in_bands(halves: Array) -> Array:
    return np.asarray(np.add.reduceat(halves, _BANDS_BEGIN, axis=1))


def _against_their_mean(halves: Array) -> Array:
    """The cross-spectra with the average reference."""
    n_electrodes = halves.shape[-1]
    centring = np.eye(n_electrodes) - 1 / n_electrodes
    return np.asarray(centring @ halves @ centring)


def _rhythms(halves: Array) -> Array:
    """The median electrode's spectrum above its background (2, frequencies), in dB."""
    decibels = 10 * np.log10(_power(halves))
    line = np.vander(np.log(_FREQUENCIES), 2)
    return np.asarray(np.median(decibels - line @ np.linalg.pinv(line) @ decibels, axis=2))


def _pattern(halves: Array) -> Array:
    """The partial correlations (2, bands, pairs of electrodes)."""
    covariance = _in_bands(halves)
    n_electrodes = covariance.shape[-1]
    ridge = _SHRINKAGE * _power(covariance).mean(axis=2)[:, :, None, None] * np.eye(n_electrodes)
    precision = np.linalg.inv(covariance + ridge)
    scale = np.sqrt(_power(precision))
    rows, columns = np.triu_indices(n_electrodes, 1)
    return np.asarray(-precision[:, :, rows, columns] / (scale[:, :, rows] * scale[:, :, columns]))


def _distance(first: Array, second: Array, threshold: float) -> tuple[float, float]:
    """The RMS difference of two recordings' features (2, ...), and its ratio to what makes them unlike."""
    distance = np.sqrt(max(0, np.mean((first[0] - second[0]) * (first[1] - second[1]))))
    spread = np.sqrt(np.mean([(first[0] - first[1]) ** 2, (second[0] - second[1]) ** 2]) / 2)
    return float(distance), float(distance / max(threshold, spread))


def _compared(first: Array, second: Array) -> Difference:
    first, second = _against_their_mean(first), _against_their_mean(second)
    if not (_power(first).min() > 0 and _power(second).min() > 0):  # All electrodes hold the same signal.
        return Difference()
    rhythms_db, of_rhythms = _distance(_rhythms(first), _rhythms(second), RHYTHMS_DB)
    least_pattern = PATTERN * np.sqrt(max(1, _FULL_PATTERN_ELECTRODES / first.shape[-1]))
    pattern, of_pattern = _distance(_pattern(first), _pattern(second), least_pattern)
    return Difference(min(of_rhythms, of_pattern), rhythms_db, pattern)


def difference(first: CrossSpectra, second: CrossSpectra) -> Difference:
    """The difference at the electrodes that are good in both.

    The average reference undoes a change of reference, but not of the electrodes' gains. So the two are also
    compared with equal power at each electrode, and the smaller difference counts.
    """
    sites = [name for name in first.sites if name in second.sites]
    if len(sites) < _LEAST_ELECTRODES:
        return Difference()
    ratios = _power(_in_bands(first.of(sites))).sum(axis=0) / _power(_in_bands(second.of(sites))).sum(axis=0)
    change = 10 * np.log10(ratios)
    is_good = np.abs(change - np.median(change, axis=1, keepdims=True)).max(axis=0) < _BAD_ELECTRODE_DB
    good = [name for name, keep in zip(sites, is_good, strict=True) if keep]
    if len(good) < _LEAST_ELECTRODES:
        return Difference()
    gains = 10 ** (change[:, is_good].mean(axis=0) / 20)
    halves, other_halves = first.of(good), second.of(good)
    return min(_compared(halves, other_halves), _compared(halves, other_halves * np.outer(gains, gains)))


def unlike_groups(sources: Sequence[Recording | Epochs]) -> Unlike | None:
    """Group the recordings by average linkage, lest one pair among many decide. None if all agree."""
    chosen = _evenly(len(sources), _MOST_RECORDINGS)
    sites = _shared_sites([sources[number] for number in chosen])
    with np.errstate(all="ignore"):
        spectra = {number: found for number in chosen if (found := cross_spectra(sources[number], sites))}
        differences = {
            pair: difference(spectra[pair[0]], spectra[pair[1]]) for pair in combinations(spectra, 2)
        }
    if not differences:
        return None
    scores = np.nan_to_num([each.score for each in differences.values()], posinf=0)
    group_of = dict(zip(spectra, fcluster(linkage(scores, "average"), 1, "distance"), strict=True))
    between = [each for (one, other), each in differences.items() if group_of[one] != group_of[other]]
    if not between:
        return None
    groups = [[number for number in spectra if group_of[number] == group] for group in set(group_of.values())]
    return Unlike(sorted(groups), Difference(*np.median(between, axis=0)))
