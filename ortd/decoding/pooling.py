"""One model from several people, to serve as a prior for the next."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError, listing
from ortd.core.scalp import common_spelling
from ortd.decoding.fingerprints import Fingerprints, fingerprint_names
from ortd.decoding.model import TrainedModel, TrainingReport, unknown_levels
from ortd.decoding.training import fit, screened
from ortd.decoding.training_set import CleanTrials, TrainingSet
from ortd.signal.filters import RHYTHMS_HZ
from ortd.signal.reference import describe_reference, differ_in_electrodes
from ortd.signal.window import Window, fingerprint_channels

#: Gives one spelling for all the names of an electrode's site.
Spelling = Callable[[str], str]


def _shared_names(people: Sequence[CleanTrials], site_of: Spelling) -> tuple[str, ...]:
    """The electrodes that are good in more than half of the people, as the first of them spells each."""
    n_people_with: Counter[str] = Counter()
    name_of_site: dict[str, str] = {}
    for person in people:
        persons_names = {site_of(name): name for name in person.names}
        for site, name in persons_names.items():
            n_people_with[site] += 1
            name_of_site.setdefault(site, name)
    names = tuple(name for site, name in name_of_site.items() if n_people_with[site] > len(people) / 2)
    if not names:
        raise OrtdError(
            f"These people share no electrode: the first has {listing(people[0].names)}, and the last "
            f"{listing(people[-1].names)}. A prior needs the same names at the same places."
        )
    return names


def _on_electrodes(names: Sequence[str], person: CleanTrials, band: str, site_of: Spelling) -> Array:
    """A person's band on these electrodes. The mean of theirs stands in for one that they lack."""
    X = person.bands[band]
    row_of_site = {site_of(name): row for row, name in enumerate(person.names)}
    with_mean = np.concatenate([X, X.mean(axis=1, keepdims=True)], axis=1)
    row_of_mean = -1
    return with_mean[:, [row_of_site.get(site_of(name), row_of_mean) for name in names]]


def _at_common_size(by_person: Sequence[Array], band: str) -> Array:
    """Everybody's trials (trials, channels, times) at the median size, so that nobody outweighs the others.

    A rhythm is scaled channel by channel. A slow band loses the person's mean, and is scaled as a whole.
    """
    axes: tuple[int, ...]
    if band in RHYTHMS_HZ:
        axes = (0, 2)
    else:
        axes = (0, 1, 2)
        by_person = [X - X.mean(axis=0) for X in by_person]
    sizes = [np.sqrt((X**2).mean(axis=axes, keepdims=True)) + np.float32(1e-30) for X in by_person]
    common_size = np.median(sizes, axis=0)
    return np.concatenate([X * (common_size / size) for X, size in zip(by_person, sizes, strict=True)])


def _fingerprints(slow_by_person: Sequence[Array], n_channels: int) -> Array:
    """Every trial's fingerprint, by which a check can tell later that the model was trained on it."""
    rows = fingerprint_channels(n_channels)
    windows = [Window({"slow": trial}, np.zeros(0)) for X in slow_by_person for trial in X]
    return np.array([window.fingerprint(rows) for window in windows])


def _check_references(training_sets: Sequence[TrainingSet]) -> None:
    """Reference electrodes are subtracted before a window is cut, so pooling cannot make them alike."""
    first, *others = (training_set.settings.signal.reference for training_set in training_sets)
    for other in others:
        if differ_in_electrodes(first, other):
            raise OrtdError(
                f"One person's signal is referred to {describe_reference(first)}, and another's to "
                f"{describe_reference(other)}. Set signal.reference to one that all of them can have."
            )


def train_pooled(training_sets: Sequence[TrainingSet]) -> TrainedModel:
    """One model from a training set for each person, with the settings of the first."""
    _check_references(training_sets)
    people = [screened(training_set) for training_set in training_sets]
    if len({person.bands["slow"].shape[2] for person in people}) > 1:
        raise OrtdError(
            "These people's windows differ in length. Set task.window to one that all of them hold."
        )
    site_of = common_spelling(*(person.names for person in people))
    names = _shared_names(people, site_of)
    shared_bands = [band for band in people[0].bands if all(band in person.bands for person in people)]
    by_person = {
        band: [_on_electrodes(names, person, band, site_of) for person in people] for band in shared_bands
    }
    is_left = np.concatenate([person.is_left for person in people])
    report = TrainingReport(
        n_left=int(is_left.sum()),
        n_right=int((~is_left).sum()),
        bad_channels={},
        artefact_trials=[],
        n_people=len(people),
    )
    pooled = CleanTrials(
        names=names,
        bands={band: _at_common_size(by_person[band], band) for band in shared_bands},
        is_left=is_left,
        trials=np.arange(len(is_left)) + 1,
        usual=unknown_levels(len(names)),  # They differ from person to person.
        fingerprints=_fingerprints(by_person["slow"], len(names)),
        report=report,
    )
    around_by_person = tuple(
        Fingerprints(
            fingerprint_names(person.names), around=person.fingerprints_around, is_left=person.is_left
        )
        for person in people
    )
    return replace(fit(training_sets[0], pooled), other_fingerprints=around_by_person)
