"""Seeded recordings of either task in which any channels are faulty, and the uses that they are put to.

`tests/test_faulty_channels.py` runs a few seeds. A seed gives the same trouble whatever it is used for.
"""

import dataclasses
import math
import re
from typing import NamedTuple

import mne
import numpy as np
from mne.decoding import Vectorizer
from pydantic import BaseModel
from scipy.signal import lfilter
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline

import ortd
from tests.games import KINDS

SFREQ = 100.0
MONTAGES = (
    ("C3", "C4", "Cz", "FC1", "FC2", "F7", "F8", "Fp1"),
    ("LAH1", "LAH2", "LAH3", "LAH4", "RAH1", "RAH2", "RAH3", "RAH4"),
)
REFERENCES = ("none", "average", "bipolar")
#: These leave the samples as they are.
LEFT_OUT = ("excluded", "marked bad", "absent")
#: What each of the other faults puts in place of a channel's volts, given those of another channel.
SPOILT = {
    "zero": lambda own, other: 0 * own,
    "constant": lambda own, other: 0 * own + 0.003,
    "copy": lambda own, other: other,
    "inverted copy": lambda own, other: -other,
    "nan": lambda own, other: np.nan * own,
    "infinite": lambda own, other: np.inf * np.sign(own + 1e-20),
    "huge": lambda own, other: 1e6 * own,
    "tiny": lambda own, other: 1e-9 * own,
    "garbage": lambda own, other: 1e25 * own,
    "largest number": lambda own, other: 0 * own + np.finfo(np.float32).max,
}
#: When a fault lasts, as shares of the recording.
SPANS = ((0, 1), (0, 1), (0, 1), (0, 0.4), (0.3, 1), (0.8, 1), (0.5, 0.502))


class Trouble(NamedTuple):
    seed: int
    #: The type of each channel, by its name.
    types: dict[str, str]
    #: The fault and its span, by the name of each channel that has one.
    faults: dict[str, tuple[str, tuple[float, float]]]
    reference: str
    decoder: str

    def having(self, fault):
        return [name for name, (own, _) in self.faults.items() if own == fault]


def draw(seed):
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    types = dict.fromkeys(one_of(MONTAGES)[: one_of((1, 2, 2, 3, 4, 8, 8))], "eeg")
    types |= one_of(({}, {}, {"EOG": "eog", "EMG": "emg"}))
    # A fault often strikes many channels at once, and in the same way.
    kinds = [(one_of([*LEFT_OUT, *SPOILT]), one_of(SPANS)) for _ in range(one_of((1, 1, 2, 4)))]
    n_faulty = one_of((1, 2, len(types) // 2, len(types) - 1, len(types)))
    faults = {str(name): one_of(kinds) for name in rng.permutation(list(types))[:n_faulty]}
    if [fault for fault, _ in faults.values()].count("absent") == len(types):
        faults.popitem()
    return Trouble(seed, types, faults, one_of(REFERENCES), one_of(KINDS))


def recording(trouble, times, labels, ramp_ends, ramp_signs):
    """Noise with a ramp of either sign up to each of `ramp_ends`, and then the faults."""
    names = list(trouble.types)
    clock = np.arange(0, max(times) + 4, 1 / SFREQ)
    white = np.random.default_rng([trouble.seed, len(trouble.faults)]).normal(size=(len(names), len(clock)))
    ramps = sum(
        sign * np.interp(clock - end, [-1.5, 0, 0.4], [0, 20, 0])
        for end, sign in zip(ramp_ends, ramp_signs, strict=True)
    )
    sound = 1e-6 * (lfilter([2], [1, -0.9], white) + np.outer(np.cos(np.arange(len(names)) * 2), ramps))
    volts = sound.copy()
    for name, (fault, span) in trouble.faults.items():
        if fault in SPOILT:
            row, during = names.index(name), slice(*(round(share * len(clock)) for share in span))
            volts[row, during] = SPOILT[fault](sound[row, during], sound[0, during])
    info = mne.create_info(names, SFREQ, list(trouble.types.values()))
    info["bads"] = trouble.having("marked bad")
    raw = mne.io.RawArray(volts, info, verbose="error")
    raw.set_annotations(mne.Annotations(times, 0, labels))
    return raw.drop_channels(trouble.having("absent"))


def game(trouble, n_trials=24):
    hands = np.random.default_rng(trouble.seed).permutation(["left", "right"] * (n_trials // 2))
    starts = 2 + 3.0 * np.arange(n_trials)
    labels = ["countdown"] * n_trials + list(hands)
    return recording(
        trouble, np.r_[starts, starts + 2.2], labels, starts + 2, np.where(hands == "left", 1, -1)
    )


def waits(trouble, n_waits=24):
    lengths = np.random.default_rng(trouble.seed).uniform(2.5, 8, n_waits)
    movements = np.cumsum(lengths + 2)
    labels = ["start"] * n_waits + ["movement"] * n_waits
    return recording(trouble, np.r_[movements - lengths, movements], labels, movements, -np.ones(n_waits))


def epochs(trouble):
    raw = game(trouble)
    events, codes = mne.events_from_annotations(raw, {"left": 1, "right": 2}, verbose="error")
    events[:, 0] -= round(0.2 * SFREQ)
    return mne.Epochs(raw, events, codes, -2, 0.6, baseline=None, preload=True, verbose="error")


def sound(trouble):
    """Another day, with no fault."""
    return trouble._replace(seed=trouble.seed + 10**6, faults={})


def _signal_settings(trouble):
    return {"signal.reference": trouble.reference, "signal.exclude": trouble.having("excluded")}


def _options(trouble, **settings):
    task = {"task.go_after": 2.0, "task.window": 1.2, "training.trials": 12}
    decoder = {"decoder.kind": trouble.decoder, "decoder.splits": 2, "decoder.max_windows": 3}
    if trouble.decoder == "adaptive":
        decoder |= {"decoder.prior": "motor", "training.trials": 0, "training.retrain_every": 4}
    return {"settings": task | decoder | _signal_settings(trouble) | settings, "progress": False}


def _figures(result):
    return [result.summary, result.trials, result.checks, repr(result)]


def _report(result, folder, **options):
    result.save_report(folder / "report.html", **options)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return re.sub(r"<[^>]*>", " ", re.sub(r"<(script|style).*?</\1>", "", page, flags=re.S))


def replay(trouble, folder):
    return _figures(ortd.replay(game(trouble), **_options(trouble)))


def replay_epochs(trouble, folder):
    return _figures(ortd.replay(epochs(trouble), **_options(trouble)))


def train(trouble, folder):
    """Train on the faulty day, and use the model's file on a sound one."""
    ortd.train(game(trouble), **_options(trouble)).save(folder / "model.ortd")
    model = ortd.load_model(folder / "model.ortd")
    result = ortd.replay(game(sound(trouble)), model=model, progress=False)
    return [model.describe(), model.patterns, repr(model), *_figures(result)]


def use_model(trouble, folder):
    model = ortd.train(game(sound(trouble)), **_options(sound(trouble)))
    settings = {"signal.exclude": trouble.having("excluded")}
    return _figures(ortd.replay(game(trouble), model=model, settings=settings, progress=False))


def use_prior(trouble, folder):
    prior = ortd.train(game(sound(trouble)), **_options(sound(trouble)))
    return _figures(ortd.replay(game(trouble), prior=prior, **_options(trouble._replace(decoder="adaptive"))))


def pool(trouble, folder):
    model = ortd.train([game(trouble), game(sound(trouble))], separate=True, **_options(trouble))
    return [model.describe(), model.patterns]


def evaluate(trouble, folder):
    result = ortd.replay(game(trouble), **_options(trouble))
    return [result.evaluate(times=2), _report(result, folder, times=2)]


def two_files(trouble, folder):
    """A session whose second recording is faulty."""
    return _figures(ortd.replay([game(sound(trouble), 12), game(trouble, 12)], **_options(trouble)))


def own_estimator(trouble, folder):
    options = _options(trouble._replace(decoder="estimator"))
    estimator = make_pipeline(Vectorizer(), RidgeClassifier())
    return _figures(ortd.replay(game(trouble), estimator=estimator, **options))


def classify(trouble, folder):
    cut = epochs(trouble)
    X, y = cut.get_data(tmax=0), cut.events[:, 2]
    return [ortd.SpatialClassifier(SFREQ).fit(X[:16], y[:16]).predict_proba(X[16:])]


def _libet(trouble, **settings):
    libet = {"libet.leads": [0, 0.5], "libet.calibration": 20, "libet.false_alarms": 10, "libet.window": 1}
    return ortd.evaluate_libet(
        waits(trouble), settings=libet | _signal_settings(trouble) | settings, progress=False
    )


def libet_evaluate(trouble, folder):
    result = _libet(trouble)
    return [result.to_dict(), result.onset, result.checks, repr(result)]


def libet_on_a_faulty_channel(trouble, folder):
    """The potential is asked for on a faulty channel, or the movements are to be taken from one."""
    key = ("libet.channel", "libet.emg")[trouble.seed % 2]
    return [_libet(trouble, **{key: next(iter(trouble.faults), "")}).to_dict()]


def libet_report(trouble, folder):
    return [_report(_libet(trouble), folder)]


def not_numbers(value):
    """Every NaN or infinity in a result, as a number or in words."""
    if isinstance(value, str):
        return re.findall(r".{0,60}\b(?:nan|NaN|inf)\b.{0,20}", value)
    if isinstance(value, float | np.floating):
        return [] if math.isfinite(value) else [value]
    if isinstance(value, np.ndarray):
        return not_numbers(value.tolist())
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        return not_numbers(vars(value))
    if isinstance(value, dict):
        return [f"{key}: {found}" for key, part in value.items() for found in not_numbers(part)]
    if isinstance(value, list | tuple):
        return [found for part in value for found in not_numbers(part)]
    return []
