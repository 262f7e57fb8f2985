"""The pages, in a real browser, against a live stream."""

import json
import time

import pylsl
import pytest
from playwright.sync_api import expect

from ortd.recordings.run.layout import Run
from tests.amplifier import amplifier_for
from tests.games import short_game, whole
from tools.browser import CHROMIUM, chromium
from tools.service_process import ServiceProcess, as_flags, until

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
NAME = '<img src=x onerror="document.title=1">'
KEYS = {"subject": ["f", "j"], "opponent": ["ArrowLeft", "ArrowRight"]}
# Keys are lifted from inside the page, so that a busy test computer cannot make a hand late.
LIFT_AT_GO = """([keys, delay]) => new MutationObserver((_, watcher) => {
  if (document.body.dataset.screen !== "go") return;
  watcher.disconnect();
  setTimeout(() => keys.forEach((key) => dispatchEvent(new KeyboardEvent("keyup", { key }))), delay);
}).observe(document.body, { attributes: true })"""
LISTEN_TO_TONES = """const Panner = StereoPannerNode; window.pans = [];
window.StereoPannerNode = class extends Panner {
  constructor(audio, options) { super(audio, options); pans.push(options.pan); }
};"""


@pytest.fixture(scope="module")
def service(model_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("game") / "run"
    changes = as_flags({"task.go_after": 1.2, "decoder.drop_off": 0, "task.grace": 0.3})
    with (
        ServiceProcess("--model", model_path, "--record", folder, *changes) as service,
        amplifier_for(short_game()) as amp,
    ):
        amp.hum(whole(short_game()).data, seconds=400)
        until(lambda: service.status()["state"] == "predicting")
        service.folder, service.amp = folder, amp
        yield service


@pytest.fixture
def visit(service):
    """Opens a page. Any script error, and any request to another address, fails the test."""
    faults = []
    with chromium() as browser:

        def open_page(path, script=""):
            page = browser.new_page(viewport={"width": 1000, "height": 620})
            page.frames_received = []
            page.on("pageerror", lambda error: faults.append(error))
            page.on(
                "request", lambda request: request.url.startswith(service.url) or faults.append(request.url)
            )
            page.on(
                "websocket",
                lambda socket: socket.on("framereceived", lambda text: page.frames_received.append(text)),
            )
            page.add_init_script(script)
            page.goto(service.url + path)
            return page

        yield open_page
    service.http.post("/v1/game/stop")
    assert faults == []


def shows(page, screen):
    page.wait_for_selector(f"body[data-screen='{screen}']", timeout=10_000)


def hold(page, *players):
    page.wait_for_selector("body[data-screen='hold'], body[data-screen='instructions']")
    for player in players:
        for key in KEYS[player]:
            page.keyboard.down(key)


def start(service, **options):
    service.http.post(
        "/v1/game", json={"shielded": True, "practice": 0, "pause": 0.6, **options}
    ).raise_for_status()


def test_a_game_with_a_win_a_loss_each_error_and_a_reload(service, visit):
    console = visit("/")
    console.click("#new-game")
    for field, value in {"subject_name": NAME, "trials": "6", "practice": "1"}.items():
        console.fill(f"[name={field}]", value)
    console.click("text=/^Start$/")
    assert service.get("/v1/game")["game"] is None  # The displays have not been confirmed.
    console.check("[name=shielded]")
    console.click("text=/^Start$/")
    expect(console.locator("#game")).to_contain_text(NAME)
    console.close()
    subject = visit("/subject")
    expect(subject.locator("#subject-name")).to_have_text(NAME)

    def play(lifted, screen, delay=50):
        hold(subject, "subject", "opponent")
        subject.evaluate(LIFT_AT_GO, [["ArrowLeft"], 50])
        subject.evaluate(LIFT_AT_GO, [lifted, delay])
        if screen == "foul_early":
            shows(subject, "count_1")
            subject.keyboard.up("f")
        shows(subject, screen)

    play(["f"], "lost")
    play(["j"], "won")
    play(["f"], "lost")
    play([], "foul_early")
    hold(subject, "subject", "opponent")
    shows(subject, "count_1")
    subject.reload()
    play(["f"], "foul_late", delay=650)
    play(["f", "j"], "foul_both")
    play([], "foul_neither")
    shows(subject, "over")
    expect(subject.locator("#subject-money")).to_have_text("$4.60")
    expect(subject.locator("#opponent-money")).to_have_text("$5.00")

    rounds, records = service.get("/v1/game")["rounds"], service.get("/v1/predictions")
    assert [bool(played["spoiled"]) for played in rounds] == [False] * 4 + [True] + [False] * 3
    assert [record["actual"] for record in records] == ["right", "left", *["error"] * 5]
    assert records[0]["go_shown_time"] == pytest.approx(records[0]["go_time"], abs=0.15)
    assert not any(word in frame for frame in subject.frames_received for word in ("prediction", "score"))
    assert subject.locator("img").count() == 0
    run = Run.open(service.folder)
    assert len(run.of_type("round")) == 8
    assert {"screen_go", "screen_won", "subject_left_down", "opponent_left_up"} <= {
        m["label"] for m in run.of_type("marker")
    }


def test_the_cue_comes_before_go_in_the_matching_ear_and_abstains_differently(service, visit):
    cue = visit("/cue", LISTEN_TO_TONES)
    cue.click("main")
    expect(cue.locator("#sound")).to_have_text("Sound is on")
    expect(cue.locator("#headline")).to_have_text("Waiting")
    arrivals = []
    cue.expose_function("arrived", arrivals.append)
    cue.evaluate("""new MutationObserver(() => arrived([headline.textContent, Date.now() / 1000]))
        .observe(headline, { childList: true })""")
    records, clocks = [], time.time() - pylsl.local_clock()
    for drop_off in (0, 1):
        service.http.patch("/v1/settings", json={"drop_off": drop_off})
        service.http.post("/v1/markers", json={"label": "countdown"})
        cue.wait_for_selector("body.abstains" if drop_off else "#arrow:not([hidden])")
        records.append(service.get("/v1/predictions/latest"))
    service.http.patch("/v1/settings", json={"drop_off": 0})
    hand, shown = records[0]["prediction"], dict(arrivals)
    assert shown[hand.upper()] - clocks < records[0]["go_time"]
    assert cue.evaluate("pans") == [-1 if hand == "left" else 1, 0, 0]
    expect(cue.locator("#headline")).to_have_text("No prediction")


def test_a_response_box_plays_the_computer_and_markers_go_out_on_lsl(service, visit):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "ortd-markers", timeout=10)[0], recover=False)
    inlet.open_stream(10)
    box = {"11": "subject_left_down", "12": "subject_left_up", "13": "subject_right_down"}
    start(service, input="box", box=box, opponent="ortd", trials=1, photodiode=True)
    subject = visit("/subject")
    shows(subject, "instructions")
    service.amp.markers.push_chunk([["11"], ["13"]])
    subject.wait_for_selector("body[data-screen='go'] #photodiode.lit")
    service.amp.markers.push_sample(["12"], service.get("/v1/game")["game"]["go_time"] + 0.2)
    shows(subject, "over")
    (played,), record = service.get("/v1/game")["rounds"], service.get("/v1/predictions/latest")
    assert (played["subject_hand"], played["opponent_hand"], played["trial"]) == (
        "left",
        record["prediction"],
        record["trial"],
    )
    assert {"countdown", "go", "left", "subject_left_up"} <= {sample[0] for sample in inlet.pull_chunk()[0]}


def test_a_gamepad_pause_and_lost_focus(service, visit):
    pad = (
        "window.pad = { buttons: Array.from({ length: 6 }, () => ({ pressed: true })) }; "
        "navigator.getGamepads = () => [pad];"
    )
    start(service, input="gamepad", opponent="random")
    subject = visit("/subject", pad)
    shows(subject, "count_1")
    service.http.post("/v1/game/pause")
    shows(subject, "paused")
    service.http.post("/v1/game/resume")
    shows(subject, "count_1")
    service.http.post("/v1/game/stop")
    start(service, opponent="random")
    hold(subject, "subject")
    shows(subject, "count_1")
    subject.evaluate("dispatchEvent(new Event('blur'))")
    shows(subject, "unfocused")
    assert [bool(played["spoiled"]) for played in service.get("/v1/game")["rounds"]] == [True]


def test_the_console(service, visit):
    console = visit("/")
    expect(console.locator("#state")).to_have_text("Predicting")
    console.click("#channels >> text=LA3")
    expect(console.locator("#channels .excluded")).to_have_text("LA3")
    console.fill("#drop-off", "0.25")
    console.press("#drop-off", "Enter")
    until(lambda: service.get("/v1/settings")["decoder"]["drop_off"] == 0.25)
    assert service.get("/v1/settings")["signal"]["exclude"] == ["LA3"]
    service.http.post("/v1/markers", json={"label": "countdown", "time": pylsl.local_clock() + 0.2})
    expect(console.locator("#vote-title")).to_have_text("Provisional vote")
    assert until(lambda: (service.get("/v1/console")["countdown"] or {}).get("score") is not None, 5)
    expect(console.locator("#vote-title")).to_contain_text("Prediction, trial")
    expect(console.locator("#trials tr")).to_have_count(len(service.get("/v1/predictions")))
    console.click("#train")
    expect(console.locator("#reply")).to_contain_text("Training needs at least")
    with console.expect_download() as download:
        console.click("text=the trials")
    assert download.value.path().read_text().startswith("trial\tgo_time")
    service.amp.switch_off()
    expect(console.locator("#problems")).to_contain_text("Restart the amplifier")
    service.amp.switch_on()
    expect(console.locator("#state")).to_have_text("Predicting", timeout=15_000)
    assert json.loads(console.frames_received[0])["type"] == "state"
