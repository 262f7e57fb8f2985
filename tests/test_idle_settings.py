"""A setting that is overridden or has no effect is mentioned, and no other is."""

import pytest

import ortd as package
from ortd.core.config import apply, read_overrides
from ortd.core.settings import Settings
from ortd.engine.idle_settings import Circumstances, idle_settings
from ortd.engine.subject import open_subject
from ortd.engine.task import Supplied, task_for_inputs
from ortd.io.run.layout import Run
from ortd.service.web.settings_file import settings_toml
from tests.advice import TIMING, choices, epochs, saved, waits
from tests.games import model


def notes(recording, config=(), assignments=(), **supplied):
    overrides = read_overrides([str(name) for name in config], assignments)
    subject = task_for_inputs([], overrides).open([recording], overrides, [], Supplied(**supplied))
    return " ".join(subject.sources[0].notes)


@pytest.mark.parametrize(
    ("config", "assignments", "expected"),
    [
        (["adaptive"], ["decoder.kind=spatial"], 'decoder.kind = "spatial" is overridden by decoder.prior'),
        (["adaptive"], ["decoder.kind=etc"], 'decoder.kind = "etc" is overridden'),
        (["adaptive", "eeg"], [], 'decoder.kind = "auto" is overridden'),
        ([], ["decoder.kind=spatial", "decoder.max_etcs=3"], "decoder.max_etcs = 3 has no effect"),
        ([], ["decoder.drop_rate=0.2", "decoder.drop_off=0.3"], "decoder.drop_off = 0.3 has no effect"),
        ([], ["libet.lead=0.1"], "no effect in the hands' task, which has task.lead"),
        (["libet"], ["task.window=1"], "no effect in Libet's task, which has libet.window"),
        (["libet"], ["decoder.kind=auto"], "but only in the hands' task"),
        ([], ["events.offset=2"], "without an event table"),
        ([], ["task.epoch_go=2"], "on a continuous recording"),
        ([], ["task.grace=1", "ttl.port=COM3"], "only live"),
        ([], ["task.go=Go!"], "no marker matches it"),
        ([], ["signal.trigger_mask=255"], "without a trigger line"),
    ],
)
def test_it_is_mentioned(config, assignments, expected):
    assert expected in notes(choices(), config, assignments)


@pytest.mark.parametrize(
    ("config", "assignments"),
    [
        (["adaptive"], ["task.go_after=2", "decoder.drop_rate=0.2", "decoder.kind=Adaptive"]),
        (["paper", "adaptive"], []),
        (["paper"], ["decoder.kind=spatial"]),
        (["adaptive"], ["decoder.kind=spatial", "decoder.prior=none"]),
        (["libet"], ["libet.window=1", "signal.band=[0.1,4]"]),
        ([], ["libet.lead=0.25", "events.offset=0"]),
    ],
)
def test_nothing_is_said_of_defaults_or_of_what_a_preset_carries(config, assignments):
    assert notes(choices(), config, assignments) == ""


def test_a_saved_file_is_silent_and_a_written_one_is_not(tmp_path):
    file = tmp_path / "s.toml"
    file.write_text(settings_toml(apply(Settings(), {"libet.lead": 0.1, "decoder.drop_rate": 0.2})))
    assert notes(choices(), [file, "adaptive"]) == ""
    file.write_text("[decoder]\ndrop_rate = 0.2\n[ttl]\nport = 'COM3'")
    assert notes(choices(), [file, "adaptive"]).startswith(
        "decoder.drop_rate = 0.2 is overridden by the preset"
    )
    assert notes(choices(), ["adaptive", file]) == ""


@pytest.mark.slow
def test_epochs_a_model_and_a_prior():
    on_epochs = notes(epochs(-1, -0.3), [], ["signal.band=[1,4]", "task.go_after=2", "task.lead=0.1"])
    assert all(key in on_epochs for key in ("signal.band", "task.go_after", "task.lead"))
    assert notes(epochs(-3, 1), ["physionet"]) == ""
    assert "with --model" in notes(choices(), [], ["training.trials=9"], model=model())
    assert "overridden by --prior" in notes(choices(), [], ["decoder.kind=auto"], prior=model())


def test_an_estimator_a_run_and_a_live_session(tmp_path):
    def said(overrides, **circumstances):
        return " ".join(idle_settings(overrides, Circumstances(**circumstances)))

    own = {"settings": apply(Settings(), {"decoder.kind": "estimator"}), "has_estimator": True}
    assert said(read_overrides("adaptive", []), **own) == ""
    assert said({"decoder.kind": "auto", "decoder.prior": "motor"}, **own).count("--estimator") == 2

    later = apply(Settings(), {"decoder.drop_off": 0.4, "ttl.width": 0.02})
    entries = [("session", Settings()), ("settings", later)]
    run = Run(tmp_path, [{"type": kind, "settings": each.model_dump(mode="json")} for kind, each in entries])
    assert "changed to 0.4 during the run" in said({"decoder.drop_off": 0.1}, settings=later, run=run)
    assert "unless ttl.port" in said({"ttl.width": 0.02}, settings=later)


@pytest.mark.slow
def test_it_reaches_the_user_from_python_and_from_a_command(ortd, tmp_path):
    result = package.replay(choices(), settings=TIMING | {"libet.margin": 2}, progress=False)
    assert [check.level for check in result.checks if "libet.margin" in check.message] == ["note"]
    command = ["train", saved(choices(), tmp_path), "-o", tmp_path / "m.ortd"]
    assert "no effect" not in ortd(*command, "--config", "paper", "--set", "decoder.kind=spatial").err
    assert open_subject([waits()], {}).sources[0].notes == []
