"""Leaving blocks and trials out of a result: `--blocks`, `--drop-trials`, and practice."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

from pydantic import BaseModel, Field

from ortd.checks.check import Check, trials_in_words
from ortd.core.errors import OrtdError, listing, suggestion
from ortd.engine.sessions import TrialPlace

#: Numbers as a user may give them: 4, "4,9-12", or [4, range(9, 13)].
Numbers = int | str | Iterable["Numbers"]
#: No block or trial may have a larger number than this.
_LARGEST_NUMBER = 1_000_000
_RANGE = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
_ADDED_BY_FORMATS = re.compile(r"^sub-|([_-](raw|epo|eeg))?(\.\w{2,5}){1,2}$")
#: Stands for the person's name where numbers hold for everyone.
_EVERYONE = ""


class WrongSelection(OrtdError):
    """A slip in the numbers for one person. It is the user's, so it does not make that person unreadable."""


class LeftOut(BaseModel):
    """The numbers of the trials that are in no figure and no table. The other trials keep theirs."""

    practice: list[int] = Field(default=[], description="They were in a practice block")
    other_blocks: list[int] = Field(default=[], description="Their block is not among `--blocks`")
    dropped: list[int] = Field(default=[], description="They are among `--drop-trials`")
    blocks: list[int] = Field(default=[], description="The numbers of the blocks, of the first two")
    not_found: list[str] = Field(default=[], description="What was named for everyone, and this person lacks")

    @property
    def trials(self) -> frozenset[int]:
        return frozenset([*self.practice, *self.other_blocks, *self.dropped])

    def in_words(self) -> str:
        """What was left out, for a row of a summary, or nothing."""
        by_reason = {"as practice": self.practice, "as not chosen": self.other_blocks}
        reasons = [f"{trials_in_words(trials)} {reason}" for reason, trials in by_reason.items() if trials]
        noun = "block" if len(self.blocks) == 1 else "blocks"
        of_blocks = f"{noun} {listing(self.blocks)} ({'; '.join(reasons)})" if reasons else ""
        of_trials = f"{trials_in_words(self.dropped)} by number" if self.dropped else ""
        return ", and ".join(filter(None, (of_blocks, of_trials)))

    def checks(self) -> list[Check]:
        checks = []
        if self.trials:
            message = f"These are left out of every figure and table: {self.in_words()}."
            checks.append(Check(code="left_out", level="note", message=message, trials=sorted(self.trials)))
        if self.not_found:
            message = f"--blocks or --drop-trials names what is not there: {listing(self.not_found)}."
            checks.append(Check(code="not_found", level="note", message=message))
        return checks


def _numbers_in_text(text: str, option: str) -> Iterator[int]:
    plain = re.sub(r"\s*[-\u2013\u2212]\s*", "-", text)
    for part in re.split(r"[\s,;]+", plain.strip(" ,;[]")):
        ends = _RANGE.fullmatch(part)
        if ends is None:
            raise OrtdError(f"{option} has {part!r}. Give numbers and ranges, such as 4,9-12.")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if last < first:
            raise OrtdError(f"{option} has the range {part}, which runs backwards.")
        yield from range(first, last + 1)


def _each_number(given: Numbers, option: str) -> Iterator[int]:
    if isinstance(given, str):
        yield from _numbers_in_text(given, option)
    elif isinstance(given, Integral) and not isinstance(given, bool):
        yield int(given)
    elif isinstance(given, Iterable):
        for item in given:
            yield from _each_number(item, option)
    else:
        raise OrtdError(f"{option} has {given!r}. Give whole numbers, or text such as '4,9-12'.")


def _numbers(given: Numbers, option: str) -> frozenset[int]:
    numbers = set()
    for number in _each_number(given, option):
        if not 1 <= number <= _LARGEST_NUMBER:
            raise OrtdError(f"{option} has {number}, but the numbers run from 1 to {_LARGEST_NUMBER:,}.")
        numbers.add(number)
    return frozenset(numbers)


def _full_name(typed: str, names: Sequence[str]) -> str:
    """A name may be typed without what the format adds: `P01` for `P01_raw.fif` or `sub-P01`."""
    if typed in (_EVERYONE, *names):
        return typed
    fitting = [name for name in names if _ADDED_BY_FORMATS.sub("", name) == typed]
    if len(fitting) != 1:
        hint = suggestion(typed, names) or f" The people are {listing(names)}."
        raise OrtdError(f"Blocks or trials are given for {typed}, but nobody has that name.{hint}")
    return fitting[0]


def _by_person(
    given: Numbers | Mapping[str, Numbers] | None, option: str, names: Sequence[str]
) -> dict[str, frozenset[int]]:
    """Numbers by the person's name. As text, a name comes before a colon: `sub-03:4,9-12`."""
    by_name: dict[str, list[Numbers]] = {}
    if isinstance(given, Mapping):
        for name, numbers in given.items():
            by_name.setdefault(_full_name(str(name), names), []).append(numbers)
    elif given is not None:
        for item in given if isinstance(given, list | tuple) else [given]:
            name, _, numbers = item.rpartition(":") if isinstance(item, str) else (_EVERYONE, "", item)
            by_name.setdefault(_full_name(name.strip(), names), []).append(numbers)
    return {name: _numbers(numbers, option) for name, numbers in by_name.items()}


@dataclass(frozen=True)
class Selection:
    """The blocks to keep and the trials to drop, each by the name of the person that it is meant for."""

    blocks: Mapping[str, frozenset[int]] = field(default_factory=dict)
    dropped: Mapping[str, frozenset[int]] = field(default_factory=dict)
    #: Among several people, one may lack a block or a trial that is named for everyone.
    is_for_a_group: bool = False

    @classmethod
    def of(
        cls,
        blocks: Numbers | Mapping[str, Numbers] | None,
        drop_trials: Numbers | Mapping[str, Numbers] | None,
        names: Sequence[str],
    ) -> "Selection":
        """Read the two arguments, for the people with these `names`."""
        selection = cls(
            _by_person(blocks, "--blocks", names), _by_person(drop_trials, "--drop-trials", names)
        )
        if blocks is not None and not all([selection.blocks, *selection.blocks.values()]):
            raise OrtdError("--blocks names no block. To keep them all, leave it out.")
        return replace(selection, is_for_a_group=len(names) > 1)

    def _not_found(self, numbers: Mapping[str, frozenset[int]], name: str, noun: str, last: int) -> list[str]:
        """What is named for a whole group, and this person lacks. Any other such number is refused."""
        for_everyone = sorted(number for number in numbers.get(_EVERYONE, ()) if number > last)
        refused = [number for number in numbers.get(name, ()) if number > last]
        if not self.is_for_a_group:
            refused += for_everyone
        if refused:
            raise WrongSelection(f"There is no {noun} {min(refused)} in {name}, whose last is {noun} {last}.")
        return (
            [f"{noun} {for_everyone[0]}" + (" and later ones" if for_everyone[1:] else "")]
            if for_everyone
            else []
        )

    def left_out(self, name: str, places: Mapping[int, TrialPlace]) -> LeftOut:
        """What is left out of this person's trials, whose `places` are given by their numbers.

        A person's own blocks take the place of everyone's, and their own dropped trials add to everyone's.
        Practice is kept only if no other block is chosen.
        """
        last_block = max((place.block for place in places.values()), default=0)
        not_found = self._not_found(self.blocks, name, "block", last_block)
        not_found += self._not_found(self.dropped, name, "trial", max(places, default=0))
        chosen = self.blocks.get(name) or self.blocks.get(_EVERYONE)
        dropped = {*self.dropped.get(_EVERYONE, ()), *self.dropped.get(name, ())}
        keeps_practice = chosen is not None and all(
            place.practice for place in places.values() if place.block in chosen
        )
        left_out = LeftOut(not_found=not_found)
        for trial, place in places.items():
            if chosen and place.block not in chosen:
                left_out.other_blocks.append(trial)
            elif place.practice and not keeps_practice:
                left_out.practice.append(trial)
            elif trial in dropped:
                left_out.dropped.append(trial)
        left_out.blocks = sorted({places[trial].block for trial in left_out.practice + left_out.other_blocks})
        if places and len(left_out.trials) == len(places):
            raise OrtdError(f"No trial of {name} is left, once these are left out: {left_out.in_words()}.")
        return left_out
