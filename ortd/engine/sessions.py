"""Which session and which block each of a person's trials belongs to.

Blocks are numbered through all of the person's recordings, as trials are. A recording with no block's marker
is one block.
"""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from pydantic import BaseModel, Field

from ortd.core.blocks import MarkedBlock, blocks_among
from ortd.core.datatypes import Marker
from ortd.core.markers import with_letters_restored
from ortd.engine.subject import Subject
from ortd.io.recording import Recording, Source, date_of

#: Recordings that begin within this time of each other are of one session.
_ONE_DAY = timedelta(hours=12)
#: The columns of a trial table that say where a trial belongs.
PLACE_COLUMNS = ("subject", "session", "block", "label", "mode")


class TrialPlace(BaseModel, frozen=True):
    """A block, as the trials in it know it."""

    session: str = Field(description="Its label in BIDS, or else its number from 1")
    block: int = Field(description="Counts from 1 through all sessions. It is 0 before the first block began")
    label: str = Field(default="", description="The lab's name for the block, or its task in BIDS")
    mode: str = ""
    practice: bool = False

    @property
    def kind(self) -> str:
        """Blocks of one label and one mode are of one kind, and this is its name."""
        if self.label and self.mode:
            return f"{self.label} ({self.mode})"
        return self.label or self.mode or "unlabelled"

    def columns(self, subject: str) -> dict[str, object]:
        """Its cells of `PLACE_COLUMNS`, for the person of that name."""
        return {"subject": subject, **self.model_dump(exclude={"practice"})}


class _Begun(NamedTuple):
    time: float
    place: TrialPlace


def bids_entity(name: str, entity: str) -> str:
    """The label that a file's name gives to an entity of BIDS, such as `ses`, or nothing."""
    found = re.search(rf"(?:^|_){entity}-([^_.]+)", name) if name.startswith("sub-") else None
    return found[1] if found else ""


def _marked_blocks(source: Source) -> list[tuple[float, MarkedBlock]]:
    if not isinstance(source, Recording):
        return []
    own, others = (
        blocks_among(Marker(time, with_letters_restored(label)) for time, label in markers)
        for markers in (source.markers, source.other_markers)
    )
    return own or others  # In BIDS, the table of events and the data file both hold them.


def _is_same_session(source: Source, previous: Source, last_date: datetime | None) -> bool:
    """Whether two files that follow one another are of one session, by their names, dates or markers."""
    if bids_entity(source.name, "sub") and bids_entity(previous.name, "sub"):
        return all(bids_entity(source.name, key) == bids_entity(previous.name, key) for key in ("sub", "ses"))
    date = date_of(source)
    if date and last_date:
        return abs(date - last_date) < _ONE_DAY
    return any(block.continued for _, block in _marked_blocks(source)[:1])


def sessions_of(subject: Subject) -> list[str]:
    """The label of each source's session. Every run folder begins a new one."""
    firsts_of_runs = {sources.start for sources in subject.sources_of_runs}
    in_runs = {index for sources in subject.sources_of_runs for index in sources}
    labels = []
    n_sessions = 0
    last_date = None
    for index, source in enumerate(subject.sources):
        if index == 0 or index in firsts_of_runs:
            is_new = True
        elif index in in_runs and date_of(source) is None:  # Only the stream has changed.
            is_new = False
        else:
            is_new = not _is_same_session(source, subject.sources[index - 1], last_date)
        n_sessions += is_new
        last_date = date_of(source) or (None if is_new else last_date)
        labels.append(bids_entity(source.name, "ses") or str(n_sessions))
    return labels


class SubjectBlocks:
    """One person's blocks. `places` has each of them once, in order."""

    def __init__(self, subject: Subject) -> None:
        self.places: list[TrialPlace] = []
        self._begun_by_source: list[list[_Begun]] = []
        self._latest: MarkedBlock | None = None
        for source, session in zip(subject.sources, sessions_of(subject), strict=True):
            self._begun_by_source.append(self._blocks_in(source, session))

    def _add(self, session: str, block: MarkedBlock) -> TrialPlace:
        goes_on = block.continued and self._latest == block._replace(continued=False)
        if goes_on:
            place = self.places[-1].model_copy(update={"session": session})
        else:
            place = TrialPlace(
                session=session,
                block=self.places[-1].block + 1 if self.places else 1,
                label=block.label,
                mode=block.mode,
                practice=block.practice,
            )
        if place not in self.places[-1:]:
            self.places.append(place)
        self._latest = block._replace(continued=False)
        return place

    def _blocks_in(self, source: Source, session: str) -> list[_Begun]:
        marked = _marked_blocks(source)
        if not marked:
            return [
                _Begun(-math.inf, self._add(session, MarkedBlock(0, label=bids_entity(source.name, "task"))))
            ]
        begun = [_Begun(time, self._add(session, block)) for time, block in marked]
        _, first = marked[0]
        # An export moves a marker that precedes the signal to its first sample, and other markers with it.
        before = begun[0].place if first.continued else TrialPlace(session=session, block=0)
        return [_Begun(-math.inf, before), *begun]

    def of_trials(self, times_by_source: Iterable[Sequence[float]]) -> list[TrialPlace]:
        """The place of each trial, given the times at which the trials of each source began."""
        return [
            next(place for began, place in reversed(blocks) if began <= time)
            for blocks, times in zip(self._begun_by_source, times_by_source, strict=True)
            for time in times
        ]
