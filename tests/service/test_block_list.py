"""The `[[block]]` tables of a settings file: reading and checking them, and keeping the place in the list."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from ortd.api.arguments import overrides_of
from ortd.core.blocks import MarkedBlock, blocks_among
from ortd.core.config import apply, read_overrides
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError
from ortd.core.requests import blocks_in
from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.io.run.layout import Run
from ortd.service.web.block_list import BlockList
from ortd.service.web.settings_file import settings_toml
from ortd.tasks.hands.game.options import GameOptions
from ortd.tasks.libet.clock.options import ClockOptions
from tests.games import short_model
from tests.live import await_journal, column
from tools.service_process import ServiceProcess

GAMES = """
[task]
go_after = 6

[[block]]
label = 'Warm-up, "é"'
practice = true
trials = 4

[[block]]
Label = 2
opponent = "Random"
practice = 2
texts = {won = "Gewonnen"}

[[block]]
practice = false
"""


@pytest.fixture
def games(tmp_path):
    (path := tmp_path / "session.toml").write_text(GAMES, "utf-8")
    return path


def test_the_list_is_no_setting_and_survives_the_saved_file(games, tmp_path):
    overrides = read_overrides([str(games), "eeg"], [])
    assert "block" not in overrides and "block" not in overrides.requests
    settings, tables = apply(Settings(), overrides), blocks_in(overrides)
    listed = GameOptions.of_tables(tables, "the game")
    assert [options.marked(7) for options in listed] == [
        MarkedBlock(7, "experimenter", 'Warm-up, "é"', practice=True),
        MarkedBlock(7, "random", "2"),
        MarkedBlock(7, "experimenter"),
    ]
    assert [(options.n_practice, options.n_rounds) for options in listed] == [(4, 4), (2, 52), (0, 50)]
    assert all(options.wait_for_signal for options in listed)

    (saved := tmp_path / "saved.toml").write_text(settings_toml(settings, tables), "utf-8")
    again = read_overrides(str(saved), [])
    assert (apply(Settings(), again), blocks_in(again)) == (settings, tables)
    assert (
        blocks_in(overrides_of(games, None)) == blocks_in(overrides_of(None, tomllib.loads(GAMES))) == tables
    )
    assert blocks_in(read_overrides(str(games), ["block=[]"])) == []


@pytest.mark.parametrize(
    ("task", "table", "message"),
    [
        (
            "libet",
            "trails = 3",
            "[[block]] 2 ('Main'), trails is no option of a block in Libet's task. Did you",
        ),
        ("libet", "trials = 0", "[[block]] 2 ('Main'), trials has 0. Input should be greater"),
        ("libet", "trials = true", "trials is true, but it must be a number."),
        ("libet", "clicks = [3, 2]", "clicks has [3, 2]. The earliest click comes after the latest."),
        ("libet", "key = 'Any'", "key has 'Any'. Name the key"),
        ("hands", "mode = 'classic'", "mode is no option"),
        ("hands", "practice = 101", "practice has 101. Input should be less than or equal to 100."),
        ("hands", "subject_keys = ['f', 'f']", "must all be different, in subject_keys"),
    ],
)
def test_a_wrong_block_is_named_before_anything_starts(ortd, tmp_path, task, table, message):
    text = f"[task]\nparadigm = '{task}'\n[[block]]\n[[block]]\nlabel = 'Main'\n{table}"
    (path := tmp_path / "session.toml").write_text(text)
    assert message in ortd.refuses("serve", "--port", 0, "--config", path, "--record", tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("text", ["[block]\ntrials = 3", "[[blocks]]\ntrials = 3", "block = [1, 2]"])
def test_a_list_in_another_form_is_explained(tmp_path, text):
    (path := tmp_path / "session.toml").write_text(text)
    with pytest.raises(OrtdError, match="double brackets"):
        apply(Settings(), read_overrides(str(path), []))


@pytest.mark.slow
def test_the_other_commands_pass_over_the_list_and_no_model_holds_it(ortd, games, tmp_path):
    run, model = Path(__file__).parents[1] / "stored/v2/run", tmp_path / "model.ortd"
    games.write_text(GAMES.replace("go_after = 6", ""), "utf-8")
    assert ortd.json("replay", run, "--config", games) == ortd.json("replay", run)
    model_file.save(replace(short_model(), settings=apply(Settings(), read_overrides(str(games), []))), model)
    assert b"Warm-up" not in b"".join(model_file.read_members(model).values())


def test_the_place_in_the_list_outlasts_old_blocks_repeats_and_edits():
    def begun(number, place, label):
        marker = MarkedBlock(number, "classic", label).marker_label
        return {"type": "libet_block", "number": number, "listed": place, "marker": marker}

    def standing(labels, entries):
        blocks = BlockList([ClockOptions(label=label) for label in labels])
        blocks.follow(entries)
        return blocks.n_begun, blocks.next_place, [row.state for row in blocks.rows(is_under_way=False)]

    entries = [{"type": "game"}, begun(2, 1, "A"), {"type": "block_stopped"}, begun(3, 2, "B")]
    assert standing("ABC", entries) == (3, 3, ["stopped", "done", "waiting"])
    repeated = [*entries, begun(4, 1, "A"), begun(5, None, "C")]
    assert standing("ABC", repeated) == (5, 3, ["done", "done", "waiting"])
    assert standing("AB", entries) == (3, None, ["stopped", "done"])
    assert standing("XY", entries) == (3, 1, ["waiting", "waiting"])


@pytest.mark.slow
def test_listed_games_go_on_after_a_crash_with_only_the_folder(games, tmp_path):
    run = tmp_path / "run"
    with ServiceProcess("--config", games, "--record", run) as service:
        assert "neither see nor hear" in service.http.post("/v1/blocks/next").json()["detail"]
        service.http.post("/v1/blocks/next", json={"confirmed": True}).raise_for_status()
        assert service.http.post("/v1/blocks/next").status_code == 409
        service.http.post("/v1/game/stop").raise_for_status()
        service.http.post("/v1/game", json={"shielded": True, "label": "left"}).raise_for_status()
        service.http.post("/v1/game/stop").raise_for_status()
        service.http.post("/v1/blocks/next").raise_for_status()
        await_journal(service, run)
        assert "no effect" not in service.output
        service.process.kill()
    with ServiceProcess("--record", run) as service:
        status = service.get("/v1/blocks")
        assert (column(status["blocks"], "state"), status["next"]) == (["stopped", "under_way", "waiting"], 3)
        assert service.http.post("/v1/blocks/next").status_code == 409
        saved = tomllib.loads(service.http.get("/v1/settings/file").text)
        assert (saved["task"]["go_after"], len(saved["block"])) == (6, 3)
        service.http.post("/v1/game/stop").raise_for_status()
        assert "ends with block 3" in service.http.post("/v1/blocks/next", json={"place": 4}).text
    journal = Run.open(run)
    assert column(journal.of_type("game"), "number") == [1, 2, 3]
    markers = [Marker(entry["time"], entry["label"]) for entry in journal.of_type("marker")]
    assert [block for _, block in blocks_among(markers)] == [
        MarkedBlock(1, "experimenter", 'Warm-up, "é"', practice=True),
        MarkedBlock(2, "experimenter", "left"),
        MarkedBlock(3, "random", "2"),
        MarkedBlock(3, "random", "2", continued=True),
    ]
