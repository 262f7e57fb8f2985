import json
import shutil
import sys
from types import SimpleNamespace

import mne
import mne_bids
import numpy as np
import psutil
import pytest
import pyxdf

from ortd.io.formats.mne_files import quietly
from ortd.io.run.layout import Run
from ortd.io.run.signal import recordings_by_file
from tests.amplifier import amplifier_for
from tests.games import GRACE_TO_MISS, short_game, whole
from tests.live import answered, await_journal, await_signal, finished, play, with_rest_after, without_latency
from tools.service_process import ServiceProcess, as_flags, until

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def run(tmp_path_factory, model_path):
    """A run with a missed deadline, changed settings, a retraining, a kill -9 and a second session."""
    folder = tmp_path_factory.mktemp("runs") / "patient 1"
    flags = as_flags({"decoder.drop_off": 0.05, "task.grace": GRACE_TO_MISS})
    command = ["--model", model_path, "--record", folder, *flags]
    first = with_rest_after(with_rest_after(short_game(trials=21), 2), 13)
    second = short_game(trials=3, seed=1)
    go = [marker.time for marker in first.markers if marker.label == "go"]
    missed_deadline = go[1] - 0.3 + GRACE_TO_MISS
    facts = SimpleNamespace(folder=folder, sent=whole(first))
    with ServiceProcess(*command) as service, amplifier_for(first) as amp:

        def change_settings():
            changes = {"decoder": {"drop_off": 0.6}, "exclude": ["LA2"]}
            service.http.patch("/v1/settings", json=changes).raise_for_status()

        def retrain():
            finished(service, 13)
            service.http.post("/v1/train?wait=0")

        def kill():
            """In the seventeenth trial, before its cut-off."""
            facts.before, facts.model = finished(service, 16), service.get("/v1/model")
            facts.workers = psutil.Process(service.process.pid).children()
            await_signal(service, amp.zero + facts.killed_at - 0.1)
            until(lambda: sum(m["label"] == "countdown" for m in Run.open(folder).of_type("marker")) == 17)
            service.process.kill()
            amp.stopping.set()

        steps = [
            (missed_deadline - 0.05, lambda: answered(service, 2)),
            (go[3], change_settings),
            (go[12] + 0.2, retrain),
            (go[14], lambda: until(lambda: len(Run.open(folder).of_type("model")) == 2)),
            (go[16] - 0.45, kill),
        ]

        def at(now):
            facts.killed_at = now
            if now > steps[0][0]:
                steps.pop(0)[1]()

        amp.wait()
        facts.zero = amp.play(
            *facts.sent[:2], first.markers, lambda now: go[1] - 0.4 < now < missed_deadline, at
        )
    facts.killed = shutil.copytree(folder, folder.with_name("killed"))
    with ServiceProcess(*command) as service:
        facts.resumed = service.get("/v1/predictions"), service.get("/v1/model"), service.get("/v1/settings")
        with pytest.raises(RuntimeError, match="in use by another ortd"):
            ServiceProcess(*command)
        facts.after = play(service, second, 20)
        await_journal(service, folder)
    return facts


def test_kill_9_loses_no_trial_and_under_a_second_of_signal(run):
    assert [json.loads(line) for line in (run.killed / "trials.jsonl").read_text().splitlines()] == run.before
    (signal, markers), _ = pyxdf.load_xdf(run.killed / "signal-0001.xdf", dejitter_timestamps=False)
    n = len(signal["time_stamps"])
    assert n / 200 > run.killed_at - 1
    np.testing.assert_array_equal(signal["time_series"], run.sent.data[:n])
    np.testing.assert_allclose(signal["time_stamps"], run.sent.stamps[:n] + run.zero, atol=1e-6, rtol=0)
    assert markers["time_series"][:2] == [["countdown"], ["go"]]
    until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in run.workers))


def test_it_resumes_with_its_trials_model_weights_and_settings_and_overwrites_nothing(run):
    records, model, settings = run.resumed
    assert (records[:16], model) == (run.before, run.model)
    assert (records[16]["reason"], settings["decoder"]["drop_off"]) == ("late_data", 0.6)
    assert [record["trial"] for record in run.after] == list(range(1, 21))
    for old in (path for path in run.killed.rglob("*") if path.is_file()):
        assert (run.folder / old.relative_to(run.killed)).read_bytes().startswith(old.read_bytes())


def test_replay_reproduces_the_live_run(ortd, run):
    takeovers = [entry["from_trial"] for entry in Run.open(run.folder).of_type("model")]
    assert takeovers[0] == 1
    assert 13 < takeovers[1] <= 16
    assert run.after[1]["reason"] == "late_data"
    assert ortd.json("replay", run.folder)["trials"] == without_latency(run.after)
    assert ortd.json("replay", run.killed)["trials"] == without_latency(run.before)
    evaluated = ortd.json("evaluate", run.folder, "--times", 1, "--permutations", 2)
    assert [place["subject"] for place in evaluated["places"]] == [run.folder.name] * len(run.after)
    assert evaluated["trials"] == without_latency(run.after)


def test_a_run_can_be_analysed_afresh(ortd, run, tmp_path):
    bolder = ortd.json("replay", run.folder, "--set", "decoder.drop_off=0")["trials"]
    assert [trial["score"] for trial in bolder] == [record["score"] for record in run.after]
    spatial = ortd.json("replay", run.folder, "--set", "decoder.kind=spatial", "--set", "training.trials=14")
    assert (spatial["model"]["chosen"], spatial["trials"][1]["reason"]) == ("spatial", "late_data")
    report = ortd.json("train", run.folder, "-o", tmp_path / "m.ortd")["training"]
    # Trials 2 and 17 were made to be late. A computer that stalls for seconds can make others late too.
    late = [record["trial"] for record in run.after if record["reason"] == "late_data"]
    assert {2, 17} <= set(late)
    assert report["n_left"] + report["n_right"] == 20 - len(late)
    assert ortd.json("inspect", run.folder)["n_trials"] == 20
    assert "cannot honour" in ortd.refuses(
        "serve", "--port", 0, "--record", run.folder, "--set", "task.window=0.4"
    )


def test_files_cut_at_any_byte_give_a_correct_prefix(ortd, run, tmp_path):
    cut, rng = shutil.copytree(run.killed, tmp_path / "cut"), np.random.default_rng(0)
    signal, journal = ((run.killed / name).read_bytes() for name in ("signal-0001.xdf", "journal.ndjson"))
    for size in [*range(0, 4000, 7), *rng.integers(0, len(signal), 100)]:
        (cut / "signal-0001.xdf").write_bytes(signal[:size])
        chunks = list(recordings_by_file(Run.open(cut))["signal-0001.xdf"].chunks())
        data = np.concatenate([run.sent.data[:0], *(chunk.data for chunk in chunks)])
        np.testing.assert_array_equal(data, run.sent.data[: len(data)])
    (cut / "signal-0001.xdf").write_bytes(signal[: len(signal) // 2])
    halved = ortd.json("replay", cut)
    assert halved["trials"][:5] == without_latency(run.before[:5])
    assert "incomplete" in halved["warnings"][-1]
    (cut / "signal-0001.xdf").write_bytes(signal)
    for size in rng.integers(len(journal) // 5, len(journal), 20):
        (cut / "journal.ndjson").write_bytes(journal[:size])
        scores = [trial["score"] for trial in ortd.json("replay", cut)["trials"]]
        assert scores == [record["score"] for record in run.before[: len(scores)]] != []


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "bids"])
def test_an_export_reads_back_equal(ortd, run, tmp_path, name):
    (path,) = ortd.json("export", run.killed, tmp_path / name)["files"]
    with quietly():
        raw = (
            mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path))
            if name == "bids"
            else mne.io.read_raw(path)
        )
        np.testing.assert_allclose(raw.get_data().T * 1e6, run.sent.data[: raw.n_times], rtol=1e-6)
    events = [
        (onset, label.removeprefix("Comment/"))
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True)
    ]
    answered = [(onset, label) for onset, label in events if label.startswith(("predicted_", "abstained_"))]
    assert [label.partition("_")[2] for _, label in answered] == [
        r["prediction"] or r["reason"] for r in run.before
    ]
    assert [onset for onset, _ in answered] == pytest.approx(
        [r["cutoff_time"] - run.zero for r in run.before], abs=1e-4
    )
    assert [label for _, label in events if label in ("left", "right")] == [r["actual"] for r in run.before]
    assert "already holds" in ortd.refuses("export", run.killed, tmp_path / name).replace(
        "exists", "already holds"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on the size of files")
def test_a_disk_that_refuses_writes_raises_an_alarm_and_nothing_is_lost(ortd, model_path, tmp_path):
    with ServiceProcess("--model", model_path, "--record", tmp_path / "run") as service:
        process = psutil.Process(service.process.pid)
        process.rlimit(psutil.RLIMIT_FSIZE, (9000, psutil.RLIM_INFINITY))
        records = play(service, short_game(trials=4), 4)
        assert "predictions go on" in until(lambda: service.problems().get("disk"))
        assert [record["score"] is not None for record in records] == [True] * 4
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        until(lambda: "disk" not in service.problems())
    assert ortd.json("replay", tmp_path / "run")["trials"] == without_latency(records)


def test_replay_is_the_live_run_even_when_the_stamps_step_back(ortd, model_path, tmp_path):
    recording = short_game(trials=5)
    data, stamps, _ = whole(recording)
    with (
        ServiceProcess("--model", model_path, "--record", tmp_path / "run") as service,
        amplifier_for(recording) as amp,
    ):
        amp.wait()
        amp.play(data[:600][::-1], stamps[:600], shift=3.5)
        await_signal(service, amp.zero + stamps[590] + 3.5)
        amp.play(data[300:], stamps[300:], recording.markers)
        records = finished(service, 5)
        await_journal(service, tmp_path / "run")
    assert None not in [record["score"] for record in records]
    assert ortd.json("replay", tmp_path / "run")["trials"] == without_latency(records)
    assert "step backwards" in ortd("export", tmp_path / "run", tmp_path / "out.fif").err
