"""From a real LSL sender, through a real `ortd serve`, to its clients."""

import json
import subprocess
import sys
from pathlib import Path

import mne
import pylsl
import pytest

from ortd.io.formats.mne_files import quietly
from tests.amplifier import amplifier_for
from tests.games import SHORT, answers, predictions, scores, short_game, short_model, whole
from tests.live import await_fresh_signal, await_state, column, finished, saved, with_rest_after
from tools.service_process import ORTD, ServiceProcess, as_flags, until

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
#: A busy computer may rightly be told that its signal is late.
LATE_SIGNAL = "stale"


@pytest.mark.parametrize("kind", ["etc", pytest.param("spatial", marks=pytest.mark.live)])
def test_a_pylsl_sender_gets_replays_predictions_on_every_output_before_go(tmp_path, kind):
    """The sender stops just after each cut-off, and sends go only once every output has the prediction."""
    recording = short_game(trials=6)
    expected = answers(recording, short_model(kind))
    from_lsl, from_rest, events = [], [], []
    with ServiceProcess("--model", saved(short_model(kind), tmp_path / "m.ortd")) as service:
        assert service.http.get("/v1/predictions/latest").status_code == 204
        assert service.status()["state"] == "waiting"
        until(lambda: "Nothing is being saved" in service.output)
        inlet = pylsl.StreamInlet(
            pylsl.resolve_byprop("name", "ortd-predictions", timeout=60)[0], recover=False
        )
        inlet.open_stream(60)

        def hear_until(kind):
            while not events or events[-1]["type"] != kind:
                event = json.loads(socket.recv(60))
                # If the sender takes seconds to start, the service rightly says meanwhile that it has none.
                is_before_connection = len(events) == 1 and event.get("code") == "signal"
                if event.get("code") != LATE_SIGNAL and not is_before_connection:
                    events.append(event)

        def wait_after_each_cutoff(now):
            n_heard = len(from_lsl)
            if n_heard < len(expected) and now > expected[n_heard].cutoff_time + 0.02:
                from_lsl.append(json.loads(inlet.pull_sample(60)[0][0]))
                from_rest.extend(service.get(f"/v1/predictions?after={n_heard}&wait=60"))
                if n_heard:
                    hear_until("outcome")
                hear_until("prediction")

        with service.events() as socket, amplifier_for(recording) as amp:
            amp.wait()
            amp.play(*whole(recording)[:2], recording.markers, at=wait_after_each_cutoff)
            hear_until("outcome")
            status = service.status()
        final = service.get("/v1/predictions")
        assert from_lsl == from_rest
        assert column(from_lsl, "go_shown_time") == column(from_lsl, "actual") == [None] * 6
        assert column(final, "score") == column(from_lsl, "score") == scores(expected)
        assert column(final, "prediction") == predictions(expected)
        assert column(final, "actual") == [record.actual for record in expected]
        assert service.get("/v1/predictions/latest") == final[-1]
        assert column(events, "type") == ["state", "state", *["prediction", "outcome"] * 6]
        assert (status["state"], status["summary"]["n_tested"]) == ("predicting", 6)
        assert set(column(status["problems"], "code")) <= {LATE_SIGNAL}
        assert "ortd_latency_seconds_count 6.0" in service.http.get("/metrics").text


@pytest.mark.live
def test_calibration_turns_into_prediction_with_no_restart():
    recording = with_rest_after(short_game(trials=18), 14)
    next_start = recording.markers[3 * 14].time

    def wait_for_the_model(now):
        if next_start - 0.05 < now < next_start:
            await_state(service, "predicting")

    with (
        ServiceProcess(*as_flags(SHORT | {"training.trials": 14})) as service,
        amplifier_for(recording) as amp,
    ):
        amp.wait()
        assert until(lambda: service.status()["calibration"])["needed"] == 14
        assert service.http.get("/v1/model").status_code == 404
        assert "at least 4" in service.http.post("/v1/train?wait=60").json()["detail"]
        amp.play(*whole(recording)[:2], recording.markers, at=wait_for_the_model)
        records = finished(service, 16)
        assert column(records[:14], "reason") == ["calibrating"] * 14
        assert records[-1]["score"] is not None
        assert sum(service.get("/v1/model")["training"][key] for key in ("n_left", "n_right")) == 14


@pytest.mark.live
def test_the_examples_run(tmp_path):
    # An example waits for a prediction only until go, so the cut-off comes long before that.
    model = saved(short_model(), tmp_path / "m.ortd", go_after=4.5, lead=4)
    with ServiceProcess("--model", model) as service, amplifier_for(short_game()) as amp:
        amp.hum(whole(short_game()).data)
        await_fresh_signal(service, "predicting")
        for n_trials, name in ((2, "task_pylsl.py"), (4, "task_rest.py")):
            command = [sys.executable, EXAMPLES / name, "2", "4.5", service.url]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[1::2]
            records = finished(service, n_trials)[-2:]
            assert printed == [str(prediction) for prediction in column(records, "prediction")]
            assert None not in column(records, "score") + column(records, "actual")


@pytest.mark.live
def test_simulate_streams_and_the_service_rides_out_its_faults(tmp_path):
    # The fifth trial's signal freezes from 4.8 to 8.8 s. Its deadline falls halfway, at 6.9 s.
    model = saved(short_model(), tmp_path / "m.ortd", go_after=8, lead=3, grace=1.9)
    sender = "simulate --lsl --trials 6 --channels 8 --sfreq 500 --pause 0.3 --set task.go_after=8"
    faults = "--fault triggers --fault integers --fault freeze"
    codes = {"task.start": 1, "task.left": 2, "task.right": 3, "task.error": 4}
    with ServiceProcess("--model", model, *as_flags(codes)) as service:
        subprocess.run([*ORTD, *sender.split(), *faults.split()], check=True, capture_output=True)
        records = finished(service, 6)
    assert [record["trial"] for record in records if record["score"] is None] == [5]
    assert (len(records), records[4]["reason"]) == (6, "late_data")
    assert None not in column(records, "actual")


@pytest.mark.live
def test_real_eeg_goes_through_play_into_serve(ortd, real_data, tmp_path):
    runs = sorted((real_data / "physionet").glob("*.edf"))
    ortd.json("train", *runs[:2], "--config", "physionet", "-o", tmp_path / "m.ortd")
    with quietly():
        mne.io.read_raw(runs[2]).crop(3, 15).save(tmp_path / "start_raw.fif")
    expected = ortd.json("replay", tmp_path / "start_raw.fif", "--model", tmp_path / "m.ortd")["trials"]
    with ServiceProcess("--model", tmp_path / "m.ortd", "--set", "task.grace=10") as service:
        ortd.json("play", tmp_path / "start_raw.fif")
        records = finished(service, 2)
    assert len(records) == 2
    assert None not in column(records, "score")
    assert (column(records, "score"), column(records, "actual")) == (
        column(expected, "score"),
        column(expected, "actual"),
    )


@pytest.mark.live
def test_the_demo():
    command = [*ORTD, "demo", "--trials", "2", "--no-browser", "--port", "0", "--json", *as_flags(SHORT)]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [trial["score"] is not None for trial in json.loads(result.stdout)["trials"]] == [True, True]
    assert "simulated" in result.stderr
    assert "is gone" not in result.stdout + result.stderr
    problems = [line for line in result.stderr.splitlines() if "Problem" in line]
    assert [line for line in problems if "Samples are arriving late" not in line] == []
