"""Libet's task in a real browser, with a simulated participant over real LSL."""

import json
import os
import threading

import numpy as np
import pylsl
import pytest

from ortd.accumulators import LeakyAccumulator
from ortd.core.settings import LibetSettings
from ortd.io.run.layout import Run
from ortd.tasks.libet.simulation.on_lsl import take_part
from ortd.tasks.libet.simulation.participant import Participant
from tests.amplifier import Amplifier
from tests.browsing import next_screen, says, shows, visiting
from tests.live import await_journal, next_event
from tools.service_process import ServiceProcess, as_flags, until

pytestmark = pytest.mark.live
#: Waits of about 1.3 s, and all else to scale.
HASTY = LeakyAccumulator(urgency=0.4, leak=0, threshold=0.55, noise_scale=0.2)
QUICK = {"window": 0.5, "margin": 0.1, "lead": 0.1, "horizon": 0.5, "calibration": 10, "false_alarms": 15}
QUICK["max_age"] = 2  # A busy computer withholds no alarm.
SERVE = ["--config", "libet", *as_flags({f"libet.{key}": value for key, value in QUICK.items()})]


def has_enough(service):
    """Whether the block has had alarms, a click that one of them set off, and a control."""
    trials = [trial for trial in service.get("/v1/libet/task")["trials"] if trial["ending"] != "void"]
    has_looped = any(trial["kind"] == "closed_loop" and trial["click_time"] for trial in trials)
    has_control = any(trial["kind"] == "control" for trial in trials)
    return has_looped and has_control and len(service.get("/v1/alarms")) >= 3


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.timeout(400)
def test_the_closed_loop_replays_to_the_same_alarms_and_resumes(ortd, tmp_path):
    box, line = os.openpty()
    stop, run = threading.Event(), tmp_path / "run"
    participant = threading.Thread(
        target=take_part, args=(Participant(HASTY, LibetSettings(), 0), 400, stop, print)
    )
    with ServiceProcess(*SERVE, "--record", run, "--set", f"ttl.port={os.ttyname(line)}") as service:
        block = {
            "mode": "closed_loop",
            "trials": 100,
            "turn": 0.5,
            "report_w": False,
            "input": "box",
            "seed": 0,
        }
        service.http.post("/v1/libet/task", json=block).raise_for_status()
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "ortd-alarms", timeout=60)[0], recover=False)
        inlet.open_stream(60)
        participant.start()
        try:
            with service.events() as events, visiting(800, 500) as visit:
                subject = visit(service.url + "/subject")
                shows(subject, "no_sound")
                subject.click("main")
                while not has_enough(service):
                    next_screen(subject, "ready")
                service.http.post("/v1/libet/task/stop").raise_for_status()
                shows(subject, "over")
                alarms, task = service.get("/v1/alarms"), service.get("/v1/libet/task")
                on_socket = [next_event(events, "alarm") for _ in alarms]
                kinds = {json.loads(text)["type"] for text in subject.heard}
                subject.goto(service.url)
                says(subject, "#potential-detail", "Cz, ")
                says(subject, "#page-timing", "click after an alarm")
        finally:
            stop.set()
            participant.join()
        on_lsl = [json.loads(inlet.pull_sample(60)[0][0]) for _ in alarms]
        assert inlet.pull_chunk()[0] == []
    assert len(alarms) >= 3 and on_lsl == alarms
    assert on_socket == [{"type": "alarm", **alarm} for alarm in alarms]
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


TURN_SECONDS = 4
#: The subject, inside the page. They set the clock off, and press again during a screen. On a busy computer
#: the signal may stall, which voids a trial; they then begin it again, as a person would.
PRESS_DURING = """(during) => {
  screens.length = 0;
  const press = () => dispatchEvent(new KeyboardEvent("keydown", { key: " ", code: "Space" }));
  let timer;
  const act = () => {
    const screen = document.body.dataset.screen;
    clearTimeout(timer);
    if (["too_early", "report"].includes(screen)) watcher.disconnect();
    // The task takes no press in the first 0.2 s after a trial.
    if (["ready", during].includes(screen)) timer = setTimeout(press, 300);
  };
  const watcher = new MutationObserver(act);
  watcher.observe(document.body, { attributeFilter: ["data-screen"] });
  act();
}"""


def play_a_trial(page, press_during):
    """The screen that it ends on."""
    shows(page, "ready")
    page.evaluate(PRESS_DURING, press_during)
    return next_screen(page, "too_early|report")["name"]


def test_a_person_at_the_keyboard_reports_w_on_the_dial(tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (1000, 2)).astype("float32")
    with ServiceProcess(*SERVE, "--record", tmp_path / "run") as service, Amplifier(["Cz", "Pz"], 250) as amp:
        amp.hum(noise)
        with visiting(800, 500) as visit:
            console, subject = visit(service.url), visit(service.url + "/subject")
            console.click("#new-block")
            console.fill("#block-form [name=trials]", "1")
            console.fill("#block-form [name=turn]", str(TURN_SECONDS))
            console.click("#block-form .primary")
            says(console, "#block", "Classic: trial 1 of 1")
            shows(subject, "ready")
            console.goto(service.url + "/subject")
            shows(subject, "no_second_page")
            console.close()
            assert play_a_trial(subject, press_during="turn") == "too_early"
            assert play_a_trial(subject, press_during="start") == "report"
            dial = subject.locator("#dial").bounding_box()
            subject.mouse.click(dial["x"] + 0.9 * dial["width"], dial["y"] + dial["height"] / 2)
            subject.keyboard.press("Enter")
            shows(subject, "over")
        await_journal(service, tmp_path / "run")
        (trial,) = until(lambda: [own for own in service.get("/v1/libet")["trials"] if own["w_time"]])
    entries = Run.open(tmp_path / "run").of_type("libet_trial")
    endings = [entry["trial"]["ending"] for entry in entries]
    assert [ending for ending in endings if ending != "void"] == ["too_early", "movement"]
    # The report was a quarter of the way round.
    assert (trial["waiting_time"] + trial["w_time"]) % TURN_SECONDS == pytest.approx(
        TURN_SECONDS / 4, abs=0.01
    )
