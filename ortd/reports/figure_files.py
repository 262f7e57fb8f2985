"""A figure as SVG and PDF, and its numbers as TSV."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ortd.core.outputs import saving_into
from ortd.reports.style import printable

#: The numbers behind a figure: one mapping for each row, from a column's name to its value.
Numbers = Sequence[Mapping[str, object]]
MEDIA_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf", "tsv": "text/tab-separated-values"}
#: A spreadsheet would run a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
_MISSING = "n/a"
#: The resolution of whatever a figure holds as pixels, in dots per inch.
_DPI = 300
#: A user's text gives at most so many characters to a file's name.
_LONGEST_LABEL = 40


def _cell(value: object) -> object:
    if value is None:
        return _MISSING
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else _MISSING
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return value


def as_tsv(numbers: Numbers, valid: bool) -> bytes:
    """A table with every column that any row has, and a last one that says whether the row is prediction.

    That column is the row's own `valid` if it has one, and otherwise the figure's.
    """
    columns = list(dict.fromkeys(key for row in numbers for key in row if key != "valid"))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow([*columns, "valid"])
    for row in numbers:
        writer.writerow([*(_cell(row.get(key)) for key in columns), _cell(row.get("valid", valid))])
    return text.getvalue().encode()


def as_image(figure: Figure, kind: str) -> bytes:
    """The figure as "svg" or "pdf". It holds no date, so that the same results give the same file."""
    image = io.BytesIO()
    date_key = "Date" if kind == "svg" else "CreationDate"
    figure.savefig(image, format=kind, dpi=_DPI, metadata={date_key: None})
    # The layout is half of the work of saving, and need not be repeated for the figure's next format.
    figure.set_layout_engine("none")
    return image.getvalue()


def file_labels(names: Sequence[str]) -> list[str]:
    """Users' names for people or blocks as parts of files' names, which differ in more than their case.

    Only letters, digits, hyphens and underscores are kept, so that no name can lead to another folder.
    """
    labels = [re.sub(r"[^\w-]+", "_", name)[:_LONGEST_LABEL].strip("_-") or "unnamed" for name in names]
    if len({label.casefold() for label in labels}) == len(labels):
        return labels
    return [f"{number}-{label}" for number, label in enumerate(labels, start=1)]


def write_files(folder: Path, name: str, files: Mapping[str, bytes]) -> None:
    """Write a figure's `files`, which are given by their extensions, into `folder`."""
    with saving_into(folder) as scratch:
        for kind, content in files.items():
            (scratch / f"{name}.{kind}").write_bytes(content)
