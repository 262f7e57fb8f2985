"""A block of Libet's task, driven by hand with no page and no real clock."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ks_2samp

from ortd.tasks.libet.clock.block import ClockBlock
from ortd.tasks.libet.clock.clicks import matched_time
from ortd.tasks.libet.clock.options import ClockOptions
from ortd.tasks.libet.clock.saved import saved_block
from ortd.tasks.libet.waits import Alarm, Wait


def task_for(calibrated=True, **options):
    alarms = SimpleNamespace(detector=calibrated or None, waits=[])  # All that a block reads of the engine.
    return ClockBlock(ClockOptions(**options), alarms, random.Random(0), simulated=False)


def begin(task, now):
    """Press to begin a trial, let the dot make its first turn, and return the time when the wait starts."""
    task.press(now, now)
    start = task.view().turn_time + task.options.turn
    task.tick(start)
    return start


def sent(task):
    """The markers since the last call, as (label, time)."""
    markers, task.markers = task.markers, []
    return [(label, round(time, 6)) for time, label in markers]


def test_a_classic_trial_with_w_across_the_top_of_the_dial():
    task = task_for(trials=1)
    begin(task, 9.7)
    task.press(16.1, 16.1)
    task.tick(17.05)
    assert (task.phase, task.view().stop_time) == ("turning", 17.1)
    task.tick(17.1)
    task.report(58 / 60, 20)  # The press was at 2 on the dial, and each of its 60 steps is 50 ms.
    assert sent(task) == [("first_turn", 10), ("start", 13), ("movement", 16.1), ("w", 15.9)]
    assert task.phase == "over"


def move(task, now):
    """Play a trial up to the question on W."""
    start = begin(task, now)
    task.press(start + 1, start + 1)
    task.tick(start + 3)


def after_a_crash(task):
    """The block as it is taken up from its journal."""
    entries = [{"type": "libet_block", "options": task.options.model_dump(mode="json")}]
    entries += [{"type": "libet_trial", "trial": trial.model_dump(mode="json")} for trial in task.trials]
    entries += [{"type": "libet_state", **task.state().model_dump(mode="json")}]
    again = task_for(**task.options.model_dump())
    again.restore(saved_block(entries), -1)
    return again


def test_no_urge_is_kept_apart_from_a_question_that_a_pause_or_a_crash_left_unanswered():
    task = task_for(trials=3)
    move(task, 0)
    task.report(None, 9)
    assert sent(task)[-1] == ("no_urge", 9)
    move(task, 10)
    task.pause(19)
    assert "void" not in dict(sent(task))
    task = after_a_crash(task)
    assert (task.phase, task.view().number, task.view().resumed) == ("paused", 3, True)
    task.resume(20)
    move(task, 30)
    task = after_a_crash(task)
    assert task.phase == "over"
    assert [(trial.no_urge, trial.w_time) for trial in task.trials] == [(True, None), *[(False, None)] * 2]


@pytest.mark.parametrize("crash_after", range(1, 8))
def test_closed_loop_and_control_stay_balanced_through_a_crash(crash_after):
    task = task_for(mode="closed_loop", trials=8, report_w=False)
    for number in range(8):
        if number == crash_after:
            begin(task, 100 * number - 50)  # This wait is still open, and is played again.
            task = after_a_crash(task)
        move(task, 100 * number)
    kinds = [trial.kind for trial in task.trials]
    assert (task.phase, kinds[:4].count("control"), kinds[4:].count("control")) == ("over", 2, 2)


def test_a_press_in_the_first_turn_and_a_lost_signal_cost_no_trial():
    task = task_for(trials=1)
    task.press(9.7, 9.7)
    task.press(12.9, 12.9)
    assert (task.phase, sent(task)) == ("too_early", [("first_turn", 10), ("too_early", 12.9)])
    task.tick(15)
    begin(task, 19.7)
    task.check_needs("signal", 24)
    task.press(25, 25)
    assert (task.phase, task.n_done, sent(task)[-1]) == ("ready", 0, ("void", 24))


def test_an_early_press_that_is_told_after_the_start_voids_the_wait_and_keeps_the_balance():
    task = task_for(mode="closed_loop", trials=4, report_w=False)
    for number in range(7):
        start = begin(task, 100 * number)
        task.press(start + (-0.02 if number < 3 else 1), start + 1, is_marked=True)
        task.tick(start + 5)
        assert ("void" in dict(sent(task))) == (number < 3)
    assert sorted(trial.kind for trial in task.trials[3:]) == ["closed_loop"] * 2 + ["control"] * 2


@pytest.mark.parametrize(
    ("sounds", "press", "ending", "markers"),
    [
        (15.04, 15.3, "click", ["click", "response"]),
        (15.04, 15.02, "movement", ["click", "movement"]),
        (None, None, "void", ["void"]),
    ],
)
def test_a_click_counts_from_when_it_sounded(sounds, press, ending, markers):
    task = task_for(mode="interruptus", clicks=(2, 2), report_w=False)
    begin(task, 9.7)
    task.tick(14.99)
    assert not task.click_is_due
    task.tick(15.001)
    assert task.click_is_due
    if sounds:
        task.clicked(sounds)
        task.press(press, press)
    task.tick(17)
    assert (task.trials[0].ending, [label for label, _ in sent(task)[2:]]) == (ending, markers)


def test_the_subjects_view_is_the_same_in_both_kinds_and_only_one_obeys_alarms():
    task = task_for(mode="closed_loop", trials=8, report_w=False)
    views = set()
    for number in range(8):
        start = begin(task, 100 * number)
        views.add(task.view().model_dump_json(exclude={"number", "turn_time"}))
        task.click_is_due = False
        task.alarm(start + 1, start + 1)
        obeyed = task.click_is_due
        task.press(start + 1.2, start + 1.2)
        task.tick(start + 5)
        assert obeyed == (task.trials[-1].kind == "closed_loop") == ("closed_loop" in dict(sent(task)))
    assert len(views) == 1
    assert sorted(trial.kind for trial in task.trials) == ["closed_loop"] * 4 + ["control"] * 4
    uncalibrated = task_for(False, mode="closed_loop")
    uncalibrated.tick(begin(uncalibrated, 0) + 31)
    assert (uncalibrated.trials[0].kind, uncalibrated.n_done) == ("calibration", 0)


def test_control_clicks_are_heard_as_often_and_as_late_as_alarms():
    rng = np.random.default_rng(0)
    alarms = rng.exponential(6, 600)
    moves = rng.gamma(4, 1.5, 600)
    waits = []
    for alarm, move in zip(alarms, moves, strict=True):
        waits.append(Wait(0, 0, 0, 0, False, watched=True, movement=move))
        if alarm < move:
            waits[-1].alarms = [Alarm(alarm=1, trial=1, time=alarm, score=3, threshold=2)]
    draws = random.Random(0)
    drawn = np.array([matched_time(waits, draws) for _ in moves])
    heard = drawn[drawn < rng.permutation(moves)]
    true = alarms[alarms < moves]
    assert len(heard) == pytest.approx(len(true), rel=0.1)
    assert ks_2samp(heard, true).pvalue > 0.05
    assert matched_time([], draws) == math.inf
