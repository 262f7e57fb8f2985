"""One game, from the instructions to the last round.

A round goes through three phases. In `hold` (or, at first, `instructions`) the game waits until the players
hold their buttons down. The `countdown` lasts until their lifts can be judged. The `result` then shows for a
while, and is followed by the next round, a `break`, or `over`. The operator can have the game `paused` at any
time. A round that is interrupted through no fault of the players is *spoiled*: it costs nothing, and is
played again.
"""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ortd.core.datatypes import HANDS, RESULT_MARKERS, Hand, Marker, TrialRecord
from ortd.tasks.hands.game.gamepads import Gamepads, Pad
from ortd.tasks.hands.game.options import GameOptions, GameView, Need, Phase, Round, RoundResult
from ortd.tasks.hands.game.rules import PLAYERS, SUBJECT_ALONE, Foul, Lift, Move, Player, judge, settle
from ortd.tasks.hands.game.saved import SavedGame

#: Buttons must be held this long before a countdown is announced.
HOLD_SECONDS = 0.3
#: The countdown starts this long after it is announced, so that the page has been told by then.
NOTICE_SECONDS = 0.15
#: A lift is still `late` rather than `neither` this long after the reaction limit.
LATE_SECONDS = 0.5
#: A round is judged this much later still, since a lift may be on its way from the page.
_IN_TRANSIT_SECONDS = 0.15
#: A result waits at most this much longer for a page that has frozen, and has not shown it yet.
_FROZEN_PAGE_SECONDS = 10.0
_PAGE_LOST = "The page was reloaded or lost the focus."
#: Why a round is spoiled, by what the game has come to lack.
_LOSSES: dict[Need, str] = {
    "signal": "The signal was lost.",
    "subject_gamepad": "The subject's gamepad was lost.",
    "opponent_gamepad": "The experimenter's gamepad was lost.",
    "gamepad_seating": "Both gamepads were lost.",
}


class PenniesGame:
    """The state of a game. Its host tells it of the buttons, the pages and the time, in seconds.

    `markers` collects what happened, for the host to send. Those called start, go, left, right and error make
    up a trial. `record_for(go_time)` gives the engine's record of that trial, once there is one.
    """

    simulated = False

    def __init__(
        self, options: GameOptions, go_after: float, record_for: Callable[[float], TrialRecord | None]
    ) -> None:
        self.options = options
        self.phase: Phase = "instructions"
        self.cents = dict.fromkeys(PLAYERS, options.start_cents)
        self.rounds: list[Round] = []
        self.markers: list[Marker] = []
        #: Whether a subject's page is showing and can take input.
        self.attentive = False
        #: Whether the game was taken up from a run folder, and no round has begun since.
        self.resumed = False
        self.waiting_for: Need | None = None
        #: The length of a countdown.
        self.go_after = go_after
        self._record_for = record_for
        self._random = random.SystemRandom()
        #: The rounds that have counted so far, practice included.
        self._n_played = 0

        #: The players whose moves come from buttons. The computer plays for any other.
        self._humans = PLAYERS if options.opponent == "experimenter" else SUBJECT_ALONE
        self.gamepads = Gamepads(self._humans)
        self._pads: dict[Player, Pad] = {}
        self._held: dict[Player, set[Hand]] = {player: set() for player in PLAYERS}
        self._lifts: dict[Player, list[Lift]] = {player: [] for player in PLAYERS}

        #: When the latest countdown started, when its go was due, and when the page showed that go.
        self._start = -math.inf
        self._go = -math.inf
        self._go_shown: float | None = None
        self._held_since: float | None = None
        self._result_until = -math.inf
        #: Whether the subject's page has shown this round's countdown, and has still to show its result.
        self._page_is_behind = False
        self._break_until = -math.inf

    def restore(self, saved: SavedGame, now: float) -> None:
        """Go on from the last round that was logged. One that was under way is played again."""
        self.rounds = list(saved.rounds)
        self.resumed = True
        self.gamepads.kept = dict(saved.pads)
        self.gamepads.mixed_up = saved.pads_mixed_up
        self._n_played = sum(not played.spoiled for played in self.rounds)
        if self.rounds:
            self.cents = dict(self.rounds[-1].cents)
        if saved.paused:
            self._enter("paused", now)
        elif self.rounds:
            self._next_round(now)

    @property
    def is_complete(self) -> bool:
        return self._n_played >= self.options.n_rounds

    @property
    def _is_practice(self) -> bool:
        return self._n_played < self.options.n_practice

    @property
    def _round_number(self) -> int:
        """The practice rounds are numbered from 1, and then the real ones are numbered from 1 again."""
        if self._is_practice:
            return self._n_played + 1
        return self._n_played - self.options.n_practice + 1

    @property
    def _response_deadline(self) -> float:
        return (self._go_shown or self._go) + self.options.reaction_limit

    def _holds_both(self, player: Player) -> bool:
        return len(self._held[player]) == len(HANDS)

    def _mark_trial(self, role: str, time: float) -> None:
        """Practice rounds get markers of other names, so that the engine takes them for no trial."""
        self.markers.append(Marker(time, f"practice_{role}" if self._is_practice else role))

    def _enter(self, phase: Phase, now: float) -> None:
        self.phase = phase
        self.markers.append(Marker(now, f"game_{phase}"))

    def button(self, player: Player, hand: Hand, down: bool, time: float) -> None:
        """A button went down or came up. A report that changes nothing is ignored."""
        held = self._held[player]
        if down == (hand in held):
            return
        self.markers.append(Marker(time, f"{player}_{hand}_{'down' if down else 'up'}"))
        if down:
            held.add(hand)
        else:
            held.remove(hand)
            self._held_since = None
            if self.phase == "countdown":
                self._lifts[player].append(Lift(time, hand))

    def show(self, screen: str, time: float) -> None:
        """The subject's page says when a screen really appeared. A result's time counts from then."""
        self.markers.append(Marker(time, f"screen_{screen}"))
        if screen == "go":
            self.show_go(time)
        elif screen.startswith("count_"):
            self._page_is_behind = True
        elif self.phase == "result" and self._page_is_behind and screen != "hold":
            self._page_is_behind = False
            self._result_until = max(self._result_until, time + self.options.pause)

    def show_go(self, time: float) -> None:
        """The page says when go really appeared. Lifts are judged against that."""
        if self.phase == "countdown" and self._go_shown is None and time > self._start:
            self._go_shown = time
            self._mark_trial("go", time)

    def lose_input(self, player: Player, now: float) -> None:
        """A page that held this player's buttons has closed or lost the focus."""
        if self._held[player] and not self._lifts[player]:
            self._spoil(_PAGE_LOST, now)
        self._held[player].clear()
        self._held_since = None

    def attend(self, attentive: bool, now: float) -> None:
        """Say whether the subject's page is showing. Losing it spoils a round with no lift yet."""
        self.attentive = attentive
        if not attentive and not self._lifts["subject"]:
            self._spoil(_PAGE_LOST, now)

    def check_needs(self, has_signal: bool, pads: Mapping[Player, Sequence[Pad]], now: float) -> None:
        """Say whether there is signal, and which gamepads each player's page sees.

        Losing what the game needs spoils the round even after a lift, since a dying pad lets go of its
        buttons.
        """
        needs: list[Need] = []
        if self.options.wait_for_signal and not has_signal:
            needs.append("signal")
        if self.options.input == "gamepad":
            needs += self._seat_gamepads(pads)
        self.waiting_for = needs[0] if needs and self.phase != "over" else None
        if self.waiting_for:
            self._spoil(_LOSSES[self.waiting_for], now)

    def _seat_gamepads(self, seen: Mapping[Player, Sequence[Pad]]) -> list[Need]:
        """Give each player a gamepad, and return what is still lacking."""
        before = self._pads
        self._pads = self.gamepads.seat(seen)
        for player, pad in before.items():
            if self._pads.get(player) != pad:
                self._held[player].clear()
        if self.gamepads.mixed_up:
            return ["gamepad_seating"]
        missing = [player for player in self._humans if player not in self._pads]
        return ["subject_gamepad" if player == "subject" else "opponent_gamepad" for player in missing]

    def reseat(self, now: float) -> None:
        """Hand out the gamepads afresh."""
        if self.options.input == "gamepad":
            self._spoil("The gamepads were handed out again.", now)
            self.gamepads = Gamepads(self._humans)

    def ignore_signal(self, now: float) -> None:
        self.options = self.options.model_copy(update={"wait_for_signal": False})

    def pause(self, now: float) -> None:
        self._halt("paused", "The game was paused.", now)

    def stop(self, now: float) -> None:
        self._halt("over", "The game was stopped.", now)

    def _halt(self, phase: Phase, why: str, now: float) -> None:
        if self.phase not in (phase, "over"):
            self._spoil(why, now)
            self._enter(phase, now)

    def resume(self, now: float) -> None:
        if self.phase in ("paused", "break"):
            self._next_round(now)

    def _next_round(self, now: float) -> None:
        self._held_since = None
        self._enter("over" if self.is_complete else "hold", now)

    @property
    def _break_is_due(self) -> bool:
        last = self.rounds[-1]
        every = self.options.break_every
        if not every or last.practice or last.spoiled:
            return False
        return last.number % every == 0 and last.number < self.options.trials

    def _result_is_over(self, now: float) -> bool:
        """The subject must see who won, even if their page drew nothing for a while."""
        awaits_page = self._page_is_behind and self.attentive
        return now >= self._result_until + (_FROZEN_PAGE_SECONDS if awaits_page else 0)

    def tick(self, now: float) -> None:
        """Do whatever has become due by `now`."""
        if self.phase == "result" and self._result_is_over(now):
            if self._break_is_due:
                self._break_until = now + self.options.break_seconds
                self._enter("break", now)
            else:
                self._next_round(now)
        elif self.phase == "break" and now >= self._break_until:
            self._next_round(now)
        if self.phase in ("instructions", "hold"):
            self._await_buttons(now)
        elif self.phase == "countdown" and self._can_be_judged(now):
            self._resolve(now)

    def _can_be_judged(self, now: float) -> bool:
        all_moved = all(self._lifts[player] for player in self._humans)
        allowance = 0 if all_moved else LATE_SECONDS
        return now >= self._response_deadline + allowance + _IN_TRANSIT_SECONDS

    def _await_buttons(self, now: float) -> None:
        all_hold = all(self._holds_both(player) for player in self._humans)
        if self.waiting_for or not (self.attentive and all_hold):
            self._held_since = None
        elif self._held_since is None:
            self._held_since = now
        elif now >= max(self._held_since + HOLD_SECONDS, self._result_until):
            self._count_down(now + NOTICE_SECONDS, now)

    def _count_down(self, start: float, now: float) -> None:
        self._start = start
        self._go = start + self.go_after
        self._go_shown = None
        self._page_is_behind = False
        self._lifts = {player: [] for player in PLAYERS}
        self.resumed = False
        self._enter("countdown", now)
        self._mark_trial("start", start)

    def _move(self, player: Player) -> Move:
        return judge(self._lifts[player], self._go_shown or self._go, self.options.reaction_limit)

    def _opponent_move(self) -> tuple[Move, str]:
        """The opponent's move, and who or what chose it. With no prediction, ortd plays at random."""
        if "opponent" in self._humans:
            return self._move("opponent"), "experimenter"
        record = self._record_for(self._go)
        if self.options.opponent == "ortd" and record and record.prediction:
            return Move(record.prediction), "prediction"
        return Move(self._random.choice(HANDS)), "random"

    def _resolve(self, now: float) -> None:
        """Judge both moves, pay the stakes, and end the round."""
        subject = self._move("subject")
        opponent, chosen_by = self._opponent_move()
        winner, gains = settle(subject, opponent, self.options.stake_cents)
        if not self._is_practice:
            self.cents = {player: self.cents[player] + gains[player] for player in PLAYERS}
        moved = max(subject.time or now, self._start)
        if winner:  # The result is marked first, since the outcome's marker closes the trial.
            self._mark_trial(RESULT_MARKERS["won" if winner == "subject" else "lost"], moved)
        self._mark_trial(subject.hand or "error", moved)
        self._end_round(
            now,
            subject_hand=subject.hand,
            subject_foul=subject.foul,
            opponent_hand=opponent.hand,
            opponent_foul=opponent.foul,
            opponent_played=chosen_by,
            winner=winner,
        )
        self._n_played += 1

    def _spoil(self, why: str, now: float) -> None:
        """End the round that is under way, if there is one, so that it does not count."""
        if self.phase == "countdown":
            self._mark_trial("error", max(now, self._start))
            self._end_round(now, spoiled=why)

    def _end_round(self, now: float, **fields: Any) -> None:
        """Log the round with these further `fields` of a `Round`, and show its result."""
        record = self._record_for(self._go)
        self.rounds.append(
            Round(
                number=self._round_number,
                practice=self._is_practice,
                trial=record.trial if record else None,
                go_time=self._go,
                go_shown_time=self._go_shown,
                cents=self.cents,
                **fields,
            )
        )
        self._result_until = max(now + self.options.pause, self._go)
        self._enter("result", now)

    def _number_shown(self) -> int:
        if self.phase == "result":
            return self.rounds[-1].number
        if self.is_complete:
            return self.options.trials  # No round follows the last.
        return self._round_number

    def _holding_shown(self) -> dict[Player, list[Hand]]:
        holding = {player: sorted(self._held[player]) for player in PLAYERS}
        if self.phase in ("countdown", "result"):
            holding["opponent"] = []  # Within a round, the opponent's hands could give the cue away.
        return holding

    def view(self) -> GameView:
        """What the pages are told. It must never let the subject infer the prediction."""
        last = self.rounds[-1] if self.phase == "result" else None
        counting = self.phase == "countdown"
        return GameView(
            options=self.options,
            phase=self.phase,
            simulated=self.simulated,
            practice=last.practice if last else self._is_practice,
            number=self._number_shown(),
            cents=self.cents,
            holding=self._holding_shown(),
            attentive=self.attentive,
            start_time=self._start if counting else None,
            go_time=self._go if counting else None,
            result=_seen_by_players(last) if last else None,
            waiting_for=self.waiting_for,
            break_until=self._break_until if self.phase == "break" else None,
            resumed=self.resumed and self.phase != "over",
            gamepads=self._pads,
        )


def _seen_by_players(played: Round) -> RoundResult:
    # The opponent's hand may be the prediction, so it shows only if the subject's hand went up.
    hands: dict[Player, Hand | None] = {
        "subject": played.subject_hand,
        "opponent": played.opponent_hand if played.subject_hand else None,
    }
    fouls: dict[Player, Foul | None] = {"subject": played.subject_foul, "opponent": played.opponent_foul}
    return RoundResult(spoiled=played.spoiled, winner=played.winner, hands=hands, fouls=fouls)
