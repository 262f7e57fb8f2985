"""Libet's task in a real browser, with a simulated participant over real LSL."""

import json
import os
import threading
from contextlib import contextmanager

import numpy as np
import pylsl
import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

from ortd.accumulators import LeakyAccumulator
from ortd.lsl.participant import take_part
from ortd.recordings.run.layout import Run
from ortd.settings import LibetSettings
from ortd.simulate.participant import Participant
from tests.amplifier import Amplifier
from tools.browser import CHROMIUM, chromium
from tools.service_process import ServiceProcess, as_flags, until

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
#: Waits of about 1.3 s, and all else to scale.
HASTY = LeakyAccumulator(urgency=0.4, leak=0, threshold=0.55, noise_scale=0.2)
QUICK = {"window": 0.5, "margin": 0.1, "lead": 0.1, "horizon": 0.5, "calibration": 10, "false_alarms": 15}
SERVE = ["--config", "libet", *as_flags({f"libet.{key}": value for key, value in QUICK.items()})]


@contextmanager
def pages(service, *paths):
    faults, opened = [], []
    with chromium() as browser:
        for path in paths:
            opened.append(page := browser.new_page(viewport={"width": 800, "height": 500}))
            page.heard = []
            page.on("pageerror", lambda error: faults.append(error))
            page.on(
                "websocket",
                lambda line, own=page.heard: line.on("framereceived", lambda text: own.append(text)),
            )
            page.goto(service.url + path)
        yield opened
    assert faults == []


def shows(page, screen):
    page.wait_for_selector(f"body[data-screen='{screen}']", timeout=15_000)


@pytest.mark.timeout(240)
def test_the_closed_loop_replays_to_the_same_alarms_and_resumes(ortd, tmp_path):
    box, line = os.openpty()
    stop, run = threading.Event(), tmp_path / "run"
    participant = threading.Thread(
        target=take_part, args=(Participant(HASTY, LibetSettings(), 0), 200, stop, print)
    )
    with ServiceProcess(*SERVE, "--record", run, "--set", f"ttl.port={os.ttyname(line)}") as service:
        block = {"mode": "closed_loop", "trials": 6, "turn": 0.5, "report_w": False, "input": "box"}
        service.http.post("/v1/libet/task", json=block).raise_for_status()
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "ortd-alarms", timeout=10)[0], recover=False)
        inlet.open_stream(10)
        participant.start()
        try:
            with (
                connect(
                    service.url.replace("http", "ws") + "/v1/events", max_queue=None, proxy=None
                ) as events,
                pages(service, "/subject") as (subject,),
            ):
                shows(subject, "no_sound")
                subject.click("main")
                subject.wait_for_selector("body[data-screen='over']", timeout=170_000)
                alarms, task = service.get("/v1/alarms"), service.get("/v1/libet/task")
                on_socket = []
                while len(on_socket) < len(alarms):
                    message = json.loads(events.recv(5))
                    on_socket += [message] * (message.pop("type") == "alarm")
                kinds = {json.loads(text)["type"] for text in subject.heard}
                subject.goto(service.url)
                expect(subject.locator("#potential-detail")).to_contain_text("Cz, ")
                expect(subject.locator("#page-timing")).to_contain_text("click after an alarm")
        finally:
            stop.set()
            participant.join()
        on_lsl = [json.loads(sample[0]) for sample in inlet.pull_chunk()[0]]
    assert len(alarms) >= 3 and on_lsl == alarms == on_socket
    assert os.read(box, 10_000).count(14) == len(alarms)
    for end in (box, line):
        os.close(end)
    assert kinds == {"sync", "clock", "click"}

    played = [trial for trial in task["trials"] if trial["ending"] != "void"]
    assert {trial["kind"] for trial in played} == {"calibration", "closed_loop", "control"}
    looped = [trial for trial in played if trial["kind"] == "closed_loop" and trial["click_time"]]
    assert looped and all(own["click_due_time"] in [alarm["time"] for alarm in alarms] for own in looped)

    replayed = ortd.json("replay", run)
    assert replayed["alarms"] == [alarm | {"latency_ms": None} for alarm in alarms]
    evaluated = ortd.json("libet", "evaluate", run)
    assert evaluated["alarms"] == replayed["alarms"] and evaluated["timing"]["dot"]["n"] >= 10
    assert sum(trial["closed_loop"] for trial in evaluated["trials"]) >= len(looped)
    assert "ortd libet evaluate" in ortd.refuses("evaluate", run)

    with ServiceProcess("--record", run) as resumed:
        assert resumed.get("/v1/alarms") == replayed["alarms"]
        assert resumed.status()["calibration"] is None
        assert resumed.get("/v1/libet")["potential"]["n_trials"] >= 1


def test_a_person_at_the_keyboard_reports_w_on_the_dial(tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (1000, 2)).astype("float32")
    with ServiceProcess(*SERVE, "--record", tmp_path / "run") as service, Amplifier(["Cz", "Pz"], 250) as amp:
        amp.hum(noise)
        with pages(service, "/", "/subject") as (console, subject):
            console.click("#new-block")
            console.fill("#block-form [name=trials]", "1")
            console.fill("#block-form [name=turn]", "2")
            console.click("#block-form .primary")
            expect(console.locator("#block")).to_contain_text("Classic: trial 1 of 1")
            shows(subject, "ready")
            console.goto(service.url + "/subject")
            shows(subject, "no_second_page")
            console.close()
            for waits_for in ("turn", "start"):
                shows(subject, "ready")
                subject.wait_for_timeout(300)
                subject.keyboard.press("Space")
                shows(subject, waits_for)
                subject.keyboard.press("Space")
                shows(subject, "too_early" if waits_for == "turn" else "report")
            dial = subject.locator("#dial").bounding_box()
            subject.mouse.click(dial["x"] + 0.9 * dial["width"], dial["y"] + dial["height"] / 2)
            shows(subject, "over")
        (trial,) = until(lambda: [own for own in service.get("/v1/libet")["trials"] if own["w_time"]])
    entries = Run.open(tmp_path / "run").of_type("libet_trial")
    assert [entry["trial"]["ending"] for entry in entries] == ["too_early", "movement"]
    # A quarter of the way round, in a turn of 2 s.
    assert (trial["waiting_time"] + trial["w_time"]) % 2 == pytest.approx(0.5, abs=0.01)
