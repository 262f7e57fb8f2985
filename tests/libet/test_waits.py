"""From markers to waits. A script such as "start 0, movement 4" gives each marker's name and time."""

import math

import pytest

from ortd.core.datatypes import Marker
from ortd.core.settings import LibetSettings
from ortd.tasks.libet.wait_book import WaitBook
from ortd.tasks.libet.waits import w_time

END_OF_RECORDING = 100.0


def tell(book, script, **libet):
    for entry in script.split(", "):
        label, time = entry.rsplit(" ", 1)
        book.mark(Marker(float(time), label), LibetSettings(**libet))


def waits_of(script, **libet):
    waits = []
    tell(WaitBook(waits, strays=[]), script, **libet)
    return waits


def spans_of(waits):
    return [(wait.start, wait.ending, wait.end) for wait in waits if wait.ending]


def strays_of(script):
    strays = []
    tell(WaitBook([], strays), script)
    return strays


@pytest.mark.parametrize(
    ("script", "ending", "is_free"),
    [
        ("start 1, movement 4", "movement", True),
        ("start 1, click 4", "click", True),
        ("start 1, timeout 4", "timeout", True),
        ("start 1, too_early 4", "void", False),
        ("start 1, BAD boundary 4", "void", False),
        ("start 1, movement 4, void 4", "void", False),
        ("start 1, start 4", "unfinished", False),
        ("start 1, closed_loop 2, movement 4", "movement", False),
        ("start 1, closed_loop 2, click 4", "click", False),
        ("start 1, control 2, click 4", "click", True),
    ],
)
def test_a_wait_is_free_if_it_ran_to_a_known_end_that_no_alarm_had_a_part_in(script, ending, is_free):
    wait = waits_of(script)[0]
    assert (wait.ending, wait.length, wait.is_free) == (ending, 3, is_free)


def test_a_wait_under_way_has_no_ending_and_is_not_free():
    (wait,) = waits_of("start 1")
    assert (wait.ending, wait.is_free) == (None, False)


def test_a_marker_that_is_told_late_ends_the_wait_that_it_fell_in():
    waits = waits_of("start 0, start 10, start 20, start 30, movement 4")
    assert spans_of(waits) == [(0, "movement", 4), (10, "unfinished", 20), (20, "unfinished", 30)]


def test_a_marker_that_is_both_ends_one_wait_and_begins_the_next():
    waits = []
    book = WaitBook(waits, strays=[], has_starts=True)
    tell(book, "press 1, press 5, press 11", start="press", movement="press")
    assert spans_of(waits) == [(1, "movement", 5), (5, "movement", 11)]
    assert [wait.previous_movement for wait in waits] == [1, 5, 11]


def test_a_movement_at_the_very_time_of_a_start_belongs_to_the_wait_before():
    assert spans_of(waits_of("start 0, start 5, movement 5")) == [(0, "movement", 5)]


def test_two_starts_within_a_tenth_of_a_second_are_one():
    assert [wait.start for wait in waits_of("start 1, start 1.09, start 1.11")] == [1, 1.11]


def test_a_button_that_bounces_is_one_movement():
    waits = waits_of("movement 1, movement 1.09, movement 5, movement 5.11")
    assert spans_of(waits) == [(1, "movement", 5), (5, "movement", 5.11)]


def test_a_movement_just_after_a_start_is_no_bounce():
    assert spans_of(waits_of("start 1, movement 1.05")) == [(1, "movement", 1.05)]


def test_self_paced_waits_become_void_with_the_first_start():
    waits = waits_of("movement 1, movement 5, start 8, movement 11, start 14, movement 18")
    assert [(wait.number, wait.self_paced, wait.ending) for wait in waits] == [
        (1, True, "void"),
        (2, True, "void"),
        (3, False, "movement"),
        (4, False, "movement"),
    ]


@pytest.mark.parametrize("start", [1, 1.05])
def test_the_first_start_is_no_bounce_of_the_press_that_set_it_off(start):
    """Live, it is not yet known that starts will come, so the press has begun a self-paced wait."""
    waits = waits_of(f"movement 1, start {start}, movement 5")
    assert spans_of(waits) == [(1, "void", 1), (start, "movement", 5)]


def test_a_first_start_that_is_told_after_its_movement_does_not_wait_for_another():
    assert spans_of(waits_of("movement 3, start 1, movement 9")) == [(3, "void", 3)]


def test_a_self_paced_wait_runs_from_the_response_to_a_click():
    waits = waits_of("movement 1, click 4, response 4.25, movement 9")
    assert spans_of(waits) == [(1, "click", 4), (4.25, "movement", 9)]


def test_a_response_with_no_click_neither_ends_nor_begins_a_wait():
    assert spans_of(waits_of("movement 1, response 4, movement 9")) == [(1, "movement", 9)]


@pytest.mark.parametrize(
    ("script", "seconds"),
    [
        ("click 4, response 4.25", 0.25),
        ("click 4, movement 4.25, response 5", 0.25),
        ("click 4, response 4", 0),
        ("click 4, response 7", 3),
        ("click 4, response 7.25", None),
        ("response 3.75, click 4", None),
        ("void 3, click 4, response 4.25", None),
    ],
)
def test_a_reaction_is_the_first_press_within_three_seconds_of_a_click(script, seconds):
    assert waits_of(f"start 0, {script}")[0].reaction_time == seconds


@pytest.mark.parametrize(
    ("script", "opens"),
    [
        ("start 20", 20),
        ("first_turn 17, start 20", 17),
        ("first_turn 10.25, start 20", 10.25),
        ("first_turn 9.75, start 20", 20),
        ("first_turn 21, start 20", 20),
        ("first_turn 17, movement 18, start 20", 20),
        ("first_turn 12, start 15, timeout 18, start 20", 20),
    ],
)
def test_a_waits_signal_opens_with_its_own_first_turn_unless_a_movement_lies_between(script, opens):
    assert waits_of(script)[-1].opens == opens


@pytest.mark.parametrize(("first_turn", "ready_at"), [(17, 20), (19, 20.5), (20, 21.5)])
def test_a_wait_is_ready_once_it_has_started_and_holds_a_whole_window(first_turn, ready_at):
    (wait,) = waits_of(f"first_turn {first_turn}, start 20")
    assert wait.ready_at(window=1.5) == ready_at


@pytest.mark.parametrize(("kind", "other_kind"), [("closed_loop", "control"), ("control", "closed_loop")])
@pytest.mark.parametrize(
    ("time", "marked"),
    [(9.75, []), (10.25, [1]), (20, [1]), (22, [1]), (25, [2]), (28, [2])],
    ids=["too long before", "before", "at the start", "during", "after the end", "at the next start"],
)
def test_a_trials_kind_holds_for_the_wait_under_way_or_else_the_next(kind, other_kind, time, marked):
    markers = [(20, "start"), (24, "timeout"), (28, "start"), (30, "timeout"), (32, "start"), (time, kind)]
    in_order = sorted(markers, key=lambda marker: marker[0])
    waits = waits_of(", ".join(f"{label} {time}" for time, label in in_order))
    assert [wait.number for wait in waits if getattr(wait, kind)] == marked
    assert not any(getattr(wait, other_kind) for wait in waits)


@pytest.mark.parametrize(
    ("script", "strays"),
    [
        ("start 0, movement 4, movement 9", [9]),
        ("start 0, movement 4, movement 5", []),
        ("start 0, movement 4, movement 5.25", [5.25]),
        ("start 0, click 4, movement 4.25", []),
        ("start 0, click 4, movement 8", [8]),
        ("start 0, timeout 4, movement 5", [5]),
        ("movement 1, movement 5", []),
        ("start 0, movement 4, movement 9, first_turn 9.25, start 12, movement 15, movement 19", []),
    ],
)
def test_a_movement_is_stray_if_no_wait_or_clock_accounts_for_it(script, strays):
    assert strays_of(script) == strays


@pytest.mark.parametrize(
    ("script", "spans"),
    [
        ("start 0, emg_onset 3.75, movement 4", [(0, "movement", 3.75)]),
        ("start 0, movement 4, emg_onset 4.25", [(0, "movement", 4.25)]),
        ("start 0, movement 4, emg_onset 4.75", [(0, "void", 4.5)]),
        ("start 0, movement 1, movement 4", [(0, "void", 1.5)]),
        ("emg_onset 1, movement 2.75, emg_onset 8", [(1, "movement", 8)]),
        ("emg_onset 1, movement 3.25, emg_onset 8", [(1, "void", 3.75)]),
        ("start 0, lights_on 2, emg_onset 4", [(0, "movement", 4)]),
    ],
)
def test_with_emg_the_burst_is_the_movement_and_a_press_without_one_voids_its_wait(script, spans):
    assert spans_of(waits_of(script, emg="EMG")) == spans


def test_without_emg_a_marker_of_a_burst_is_no_movement():
    assert spans_of(waits_of("start 0, emg_onset 3, movement 4")) == [(0, "movement", 4)]


@pytest.mark.parametrize(
    ("script", "w_times"),
    [
        ("start 0, w 4.75, movement 5", [-0.25]),
        ("start 0, w 2, movement 5", [-3]),
        ("start 0, w 1.75, movement 5", [None]),
        ("start 0, movement 5, w 7.75", [2.75]),
        ("start 0, movement 5, w 4.75, w 8.25", [-0.25]),
        ("start 0, click 4.5, w 4.75, movement 5", [None]),
        ("start 0, movement 5, start 6, w 6.5, movement 7", [None, -0.5]),
        ("start 0, movement 5, start 6, movement 7, w 4.75", [-0.25, None]),
        ("movement 1, movement 5, w 6.25, movement 8", [1.25, None, None]),
        ("movement 1, movement 5, w 6.75, movement 8", [None, -1.25, None]),
        ("movement 1, w 2, movement 3", [-1, None]),
    ],
)
def test_w_belongs_to_a_self_initiated_movement_within_three_seconds(script, w_times):
    assert [w_time(wait) for wait in waits_of(script)] == w_times


def test_a_second_recording_leaves_the_waits_of_the_first_as_they_were():
    """Its clock starts afresh, so its markers seem to fall within them."""
    waits = []
    first = WaitBook(waits, strays=[])
    tell(first, "movement 1, movement 9")
    first.finish(END_OF_RECORDING)
    tell(WaitBook(waits, strays=[]), "timeout 2, start 3, movement 7")
    assert spans_of(waits) == [(1, "movement", 9), (9, "unfinished", END_OF_RECORDING), (3, "movement", 7)]
    assert waits[-1].previous_movement == -math.inf
