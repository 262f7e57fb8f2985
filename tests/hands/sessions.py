"""Sessions of the hands' task in which a test sets every choice and prediction, and the checks on them."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ortd.checks.registry import run_checks
from ortd.core.datatypes import Stream
from ortd.core.registry import TASKS
from ortd.engine.replay import Replay
from ortd.engine.subject import Subject
from ortd.io.recording import Recording
from ortd.signal.body import BodyPart
from ortd.signal.peri_event import AROUND_EDGES, PeriEventSignal
from ortd.tasks.hands.engine import HandsEngine
from tests.hands.handmade import (
    CONTACTS,
    LEFT,
    RIGHT,
    WINDOW_SAMPLES,
    model_of,
    predictor_with,
    trial_at,
    window_of,
)

#: The middles of the bins of the unfiltered signal, in seconds from go.
AROUND_TIMES = (AROUND_EDGES[:-1] + AROUND_EDGES[1:]) / 2
#: The eyes and the muscles are kept in so many bins, which end at the cut-off.
BODY_BINS = 10
_HANDS = {LEFT: "left", RIGHT: "right"}


def coin_tosses(n_trials, seed=0):
    """Sides (trials,) with no habit, and as many of one as of the other."""
    return np.random.default_rng(seed).permutation(np.resize([LEFT, RIGHT], n_trials))


def mostly_alternating(n_trials, seed=0):
    """Sides (trials,) of a subject who changes hands nine times in ten."""
    return np.cumprod(np.where(np.random.default_rng(seed).random(n_trials) < 0.9, -1, 1))


def right_on(share, sides, seed):
    """Guesses (trials,) of which just this share is right."""
    wrong = np.random.default_rng(seed).permutation(len(sides)) >= round(share * len(sides))
    return np.where(wrong, -sides, sides)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def trials_of(sides, guesses=None, slow=None):
    """`LastSample` makes the `guesses`, which are right unless given. A side of 0 is an error, and a guess
    of 0 no prediction. The windows (trials, channels, times) are otherwise noise, unless given.
    """
    if slow is None:
        slow = noise(len(sides), len(CONTACTS), WINDOW_SAMPLES)
        slow[:, 0, -1] = 0.5 * np.asarray(sides if guesses is None else guesses)
    return [
        trial_at(index, _HANDS.get(side, "error"), window_of(window))
        for index, (side, window) in enumerate(zip(sides, slow, strict=True))
    ]


def surround(trials, around=None, **body):
    """Give the trials what the checks read. `around` and the body's parts are (trials, bins, channels)."""
    around = np.full((len(trials), len(AROUND_TIMES), 1), np.nan) if around is None else around
    body = {part: body.get(part, np.zeros((len(trials), BODY_BINS, 0))) for part in get_args(BodyPart)}
    prefixes = {"eyes": "EOG", "muscles": "EMG"}
    names = {
        part: tuple(f"{prefixes.get(part, 'AUX')}{number}" for number in range(signal.shape[2]))
        for part, signal in body.items()
    }
    for index, trial in enumerate(trials):
        of_trial = {part: signal[index] for part, signal in body.items()}
        trial.peri_event_signal = PeriEventSignal(around[index], of_trial, names)
    return trials


def played(trials, model=None, calibration=0, ch_names=CONTACTS, **changes):
    """A predictor that has answered the trials. It gets its model once `calibration` of them are over."""
    model = model or model_of(ch_names=ch_names)
    predictor = predictor_with(None if calibration else model, calibration, ch_names=ch_names, **changes)
    for trial in trials:
        predictor.take(trial)
        if len(predictor.answers) == calibration:
            predictor.use(model)
    return predictor


def stream_of(name="amplifier"):
    return Stream(name, 50.0, CONTACTS, ("seeg",) * len(CONTACTS), (1.0,) * len(CONTACTS))


def recording(**header):
    """A source of which the checks read only the header."""
    usual = {"name": "session.edf", "stream": stream_of(), "duration": 1.0, "markers": []}
    return Recording(chunks=lambda: iter(()), **usual | header)


def replay_of(predictor, sources=(), run=None):
    """As if the predictor had got its trials from these sources."""
    subject = Subject("someone", list(sources), predictor.settings, run=run)
    return Replay(subject, HandsEngine(predictor), [0] * len(sources))


def findings(predictor, sources=(), run=None, timelines=(), **provenance):
    """Every check on one person's result, as a report would have them."""
    replayed = replay_of(predictor, sources, run)
    replayed.engine.acquisition.timelines += timelines
    return run_checks(
        TASKS["hands"].check_context(replayed.engine, replace(replayed.provenance, **provenance))
    )


def raised(code, reported):
    """The level and the trials of each check with this code."""
    return [(check.level, check.trials) for check in reported if check.code == code]


def level_of(code, reported):
    """Of the one check with this code, or None if there is none."""
    levels = [check.level for check in reported if check.code == code]
    assert len(levels) <= 1
    return levels[0] if levels else None


def trials_from(first, last):
    return list(range(first, last + 1))
