"""Finding, in a run's journal, the game that was interrupted."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

from pydantic import TypeAdapter

from ortd.tasks.hands.game.gamepads import Pad
from ortd.tasks.hands.game.options import GameOptions, Phase, Round
from ortd.tasks.hands.game.rules import Player

_PHASE_MARKERS = {f"game_{phase}": phase for phase in get_args(Phase)}
_PADS = TypeAdapter(dict[Player, Pad])


class SavedGame(NamedTuple):
    """All that is needed to take a game up again after the service has been restarted."""

    options: GameOptions
    rounds: list[Round]
    paused: bool
    pads: dict[Player, Pad]
    pads_mixed_up: bool


def unfinished_game(entries: Sequence[dict[str, Any]]) -> SavedGame | None:
    """The last game in the journal's `entries`, unless that game was played to its end or stopped."""
    starts = [index for index, entry in enumerate(entries) if entry["type"] == "game"]
    if not starts:
        return None
    game_entries = entries[starts[-1] :]
    phase = _last_phase(game_entries)
    if phase == "over":
        return None
    setup = _last_setup(game_entries)
    options = GameOptions.model_validate(setup.get("options"))
    rounds = [Round.model_validate(entry) for entry in game_entries if entry["type"] == "round"]
    n_played = sum(not played.spoiled for played in rounds)
    if n_played >= options.n_rounds:
        return None
    return SavedGame(
        options=options,
        rounds=rounds,
        paused=phase == "paused",
        pads=_PADS.validate_python(setup.get("pads", {})),
        pads_mixed_up=setup.get("pads_mixed_up", False),
    )


def _last_phase(game_entries: Sequence[dict[str, Any]]) -> str:
    """The game sends a marker whenever it enters a phase, so the last such marker tells where it stood."""
    phase = "instructions"
    for entry in game_entries:
        if entry["type"] == "marker" and entry["source"] == "game":
            phase = _PHASE_MARKERS.get(entry["label"], phase)
    return phase


def _last_setup(game_entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The entry with the latest options and gamepads. That is the game's first, unless they changed."""
    changes = [entry for entry in game_entries if entry["type"] == "game_setup"]
    return changes[-1] if changes else game_entries[0]
