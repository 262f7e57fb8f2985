"""Whether the people of a group are different people, and yet alike enough to be averaged."""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ortd.checks.check import Check
from ortd.checks.families.different_people import one_person_given_as_several
from ortd.checks.families.repeats import INFLATED
from ortd.checks.same_signal import Stretches, shifted_copies
from ortd.core.config import flatten
from ortd.core.errors import listing
from ortd.signal.window import SLOW_SFREQ, fingerprint_channels
from ortd.tasks.libet.evaluation.person import PersonResult

#: Two people are compared on about so many of the later one's epochs.
_EPOCHS_COMPARED = 12
#: People's EEG differs in size by a factor of two or three. One that differs by more than this is doubted.
_UNLIKE_FACTOR = 8.0
#: With fewer people than this, a test over them has little power, and rests on their figures being normal.
_FEW_PEOPLE = 6
#: Each run folder brings its own settings. People who differ in these have figures that mean other things.
_SETTINGS_TO_SHARE = (
    "signal.reference",
    "signal.band",
    "libet.window",
    "libet.margin",
    "libet.emg",
    "libet.sensor",
)


def _same_person_twice(people: Sequence[PersonResult]) -> Iterator[Check]:
    """The later of the two is reported, and only once."""
    reported = set()
    for (_, earlier), (number, later) in combinations(enumerate(people, start=1), 2):
        bads = {*earlier.epochs.bads, *later.epochs.bads}
        shared = [name for name in earlier.epochs.names if name in later.epochs.names and name not in bads]
        if number in reported or not shared:
            continue
        names = np.array(shared)[fingerprint_channels(len(shared))]
        known, new = (
            person.epochs.microvolts[:, [person.epochs.names.index(name) for name in names]]
            for person in (earlier, later)
        )
        step = max(1, len(new) // _EPOCHS_COMPARED)
        are_copies = shifted_copies(Stretches(new[::step], SLOW_SFREQ), Stretches(known, SLOW_SFREQ))
        if are_copies.any():
            reported.add(number)
            message = (
                f"{later.evaluation.name}: The signal repeats that of {earlier.evaluation.name}, so these "
                f"are not two people. {INFLATED} Give each person once."
            )
            trials = list(compress(later.epochs.trials[::step], are_copies))
            yield Check(
                code="repeated_trials", level="invalid", message=message, trials=trials, subject=number
            )


def _sizes(people: Sequence[PersonResult]) -> Iterator[Check]:
    """A person in another unit swamps the grand average, or vanishes from it."""
    potentials = [person.evaluation.potential for person in people]
    sizes = np.array([np.median(each.standard_errors) * np.sqrt(each.n_trials) for each in potentials])
    usual = np.sort(sizes)[len(sizes) // 2]
    unlike = [
        f"{person.evaluation.name} ({size:.2g} µV)"
        for person, size in zip(people, sizes, strict=True)
        if not usual / _UNLIKE_FACTOR <= size <= usual * _UNLIKE_FACTOR
    ]
    if unlike:
        message = (
            f"The single trials of most people vary by about {usual:.2g} µV, but not those of "
            f"{listing(unlike)}. Such a person swamps the grand average, or vanishes from it. Check their "
            "recording's unit and electrodes."
        )
        yield Check(code="units", level="doubt", message=message)


def _by_value(people: Sequence[PersonResult], values: Sequence[object]) -> str:
    """Who has which value, in words, or nothing if all have the same."""
    names: dict[str, list[str]] = {}
    for person, value in zip(people, values, strict=True):
        names.setdefault(str(value) or "none", []).append(person.evaluation.name)
    return "; ".join(f"{value} for {listing(who)}" for value, who in names.items()) if len(names) > 1 else ""


def _channels_and_settings(people: Sequence[PersonResult]) -> Iterator[Check]:
    potentials = [person.evaluation.potential for person in people]
    channels = _by_value(people, [potential.channel for potential in potentials])
    if any(potential.chosen_as == "most negative" for potential in potentials):
        message = (
            "Some people have no channel that is known to lie near Cz. For the grand average, each half of "
            "their trials was averaged on the channel that was most negative in the other half. Their own "
            "figures are on one channel, and are somewhat flattered. Name a channel in libet.channel."
        )
        yield Check(code="channel_chosen", level="note", message=message)
    elif channels:
        message = f"The grand average is not of one channel in everyone: {channels}."
        yield Check(code="channels_differ", level="note", message=message)
    settings = [flatten(person.settings.model_dump(mode="json")) for person in people]
    for key in _SETTINGS_TO_SHARE:
        values = _by_value(people, [of_person[key] for of_person in settings])
        if values:
            message = f"The people differ in {key}: {values}. To treat them alike, give it with --set."
            yield Check(code="settings_differ", level="doubt", message=message)
    if len(people) < _FEW_PEOPLE:
        message = f"With only {len(people)} people, a test over them can miss even a large effect."
        if len(people) == 1:
            message = "With only one person, no test over people can be made."
        yield Check(code="few_people", level="note", message=message)


def how_alike(people: Sequence[PersonResult]) -> Iterator[Check]:
    yield from _same_person_twice(people)
    yield from one_person_given_as_several(
        [person.evaluation.name for person in people], [person.sources for person in people]
    )
    yield from _sizes(people)
    yield from _channels_and_settings(people)
