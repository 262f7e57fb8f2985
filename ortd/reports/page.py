"""One HTML file that holds its own figures, and loads nothing."""

import base64
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from jinja2 import Template
from matplotlib.figure import Figure

from ortd.core.outputs import write_text
from ortd.core.versions import versions
from ortd.core.wording import INVALID, marked
from ortd.reports.figure_files import MEDIA_TYPES, Numbers, as_image, as_tsv, write_files
from ortd.reports.style import ALARM, STYLE

#: A plain figure is this wide, in inches, and as much again for each of its columns.
_COLUMN_INCHES = 3.0
_WIDEST_INCHES = 10.0


class Scope(NamedTuple):
    """One subject's figures: what their files' names begin with, and whether the result is prediction."""

    prefix: str
    valid: bool

    def name(self, figure: str) -> str:
        return self.prefix + figure


@contextmanager
def _canvas(size: tuple[float, float]) -> Iterator[Figure]:
    """Yield an empty figure of `size` inches. ortd's style holds only while it is being drawn."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A user's names may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        yield Figure(figsize=size, layout="constrained")


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{MEDIA_TYPES[kind]};base64,{base64.b64encode(content).decode()}"


def _says_invalid(figure: Figure) -> bool:
    """Whether one of the figure's legends already has the mark of an invalid result as its title."""
    legends = [axes.get_legend() for axes in figure.axes]
    return any(legend.get_title().get_text() == INVALID for legend in legends if legend)


class Page:
    """A report, built from the top down. Each method adds a block, and `page.html` lays the blocks out.

    There are two kinds of picture. A `figure` is only shown. A `plate` is meant for publication: it can be
    downloaded as SVG and PDF, with its numbers as TSV, and those files are also written into the folder
    `figures`, if there is one.
    """

    def __init__(self, title: str, figures: Path | None = None) -> None:
        self._title = title
        self._figures = figures
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def warning(self, text: str, level: str = "note") -> None:
        """Add a box. `level` is that of a check: "note", "doubt" or "invalid"."""
        self._blocks.append({"kind": "warning", "text": text, "level": level})

    def table(
        self, rows: Iterable[Sequence[object]], header: Sequence[str] = (), folded_as: str = ""
    ) -> None:
        """Add a table. With `folded_as`, only those words show until the reader opens it."""
        self._blocks.append({"kind": "table", "rows": list(rows), "header": header, "text": folded_as})

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """Whatever is added meanwhile shows only once the reader has opened it by its `title`."""
        self._blocks.append({"kind": "fold", "text": title})
        yield
        self._blocks.append({"kind": "end_of_fold"})

    @contextmanager
    def figure(
        self, caption: str, columns: int = 1, rows: int = 1, height: float = 3.2, **layout: Any
    ) -> Iterator[Any]:
        """Yield the axes (rows, columns) to draw on. `height` is in inches; `layout` is for `subplots`."""
        width = min(_WIDEST_INCHES, _COLUMN_INCHES * (1 + columns))
        with _canvas((width, height)) as figure:
            yield figure.subplots(rows, columns, squeeze=False, **layout)
            image = _data_url("svg", as_image(figure, "svg"))
        self._blocks.append({"kind": "figure", "text": caption, "image": image, "files": {}})

    @contextmanager
    def plate(
        self, name: str, caption: str, numbers: Numbers, valid: bool, size: tuple[float, float]
    ) -> Iterator[Any]:
        """Yield an empty figure, of `size` inches, whose files are called `name`.

        `numbers` are read afterwards, so they may be collected while drawing. Unless the result is `valid` as
        prediction, the caption and every file say so, since a file may be passed on without the page.
        """
        with _canvas(size) as figure:
            yield figure
            if not valid and not _says_invalid(figure):
                figure.suptitle(INVALID, **ALARM)
            files = {kind: as_image(figure, kind) for kind in ("svg", "pdf")}
        files["tsv"] = as_tsv(numbers, valid)
        if self._figures:
            write_files(self._figures, name, files)
        links = {kind: _data_url(kind, content) for kind, content in files.items()}
        self._blocks.append(
            {
                "kind": "figure",
                "text": marked(caption, valid),
                "image": links["svg"],
                "name": name,
                "files": links,
            }
        )

    def save(self, path: Path) -> None:
        """End the page with the versions of the software that made it, and write it to `path`."""
        self.table(versions().items(), folded_as="Versions")
        source = (Path(__file__).parent / "page.html").read_text("utf-8")
        template = Template(source, autoescape=True, trim_blocks=True)
        write_text(path, template.render(title=self._title, blocks=self._blocks))
