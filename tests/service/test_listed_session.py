"""A listed session of Libet's task in a real browser, rehearsed over real LSL, through a crash."""

import threading
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest

from ortd.core.settings import LibetSettings
from ortd.engine.replay import replay
from ortd.engine.sessions import SubjectBlocks
from ortd.engine.subject import open_subject
from ortd.io.run.layout import Run
from ortd.tasks.libet.simulation.on_lsl import take_part
from ortd.tasks.libet.simulation.participant import Participant
from tests.browsing import MARKUP, expect, says, shows, visiting
from tests.live import await_fresh_signal, await_journal, column
from tests.service.test_libet import HASTY, play_a_trial
from tools.service_process import ServiceProcess

pytestmark = pytest.mark.live
TURN_SECONDS = 0.5
SESSION = f"""
[task]
paradigm = "libet"

[[block]]
label = "Warm-up"
practice = true
trials = 1
turn = {TURN_SECONDS}
input = "box"

[[block]]
label = '{MARKUP}'
trials = 4
turn = {TURN_SECONDS}

[[block]]
mode = "interruptus"
"""


@contextmanager
def simulated_participant():
    stop = threading.Event()
    thread = threading.Thread(
        target=take_part, args=(Participant(HASTY, LibetSettings(), 0), 400, stop, print)
    )
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def come_to_the_question(subject):
    assert play_a_trial(subject, press_during="start") == "report"


def click_the_dial(subject, from_left):
    dial = subject.locator("#dial").bounding_box()
    subject.mouse.click(dial["x"] + from_left * dial["width"], dial["y"] + dial["height"] / 2)


def press(subject, *keys):
    for key in keys:
        subject.keyboard.press(key)


@pytest.mark.timeout(400)
def test_the_operator_only_presses_next_and_a_crash_loses_no_trial(tmp_path):
    run = tmp_path / "run"
    (settings := tmp_path / "session.toml").write_text(SESSION)
    with ExitStack() as stack:
        service = stack.enter_context(ServiceProcess("--config", settings, "--record", run))
        stack.enter_context(simulated_participant())
        visit = stack.enter_context(visiting(1000, 620))
        console, subject = visit(service.url), visit(service.url + "/subject")
        await_fresh_signal(service, "calibrating")
        says(console, "#list-standing", "Block 1 of 3 is next.")
        assert service.get("/v1/markers")["markers"] == []
        console.click("#next-block")
        says(console, "#list-standing", "Block 2 of 3 is next.")
        console.click("#next-block")
        says(console, "#block-list .under_way", MARKUP)

        come_to_the_question(subject)
        press(subject, "Enter")
        expect(subject.locator("#confirm")).to_be_disabled()
        expect(subject.locator("#dot")).to_be_hidden()
        click_the_dial(subject, from_left=0.9)
        subject.click("#no-urge")
        click_the_dial(subject, from_left=0.1)
        press(subject, "ArrowRight", "Enter")

        come_to_the_question(subject)
        await_journal(service, run)
        service.process.kill()
        shows(subject, "offline")
        service = stack.enter_context(ServiceProcess("--record", run, "--port", urlsplit(service.url).port))
        says(console, "#block", "Resumed after a restart. Classic: trial 3 of 4.")
        expect(console.locator("#next-block")).to_be_disabled()

        come_to_the_question(subject)
        press(subject, "Enter", "ArrowLeft", "ArrowDown", "Enter")
        come_to_the_question(subject)
        press(subject, "ArrowLeft")
        subject.click("#confirm")
        says(console, "#list-standing", "Block 3 of 3 is next.")
        console.click("#next-block")
        says(console, "#block", "Interruptus: trial 1 of 50.")
        assert column(service.get("/v1/blocks")["blocks"], "state") == ["done", "done", "under_way"]
        assert "unmatched_markers" not in service.problems()
        assert console.locator("img").count() == 0

    journal = Run.open(run)
    assert column(journal.of_type("libet_block"), "number") == [1, 2, 3]
    trials = [trial for trial in column(journal.of_type("libet_trial"), "trial") if trial["press_time"]]
    answers = [(trial["w_time"] is not None, trial["no_urge"]) for trial in trials]
    assert answers == [(True, False), (True, False), (False, False), (False, True), (True, False)]
    # The corrected report was one step past three quarters of the way round.
    position = (trials[1]["w_time"] - trials[1]["turn_time"]) / TURN_SECONDS % 1
    assert position == pytest.approx(3 / 4 + 1 / 120, abs=0.004)
    from_box = [entry["time"] for entry in journal.of_type("marker") if entry["source"] != "game"]
    assert max(from_box) < trials[1]["turn_time"]

    person = open_subject([run], {})
    replayed = replay(person)
    starts = replayed.by_source([wait.start for wait in replayed.engine.waits])
    places = SubjectBlocks(person).of_trials(starts)
    moved = [
        (place.block, place.label, place.practice, wait.no_urge)
        for wait, place in zip(replayed.engine.waits, places, strict=True)
        if wait.ending == "movement"
    ]
    assert moved == [(1, "Warm-up", True, False), *((2, MARKUP, False, said) for said in (0, 0, 1, 0))]
