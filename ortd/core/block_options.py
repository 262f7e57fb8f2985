"""What is chosen for a block in every task, and checking the `[[block]]` tables of a settings file."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, StringConstraints, ValidationError

from ortd.core.blocks import LONGEST_LABEL, MarkedBlock
from ortd.core.errors import OrtdError, listing, suggestion
from ortd.core.requests import BlockTable
from ortd.core.settings import Name, Section


class BlockOptions(Section):
    """The base of a task's options for one block, which come from its dialog, its route or a table."""

    #: Where the console's dialog starts from other values than the route does, so does a table.
    dialog_defaults: ClassVar[Mapping[str, Any]] = {}

    label: Annotated[Name, StringConstraints(strip_whitespace=True, max_length=LONGEST_LABEL)] = Field(
        default="", description="The lab's name for the block. The participant does not see it"
    )

    @abstractmethod
    def marked(self, number: int) -> MarkedBlock:
        """The block as its marker tells of it, given its count in the run."""

    @abstractmethod
    def in_words(self) -> str:
        """Its kind and its length, for the console's list."""

    @classmethod
    def of_tables(cls, tables: Sequence[BlockTable], task_title: str) -> list[Self]:
        """The options in each `[[block]]`, or an error that names the first wrong block and its key."""
        return [cls._of_table(table, place, task_title) for place, table in enumerate(tables, start=1)]

    @classmethod
    def _of_table(cls, table: BlockTable, place: int, task_title: str) -> Self:
        label = table.get("label")
        block = f"[[block]] {place}" + (f" ({str(label)[:LONGEST_LABEL]!r})" if label else "")
        known = list(cls.model_fields)
        for key in table:
            if key not in known:
                hint = suggestion(key, known)
                raise OrtdError(
                    f"In {block}, {key} is no option of a block in {task_title}.{hint} "
                    f"The options are {listing(known, most=len(known))}."
                )
        try:
            options = cls.model_validate({**cls.dialog_defaults, **table})
        except ValidationError as error:
            raise OrtdError(f"In {block}, {_mistake_in(error)}") from error
        for key, value in table.items():
            if isinstance(value, bool) and getattr(options, key) is not value:  # It was taken for 1 or 0.
                raise OrtdError(f"In {block}, {key} is {str(value).lower()}, but it must be a number.")
        return options


def _mistake_in(error: ValidationError) -> str:
    """The key that is wrong and why, as the rest of a sentence."""
    mistake = error.errors()[-1]  # Of a key that may have several types, the last is the usual one.
    why = mistake["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{mistake['loc'][0]} has {mistake['input']!r}. {why[0].upper()}{why[1:]}."
