"""What `ortd inspect` proposes is run, and a refusal or a note names the true cause."""

import mne
import numpy as np
import pytest

import ortd as package
from ortd.io.formats.mne_files import quietly
from tests.advice import TIMING, choices, epochs, marked, saved, waits

LIBET = ["--config", "libet"]


def with_muscle(raw, bursts):
    envelope = 3 + sum(np.interp(raw.times - at, [0, 0.03, 0.3, 0.4], [0, 99, 99, 0]) for at in bursts)
    with quietly():
        raw = raw.resample(200)
        size = np.repeat(envelope, 2) * np.random.default_rng(0).normal(0, 1e-6, raw.n_times)
        return raw.add_channels([mne.io.RawArray([size], mne.create_info(["EMG"], 200, "emg"))], True)


def only_a_muscle():
    return with_muscle(marked([], [], 100), np.cumsum(np.random.default_rng(0).uniform(4, 8, 14)))


def with_reports():
    raw = waits("S 9", "S 2")
    presses = raw.annotations.onset[raw.annotations.description == "S 2"]
    raw.annotations.append(presses + np.random.default_rng(0).uniform(1.1, 1.7, len(presses)), 0, "S 3")
    return raw


PROPOSED = {
    "countdown": (choices, [], {"start": ["countdown"], "left": ["left"]}),
    "long epochs": (lambda: epochs(-2, 1), [], {"lead": 0.5, "window": 1.51}),
    "short epochs": (lambda: epochs(-0.62, -0.13), [], {"lead": 0.13, "window": 0.5}),
    "epochs about a cue": (lambda: epochs(-0.2, 0.8, ("7", "8")), [], {"lead": 0.1, "right": ["8"]}),
    "early epochs": (lambda: epochs(-9, -6, ("Left a", "Left b", "Right")), [], {"lead": 6}),
    "go within epochs": (lambda: epochs(0, 3), ["--set", "task.epoch_go=2"], {"epoch_go": 2, "lead": 0.5}),
    "waits": (waits, [], {"start": ["start"], "movement": ["movement"]}),
    "waits in codes": (lambda: waits("S 2", "S 1"), LIBET, {"start": ["S 2"], "movement": ["S 1"]}),
    "waits and reports": (with_reports, LIBET, {"start": ["S 9"], "movement": ["S 2"]}),
    "quick presses": (lambda: waits(None, "key", 30, 0.7), [], {"movement": ["key"], "window": 0.5}),
    "a muscle": (only_a_muscle, LIBET, {"emg": "EMG"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROPOSED)
def test_the_proposal_is_evaluated(ortd, tmp_path, kind):
    make, flags, expected = PROPOSED[kind]
    path = saved(make(), tmp_path)
    facts = ortd.json("inspect", path, *flags)
    assert (facts["proposed_task"] or facts["proposed_libet"]).items() >= expected.items()
    shown = ortd("inspect", path, *flags).out
    (tmp_path / "task.toml").write_text(shown[shown.index("# A guess") :])
    command = ["libet", "evaluate"] if facts["proposed_libet"] else ["evaluate", "--times", 2]
    assert f"`ortd {' '.join(command[: 1 + bool(facts['proposed_libet'])])}`" in shown
    said = " ".join(ortd.json(*command, path, "--config", tmp_path / "task.toml")["warnings"])
    assert "no effect" not in said and "of each epoch is read" not in said


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda: epochs(0, 3), [], "task.epoch_go"),
        (lambda: epochs(-2, 1), LIBET, "Epochs hold no waits"),
        (lambda: waits(n_waits=6), [], "Too few movements"),
        (choices, ["--set", "signal.exclude=F9"], "would refuse"),
    ],
)
def test_nothing_is_proposed_that_would_be_refused(ortd, tmp_path, make, flags, cause):
    facts = ortd.json("inspect", saved(make(), tmp_path), *flags)
    assert (facts["proposed_task"], facts["proposed_libet"]) == (None, None)
    assert cause in " ".join(facts["warnings"])


def test_the_span_of_epochs_is_shown(ortd, tmp_path):
    assert "from -0.62 to -0.13 s" in ortd("inspect", saved(epochs(-0.62, -0.13), tmp_path)).out


@pytest.mark.parametrize(
    ("span", "settings", "is_noted"),
    [
        ((-0.62, -0.13), {}, True),
        ((-8, -4.7), {}, True),
        ((-0.62, -0.13), {"task.lead": 0.13}, False),
        ((-2, 1), {}, False),
        ((-3, 0), {"task.window": 0.2}, False),
    ],
)
def test_a_window_that_hardly_meets_the_epochs(span, settings, is_noted):
    result = package.replay(epochs(*span, n_trials=10), settings=settings, progress=False)
    assert any(check.code == "epoch_window" for check in result.checks) is is_noted


def test_hands_that_come_too_late_for_their_trials():
    settings = TIMING | {"task.go_after": 1, "task.outcome_within": 1}
    with pytest.raises(package.OrtdError, match=r"fall outside the trials.*task\.outcome_within"):
        package.replay(choices(), settings=settings, progress=False)


def test_a_muscle_whose_bursts_do_not_go_with_the_presses():
    with pytest.raises(package.OrtdError, match=r"bursts in libet\.emg = EMG do not go with"):
        package.evaluate_libet(with_muscle(waits(), [2]), settings={"libet.emg": "EMG"}, progress=False)
