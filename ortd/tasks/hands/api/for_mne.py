"""The decoder's windows as MNE's objects."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import mne
import numpy as np

from ortd.api.mne_objects import as_epochs
from ortd.core.channels import excluded_mask, locate
from ortd.core.datatypes import HANDS, Array
from ortd.core.errors import OrtdError, listing
from ortd.engine.replay import Replay
from ortd.io.formats.mne_files import quietly
from ortd.reports.places import pattern_info
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.predictor import Predictor

_ONE_AT_A_TIME = "Name one of them as subject=."

People = Sequence[Replay[HandsEngine]]


def people_named(people: People, name: str | None) -> People:
    """The person of that name, or with None everyone who has a trial to give."""
    chosen = [person for person in people if name in (None, person.subject.name)]
    if not chosen:
        names = listing(person.subject.name for person in people)
        raise OrtdError(f"Nobody in this result is called {name}. The people are {names}.")
    with_trials = [person for person in chosen if person.engine.predictor.examples]
    if not with_trials:
        raise OrtdError("There are no epochs, since no trial has both a hand and a window of signal.")
    return with_trials


def _shared_channels(predictors: Sequence[Predictor]) -> tuple[str, ...]:
    names = predictors[0].ch_names
    for predictor in predictors[1:]:
        names = tuple(compress(names, [row is not None for row in locate(names, predictor.ch_names)]))
    if not names:
        raise OrtdError(f"These people have no channel in common. {_ONE_AT_A_TIME}")
    return names


def _shared_times(predictors: Sequence[Predictor]) -> Array:
    times, *others = (predictor.window_times for predictor in predictors)
    if not all(np.array_equal(times, other) for other in others):
        raise OrtdError(f"These people's windows cover different times. {_ONE_AT_A_TIME}")
    return times


def _are_bad(person: Replay[HandsEngine], names: Sequence[str]) -> list[bool]:
    """Which of these channels the person's settings exclude, or their recordings or their model mark."""
    predictor = person.engine.predictor
    marked = [name for source in person.subject.sources for name in source.stream.bads]
    if predictor.model and not predictor.pretrained:
        marked += predictor.model.training.bad_channels
    excluded = excluded_mask(predictor.settings, names)
    return [bool(row is not None or excluded[index]) for index, row in enumerate(locate(names, marked))]


def epochs_of(people: People, table: Any) -> Any:
    """An `mne.Epochs` of these people's trials, whose metadata are their rows of the trial `table`."""
    predictors = [person.engine.predictor for person in people]
    names = _shared_channels(predictors)
    times = _shared_times(predictors)
    row_of = {trial: row for row, trial in enumerate(zip(table["subject"], table["trial"], strict=True))}
    windows, hands, rows = [], [], []
    for person, predictor in zip(people, predictors, strict=True):
        channels = np.array(locate(names, predictor.ch_names))
        for example in predictor.examples:
            windows.append(example.window.bands["slow"][channels])
            hands.append(str(example.hand))
            rows.append(row_of[person.subject.name, example.trial])
    info = pattern_info(names, people[0].subject.sources[0])
    info["bads"] = list(compress(names, np.any([_are_bad(person, names) for person in people], axis=0)))
    epochs = as_epochs(np.array(windows), times, info, hands, table.iloc[rows])
    # MNE puts the samples at whole periods from zero, where the cut-off need not be.
    return epochs.shift_time(times[0], relative=False)


def average_of(epochs: Any, hand: str | None) -> Any:
    """The `mne.Evoked` of one hand's epochs or of all. Several people are first averaged each alone."""
    if hand not in (None, *HANDS):
        raise OrtdError(f"hand is {hand!r}. Give 'left' or 'right', or leave it out for both.")
    if hand and hand not in epochs.event_id:
        raise OrtdError(f"There is no trial in which the {hand} hand was raised.")
    with quietly():
        chosen = epochs[hand] if hand else epochs
        subjects = chosen.metadata["subject"].to_numpy()
        averages = [chosen[subjects == name].average(picks="all") for name in dict.fromkeys(subjects)]
        evoked = mne.combine_evoked(averages, "equal")
    evoked.nave = len(averages) if len(averages) > 1 else len(chosen)
    evoked.comment = hand or "both hands"
    return evoked
