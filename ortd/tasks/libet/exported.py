"""The events of Libet's task in an export.

Each marker is named for what it was in its trial, under the default names of `[libet]`. So the export needs
no settings to be evaluated, and in MNE-Python `movement` selects the self-initiated movements and no other.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ortd.core.datatypes import Marker
from ortd.core.markers import JOIN, matches
from ortd.core.settings import LibetSettings, Settings
from ortd.io.export_events import EventNames
from ortd.io.recording import Recording
from ortd.io.run.layout import Entry, Run
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.journal import AlarmFollower
from ortd.tasks.libet.presses import EARLY_PRESS, IDLE_PRESS, RECORDED, START_PRESS, STRAY_PRESS
from ortd.tasks.libet.replay import prepare_recordings
from ortd.tasks.libet.wait_book import WaitBook
from ortd.tasks.libet.waits import Wait, roles_of

_DEFAULTS = LibetSettings()
#: A button's marker, where the movements are taken from a muscle or a sensor.
_BUTTON_PRESS = "button_press"
#: This goes before a label that had no effect, and would have one under the default settings.
_UNUSED = "unused_"
_PRESS_ROLES = frozenset({"movement", "response"})
#: The clock sets off about this long after the press that asks for it, and no later than that.
_USUAL_START_SECONDS = 0.3
_LATEST_START_SECONDS = 2.0

_MEANINGS = {
    "first_turn": "The clock's dot sets off on its first turn, during which the person must not move.",
    "start": "A wait begins: from now on the person may move whenever they like.",
    "movement": "A self-initiated movement.",
    "click": "A click sounds, which the person is to answer at once.",
    "response": "The movement with which the person answers a click.",
    "timeout": "The wait is given up, since no movement came.",
    "too_early": "The trial ends, since the person moved during the clock's first turn.",
    "void": "The wait under way counts for nothing.",
    "closed_loop": "In this wait, the first alarm sets off the click.",
    "control": "In this wait, the click comes at a time that is matched to those of the closed loop.",
    "w": "W: the moment at which the person, by their later report, first felt the urge to move.",
    "no_urge": "The person reports that they felt no urge before the last movement.",
    "alarm": "ortd warned of a movement, from the signal up to this moment.",
    START_PRESS: "The movement with which the person sets the clock going.",
    EARLY_PRESS: "A movement during the clock's first turn.",
    IDLE_PRESS: "A movement before the first trial.",
    STRAY_PRESS: "A movement that belongs to no wait.",
    _BUTTON_PRESS: "The button went down. The movements' onsets were taken from a muscle or a sensor.",
    f"{_UNUSED}*": "A marker that had no effect on the trials, such as a report of W that was corrected.",
    "prompt_*": "In a rehearsal, the simulated participant is asked for this.",
    "screen_*": "The page says that this appeared on the screen.",
}


class _Waits(NamedTuple):
    """Some waits, and the settings under which each of their markers was read."""

    waits: list[Wait]
    read_with: dict[Marker, LibetSettings]


class _MarkerFollower(AlarmFollower):
    """Finds a run's waits as they were found live, and reads none of its signal."""

    def __init__(self, run: Run) -> None:
        super().__init__(run, AlarmEngine(run.settings, trains_itself=False))
        self.read_with: dict[Marker, LibetSettings] = {}

    def open_signal(self, file: str) -> None:
        pass

    def on_detector(self, entry: Entry) -> None:
        pass

    def on_marker(self, entry: Entry) -> None:
        self.read_with[Marker(entry["time"], entry["label"])] = self.engine.settings.libet
        super().on_marker(entry)


def _waits_of_run(run: Run, paradigm: str) -> _Waits:
    follower = _MarkerFollower(run)
    return _Waits(follower.follow(paradigm).waits, follower.read_with)


def _waits_among(markers: Sequence[Marker], libet: LibetSettings) -> _Waits:
    waits: list[Wait] = []
    book = WaitBook(waits, [], has_starts=any("start" in roles_of(label, libet) for _, label in markers))
    for marker in markers:
        book.mark(marker, libet)
    return _Waits(waits, dict.fromkeys(markers, libet))


def _presses_of_waits(waits: Sequence[Wait]) -> dict[float, str]:
    """The name of each press that began or ended a wait, or answered its click, by the press's time."""
    names = {}
    for wait in waits:
        if wait.self_paced:
            names[wait.start] = IDLE_PRESS if wait.void == wait.start else "movement"
    for wait in waits:
        if wait.ending == "movement":
            names[wait.movement] = "movement"
        elif wait.reaction_time is not None:
            names[min(wait.movement, wait.response)] = "response"
    return names


def _presses_of_clock(presses: Sequence[float], roles: dict[Marker, tuple[str, ...]]) -> dict[float, str]:
    """The names of those of these presses that set the clock going, or came during its first turn."""
    first_turns = sorted(marker.time for marker, its in roles.items() if "first_turn" in its)
    turn_ends = sorted(marker.time for marker, its in roles.items() if {"start", "void"}.intersection(its))
    names = {}
    for first_turn, next_turn in zip(first_turns, [*first_turns[1:], math.inf], strict=False):
        just_before = [time for time in presses if first_turn - _LATEST_START_SECONDS < time <= first_turn]
        if just_before:
            usual = first_turn - _USUAL_START_SECONDS
            names[min(just_before, key=lambda time: abs(time - usual))] = START_PRESS
        end = min([next_turn, *turn_ends[bisect_left(turn_ends, first_turn) :][:1]])
        names |= {time: EARLY_PRESS for time in presses if first_turn < time <= end}
    return names


class _Renaming:
    """Gives the events that stand for each of one recording's markers."""

    def __init__(self, markers: Sequence[Marker], found: _Waits, libet: LibetSettings) -> None:
        self._libet_of = {marker: found.read_with.get(marker, libet) for marker in markers}
        self._roles: dict[Marker, tuple[str, ...]] = {
            marker: roles_of(marker.label, its) for marker, its in self._libet_of.items()
        }
        times = {marker.time for marker in markers}
        self._waits = [wait for wait in found.waits if wait.start in times]
        self._reported_w = {wait.w for wait in found.waits}
        of_waits = _presses_of_waits(found.waits)
        presses = [marker.time for marker, roles in self._roles.items() if _PRESS_ROLES.intersection(roles)]
        others = [time for time in presses if time not in of_waits]
        self._presses = _presses_of_clock(others, self._roles) | of_waits

    def _name(self, marker: Marker, role: str) -> str:
        libet = self._libet_of[marker]
        if role == "response" and libet.onset_channel and marker.time not in self._presses:
            return _BUTTON_PRESS
        if role in _PRESS_ROLES:
            return self._presses.get(marker.time, STRAY_PRESS)
        if role == "void" and matches(marker.label, libet.too_early):
            return "too_early"
        if role == "w" and marker.time not in self._reported_w:
            return _UNUSED + role
        return role

    def _names(self, marker: Marker) -> list[str]:
        """A marker that is both an end and a start gives the end first."""
        libet = self._libet_of[marker]
        roles = sorted(self._roles[marker], key=lambda role: role == "start")
        if roles:
            return list(dict.fromkeys(self._name(marker, role) for role in roles))
        if matches(marker.label, libet.movement):
            return [_BUTTON_PRESS]
        if matches(marker.label, libet.too_early):
            return ["too_early"]
        if roles_of(marker.label, _DEFAULTS):
            return [_UNUSED + marker.label.replace("/", "_")]
        return [marker.label]

    def events(self, marker: Marker) -> list[Marker]:
        """A lab's own name is kept beside the new one, since it may tell more, such as which hand it was."""
        names = self._names(marker)
        if marker.label == JOIN or (len(names) == 1 and matches(marker.label, names)):
            return [marker]
        if names != [marker.label] and not roles_of(marker.label, _DEFAULTS):
            names.append(f"{RECORDED}/{marker.label}")
        return [Marker(marker.time, name) for name in names]

    def unmarked_voids(self) -> list[Marker]:
        """A wait is void with no marker of that if its button went down, and the muscle showed nothing."""
        marked = {marker.time for marker, roles in self._roles.items() if "void" in roles}
        spoilt = [wait for wait in self._waits if wait.ending == "void" and wait.void > wait.start]
        return [Marker(wait.void, "void") for wait in spoilt if wait.void not in marked]


class LibetEventNames(EventNames):
    settings_to_repeat = (
        *EventNames.settings_to_repeat,
        *(f"libet.{key}" for key in ("channel", "reject", "window", "margin")),
    )

    def markers(self, recording: Recording, settings: Settings, run: Run | None) -> list[Marker]:
        libet = settings.libet
        if run and libet == run.settings.libet:
            markers = recording.markers
            found = _waits_of_run(run, settings.task.paradigm)
        else:
            if libet.onset_channel:
                recording = replace(recording)
                prepare_recordings([recording], settings)
            markers = sorted(recording.markers, key=lambda marker: marker.time)
            found = _waits_among(markers, libet)
        renaming = _Renaming(markers, found, libet)
        events = [event for marker in markers for event in renaming.events(marker)]
        return list(dict.fromkeys([*events, *renaming.unmarked_voids()]))

    def meaning(self, label: str, settings: Settings) -> str:
        if label.startswith(f"{RECORDED}/"):
            return "The marker as it was recorded. The event at the same time says what it was."
        meanings = (meaning for name, meaning in _MEANINGS.items() if matches(label, [name]))
        return next(meanings, "") or super().meaning(label, settings)
