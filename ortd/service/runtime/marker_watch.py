"""Counting the markers as they arrive, and noticing when they mean nothing to the settings."""

import math
from collections.abc import Collection
from typing import NamedTuple

from pydantic import BaseModel, Field

from ortd.core.blocks import BLOCK_WORD
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.markers import matches
from ortd.core.settings import Settings
from ortd.engine.task import task_of
from ortd.service.runtime.listener import Listener
from ortd.service.runtime.session import Session

#: Some programs never send the same label twice, so only the latest are kept.
_MOST_LABELS = 100
#: A message names so many labels, and shows so many letters of each.
_LABELS_SHOWN = 12
_LETTERS_SHOWN = 40
#: A stray marker is one that has no role. So many, over so long with no trial, are a problem.
_LEAST_STRAYS = 3
_PATIENCE_SECONDS = 2.0
#: Before the first trial, even one stray marker is a problem after so long.
_PATIENCE_FOR_ONE_SECONDS = 10.0


class MarkerCount(BaseModel):
    label: str
    source: str = Field(description="Of the latest: a stream's name, trigger, rest or game")
    count: int
    arrived: float = Field(description="The latest, on the service's clock")
    roles: list[str]


class _Tally(NamedTuple):
    source: str
    n: int
    arrived: float


def with_roles(settings: Settings, label: str, wanted: Collection[str]) -> Settings:
    """The settings in which this marker has just these roles. Other markers keep theirs."""
    task = task_of(settings)
    unknown = [role for role in wanted if role not in task.roles]
    if unknown:
        raise OrtdError(
            f"There is no role {listing(unknown)} in {task.title}. The roles are {listing(task.roles)}."
        )
    section = getattr(settings, task.settings_section)
    changes = {}
    for role in task.roles:
        names = getattr(section, role)
        if role in wanted and not matches(label, names):
            changes[role] = (*names, label)
        elif role not in wanted and matches(label, names):
            # ortd's own task sends the first name of each role, so none is left without one.
            others = tuple(name for name in names if not matches(label, [name]))
            changes[role] = others or getattr(type(section)(), role)
    changed = settings.model_copy(update={task.settings_section: section.model_copy(update=changes)})
    if set(task.roles_of(label, changed)) != set(wanted):
        raise OrtdError(
            f"'{label}' cannot have just these roles: {listing(wanted)}. {task.role_limits}; and a "
            "role's own name keeps it until another has it."
        )
    return changed


class MarkerWatch(Listener):
    """A task program whose markers are named otherwise than the settings expect would start no trial."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._task = session.task
        #: By label, with the latest to have come last.
        self._tallies: dict[str, _Tally] = {}
        #: How many of each label came outside any trial since the last one, and when the first did.
        self._between_trials: dict[str, int] = {}
        self._first_between_trials = math.inf
        #: When the last trial must have ended. It is minus infinity until a trial has begun.
        self._trial_over_by = -math.inf

    def _opens_a_trial(self, label: str, settings: Settings) -> bool:
        return any(role in self._task.opening_roles for role in self._task.roles_of(label, settings))

    def _tally(self, label: str, source: str, arrived: float) -> None:
        before = self._tallies.pop(label, None)
        self._tallies[label] = _Tally(source, before.n + 1 if before else 1, arrived)
        if len(self._tallies) > _MOST_LABELS:
            oldest = next(iter(self._tallies))
            del self._tallies[oldest]

    def on_marker(self, marker: Marker, source: str, arrived: float, is_own: bool) -> None:
        label = marker.label
        settings = self._session.settings
        self._tally(label, source, arrived)
        if BLOCK_WORD in label:  # It needs no role, and can be given none.
            return
        has_room = label in self._between_trials or len(self._between_trials) < _MOST_LABELS
        # A game's practice rounds open no trial, and its response box sends markers that need no role.
        if source == "game" or self._opens_a_trial(label, settings):
            self._between_trials = {}
            self._first_between_trials = math.inf
            self._trial_over_by = arrived + self._task.longest_trial(settings)
        elif arrived > self._trial_over_by and has_room:
            self._between_trials[label] = self._between_trials.get(label, 0) + 1
            self._first_between_trials = min(self._first_between_trials, arrived)

    def counts(self) -> list[MarkerCount]:
        """The latest first."""
        with self._session.lock:
            tallies = list(self._tallies.items())
            settings = self._session.settings
        return [
            MarkerCount(
                label=label,
                source=source,
                count=n,
                arrived=arrived,
                roles=self._task.roles_of(label, settings),
            )
            for label, (source, n, arrived) in reversed(tallies)
        ]

    def problem(self, now: float) -> str:
        """What to do if markers come but no trial opens, or an empty text."""
        with self._session.lock:
            counts = dict(self._between_trials)
            waited = now - self._first_between_trials
            settings = self._session.settings
        if any(self._opens_a_trial(label, settings) for label in counts):
            return ""  # It has been given that role since, so its next coming opens a trial.
        strays = [label for label in counts if not self._task.roles_of(label, settings)]
        are_many = sum(counts[label] for label in strays) >= _LEAST_STRAYS and waited > _PATIENCE_SECONDS
        none_has_opened = self._trial_over_by == -math.inf and waited > _PATIENCE_FOR_ONE_SECONDS
        if strays and (are_many or none_has_opened):
            return self._advice_on(strays, settings)
        return ""

    def _advice_on(self, strays: list[str], settings: Settings) -> str:
        names = listing(f"'{label[:_LETTERS_SHOWN]}'" for label in strays[:_LABELS_SHOWN])
        if len(strays) > _LABELS_SHOWN:
            names += " and others"
        section = getattr(settings, self._task.settings_section)
        starts = [name for role in self._task.opening_roles for name in getattr(section, role)]
        return (
            f"No trial opens, and these markers match no setting: {names}. A trial starts on "
            f"{listing(starts)}. Give them roles in the console, under Set up, or set "
            f"{self._task.marker_settings}."
        )
