"""The markers that tell a simulated participant what the screen asks for, since it cannot see the screen."""

import math

from ortd.core.datatypes import Marker
from ortd.tasks.libet.clock.block import ClockBlock

#: The screen asks for the press that sets the clock off.
PROMPT_PRESS = "prompt_press"
#: The screen asks where the dot was at the urge.
PROMPT_W = "prompt_w"
#: A prompt is repeated so often until it is answered, for a participant who has only just begun to listen.
_REPEAT_SECONDS = 3.0


def _prompt_of(block: ClockBlock) -> str | None:
    if block.options.input != "box":  # A person is at the keyboard.
        return None
    if block.phase == "ready" and not block.waiting_for:
        return PROMPT_PRESS
    return PROMPT_W if block.phase == "report" else None


class Prompter:
    """Adds a prompt to a block's markers whenever one is due."""

    def __init__(self) -> None:
        self._prompt: str | None = None
        self._sent_at = -math.inf

    def tick(self, block: ClockBlock, now: float) -> None:
        prompt = _prompt_of(block)
        if prompt and (prompt != self._prompt or now > self._sent_at + _REPEAT_SECONDS):
            block.markers.append(Marker(now, prompt))
            self._sent_at = now
        self._prompt = prompt
