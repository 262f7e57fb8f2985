"""Gathering what `ortd libet fit` fits, from recordings or from tables. It is imported when that runs."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ortd.accumulators.fitting import LEAST_WAITS, ReadinessPotential
from ortd.accumulators.people import Person
from ortd.checks.check import Check, check_text
from ortd.cli import output
from ortd.core.channels import locate
from ortd.core.config import Overrides
from ortd.core.errors import OrtdError, listing
from ortd.tasks.libet.data_to_fit import is_evoked, read_potential, read_waits

#: The name under which all the waits are fitted together.
_EVERYONE = "everyone"


@dataclass
class FitInputs:
    """Waiting times, a readiness potential, or both, with an account of where they came from."""

    everyone: Person = field(default_factory=lambda: Person(_EVERYONE, None, np.zeros(0)))
    #: Those who are also fitted apart.
    people: list[Person] = field(default_factory=list)
    #: The rows of the table that have no waiting time.
    n_missing: int = 0
    #: The readiness potential's channel and unit.
    channel: str | None = None
    unit: str = "µV"
    #: Sentences for the user and the report, on what was read and on any doubts about it.
    notes: list[str] = field(default_factory=list)
    #: The findings on recordings, which are among the notes too.
    checks: list[Check] = field(default_factory=list)

    def use_potential(self, path: Path, channel: str | None, sfreq: float | None, zero: int | None) -> None:
        """Take the readiness potential from this file, in place of any that the recordings gave."""
        potential, self.channel = read_potential(path, channel, sfreq, zero)
        self.everyone = self.everyone._replace(potential=potential)
        if not is_evoked(path):
            self.unit = "the table's unit"
        self.notes.append(f"The readiness potential is that of channel {self.channel} in {path.name}.")
        if not channel and locate(["Cz"], [self.channel]) == [None]:
            self.notes.append(
                "The file has no Cz, so its most negative channel was taken. Among several, that one may be "
                "negative by chance or by drift. Name a channel beforehand, with --channel."
            )


def from_table(paths: list[Path], column: str | None, censored: str | None, by: str | None) -> FitInputs:
    """The arguments name the columns with the waits, the interruptions and the people."""
    if len(paths) > 1:
        raise OrtdError(
            "Give one table, with a column for the people if there are several; or else recordings."
        )
    waits, n_missing, interrupted, people, reading = read_waits(paths[0], column, censored, by)
    notes = [f"{paths[0].name}: {reading}."]
    if n_missing:
        notes.append(f"{n_missing} rows have no waiting time, and are left out.")
    too_few = [person.name for person in people if not person.has_enough]
    if too_few:
        notes.append(f"With fewer than {LEAST_WAITS} waits, these are not fitted apart: {listing(too_few)}.")
    return FitInputs(
        everyone=Person(_EVERYONE, waits, interrupted),
        people=[person for person in people if person.has_enough],
        n_missing=n_missing,
        notes=notes,
    )


def from_recordings(paths: list[Path], settings: Overrides, events: list[Path]) -> FitInputs:
    """One person's waits and readiness potential, with the checks that apply to them."""
    # Fitting a table needs none of the engine.
    from ortd.checks.registry import run_checks
    from ortd.engine.people import people_in
    from ortd.tasks.libet.checks.context import AveragesContext
    from ortd.tasks.libet.evaluation.averages import averages
    from ortd.tasks.libet.task import replay_waits

    with output.progress("Reading") as progress:
        (person,) = people_in(paths, events, separate=False)
        replayed = replay_waits(person, settings, progress, trains=False)
    averaged = averages(replayed.engine)
    waits = [wait for wait in replayed.engine.waits if wait.is_free]
    lengths = np.array([wait.length for wait in waits])
    moved = np.array([wait.ending == "movement" for wait in waits])
    measured = averaged.potential
    potential = ReadinessPotential(np.array(measured.times), np.array(measured.microvolts))
    origin = (
        f"{replayed.subject.name}: {moved.sum()} waits and {(~moved).sum()} interrupted ones, and the "
        f"readiness potential of channel {measured.channel} ({measured.chosen_as}) "
        f"over {measured.n_trials} movements."
    )
    checks = run_checks(AveragesContext(replayed.provenance, replayed.engine, averaged))
    checks += replayed.left_out.checks()
    return FitInputs(
        everyone=Person(_EVERYONE, lengths[moved], lengths[~moved], potential),
        channel=measured.channel,
        notes=[origin, *map(check_text, checks)],
        checks=checks,
    )
