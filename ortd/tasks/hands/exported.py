"""What the events of the hands' task mean in an export. They keep their names."""

from ortd.core.markers import matches
from ortd.core.roles import result_of, roles
from ortd.core.settings import Settings
from ortd.io.export_events import EventNames

_OUTCOMES = {
    "left": "The subject raised the left hand.",
    "right": "The subject raised the right hand.",
    "error": "The subject raised no hand, both, or one at the wrong time.",
}
#: The markers of ortd's own answers and of its game. The first pattern that fits is taken.
_MEANINGS = {
    "predicted_left": "ortd predicted the left hand, from the signal up to this cut-off.",
    "predicted_right": "ortd predicted the right hand, from the signal up to this cut-off.",
    "abstained_*": "ortd made no prediction at this cut-off. The name gives the reason.",
    "practice_*": "An event of a practice round, which is no trial.",
    "*_down": "This player's button for this hand went down.",
    "*_up": "This player's button for this hand was released.",
    "game_*": "The game enters this phase.",
    "screen_*": "The page says that this appeared on the screen.",
}


class HandsEventNames(EventNames):
    settings_to_repeat = (
        *EventNames.settings_to_repeat,
        *(f"task.{key}" for key in ("start", "go_after", "lead", "window", "left", "right", "error")),
    )

    def meaning(self, label: str, settings: Settings) -> str:
        task = settings.task
        starts, shows_go, outcome = roles(label, task)
        result = result_of(label, task)
        sentences = [
            f"A trial starts. Go is at {task.go_after:+g} s from here." if starts else "",
            "The signal to go." if shows_go else "",
            _OUTCOMES[outcome] if outcome else "",
            f"The subject {result} the round." if result else "",
        ]
        of_ortd = (meaning for pattern, meaning in _MEANINGS.items() if matches(label, [pattern]))
        return " ".join(filter(None, sentences)) or next(of_ortd, "") or super().meaning(label, settings)
