"""The potential and its contrasts must not come from drift, earlier events, or the choice of a channel."""

from threading import Lock
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import ortd as package
from ortd.stats.estimate import Estimate
from ortd.stats.sign_flip import largest_t_p_values
from ortd.tasks.libet.checks.averages import findings_on
from ortd.tasks.libet.evaluation.averages import averages
from ortd.tasks.libet.evaluation.drift import drift_slopes
from ortd.tasks.libet.evaluation.epochs import EARLY, MovementEpochs
from ortd.tasks.libet.web.review import LibetReview
from tests.libet.sessions import Session, replayed
from tools.waiting import waiting

#: The mean of the last 0.5 s of a ramp to −10 µV over 1.5 s.
TRUE_AMPLITUDE = -8.3
NO_ALARMS = {"libet.leads": [0], "libet.calibration": 100}


def session_of(pause=3.0, spread=0.8, seed=0):
    lengths = 3.1 + np.random.default_rng(seed).gamma(2, spread, 40)
    return Session(lengths.round(1), seed, pause)


def shape(session, times, offsets, values):
    return sum(np.interp(session.times - time, offsets, values) for time in times)


def potential(session):
    return shape(session, session.movements, [-1.5, 0, 0.4], [0, -10, 0])


def response(session, times):
    return shape(session, times, [0, 0.75, 1.5], [0, 25, 0])


def judged(session, **settings):
    found = averages(replayed(session.recording(), libet_reject=100, **settings).engine)
    return found, {check.code: check.level for check in findings_on(found)}


def test_a_clean_potential_gets_no_finding_and_a_plain_t_test():
    session = session_of()
    engine = replayed(session.add("Cz", "eeg", potential(session)).recording()).engine
    found = averages(engine)
    assert list(findings_on(found)) == []
    assert found.potential.amplitude == pytest.approx(TRUE_AMPLITUDE, abs=0.5)
    early = np.asarray(MovementEpochs.of(engine.waits, engine.ch_names, engine.settings).amplitudes(EARLY))
    lengths = np.array([wait.length for wait in engine.waits])
    lower, upper = np.quantile(lengths, [1 / 3, 2 / 3])
    theirs = stats.ttest_ind(early[lengths <= lower, 0], early[lengths >= upper, 0])
    assert found.by_wait.p_value == pytest.approx(theirs.pvalue, rel=1e-4)


@pytest.mark.parametrize(
    "drift",
    [lambda t: -3 * t, lambda t: 2000 * np.exp(-t / 100), lambda t: -3 * t + 900 * (t > 150)],
    ids=["steady", "settling", "reset"],
)
def test_drift_is_taken_out_and_the_potential_stays(drift):
    session = session_of()
    session.add("Cz", "eeg", potential(session) + drift(session.times))
    found, levels = judged(session.add("C4", "eeg", 3 * drift(session.times)))
    assert found.potential.channel == "Cz"
    assert found.potential.amplitude == pytest.approx(TRUE_AMPLITUDE, abs=0.7)
    assert levels["drift"] == "note" and "doubt" not in levels.values()


def test_drift_is_not_measured_across_recordings_or_gaps():
    levels = np.array([[0, np.nan, 40, 500, 490]]).T
    slopes = drift_slopes(np.array([0, 10, 20, 30, 40.0]), levels, np.array([1, 1, 1, 2, 2]))
    assert slopes.ravel() == pytest.approx([2, 0, 2, -1, -1])


@pytest.mark.parametrize("pause", [0.0, 3.0], ids=["last movement", "start"])
def test_a_response_in_the_baseline_is_doubted_and_makes_no_contrast(pause):
    session = session_of(pause)
    found, levels = judged(session.add("Cz", "eeg", response(session, session.movements - session.lengths)))
    assert found.potential.amplitude < -4 and levels["baseline"] == "doubt"
    assert found.by_wait.overlap < -10 and abs(found.by_wait.difference) < 1.5


def test_a_true_difference_between_short_and_long_waits_stays():
    session = session_of(pause=0.0)
    short = session.movements[session.lengths < np.median(session.lengths)]
    earlier = shape(session, short, [-2.5, -1.5, 0, 0.1], [0, -6, -6, 0])
    found, _ = judged(session.add("Cz", "eeg", earlier + response(session, session.movements)))
    assert found.by_wait.difference == pytest.approx(-6, abs=2)


def test_a_steady_pace_cannot_tell_the_last_response_from_a_potential():
    session = session_of(pause=0.0, spread=0.001)
    assert judged(session.add("Cz", "eeg", response(session, session.movements)))[1]["baseline"] == "doubt"


def test_a_positive_vertex_is_kept_and_named():
    session = session_of()
    found, levels = judged(session.add("Cz", "eeg", -potential(session)))
    assert (found.potential.channel, levels["positive_potential"]) == ("Cz", "note")


def test_the_most_negative_of_many_noisy_channels_is_doubted():
    session = session_of()
    session.channels.clear()
    for number in range(60):
        session.add(f"E{number}", "eeg")
    found, levels = judged(session)
    assert found.parts.whole.p_value < 0.05 < found.potential.p_value
    assert levels["channel_chosen"] == "doubt"


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        (lambda x: x, {"signal_reference": "average"}, "is average"),
        (lambda x: x, {"signal_reference": "bipolar"}, "bipolar"),
        (lambda x: {name: x[name] - sum(x.values()) / 3 for name in x}, {}, "sum to zero"),
        (lambda x: {name: x[name] - x["Cz"] for name in x}, {}, "Cz is flat"),
        (lambda x: {name: x[name] for name in ("C3", "C4")}, {}, "Cz is not among"),
        (lambda x: {"Fz-Cz": x["C3"], "Cz-Pz": x["C4"]}, {}, "bipolar"),
    ],
)
def test_a_reference_that_could_hide_the_potential_is_named(change, settings, words):
    session = session_of()
    signals = change({name: signal for name, (_, signal) in session.channels.items()})
    session.channels = {name: ("eeg", signal) for name, signal in signals.items()}
    found, levels = judged(session, **settings)
    assert words in found.reference and levels["reference"] == "note"


def test_the_live_summary_has_the_same_potential_and_doubt():
    session = session_of(pause=0.0)
    engine = replayed(
        session.add("Cz", "eeg", response(session, session.movements)).recording(), libet_reject=100
    ).engine
    live = SimpleNamespace(settings=engine.settings, lock=Lock(), revision=0)
    service = SimpleNamespace(session=live, checks=SimpleNamespace(result=lambda: (None, [])))
    status = LibetReview(service, engine).status()
    assert status.potential == averages(engine).potential
    assert (status.checks[0].code, status.checks[0].level) == ("baseline", "doubt")


def test_estimates_and_corrected_p_values_agree_with_scipy():
    values = np.random.default_rng(0).normal(0.35, 1, 40)
    theirs = stats.ttest_1samp(values, 0)
    for ours in (
        Estimate.of_mean(values),
        Estimate.of_influences(values.mean(), (values - values.mean()) / 39),
    ):
        assert (ours.p_value, *ours.interval) == pytest.approx((theirs.pvalue, *theirs.confidence_interval()))
    # Copies of one channel are one test.
    assert largest_t_p_values(np.tile(values[:, None], 5)) == pytest.approx(theirs.pvalue, abs=0.02)


@pytest.mark.slow
def test_the_prompt_and_the_plot_show_corrected_p_values():
    result = package.evaluate_libet(waiting(0, 40, potential=40), settings={"libet.leads": [0, 1, 1.5]})
    assert f"corrected p = {result.onset[0].p_corrected:.2g}" in " ".join(repr(result).split())
    stars = [text for text in result.plot_onset().texts if text.get_text() == "*"]
    assert len(stars) == sum(lead.p_corrected < 0.05 for lead in result.onset) > 0


def test_a_gap_on_one_channel_does_not_cost_the_others_under_an_average_reference():
    engine = replayed(session_of().recording(), signal_reference="average").engine
    engine.waits[5].frames.raw[:, engine.ch_names.index("C4")] = np.nan
    epochs = MovementEpochs.of(engine.waits, engine.ch_names, engine.settings)
    assert epochs.clean[5].tolist() == [True, True, False]


def test_a_slow_recovery_from_the_start_is_no_readiness_potential():
    """With no potential, the simulated signal still falls throughout each wait."""
    for microvolts, is_doubted in ((0, True), (20, False)):
        recording = waiting(0, 60, potential=microvolts, clock=60, response=0)
        result = package.evaluate_libet(recording, settings=NO_ALARMS, progress=False)
        assert result.potential.p_value < 0.001
        assert ("elapsed_time" in [check.code for check in result.checks]) == is_doubted


def test_excluding_the_named_channel_is_refused_as_that():
    with pytest.raises(package.OrtdError, match=r"names C3, which signal\.exclude leaves out"):
        judged(session_of(), libet_channel="C3", signal_exclude=["c3"])
