"""The rules of the game, and whole games that are played with no page and no real clock."""

import pytest

from ortd.core.datatypes import HANDS, TrialRecord
from ortd.tasks.hands.game.exhibition import Exhibition
from ortd.tasks.hands.game.match import PenniesGame
from ortd.tasks.hands.game.options import GameOptions
from ortd.tasks.hands.game.rules import PLAYERS, Lift, Move, judge, settle

LEFT = Move("left")
RIGHT = Move("right")
FOUL = Move(foul="early")


@pytest.mark.parametrize(
    ("lifts", "hand", "foul"),
    [
        ([(10.0, "left")], "left", None),
        ([(10.5, "right"), (10.6, "left")], "right", None),
        ([(9.99, "left"), (10.2, "right")], None, "early"),
        ([(10.51, "left")], None, "late"),
        ([(10.2, "left"), (10.4, "right")], None, "both"),
        ([], None, "neither"),
    ],
)
def test_judging_a_move(lifts, hand, foul):
    assert judge([Lift(*lift) for lift in lifts], go=10.0)[:2] == (hand, foul)


@pytest.mark.parametrize(
    ("subject", "opponent", "winner", "gains"),
    [
        (LEFT, RIGHT, "subject", (10, -10)),
        (LEFT, LEFT, "opponent", (-10, 10)),
        (FOUL, LEFT, None, (-10, 0)),
        (LEFT, FOUL, None, (0, -10)),
        (FOUL, FOUL, None, (-10, -10)),
    ],
)
def test_the_stakes(subject, opponent, winner, gains):
    assert settle(subject, opponent) == (winner, dict(zip(PLAYERS, gains, strict=True)))


class Table:
    """A game with a 5 s countdown, in which ortd always makes the same `prediction`."""

    def __init__(self, prediction=None, kind=PenniesGame, **options):
        record = TrialRecord(trial=7, go_time=0, cutoff_time=0, prediction=prediction)
        self.match = kind(GameOptions(**{"practice": 0, **options}), 5.0, lambda go: record)
        self.now = 0.0
        self.match.attend(True, 0)

    def wait(self, seconds):
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            self.match.tick(self.now)

    def hold(self, players=PLAYERS):
        """The players hold both buttons until a countdown is under way."""
        for player in players:
            for hand in HANDS:
                self.match.button(player, hand, True, self.now)
        while self.match.phase != "countdown":
            self.wait(0.01)

    def play(self, **hands):
        """Play a round in which each named player lifts that hand 0.2 s after go, and return its log."""
        self.hold()
        self.wait(self.match.view().go_time - self.now + 0.2)
        for player, hand in hands.items():
            self.match.button(player, hand, False, self.now)
        self.wait(1.1)
        return self.match.rounds[-1]

    def trial_markers(self):
        return [label for _, label in self.match.markers if "_" not in label]


def test_a_whole_game_with_practice():
    table = Table(practice=2, trials=50)
    for _ in range(52):
        table.play(subject="left", opponent="right")
    table.wait(3)
    assert (table.match.phase, table.match.cents) == ("over", {"subject": 1000, "opponent": 0})
    assert table.trial_markers() == ["start", "left"] * 50


def test_no_countdown_until_both_players_hold_both_buttons():
    table = Table()
    for player, hand in [("subject", "left"), ("subject", "right"), ("opponent", "left")]:
        table.match.button(player, hand, True, 0)
    table.wait(5)
    assert table.match.phase == "instructions"


def test_the_computer_plays_the_prediction_or_says_that_it_guessed():
    played = Table("left", opponent="ortd").play(subject="left")
    assert (played.opponent_played, played.winner, played.trial) == ("prediction", "opponent", 7)
    assert Table(None, opponent="ortd").play(subject="left").opponent_played == "random"
    guesses = [Table("left", opponent="random").play(subject="left").opponent_hand for _ in range(40)]
    assert set(guesses) == {"left", "right"}


def test_the_subject_never_sees_the_prediction_without_lifting():
    table = Table("left", opponent="ortd")
    assert table.play().opponent_hand == "left"
    assert table.match.view().result.hands == {"subject": None, "opponent": None}


def test_lifts_are_judged_against_go_as_it_was_shown():
    table = Table(opponent="random")
    table.hold()
    go = table.match.view().go_time
    table.match.show_go(go + 0.1)
    table.match.button("subject", "left", False, go + 0.55)
    table.wait(7)
    assert (table.match.rounds[0].subject_hand, table.match.rounds[0].go_shown_time) == ("left", go + 0.1)


@pytest.mark.parametrize("interruption", ["pause", "reload"])
def test_an_interruption_spoils_one_round_at_no_cost(interruption):
    table = Table()
    table.hold()
    table.wait(1)
    if interruption == "pause":
        table.match.pause(table.now)
    else:
        table.match.attend(False, table.now)
    table.wait(30)
    assert (len(table.match.rounds), table.match.cents["subject"]) == (1, 500)
    table.match.resume(table.now)
    table.match.attend(True, table.now)
    assert table.play(subject="left", opponent="left").number == 1
    assert table.trial_markers() == ["start", "error", "start", "left"]


@pytest.mark.parametrize(("visitor", "played"), [(True, "experimenter"), (False, "prediction")])
def test_a_visitor_can_take_the_seat_against_the_simulated_subject(visitor, played):
    table = Table("left", Exhibition, opponent="ortd")
    table.match.subject_starts(0, 0)
    table.wait(2)
    if visitor:
        table.hold(["opponent"])
    table.wait(3.2)
    table.match.button("opponent", "left", False, table.now)
    table.match.subject_lifts("left", table.now)
    table.wait(1)
    assert (table.match.rounds[0].opponent_played, table.match.rounds[0].winner) == (played, "opponent")
    assert table.trial_markers() == []


def result_on_a_page_that_froze():
    table = Table(pause=2)
    table.hold()
    table.match.show("count_5", table.now)
    table.play(subject="left", opponent="left")
    table.wait(5)
    return table


def test_a_result_shows_for_its_whole_time_on_a_page_that_froze():
    table = result_on_a_page_that_froze()
    table.match.show("lost", table.now)
    table.wait(1.9)
    assert table.match.phase == "result"
    table.wait(0.2)
    assert table.match.phase == "hold"


def test_a_page_that_stays_frozen_or_is_closed_does_not_hold_up_the_game():
    frozen, closed = result_on_a_page_that_froze(), result_on_a_page_that_froze()
    assert frozen.match.phase == "result"
    frozen.wait(7.1)
    closed.match.attend(False, closed.now)
    closed.wait(0.01)
    assert (frozen.match.phase, closed.match.phase) == ("hold", "hold")
