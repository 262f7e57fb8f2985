"""The simulated subject in a cap of scalp electrodes."""

import mne
import numpy as np

from ortd.core.scalp import positions
from ortd.core.settings import TaskSettings
from ortd.io.formats.mne_files import quietly
from ortd.tasks.hands.simulation.follower import Follower
from ortd.tasks.hands.simulation.subject import Simulation


def test_the_hemisphere_opposite_the_hand_goes_negative_before_go(ortd, tmp_path):
    ortd.json("simulate", tmp_path / "cap_raw.fif", "--scalp", "--channels", 3, "--sfreq", 50, "--trials", 20)
    with quietly():
        raw = mne.io.read_raw(tmp_path / "cap_raw.fif")
        epochs = mne.Epochs(raw, event_id=["left", "right"], tmin=-5.5, tmax=-0.5, baseline=(None, -5.3))
        left, right = (epochs[hand].average().get_data(["C3", "C4"], tmin=-1) for hand in ("left", "right"))
    c3, c4 = 1e6 * (left - right).mean(axis=1)
    assert c4 < -30 < 30 < c3


def test_a_rehearsal_has_a_cap_of_known_sites():
    names = Follower(Simulation(scalp=True), TaskSettings(), 1).stream.ch_names
    assert len(set(names)) == 64
    assert np.isfinite(positions(names)).all()


def test_a_cap_with_too_many_electrodes_is_refused(ortd):
    assert "2 to 64" in ortd.refuses("simulate", "--lsl", "--follow", "--scalp", "--channels", 65)
