"""What the operator chooses for a block of Libet's task, and what the pages are told of it."""

import re
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from ortd.core.block_options import BlockOptions
from ortd.core.blocks import MarkedBlock
from ortd.core.settings import Word

Mode = Literal["classic", "interruptus", "closed_loop"]
Phase = Literal["ready", "turning", "report", "too_early", "paused", "over"]
#: A trial's kind. A block in closed loop has trials of the last three kinds; block.py describes them.
Kind = Literal["classic", "interruptus", "calibration", "closed_loop", "control"]
#: Why no trial can begin: no steady signal, no subject's page, more than one, or a page that has no sound.
Obstacle = Literal["signal", "page", "second_page", "sound"]
#: The texts on the subject's page, which the operator may replace.
TextName = Literal[
    "ready", "ready_clicks", "report", "no_urge", "confirm", "too_early", "paused", "waiting", "sound",
    "practice", "over",
]  # fmt: skip
Seconds = Annotated[float, Field(ge=0.1, le=100)]

#: The keys that the subject may be given: any one character, or a browser's name for a key.
_KEY = re.compile(
    r"(?i)\S|space|(numpad)?enter|arrow(up|down)|page(up|down)|shift(left|right)?|(key|digit|numpad)\w"
)


class ClockOptions(BlockOptions):
    mode: Annotated[Mode, Word] = "classic"
    practice: bool = Field(default=False, description="Its trials are left out of the results")
    trials: int = Field(default=50, ge=1, le=1000, description="In closed loop, after any calibration")
    turn: float = Field(default=3.0, ge=0.5, le=10, description="Seconds for one turn of the clock")
    report_w: bool = True
    timeout: Seconds = Field(default=30.0, description="Seconds after the first turn")
    clicks: tuple[Seconds, Seconds] | None = Field(
        default=None,
        description="Interruptus: seconds after the first turn; by default the range of the waits so far",
    )
    seed: int | None = Field(
        default=None, ge=0, description="Repeats the order of the trials and the draws of their clicks"
    )
    key: str = Field(default="Space", min_length=1, max_length=30)
    input: Annotated[Literal["keys", "box"], Word] = Field(
        default="keys", description="A box or a muscle sends markers"
    )
    dial: int = Field(default=40, ge=10, le=50, description="Its diameter, in percent of the screen's height")
    photodiode: bool = False
    texts: dict[TextName, Annotated[str, Field(max_length=600)]] = Field(default={})

    @field_validator("clicks")
    @classmethod
    def _clicks_can_come(
        cls, clicks: tuple[float, float] | None, others: ValidationInfo
    ) -> tuple[float, float] | None:
        timeout = others.data.get("timeout")
        if clicks and clicks[0] > clicks[1]:
            raise ValueError("The earliest click comes after the latest.")
        if clicks and timeout and clicks[1] > timeout:
            raise ValueError(f"A wait is given up after {timeout:g} s, so no click can come later.")
        return clicks

    @field_validator("key")
    @classmethod
    def _key_exists(cls, key: str) -> str:
        if not _KEY.fullmatch(key):
            raise ValueError(
                "Name the key by its character, or as Space, Enter, ArrowDown, Numpad0 or the like."
            )
        return key

    def marked(self, number: int) -> MarkedBlock:
        return MarkedBlock(number, self.mode, self.label, self.practice)

    def in_words(self) -> str:
        trials = f"{self.trials} {self.mode.replace('_', '-')} {'trial' if self.trials == 1 else 'trials'}"
        return f"{trials}, with W" if self.report_w else trials


class ClockView(BaseModel):
    """The subject's page gets this. It says nothing of a trial's kind, of alarms, or of clicks to come."""

    options: ClockOptions
    phase: Phase
    number: int
    waiting_for: Obstacle | None
    turn_time: float | None = Field(description="When the dot sets off from the top")
    stop_time: float | None = Field(description="When it vanishes, once that is known")
    simulated: bool
    resumed: bool = Field(description="It was taken up from the run folder, and no trial has begun since")


class ClockTrial(BaseModel):
    """Times are on the service's clock."""

    kind: Kind
    turn_time: float
    ending: Literal["movement", "click", "timeout", "too_early", "void"] = "void"
    turn_shown_time: float | None = Field(default=None, description="When the dot really appeared")
    click_due_time: float | None = Field(default=None, description="The alarm's, or the one that was drawn")
    click_time: float | None = Field(
        default=None, description="When it sounded, by the browser's own estimate"
    )
    press_time: float | None = None
    w_time: float | None = Field(default=None, description="When the dot was where the subject says")
    no_urge: bool = Field(default=False, description="They say that they felt none, and so gave no W")
    dropped_frames: int = 0
