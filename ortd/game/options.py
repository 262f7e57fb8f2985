"""How a game is set up, and what it reports."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from ortd.datatypes import Hand
from ortd.game.rules import Foul, Player
from ortd.settings import Section

Phase = Literal["instructions", "hold", "countdown", "result", "paused", "over"]
ButtonEvent = Literal[
    "subject_left_down", "subject_left_up", "subject_right_down", "subject_right_up",
    "opponent_left_down", "opponent_left_up", "opponent_right_down", "opponent_right_up",
]  # fmt: skip
_Text = Annotated[str, Field(min_length=1, max_length=100)]


class GameOptions(Section):
    shielded: bool = Field(
        default=False, description="Confirms that the subject cannot see or hear cue or console"
    )
    subject_name: _Text = "Subject"
    opponent_name: _Text = "Opponent"
    opponent: Literal["experimenter", "random", "ortd"] = "experimenter"
    trials: int = Field(default=50, ge=1, le=1000)
    practice: int = Field(
        default=3, ge=0, le=100, description="Rounds before those, without stakes or decoding"
    )
    pause: float = Field(default=2.0, ge=0.2, le=60, description="Seconds for which a result shows")
    input: Literal["keys", "gamepad", "box"] = "keys"
    subject_keys: tuple[_Text, _Text] = Field(default=("f", "j"), description="Left, then right")
    opponent_keys: tuple[_Text, _Text] = ("ArrowLeft", "ArrowRight")
    box: dict[_Text, ButtonEvent] = Field(
        default={}, max_length=32, description="What a box's markers stand for"
    )
    photodiode: bool = False

    @model_validator(mode="after")
    def _keys_differ(self) -> Self:
        if len({key.casefold() for key in (*self.subject_keys, *self.opponent_keys)}) < 4:
            raise ValueError("the four keys must all be different")
        return self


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
