"""Running a game for the pages. All of this happens on the web server's thread."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast, get_args

from pydantic import BaseModel

from ortd.core.datatypes import TIME_EPSILON, Hand, TrialRecord
from ortd.core.errors import OrtdError
from ortd.core.markers import matches
from ortd.core.roles import roles
from ortd.io.run.layout import Entry
from ortd.lsl.library import local_clock
from ortd.service.runtime.session import Session
from ortd.service.web.host import Host
from ortd.service.web.hub import Hub, Message
from ortd.service.web.pages_line import OpenPage
from ortd.tasks.hands.game.exhibition import Exhibition
from ortd.tasks.hands.game.gamepads import Pad
from ortd.tasks.hands.game.match import PenniesGame
from ortd.tasks.hands.game.options import ButtonEvent, GameOptions
from ortd.tasks.hands.game.rules import Player
from ortd.tasks.hands.game.saved import unfinished_game
from ortd.tasks.hands.live import LiveHands

#: The game sends these markers under the first name that the settings give each role.
_TRIAL_ROLES = ("start", "go", "left", "right", "error")
#: It sends these too, and none of them may have a role.
_OTHER_MARKERS = (
    *get_args(ButtonEvent),
    "game_countdown",
    "screen_go",
    *(f"practice_{role}" for role in _TRIAL_ROLES),
)
#: A round's trial is looked for among so many of the latest.
_LATEST_TRIALS = 3
_SHIELDED = "The subject can neither see nor hear the cue and this console."


def _setup_of(match: PenniesGame) -> dict[str, Any]:
    """What may change during a game, and must outlive a crash, apart from its rounds."""
    return {
        "options": match.options.model_dump(mode="json"),
        "pads": dict(match.gamepads.kept),
        "pads_mixed_up": match.gamepads.mixed_up,
    }


@dataclass(eq=False)
class GamePage(OpenPage):
    """The subject's page or the cue. `players` are those whose buttons it has sent."""

    seat: str = "subject"
    computer: str = ""
    pads: list[Pad] = field(default_factory=list)
    players: set[Player] = field(default_factory=set)


class GameHost(Host[GameOptions, PenniesGame, GamePage]):
    options_class = GameOptions
    noun = "game"
    entry_type = "game"
    news_kind = "game"
    tick_seconds = 0.02

    def __init__(self, session: Session, hub: Hub, live: LiveHands | None) -> None:
        """There is no `live` task of the hands while another task runs."""
        super().__init__(session, hub, is_running=live is not None)
        self._live = live
        self._journalled_setup: dict[str, Any] = {}

    @property
    def match(self) -> PenniesGame | None:
        return self.activity

    def _record_for(self, go_time: float) -> TrialRecord | None:
        latest = self._live.records(-_LATEST_TRIALS) if self._live else []
        return next((record for record in latest if abs(record.go_time - go_time) < TIME_EPSILON), None)

    def exhibit(self) -> None:
        options = GameOptions(
            opponent="ortd", subject_name="Simulated subject", opponent_name="ortd or you", practice=0
        )
        self.activity = Exhibition(options, self.session.settings.task.go_after, self._record_for)

    def _refusal_while_under_way(self) -> OrtdError:
        is_simulated = self.match and self.match.simulated
        return OrtdError(
            "The simulated subject is playing." if is_simulated else "A game is on. Stop it first."
        )

    def to_confirm(self) -> str:
        """A listed session is confirmed once, with its first game, unless its tables do so themselves."""
        is_confirmed = self.blocks.n_begun or all(options.shielded for options in self.blocks.listed)
        return "" if is_confirmed else _SHIELDED

    def _confirmed(self, options: GameOptions) -> GameOptions:
        return options.model_copy(update={"shielded": True})

    def _new_activity(self, options: GameOptions) -> PenniesGame:
        if not options.shielded:
            raise OrtdError(
                "First confirm (shielded) that the subject can neither see nor hear the cue and the console."
            )
        return self._set_up(options)

    def _restored(self, entries: Sequence[Entry]) -> tuple[GameOptions, PenniesGame, int] | None:
        saved = unfinished_game(entries)
        if saved is None:
            return None
        match = self._set_up(saved.options)
        match.restore(saved, local_clock())
        return saved.options, match, len(saved.rounds)

    def _set_up(self, options: GameOptions) -> PenniesGame:
        task = self.session.settings.task
        if self._live is None:
            other = self.session.task
            raise OrtdError(f"This service is running {other.title}. Start it without --config {other.name}.")
        outcome_of_start = roles(task.start[0], task).outcome
        others_have_roles = any(any(roles(label, task)) for label in _OTHER_MARKERS)
        if not task.error or outcome_of_start or others_have_roles:
            raise OrtdError(
                "The game needs plain, separate markers in task.start, left, right and error. "
                "Start ortd with their defaults."
            )
        match = PenniesGame(options, task.go_after, self._record_for)
        match.attentive = self._subject_attends
        self._journalled_setup = _setup_of(match)
        return match

    @property
    def _subject_attends(self) -> bool:
        return any(page.ready for page in self.pages if page.seat == "subject")

    def attend(self) -> None:
        """Tell the game whether a subject's page has the focus."""
        if self.match:
            self.match.attend(self._subject_attends, local_clock())
        self.update()

    def release(self, page: GamePage) -> None:
        """The page can no longer tell whether its buttons are held."""
        page.ready = False
        while page.players and self.match:
            self.match.lose_input(page.players.pop(), local_clock())
        self.attend()

    def see_pads(self, page: GamePage, pads: list[Pad]) -> None:
        if self.match:
            self.match.gamepads.notice(page.pads, pads)
        page.pads = pads
        self.update()

    def _pads_at(self, seat: str) -> list[Pad]:
        return [pad for page in self.pages if page.seat == seat for pad in page.pads]

    def button(self, event: ButtonEvent, time: float) -> Player:
        player, hand, position = event.split("_")
        if self.match:
            self.match.button(cast(Player, player), cast(Hand, hand), position == "down", time)
            self.update()
        return cast(Player, player)

    def screen(self, name: str, time: float) -> None:
        if self.match:
            self.match.show(name, time)
            self.update()

    def _on_news(self, message: Message) -> None:
        """Markers from elsewhere: a response box, or the simulated subject."""
        match = self.match
        if message["type"] != "marker" or match is None:
            return
        label, time = message["label"], message["time"]
        if isinstance(match, Exhibition):
            starts, _, outcome = roles(label, self.session.settings.task)
            if starts:
                match.subject_starts(time, local_clock())
            elif outcome:
                match.subject_lifts(outcome, time)
            self.update()
        elif match.options.input == "box":
            meanings = match.options.box or {f"box_{event}": event for event in get_args(ButtonEvent)}
            for pattern, event in meanings.items():
                if matches(label, [pattern]):
                    self.button(event, time)

    def _advance(self, activity: PenniesGame, now: float) -> None:
        task = self.session.settings.task
        activity.go_after = task.go_after
        pads: dict[Player, list[Pad]] = {
            "subject": self._pads_at("subject"),
            "opponent": self._pads_at("cue"),
        }
        window_before_start = task.window + task.lead - task.go_after
        activity.check_needs(self._signal_is_steady(now, window_before_start), pads, now)
        activity.tick(now)

    def _marker_name(self, label: str) -> str | None:
        if label not in _TRIAL_ROLES:
            return label
        return next(iter(getattr(self.session.settings.task, label)), None)

    def _finished_trials(self, activity: PenniesGame) -> Sequence[BaseModel]:
        return activity.rounds

    def _journal_trial(self, trial: BaseModel) -> None:
        self.session.log("round", **trial.model_dump(mode="json"))

    def _journal_changes(self, activity: PenniesGame) -> None:
        setup = _setup_of(activity)
        if not activity.simulated and setup != self._journalled_setup:
            self._journalled_setup = setup
            self.session.log("game_setup", **setup)
