"""How a game is set up, and what it reports."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, StrictBool, ValidationInfo, field_validator

from ortd.core.block_options import BlockOptions
from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Hand
from ortd.core.settings import Word
from ortd.tasks.hands.game.gamepads import Pad
from ortd.tasks.hands.game.rules import RESPONSE_SECONDS, STAKE_CENTS, START_CENTS, Foul, Player

#: match.py says how one phase follows another.
Phase = Literal["instructions", "hold", "countdown", "result", "break", "paused", "over"]
#: What a game cannot go on without.
Need = Literal["signal", "subject_gamepad", "opponent_gamepad", "gamepad_seating"]
#: What can happen to a button: whose it is, under which hand, and which way it went.
ButtonEvent = Literal[
    "subject_left_down", "subject_left_up", "subject_right_down", "subject_right_up",
    "opponent_left_down", "opponent_left_up", "opponent_right_down", "opponent_right_up",
]  # fmt: skip
#: What the subject's page says. Its English is in subject-texts.js.
TextName = Literal[
    "title", "instructions", "hold", "await_opponent", "go", "won", "lost", "hands", "left", "right",
    "early", "late", "both", "neither", "foul_cost", "opponent_foul", "no_cost", "spoiled", "spoiled_detail",
    "waiting", "no_signal", "no_gamepad", "break", "paused", "rest", "over", "thanks", "unfocused",
    "offline", "connecting", "round", "practice_round", "practice", "left_button", "right_button",
]  # fmt: skip
_Text = Annotated[str, Field(min_length=1, max_length=100)]
_OPPONENTS = {
    "experimenter": "the experimenter",
    "random": "the computer at random",
    "ortd": "the prediction",
}


class GameOptions(BlockOptions):
    dialog_defaults = {"wait_for_signal": True}  # noqa: RUF012

    shielded: bool = Field(
        default=False, description="Confirms that the subject cannot see or hear cue or console"
    )
    subject_name: _Text = "Subject"
    opponent_name: _Text = "Opponent"
    opponent: Annotated[Literal["experimenter", "random", "ortd"], Word] = "experimenter"
    trials: int = Field(default=50, ge=1, le=1000)
    practice: StrictBool | Annotated[int, Field(ge=0, le=100)] = Field(
        default=3, description="Rounds before those, without stakes or decoding; or true if all are practice"
    )
    pause: float = Field(default=2.0, ge=0.2, le=60, description="Seconds for which a result shows")
    input: Annotated[Literal["keys", "gamepad", "box"], Word] = "keys"
    subject_keys: tuple[_Text, _Text] = Field(default=("f", "j"), description="Left, then right")
    opponent_keys: tuple[_Text, _Text] = Field(default=("ArrowLeft", "ArrowRight"), validate_default=True)
    box: dict[_Text, ButtonEvent] = Field(
        default={}, max_length=32, description="What a box's markers stand for"
    )
    photodiode: bool = False
    wait_for_signal: bool = Field(
        default=False, description="Start no round without signal, and spoil one that loses it"
    )
    start_cents: int = Field(default=START_CENTS, ge=0, le=10**9, description="Each player's money at first")
    stake_cents: int = Field(default=STAKE_CENTS, ge=0, le=10**9, description="What a loss or an error costs")
    currency: str = Field(
        default="$", max_length=12, description="A sign goes before the amount, and a word after it"
    )
    decimals: int = Field(default=2, ge=0, le=3, description="With 2, 500 cents show as 5.00; with 0, as 500")
    reaction_limit: float = Field(
        default=RESPONSE_SECONDS, ge=0.1, le=5, description="Seconds after go within which a hand must lift"
    )
    break_every: int = Field(default=0, ge=0, le=1000, description="Rounds between breaks; 0 for none")
    break_seconds: float = Field(default=30.0, ge=1, le=3600)
    texts: dict[TextName, Annotated[str, Field(max_length=600)]] = Field(
        default={}, description="Plain text, in place of what the subject's page says"
    )

    @field_validator("opponent_keys")
    @classmethod
    def _keys_differ(cls, opponent_keys: tuple[str, str], others: ValidationInfo) -> tuple[str, str]:
        keys = [key.casefold() for key in (*others.data.get("subject_keys", ()), *opponent_keys)]
        if len(set(keys)) < len(keys):
            raise ValueError("the four keys must all be different, in subject_keys and opponent_keys")
        return opponent_keys

    @property
    def n_practice(self) -> int:
        """The number of practice rounds, which come first."""
        return self.trials if self.practice is True else int(self.practice)

    @property
    def n_rounds(self) -> int:
        """The number of all rounds, practice included."""
        return self.trials if self.practice is True else self.n_practice + self.trials

    def marked(self, number: int) -> MarkedBlock:
        return MarkedBlock(number, self.opponent, self.label, practice=self.practice is True)

    def in_words(self) -> str:
        rounds = "1 round" if self.trials == 1 else f"{self.trials} rounds"
        words = f"{rounds} against {_OPPONENTS[self.opponent]}"
        has_both = 0 < self.n_practice < self.n_rounds
        return f"{words}, after {self.n_practice} of practice" if has_both else words


class Round(BaseModel):
    """A round as it is logged."""

    number: int
    practice: bool
    trial: int | None = Field(description="Of the trial record")
    go_time: float
    go_shown_time: float | None
    spoiled: str | None = Field(default=None, description="Why it did not count, and was played again")
    subject_hand: Hand | None = None
    subject_foul: Foul | None = None
    opponent_hand: Hand | None = None
    opponent_foul: Foul | None = None
    opponent_played: Literal["experimenter", "prediction", "random"] | None = None
    winner: Player | None = None
    cents: dict[Player, int]


class RoundResult(BaseModel):
    """A round as the players see it. It does not say how the opponent chose."""

    spoiled: str | None
    winner: Player | None
    hands: dict[Player, Hand | None]
    fouls: dict[Player, Foul | None]


class GameView(BaseModel):
    """All that the subject's page is ever sent."""

    options: GameOptions
    phase: Phase
    simulated: bool
    practice: bool
    number: int
    cents: dict[Player, int]
    holding: dict[Player, list[Hand]]
    attentive: bool = Field(description="Whether a subject's page is showing and can take input")
    start_time: float | None
    go_time: float | None
    result: RoundResult | None
    waiting_for: Need | None = Field(description="Why no round can start")
    break_until: float | None
    resumed: bool = Field(description="It was taken up from the run folder, and no round has begun since")
    gamepads: dict[Player, Pad] = Field(description="Each seat's own, while it is there")
