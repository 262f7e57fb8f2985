"""From a real LSL sender, through a real `ortd serve`, to its clients."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pylsl
import pytest
from websockets.sync.client import connect

from ortd.decode import model_file
from ortd.recordings.formats.mne_files import quietly
from tests.amplifier import amplifier_for
from tests.games import SHORT, answers, predictions, scores, short_game, short_model, whole
from tools.service_process import ORTD, ServiceProcess, as_flags, until

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def column(records, key):
    return [record[key] for record in records]


@pytest.mark.parametrize("kind", ["etc", "spatial"])
def test_a_pylsl_sender_gets_replays_predictions_on_every_output_before_go(tmp_path, kind):
    recording = short_game(trials=6)
    model_file.save(short_model(kind), tmp_path / "m.ortd")
    with ServiceProcess("--model", tmp_path / "m.ortd") as service, ThreadPoolExecutor(2) as pool:
        assert service.http.get("/v1/predictions/latest").status_code == 204
        assert service.status()["state"] == "waiting"
        assert "Nothing is being saved" in service.output
        inlet = pylsl.StreamInlet(
            pylsl.resolve_byprop("name", "ortd-predictions", timeout=10)[0], recover=False
        )
        inlet.open_stream(10)
        over_lsl = pool.submit(lambda: [(inlet.pull_sample(20)[0][0], pylsl.local_clock()) for _ in range(6)])
        over_rest = pool.submit(
            lambda: [
                (service.get(f"/v1/predictions?after={n}&wait=20")[0], pylsl.local_clock()) for n in range(6)
            ]
        )
        with (
            connect(service.url.replace("http", "ws") + "/v1/events", proxy=None) as socket,
            amplifier_for(recording) as amp,
        ):
            amp.wait()
            amp.play(*whole(recording)[:2], recording.markers)
            events = [json.loads(socket.recv(5)) for _ in range(14)]
            status = service.status()
        expected, final = answers(recording, short_model(kind)), service.get("/v1/predictions")
        from_lsl = [(json.loads(text), arrived) for text, arrived in over_lsl.result()]
        assert [record for record, _ in from_lsl] == [record for record, _ in over_rest.result()]
        assert all(arrived < record["go_time"] for record, arrived in from_lsl + over_rest.result())
        assert column([record for record, _ in from_lsl], "actual") == [None] * 6
        assert (column(final, "score"), column(final, "prediction")) == (
            scores(expected),
            predictions(expected),
        )
        assert column(final, "actual") == [record.actual for record in expected]
        assert service.get("/v1/predictions/latest") == final[-1]
        assert column(events, "type") == ["state", "state", *["prediction", "outcome"] * 6]
        assert (status["state"], status["summary"]["n_tested"], status["problems"]) == ("predicting", 6, [])
        assert "ortd_latency_seconds_count 6.0" in service.http.get("/metrics").text


def test_calibration_turns_into_prediction_with_no_restart():
    recording = short_game(trials=18)
    with (
        ServiceProcess(*as_flags(SHORT | {"training.trials": 14})) as service,
        amplifier_for(recording) as amp,
    ):
        amp.wait()
        assert until(lambda: service.status()["calibration"])["needed"] == 14
        assert service.http.get("/v1/model").status_code == 404
        assert "at least 4" in service.http.post("/v1/train").json()["detail"]
        amp.play(*whole(recording)[:2], recording.markers)
        records = service.get("/v1/predictions")
        assert column(records[:14], "reason") == ["calibrating"] * 14
        assert records[-1]["score"] is not None
        assert sum(service.get("/v1/model")["training"][key] for key in ("n_left", "n_right")) == 14


def test_the_examples_run(model_path):
    with ServiceProcess("--model", model_path) as service, amplifier_for(short_game()) as amp:
        amp.hum(whole(short_game()).data)
        until(lambda: service.status()["state"] == "predicting")
        for name in ("task_pylsl.py", "task_rest.py"):
            command = [sys.executable, EXAMPLES / name, "2", "0.8", service.url]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[1::2]
            records = service.get("/v1/predictions")[-2:]
            assert printed == [str(prediction) for prediction in column(records, "prediction")]
            assert None not in column(records, "score") + column(records, "actual")


def test_simulate_streams_and_the_service_rides_out_its_faults(model_path):
    faults = ["--fault", "triggers", "--fault", "integers", "--fault", "freeze"]
    sender = [
        *ORTD,
        "simulate",
        "--lsl",
        "--trials",
        "6",
        "--channels",
        "8",
        "--sfreq",
        "500",
        "--pause",
        "0.3",
        *faults,
    ]
    codes = {"task.start": 1, "task.left": 2, "task.right": 3, "task.error": 4, "task.grace": 0.2}
    with ServiceProcess("--model", model_path, *as_flags(codes)) as service:
        subprocess.run([*sender, "--set", "task.go_after=0.8"], check=True, capture_output=True)
        records = service.get("/v1/predictions")
    assert [record["trial"] for record in records if record["score"] is None] == [5]
    assert (len(records), records[4]["reason"]) == (6, "late_data")
    assert None not in column(records, "actual")


def test_real_eeg_goes_through_play_into_serve(ortd, real_data, tmp_path):
    runs = sorted((real_data / "physionet").glob("*.edf"))
    ortd.json("train", *runs[:2], "--config", "physionet", "-o", tmp_path / "m.ortd")
    with quietly():
        mne.io.read_raw(runs[2]).crop(3, 15).save(tmp_path / "start_raw.fif")
    expected = ortd.json("replay", tmp_path / "start_raw.fif", "--model", tmp_path / "m.ortd")["trials"]
    with ServiceProcess("--model", tmp_path / "m.ortd", "--set", "task.grace=0.4") as service:
        ortd.json("play", tmp_path / "start_raw.fif")
        records = service.get("/v1/predictions")
    assert len(records) == 2
    assert None not in column(records, "score")
    assert (column(records, "score"), column(records, "actual")) == (
        column(expected, "score"),
        column(expected, "actual"),
    )


def test_the_demo():
    command = [*ORTD, "demo", "--trials", "2", "--no-browser", "--port", "0", "--json", *as_flags(SHORT)]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [trial["score"] is not None for trial in json.loads(result.stdout)["trials"]] == [True, True]
    assert "simulated" in result.stderr
    assert "Problem" not in result.stderr
