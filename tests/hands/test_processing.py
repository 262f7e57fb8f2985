"""Did earlier processing carry the future back?"""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ortd.checks.context import Responses
from ortd.checks.mirror_image import find_mirror
from ortd.core.datatypes import Marker
from ortd.io.recording import Epochs
from tests.hands.sessions import (
    AROUND_TIMES,
    coin_tosses,
    findings,
    level_of,
    mostly_alternating,
    noise,
    played,
    raised,
    recording,
    stream_of,
    surround,
    trials_of,
)

N_TRIALS = 60
SIDES = coin_tosses(N_TRIALS)
BIN_SECONDS = 0.2
#: Left minus right over four electrodes, and a pattern at right angles to that.
PATTERN, ANOTHER_PATTERN = np.array([1.0, -1, 1, -1]), np.array([1.0, 1, -1, -1])


def between(start, stop):
    return 1.0 * ((start < AROUND_TIMES) & (stop > AROUND_TIMES))


#: The movement's response, half a second after go, in standard deviations of the noise.
RESPONSE = 10 * between(0.4, 0.6)
BEFORE, AFTER = between(-2.4, 0), between(0.8, 3)


def high_passed(course, seconds=0.8):
    """With zero phase: less a copy that is smoothed both ways."""
    return course - gaussian_filter1d(course, seconds / BIN_SECONDS, mode="constant")


def signal_of(course, sides=SIDES, pattern=PATTERN):
    """(trials, bins, channels), with no noise."""
    return sides[:, None, None] * np.outer(course, pattern)


def with_noise(signal):
    return signal + noise(*signal.shape, seed=2)


def checked(around, sides=SIDES, sources=()):
    return findings(played(surround(trials_of(sides), around)), sources)


def mirror_in(signal, sides=SIDES):
    return level_of("mirror_image", checked(with_noise(signal), sides))


@pytest.mark.parametrize("seconds", [0.4, 0.8, 1.6])
def test_a_zero_phase_high_pass_is_a_doubt(seconds):
    assert mirror_in(signal_of(high_passed(RESPONSE, seconds))) == "doubt"


@pytest.mark.parametrize(
    "course",
    [0 * RESPONSE, RESPONSE, RESPONSE + BEFORE, RESPONSE - BEFORE + AFTER / 2, RESPONSE - AFTER, -BEFORE],
    ids=[
        "no response",
        "a response alone",
        "a ramp toward the response",
        "an opposite potential before it only",
        "an undershoot after it only",
        "a potential and no response",
    ],
)
def test_a_response_without_its_reverse_on_both_sides_is_no_mirror_image(course):
    assert mirror_in(signal_of(course)) is None


@pytest.mark.parametrize(("cosine", "level"), [(-0.9, "doubt"), (-0.55, None)])
def test_the_flank_before_go_must_have_the_responses_own_pattern_reversed(cosine, level):
    flank = cosine * PATTERN + np.sqrt(1 - cosine**2) * ANOTHER_PATTERN
    course, is_before = high_passed(3 * RESPONSE), between(-3, 0)
    signal = signal_of(course * (1 - is_before)) - signal_of(course * is_before, pattern=flank)
    assert mirror_in(signal) == level


def with_standard_errors(size):
    """Amplitudes (trials,) with a standard deviation of 1, whose mean is so many standard errors."""
    return size / np.sqrt(N_TRIALS) + np.repeat([1, -1, -1, 1], N_TRIALS // 4)


@pytest.mark.parametrize(
    ("response", "before", "is_found"), [(4.3, -2.8, True), (3.7, -2.8, False), (4.3, -2.2, False)]
)
def test_the_response_and_its_flank_must_reach_4_and_2_5_standard_errors(response, before, is_found):
    sides = np.resize([1.0, -1.0], N_TRIALS)
    course = high_passed(RESPONSE)
    parts = ((response, course * between(0, 3)), (-before, course * between(-3, 0) * abs(response / before)))
    courses = sum(np.outer(with_standard_errors(size), course) for size, course in parts)
    responses = Responses(
        values=(sides[:, None] * courses)[..., None],
        sides=sides,
        strata=np.zeros(N_TRIALS),
        known=np.ones(len(AROUND_TIMES), bool),
        name="response",
        event="go",
        trials=[],
    )
    mirror = find_mirror(responses)
    assert (mirror is not None) == is_found
    if is_found:
        assert mirror == pytest.approx((0.5, -1, -before), rel=0.05)


def test_a_rhythm_that_has_nothing_to_do_with_the_hands_is_no_mirror_image():
    """Any one of its peaks has troughs on both sides. But the two halves of the trials disagree on it."""
    phases = 2 * np.pi * np.random.default_rng(3).random((N_TRIALS, 1, 32))
    assert mirror_in(5 * np.sin(2 * np.pi * AROUND_TIMES[:, None] / 1.6 + phases)) is None


def test_a_wave_before_go_is_not_taken_for_the_movements_response():
    assert mirror_in(signal_of(high_passed(10 * between(-1.6, -1.4), 0.4))) is None


def test_a_reversal_that_begins_only_after_go_has_carried_nothing_back():
    late_response = 10 * between(1.2, 1.4) - 2 * between(0, 1) - between(1.6, 3)
    assert mirror_in(signal_of(late_response + BEFORE / 4)) is None


def test_the_last_movements_echo_in_an_alternating_subject_is_no_mirror_image():
    """The last hand is mostly the other one, so what lingers of its response looks reversed."""
    sides = mostly_alternating(N_TRIALS)
    echo = signal_of(BEFORE + AFTER, np.r_[0, sides[:-1]])
    assert mirror_in(signal_of(RESPONSE, sides) + echo, sides) is None


def test_a_mirror_image_is_found_on_a_few_of_many_electrodes():
    pattern = np.r_[np.zeros(30), PATTERN, np.zeros(30)]
    assert mirror_in(signal_of(high_passed(RESPONSE), pattern=pattern)) == "doubt"


def test_a_mirror_image_is_found_under_noise_that_all_electrodes_share():
    common = 10 * noise(N_TRIALS, len(AROUND_TIMES), 1, seed=3)
    assert mirror_in(signal_of(high_passed(2 * RESPONSE)) + common) == "doubt"


def test_a_mirror_image_is_found_despite_offsets_an_artefact_and_dead_electrodes():
    around = with_noise(signal_of(high_passed(RESPONSE))) + 1000 * ANOTHER_PATTERN
    around[5] += 50 * noise(*around.shape[1:], seed=3)
    around[..., 0], around[..., 1] = np.nan, 7.0
    assert level_of("mirror_image", checked(around)) == "doubt"


def test_flat_signal_has_no_mirror_image():
    assert level_of("mirror_image", checked(signal_of(0 * RESPONSE))) is None


def test_the_mirror_image_is_sought_in_trials_with_a_hand_a_signal_and_a_known_history():
    sides = mostly_alternating(N_TRIALS)
    trials = surround(trials_of(sides), with_noise(signal_of(high_passed(3 * RESPONSE), sides)))
    trials[1].outcome = "error"
    trials[3].peri_event_signal = None
    ((level, sought_in),) = raised("mirror_image", findings(played(trials)))
    # The first and the third follow no known hand.
    assert (level, min(sought_in) > 4, max(sought_in)) == ("doubt", True, N_TRIALS)


def epochs(process=lambda epoch: epoch, **header):
    """Twelve epochs of noise from -2 to 2 s. The cut-off is at -0.5 s."""
    times = np.arange(-100, 100) / 50
    data = noise(12, 4, len(times), seed=4)
    return Epochs(
        name="session-epo.fif",
        stream=stream_of(),
        duration=1.0,
        markers=[Marker(index, "left") for index in range(len(data))],
        times=times,
        read=lambda index: process(data[index]),
        **header,
    )


def ending_at(stop, course=RESPONSE):
    return np.where(between(-3, stop)[:, None], with_noise(signal_of(course)), np.nan)


def test_in_epochs_that_end_with_the_response_the_flank_before_it_is_enough():
    reported = checked(ending_at(0.6, high_passed(RESPONSE)), sources=[epochs()])
    assert (level_of("mirror_image", reported), level_of("processing_unknown", reported)) == ("doubt", None)


@pytest.mark.parametrize(("stop", "level"), [(0.4, "note"), (0.6, None)])
def test_epochs_that_end_before_the_response_cannot_be_checked(stop, level):
    assert level_of("processing_unknown", checked(ending_at(stop), sources=[epochs()])) == level


@pytest.mark.parametrize(("n_long", "level"), [(25, "note"), (35, None)])
def test_most_epochs_must_reach_the_response(n_long, level):
    around = np.r_[ending_at(2)[:n_long], ending_at(0)[n_long:]]
    assert level_of("processing_unknown", checked(around, sources=[epochs()])) == level


@pytest.mark.parametrize(("n_with_signal", "level"), [(19, "note"), (20, None)])
def test_fewer_than_twenty_epochs_cannot_be_checked(n_with_signal, level):
    around = ending_at(2)
    around[:-n_with_signal] = np.nan
    assert level_of("processing_unknown", checked(around, sources=[epochs()])) == level


def test_a_continuous_recording_is_never_said_to_end_too_soon():
    assert level_of("processing_unknown", checked(ending_at(0), sources=[recording()])) is None


@pytest.mark.parametrize(
    ("source", "header", "stop", "level"),
    [
        (epochs, "high-pass 0.1 Hz", 0, "doubt"),
        (epochs, "high-pass 0.016 Hz, high-pass 1 Hz", 0, "doubt"),
        (epochs, "high-pass 0.08 Hz, low-pass 40 Hz", 0, "note"),
        (epochs, "high-pass 0.1 Hz", 2, "note"),
        (recording, "high-pass 0.1 Hz", 0, "note"),
        (epochs, "", 0, None),
    ],
)
def test_a_filter_in_the_header_is_a_doubt_if_no_amplifier_has_it_and_its_leak_cannot_be_sought(
    source, header, stop, level
):
    assert level_of("prefiltered", checked(ending_at(stop), sources=[source(prefiltering=header)])) == level


@pytest.mark.parametrize(("baseline_end", "level"), [(None, None), (-0.5, None), (-0.4, "note")])
def test_a_declared_baseline_that_ran_past_the_cut_off_is_noted(baseline_end, level):
    assert level_of("baseline_replaced", findings(played([]), [epochs(baseline_end=baseline_end)])) == level


def test_a_mean_that_was_removed_from_each_whole_epoch_is_noted_without_a_header():
    source = epochs(lambda epoch: epoch - epoch.mean(axis=1, keepdims=True))
    assert level_of("baseline_replaced", findings(played([]), [source])) == "note"
