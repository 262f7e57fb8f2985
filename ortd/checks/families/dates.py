"""Recordings that are not in the order in which they were made."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.io.recording import date_of

#: A file may have the local time and the next one UTC, so a smaller step back than this shows nothing.
_LEAST_STEP_BACK = timedelta(hours=14)


@rule(CheckContext, Topic.TIME_ORDER)
def dates_run_backwards(context: CheckContext) -> Iterator[Check]:
    """A folder is read in the order of its names, in which `post` comes before `pre`."""
    dated = [(source.name, date) for source in context.provenance.sources if (date := date_of(source))]
    for (first, its_date), (second, earlier_date) in pairwise(dated):
        if its_date - earlier_date > _LEAST_STEP_BACK:
            message = (
                f"{first} was read before {second}, but its date is later. So the decoder has learned from "
                "the future, and the sessions are numbered out of order. Name the recordings one by one in "
                "time order, or rename them so that they sort that way."
            )
            yield Check(code="dates_backwards", level="doubt", message=message)
            return
