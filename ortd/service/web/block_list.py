"""The blocks that a settings file lists, and how far the run has come through them."""

from collections.abc import Sequence
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from ortd.core.block_options import BlockOptions
from ortd.core.blocks import is_block_entry
from ortd.io.run.layout import Entry

SomeOptions = TypeVar("SomeOptions", bound=BlockOptions)
BlockState = Literal["waiting", "under_way", "done", "stopped"]
#: The type of the journal's entry which says that the latest block was ended before its last trial.
BLOCK_STOPPED = "block_stopped"


class ListedBlock(BaseModel):
    place: int = Field(description="In the list, from 1")
    label: str
    mode: str
    practice: bool = Field(description="Whether the whole block is practice")
    description: str
    state: BlockState = Field(description="A block that was ended before its last trial is `stopped`")
    options: dict[str, Any]


class BlockList(Generic[SomeOptions]):
    """Counts a run's blocks, those started by hand too, and knows which listed one comes next."""

    def __init__(self, listed: Sequence[SomeOptions]) -> None:
        self.listed = listed
        #: The number of the latest block, which is the count of all that the run has begun.
        self.n_begun = 0
        #: By its place, the number under which a listed block was last begun.
        self._numbers: dict[int, int] = {}
        self._stopped: set[int] = set()

    def follow(self, entries: Sequence[Entry]) -> None:
        """Catch up with the run's earlier sessions."""
        for entry in entries:
            if is_block_entry(entry):
                self.begin(entry["listed"] if self._is_still_listed(entry) else None)
            elif entry["type"] == BLOCK_STOPPED:
                self.stop()

    def _is_still_listed(self, entry: Entry) -> bool:
        """The list may have been edited since. A block is the same if its marker would be."""
        place = entry.get("listed")
        if not isinstance(place, int) or not 1 <= place <= len(self.listed):
            return False
        return bool(self.listed[place - 1].marked(self.n_begun + 1).marker_label == entry.get("marker"))

    def begin(self, place: int | None) -> int:
        """A block begins, which has no `place` if it was started by hand. Returns its number."""
        self.n_begun += 1
        if place is not None:
            self._numbers[place] = self.n_begun
        return self.n_begun

    def stop(self) -> None:
        """The latest block was ended before its last trial."""
        self._stopped.add(self.n_begun)

    @property
    def latest_was_stopped(self) -> bool:
        return self.n_begun in self._stopped

    @property
    def next_place(self) -> int | None:
        """The first block not yet begun, after the listed one that was begun last. None at the list's end."""
        last = max(self._numbers, key=self._numbers.__getitem__, default=0)
        later = range(last + 1, len(self.listed) + 1)
        return next((place for place in later if place not in self._numbers), None)

    def _state_of(self, place: int, is_under_way: bool) -> BlockState:
        number = self._numbers.get(place)
        if number is None:
            return "waiting"
        if number == self.n_begun and is_under_way:
            return "under_way"
        return "stopped" if number in self._stopped else "done"

    def rows(self, is_under_way: bool) -> list[ListedBlock]:
        """Each listed block, given whether the run's latest block is still under way."""
        rows = []
        for place, options in enumerate(self.listed, start=1):
            marked = options.marked(place)
            rows.append(
                ListedBlock(
                    place=place,
                    label=marked.label,
                    mode=marked.mode,
                    practice=marked.practice,
                    description=options.in_words(),
                    state=self._state_of(place, is_under_way),
                    options=options.model_dump(mode="json"),
                )
            )
        return rows
