"""A zero-phase high-pass is told from an amplifier's. The filters here are SciPy's and MNE's."""

from functools import partial

import mne
import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, detrend, lfilter, sosfilt

from ortd.checks.context import CheckContext, Provenance, Responses
from ortd.checks.families.processing import filters_in_the_header, mirror_image
from ortd.core.settings import Settings
from tests.hands.sessions import recording

SFREQ = 50
N_TRIALS = 50
TIMES = (np.arange(12 * SFREQ) + 0.5) / SFREQ - 6
RESPONSE = np.interp(TIMES, [0.2, 0.5, 0.9], [0, 1, 0])
POTENTIAL = np.interp(TIMES, [-1.5, 0, 0.4], [0, -1, 0])
TRUE_EFFECT = 20 * POTENTIAL + 15 * RESPONSE


def causal(order, edge):
    return partial(sosfilt, butter(order, edge, "high", fs=SFREQ, output="sos"))


def zero_phase(method, edge):
    return lambda signal: mne.filter.filter_data(signal, SFREQ, edge, None, method=method, verbose="error")


class Context(CheckContext):
    """Trials of 12 s with this course on three electrodes, which are filtered end to end."""

    def __init__(
        self, course, process=lambda signal: signal, headers=(), process_epochs=lambda epochs: epochs
    ):
        super().__init__(Provenance(Settings(), [recording(prefiltering=header) for header in headers]))
        rng = np.random.default_rng(0)
        self.sides = rng.permutation(np.resize([1.0, -1.0], N_TRIALS))
        noise = lfilter([1], [1, -0.9], rng.normal(0, 2, (3, N_TRIALS * len(TIMES))))
        signal = process(noise + np.outer([1, 0.6, 0.2], np.outer(self.sides, course)))
        epochs = process_epochs(signal.reshape(3, N_TRIALS, -1)[..., np.abs(TIMES) < 3])
        self.values = epochs.reshape(3, N_TRIALS, 30, -1).mean(axis=3).transpose(1, 2, 0)

    def responses(self):
        return Responses(
            values=self.values,
            sides=self.sides,
            strata=np.zeros(N_TRIALS),
            known=np.ones(30, bool),
            name="response",
            event="go",
            trials=[],
        )


def levels(rule, context):
    return [check.level for check in rule(context)]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("edge", [0.01, 0.16, 0.3, 0.5])
@pytest.mark.parametrize(
    "course", [TRUE_EFFECT, 20 * POTENTIAL, 60 * RESPONSE], ids=["both", "before", "after"]
)
def test_an_amplifiers_high_pass_leaves_no_mirror_image(order, edge, course):
    assert levels(mirror_image, Context(course, causal(order, edge))) == []


@pytest.mark.parametrize("method", ["fir", "iir"])
@pytest.mark.parametrize("edge", [0.1, 0.3, 0.5, 1.0])
def test_a_zero_phase_high_pass_leaves_one_even_if_it_rings(method, edge):
    assert levels(mirror_image, Context(100 * RESPONSE, zero_phase(method, edge))) == ["doubt"]


def test_it_is_found_after_an_amplifiers_high_pass():
    context = Context(100 * RESPONSE, lambda signal: zero_phase("fir", 0.5)(causal(1, 0.1)(signal)))
    assert levels(mirror_image, context) == ["doubt"]


def test_a_steep_one_is_found_beside_a_true_potential():
    assert levels(mirror_image, Context(3 * TRUE_EFFECT, zero_phase("iir", 0.5))) == ["doubt"]


@pytest.mark.parametrize("seconds", [1.5, 3, 4])
def test_subtracting_a_moving_average_leaves_one(seconds):
    context = Context(60 * RESPONSE, lambda signal: signal - uniform_filter1d(signal, int(seconds * SFREQ)))
    assert levels(mirror_image, context) == ["doubt"]


def test_detrending_each_epoch_leaves_one():
    assert levels(mirror_image, Context(100 * RESPONSE, process_epochs=detrend)) == ["doubt"]


@pytest.mark.parametrize(
    ("course", "process", "headers", "expected"),
    [
        (TRUE_EFFECT, causal(1, 0.5), ["high-pass 0.5 Hz"], ["note"]),
        (TRUE_EFFECT, causal(1, 0.1), ["high-pass 0.1 Hz"] * 2, ["note"] * 2),
        (0 * RESPONSE, causal(1, 0.5), ["causal high-pass at 0.5 Hz"], ["note"]),
        (0 * RESPONSE, causal(1, 0.5), ["high-pass 0.5 Hz"], ["doubt"]),
        (60 * RESPONSE, zero_phase("fir", 0.5), ["high-pass 0.5 Hz"], ["doubt"]),
        (TRUE_EFFECT, causal(1, 0.5), ["high-pass 0.5 Hz", ""], ["doubt"]),
        (TRUE_EFFECT, causal(1, 0.5), ["causal high-pass at 0.5 Hz, zero-phase high-pass 0.1 Hz"], ["doubt"]),
        (TRUE_EFFECT, causal(1, 0.5), ["zero-phase high-pass of unstated cutoff"], ["doubt"]),
        (TRUE_EFFECT, causal(1, 0.5), ["zero-phase high-pass 0.01 Hz"], ["note"]),
    ],
)
def test_a_declared_high_pass_is_a_doubt_unless_its_header_or_the_signal_clears_it(
    course, process, headers, expected
):
    assert levels(filters_in_the_header, Context(course, process, headers)) == expected
