"""Spreading work over the cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.core.errors import OrtdError, brief, import_extra
from ortd.core.progress import Progress
from ortd.engine.people import PersonInputs
from ortd.engine.selection import WrongSelection

#: A Dask scheduler has so many seconds to answer.
_SCHEDULER_TIMEOUT = 10
#: As `jobs`, this asks for one process on each core.
EVERY_CORE = -1

Outcome = TypeVar("Outcome")


class Unreadable(BaseModel):
    """A person who has no result, and is in no figure on the group."""

    name: str
    error: str = Field(description="Why")

    def check(self) -> Check:
        message = f"{self.name} could not be evaluated, and is in no figure on the group. {self.error}"
        return Check(code="unreadable_person", level="doubt", message=message)


class ByPerson(NamedTuple, Generic[Outcome]):
    """What the work gave for each person for whom it succeeded, in order, and for whom it failed."""

    outcomes: list[Outcome]
    unreadable: list[Unreadable]


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Parallel]:
    """So many processes, or the workers of the Dask `scheduler`. Results come in the order of their jobs."""
    if scheduler is None:
        yield Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
        return
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=_SCHEDULER_TIMEOUT)
    except (OSError, ValueError) as error:
        raise OrtdError(f"No Dask scheduler answers at {scheduler} ({brief(error)}).") from error
    with client, parallel_config(backend="dask"):
        n_threads = sum(client.nthreads().values())
        # Asked for one job at a time, joblib would do the work in this process.
        yield Parallel(max(2, n_threads), return_as="generator", batch_size=1)


def _attempt(work: Callable[[PersonInputs], Outcome], person: PersonInputs) -> Outcome | Unreadable:
    """Whatever goes wrong with one person must not lose the others' results."""
    try:
        return work(person)
    except WrongSelection:
        raise
    except OrtdError as error:
        return Unreadable(name=person.name, error=str(error))
    except Exception as error:
        return Unreadable(name=person.name, error=f"ortd failed with {type(error).__name__}: {brief(error)}.")


def _with_absolute_paths(person: PersonInputs) -> PersonInputs:
    """A worker may have been started in another folder."""
    inputs: list[Any] = [given.absolute() if isinstance(given, Path) else given for given in person.inputs]
    return person._replace(inputs=inputs, tables=[table.absolute() for table in person.tables])


def for_each_person(
    work: Callable[[PersonInputs], Outcome],
    people: Sequence[PersonInputs],
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> ByPerson[Outcome]:
    """Do the work for each person. It is an error only if it fails for everyone."""
    done: ByPerson[Outcome] = ByPerson([], [])
    with workers(min(effective_n_jobs(jobs), len(people)), scheduler) as parallel:
        calls = (delayed(_attempt)(work, _with_absolute_paths(person)) for person in people)
        for n_done, outcome in enumerate(parallel(calls), start=1):
            if scheduler and isinstance(
                outcome, Unreadable
            ):  # The cluster may not see this computer's files.
                outcome = _attempt(work, people[n_done - 1])
            if isinstance(outcome, Unreadable):
                done.unreadable.append(outcome)
            else:
                done.outcomes.append(outcome)
            progress(n_done / len(people))
    if not done.outcomes:
        first = done.unreadable[0]
        nobody = f"None of the {len(people)} people could be evaluated. For {first.name}: "
        raise OrtdError(first.error if len(people) == 1 else nobody + first.error)
    return done
