"""The same waits are known by their signal, whatever became of their markers."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ortd.tasks.libet.checks.repeats import repeated_waits
from tests.libet.sessions import Session, replayed, wait_lengths

N_WAITS = 12


def session(seed=0):
    return Session(wait_lengths(N_WAITS), seed)


def repeats(*recordings):
    return repeated_waits(replayed(*recordings).engine.waits)


def test_a_copy_is_found_whose_movements_were_marked_earlier_and_partly_deleted():
    other = session()
    earlier = np.random.default_rng(1).uniform(0.1, 0.6, N_WAITS)
    other.movements, other.lengths = (other.movements - earlier)[::2], (other.lengths - earlier)[::2]
    assert repeats(session().recording(), other.recording()) == list(range(N_WAITS + 1, N_WAITS + 7))


def test_a_filtered_copy_is_found_even_if_all_waits_are_equally_long():
    first, second = (Session(np.full(N_WAITS, 3.0)) for _ in range(2))
    sos = butter(2, (0.5, 8), "bandpass", fs=50, output="sos")
    second.channels = {name: (kind, sosfiltfilt(sos, x)) for name, (kind, x) in second.channels.items()}
    assert repeats(first.recording(), second.recording()) == list(range(N_WAITS + 1, 2 * N_WAITS + 1))


def test_another_person_with_the_same_waits_is_no_copy():
    assert repeats(session().recording(), session(1).recording()) == []


def test_quick_waits_that_overlap_are_no_copies():
    quick = replace(session(), lengths=wait_lengths(30) / 2, pause=0.2, channels={})
    assert repeats(quick.recording()) == []
