"""Tables as spreadsheets save them and as people type them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError, listing
from ortd.core.files import read_text

#: The characters that may separate columns. Of two that fit a table equally well, the earlier is taken.
_DELIMITERS = ("\t", ";", ",", "|", " ")
#: The header is sought in so many rows, since a title or remarks may come above it.
_TITLE_ROWS = 50
#: The ways of writing "nothing", in lower case.
_EMPTY = frozenset({"", "n/a", "na", "n.a.", "#n/a", "nan", "null", "none", "-", "–", "—", "."})
#: A line of comment, or the fence around a pasted table. A spreadsheet's error, such as #DIV/0!, is neither.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|```")
#: A cell of a row of units beneath the header, such as `(ms)`.
_UNIT = re.compile(r"[(\[]?(m?s|m?sec|(milli)?seconds|[μum]?v|hz|-|)[)\]]?", re.IGNORECASE)
#: Zero-width spaces, marks of direction and soft hyphens, which `str.translate` deletes by this table.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad"))

#: What may follow a column's name: a unit in brackets, or colons and asterisks.
_AFTER_NAME = re.compile(r"\s*[(\[].*[)\]]|[:*]+$")
_BETWEEN_WORDS = re.compile(r"[\s_-]+")

_NUMBER = re.compile(r"[+-]?[\d.,]*\d[.,]?(e[+-]?\d+)?", re.IGNORECASE)
#: What may adorn a number: a space or an apostrophe between its thousands, and `s` or `sec` after it.
_ADORNMENT = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)|(?<=\d) ?s(ec)?$")
#: For the point and for the comma, a whole number whose thousands it groups, such as 12,345.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}
#: A line that is one number, perhaps with a decimal comma.
_LONE_NUMBER = re.compile(r'\s*"?[+-]?\d+(,\d+)?"?\s*')
#: A table with no known header has one column if so many of its lines end as lone numbers.
_LONE_NUMBER_LINES = 3
#: A second table's header has at least so many of the first one's names.
_SHARED_NAMES = 3
#: A row with so many cells is no title. Of two such headers, the first is taken.
_PLENTY_OF_CELLS = 6


class TableRow(NamedTuple):
    """A row's cells, and the number of its line in the file, counted from 1."""

    line: int
    cells: list[str]


class _NumberStyle(NamedTuple):
    """How a column writes its numbers."""

    decimal_mark: str
    #: Whether some cell proves that the other mark groups thousands.
    groups_thousands: bool


class _HeaderPlace(NamedTuple):
    """A table's delimiter, and which of the rows that hold anything is its header: -1 if none is."""

    delimiter: str
    row: int


class _HeaderMerit(NamedTuple):
    """How much a row looks like the header. Two merits are compared field by field, in this order."""

    numbers_follow: bool
    n_wanted_columns: int
    #: Zero if spaces are the delimiter, since they split any title into many cells.
    n_cells: int
    delimiter_preference: int


def column_key(name: str) -> str:
    """A column's name in a standard form, in which `Onset (s)`, `onset` and ` ONSET ` are the same."""
    bare = _AFTER_NAME.sub("", name.strip()).casefold()
    return _BETWEEN_WORDS.sub("_", bare).strip("_#")


def _bare_number(cell: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a number as text.
    return _ADORNMENT.sub("", cell.replace("−", "-")).lstrip("'")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(_bare_number(cell)))


def _number_style(cells: Sequence[str]) -> _NumberStyle:
    for cell in cells:
        # In 1,234.5 the later mark is the decimal one, and in 1,234,567 the repeated mark cannot be.
        if "." in cell and "," in cell:
            return _NumberStyle(max(".,", key=cell.rfind), groups_thousands=True)
        for mark in ".,":
            if cell.count(mark) > 1:
                return _NumberStyle(_OTHER_MARK[mark], groups_thousands=True)
    for mark in ".,":
        # The comma in 1,5 cannot group thousands, although the one in 1,500 might.
        if any(mark in cell and not _GROUPED[mark].fullmatch(cell) for cell in cells):
            return _NumberStyle(mark, groups_thousands=False)
    has_point = any("." in cell for cell in cells)
    return _NumberStyle("." if has_point else ",", groups_thousands=False)


@dataclass(frozen=True)
class Table:
    """A table's text. Its cells have an empty string for every way of writing "nothing"."""

    path: Path
    header: list[str]
    rows: list[TableRow]
    #: Whatever stands above the header, and the cells of any row of units beneath it.
    title: str = ""
    units: tuple[str, ...] = ()

    def find(self, *names: str) -> int | None:
        """The index of the first of these columns that the table has. The exact spelling is preferred."""
        keys = [column_key(name) for name in self.header]
        for name in names:
            if name in self.header:
                return self.header.index(name)
            if column_key(name) in keys:
                return keys.index(column_key(name))
        return None

    def require(self, names: Sequence[str], remedy: str) -> int:
        """Like `find`, but a table with none of these columns is an error, which ends with the `remedy`."""
        column = self.find(*names)
        if column is None:
            raise OrtdError(
                f"{self.path} has no column {' or '.join(names)}; it has {listing(self.header, 30)}. {remedy}"
            )
        return column

    def texts(self, column: int) -> list[str]:
        """A column's cells. Those beyond the end of a short row are empty."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def _number(self, cell: str, style: _NumberStyle, line: int, column: int) -> float:
        thousands_mark = _OTHER_MARK[style.decimal_mark]
        whole_part = cell.partition(style.decimal_mark)[0]
        looks_grouped = _GROUPED[thousands_mark].fullmatch(whole_part)
        ungrouped = cell.replace(thousands_mark, "") if looks_grouped else cell
        plain = ungrouped.replace(",", ".")
        if not is_number(plain) or plain.count(".") > 1 or not math.isfinite(float(plain)):
            problem = "is not a number"
        elif looks_grouped and not style.groups_thousands:
            problem = "could be a decimal or thousands. Write it without separators"
        else:
            return float(plain)
        raise OrtdError(f"{self.path}, line {line}: '{cell}' in {self.header[column]} {problem}.")

    def numbers(self, column: int) -> Array:
        """A column (rows,), with NaN for its empty cells. The whole column decides the decimal mark."""
        cells = [_bare_number(cell) for cell in self.texts(column)]
        style = _number_style(cells)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell:
                values[index] = self._number(cell, style, self.rows[index].line, column)
        return values


def _rows(text: str, delimiter: str) -> Iterator[TableRow]:
    """The rows that hold anything, without spare white space or trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [" ".join(cell.split()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield TableRow(reader.line_num, cells)


def _top_rows(text: str, delimiter: str) -> list[list[str]]:
    return [row.cells for row in islice(_rows(text, delimiter), _TITLE_ROWS)]


def _find_header(text: str, wanted: Sequence[str]) -> _HeaderPlace | None:
    """The delimiter and the row that best show a wanted column. A title may mention one too."""
    wanted_keys = {column_key(name) for name in wanted}
    merits: dict[_HeaderPlace, _HeaderMerit] = {}
    for rank, delimiter in enumerate(_DELIMITERS):
        top = _top_rows(text, delimiter)
        for index, cells in enumerate(top):
            n_wanted_columns = len(wanted_keys & {column_key(cell) for cell in cells})
            if not n_wanted_columns:
                continue
            next_cells = top[index + 1] if index + 1 < len(top) else []
            merits[_HeaderPlace(delimiter, index)] = _HeaderMerit(
                numbers_follow=any(map(is_number, next_cells)),
                n_wanted_columns=n_wanted_columns,
                n_cells=0 if delimiter == " " else min(len(cells), _PLENTY_OF_CELLS),
                delimiter_preference=-rank,
            )
    if not merits:
        return None
    return max(merits, key=lambda place: merits[place])


def _guess_delimiter(text: str) -> str:
    """The first delimiter that the last of the top lines holds. A table of one column is given a tab."""
    lines = [line for line in text.splitlines()[:_TITLE_ROWS] if line.strip()]
    is_one_column = all(_LONE_NUMBER.fullmatch(line) for line in lines[-_LONE_NUMBER_LINES:])
    if lines and not is_one_column:
        for delimiter in _DELIMITERS:
            if delimiter != " " and delimiter in lines[-1]:
                return delimiter
    return "\t"


def _guess_header(text: str) -> _HeaderPlace:
    """The header is the row above the first numbers, or the first row if there are no numbers."""
    delimiter = _guess_delimiter(text)
    for index, cells in enumerate(_top_rows(text, delimiter)):
        if any(map(is_number, cells)):
            return _HeaderPlace(delimiter, index - 1)
    return _HeaderPlace(delimiter, 0)


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _begins_another_table(cells: list[str], header: list[str]) -> bool:
    """Whether a row is the header of a second table, such as the summary that ends Presentation's log."""
    names = set(filter(None, cells))
    has_new_names = bool(names - set(header))
    return len(names & set(header)) >= _SHARED_NAMES and has_new_names and not any(map(is_number, cells))


def _body(path: Path, rows: list[TableRow], header: list[str], delimiter: str) -> list[TableRow]:
    """The rows of data, without a row of units, comments or repetitions of the header."""
    body: list[TableRow] = []
    for line, cells in rows:
        if cells == header or (not body and _is_units(cells)) or _COMMENT.match(cells[0]):
            continue
        if body and _begins_another_table(cells, header):
            break
        if len(cells) > len(header) and delimiter in (",", " "):
            raise OrtdError(
                f"{path}, line {line}, has {len(cells)} cells under {len(header)} column names. "
                "If the numbers have decimal commas or the labels have spaces, "
                "separate the columns with semicolons or tabs."
            )
        body.append(TableRow(line, ["" if cell.casefold() in _EMPTY else cell for cell in cells]))
    return body


def read_table(path: Path, wanted: Sequence[str]) -> Table:
    """Read a table whose header is known by one of the `wanted` column names, or else guessed."""
    text = unicodedata.normalize("NFKC", read_text(path).translate(_INVISIBLE))
    try:
        delimiter, header_row = _find_header(text, wanted) or _guess_header(text)
        rows = list(_rows(text, delimiter))
    except csv.Error as error:
        raise OrtdError(f"{path} is not a readable table ({error}).") from error
    if not rows:
        raise OrtdError(f"{path} is empty.")
    if header_row >= 0:
        header = rows[header_row].cells
    else:
        header = [f"column {number + 1}" for number in range(len(rows[0].cells))]
    title = "\n".join(delimiter.join(row.cells) for row in rows[: max(header_row, 0)])
    below = rows[header_row + 1 :]
    units = tuple(below[0].cells) if below and _is_units(below[0].cells) else ()
    return Table(path, header, _body(path, below, header, delimiter), title, units)
