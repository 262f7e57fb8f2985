"""Games that lose their signal, a gamepad or their service, and games with other rules."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import ValidationError

import ortd
from ortd.io.run.layout import Run
from ortd.tasks.hands.game.gamepads import Gamepads, Pad
from ortd.tasks.hands.game.options import GameOptions, TextName
from ortd.tasks.hands.game.rules import PLAYERS
from ortd.tasks.hands.game.saved import unfinished_game
from tests.hands.test_match import Table

FIRST, LAST = Pad("localhost", 0, "pad"), Pad("localhost", 1, "pad")
SEATED = {"subject": FIRST, "opponent": LAST}


def both_see(*pads):
    return dict.fromkeys(PLAYERS, pads)


def journal(table):
    match = table.match
    entries = [{"type": "game", "options": match.options.model_dump(mode="json")}]
    entries += [{"type": "round", **played.model_dump(mode="json")} for played in match.rounds]
    entries += [{"type": "marker", "label": label, "source": "game"} for _, label in match.markers]
    return json.loads(json.dumps(entries))


def test_losing_the_signal_spoils_the_round_at_no_cost_and_the_game_waits():
    table = Table(wait_for_signal=True)
    table.hold()
    table.match.check_needs(False, both_see(), table.now)
    table.wait(30)
    view = table.match.view()
    assert (view.phase, view.waiting_for, view.cents["subject"]) == ("hold", "signal", 500)
    assert [played.spoiled for played in table.match.rounds] == ["The signal was lost."]
    table.match.check_needs(True, both_see(), table.now)
    assert table.play(subject="left", opponent="right").number == 1


@pytest.mark.parametrize("at_first", [False, True])
def test_a_game_can_be_played_without_signal(at_first):
    table = Table(wait_for_signal=True) if at_first else Table()
    if at_first:
        table.match.ignore_signal(0)
    table.match.check_needs(False, both_see(), 0)
    assert table.play(subject="left", opponent="right").winner == "subject"


@pytest.mark.parametrize(("player", "left"), [("subject", LAST), ("opponent", FIRST)])
def test_a_lost_gamepad_spoils_the_round_and_the_other_does_not_replace_it(player, left):
    table = Table(input="gamepad")
    table.match.check_needs(True, both_see(FIRST, LAST), 0)
    table.hold()
    table.match.button(player, "left", False, table.now)  # It lets go as it dies.
    table.match.check_needs(True, both_see(left), table.now)
    table.wait(30)
    view = table.match.view()
    assert (view.waiting_for, view.holding[player]) == (f"{player}_gamepad", [])
    assert player not in view.gamepads
    assert view.cents == {"subject": 500, "opponent": 500}
    assert [bool(played.spoiled) for played in table.match.rounds] == [True]
    table.match.check_needs(True, both_see(FIRST, LAST), table.now)
    assert table.match.view().gamepads == SEATED


def test_a_lone_gamepad_is_nobodys_unless_one_person_plays():
    assert Gamepads(PLAYERS).seat(both_see(LAST)) == {}
    assert Gamepads(PLAYERS[:1]).seat(both_see(LAST)) == {"subject": LAST}


def test_each_computer_has_a_first_gamepad():
    remote = FIRST._replace(computer="second")
    seated = Gamepads(PLAYERS).seat({"subject": [FIRST], "opponent": [remote]})
    assert seated == {"subject": FIRST, "opponent": remote}


def test_alike_gamepads_that_were_both_lost_must_be_handed_out_again():
    match = Table(input="gamepad").match
    match.check_needs(True, both_see(FIRST, LAST), 0)
    match.gamepads.notice([FIRST, LAST], [])
    match.gamepads.notice([], [FIRST, LAST])
    match.check_needs(True, both_see(FIRST, LAST), 0)
    assert (match.waiting_for, match.view().gamepads) == ("gamepad_seating", {})
    match.reseat(0)
    match.check_needs(True, both_see(FIRST, LAST), 0)
    assert (match.waiting_for, match.view().gamepads) == (None, SEATED)


@pytest.mark.parametrize("paused", [False, True])
def test_a_game_resumes_with_its_round_and_its_money(paused):
    table = Table(practice=1, trials=3)
    for _ in range(3):
        table.play(subject="left", opponent="right")
    table.hold()
    if paused:
        table.match.pause(table.now)
    saved, again = unfinished_game(journal(table)), Table(practice=1, trials=3)
    again.match.restore(saved, 0)
    view = again.match.view()
    assert (view.phase, view.number, view.cents["subject"]) == ("paused" if paused else "hold", 3, 520)
    again.match.resume(0)
    assert again.play(subject="left", opponent="left").cents == {"subject": 510, "opponent": 490}


def test_a_game_that_is_all_practice_resumes_and_makes_no_trial():
    table, again = Table(practice=True, trials=2), Table(practice=True, trials=2)
    table.play(subject="left", opponent="right")
    saved = unfinished_game(journal(table))
    assert saved.options.practice is True
    again.match.restore(saved, 0)
    last = again.play(subject="left", opponent="right")
    again.wait(3)
    assert (last.number, last.practice, last.cents["subject"], again.match.phase) == (2, True, 500, "over")
    assert table.trial_markers() == again.trial_markers() == []


def test_a_game_that_was_finished_or_stopped_does_not_resume():
    finished, stopped = Table(trials=1), Table()
    finished.play(subject="left", opponent="left")
    stopped.match.stop(0)
    assert unfinished_game(journal(finished)) is None
    assert unfinished_game(journal(stopped)) is None
    assert unfinished_game(journal(stopped) + journal(Table())).rounds == []
    assert unfinished_game(Run.open(Path(__file__).parents[1] / "stored/v1/run").entries) is None


def test_the_gamepads_and_the_choice_to_play_without_signal_outlive_a_crash():
    change = {"type": "game_setup", "options": {}, "pads": json.loads(json.dumps(SEATED))}
    saved = unfinished_game([*journal(Table(wait_for_signal=True)), change])
    assert (saved.options.wait_for_signal, saved.pads) == (False, SEATED)


@pytest.mark.parametrize(("stake", "cents"), [(25, (125, 75)), (0, (100, 100))])
def test_other_stakes(stake, cents):
    played = Table(start_cents=100, stake_cents=stake).play(subject="left", opponent="right")
    assert (played.winner, tuple(played.cents.values())) == ("subject", cents)


@pytest.mark.parametrize(("after_go", "foul"), [(1.9, None), (2.1, "late")])
def test_a_longer_reaction_limit(after_go, foul):
    table = Table(reaction_limit=2, opponent="random")
    table.hold()
    table.wait(table.match.view().go_time - table.now + after_go)
    table.match.button("subject", "left", False, table.now)
    table.wait(1)
    assert table.match.rounds[0].subject_foul == foul


def test_breaks_come_between_rounds_and_end_by_themselves_or_when_told():
    table, phases = Table(practice=2, trials=6, break_every=2, break_seconds=10), []
    for number in range(8):
        table.play(subject="left", opponent="left")
        table.wait(3)
        phases.append(table.match.phase)
        if number == 5:
            table.match.resume(table.now)
            assert table.match.phase == "hold"
    assert phases == ["hold", "hold", "hold", "break", "hold", "break", "hold", "over"]


def test_every_text_of_the_subjects_page_can_be_set_and_no_other():
    script = (Path(ortd.__file__).parent / "tasks/hands/web/pages/subject-texts.js").read_text(
        encoding="utf-8"
    )
    assert set(re.findall(r"^  (\w+): ", script, re.MULTILINE)) == set(get_args(TextName))
    with pytest.raises(ValidationError):
        GameOptions(texts={"wno": "Gewonnen"})
