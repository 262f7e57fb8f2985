"""What the report of an evaluation has in every task: its checks, its settings, and where it is saved."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ortd.checks.check import Check
from ortd.engine.replay import OperatorNote
from ortd.reports.page import Page


def _to_the_minute(date_and_time: str) -> str:
    return date_and_time[: len("2000-01-01T12:00")].replace("T", " ")


class EvaluationPage(Page):
    """A page on which a task sets out its evaluation. The task decides what goes where."""

    def checks(self, checks: Iterable[Check]) -> None:
        """Show each check's message in a box, whose label and colour give its level."""
        for check in checks:
            self.warning(check.message, check.level)

    def doubts(self, checks: Iterable[Check]) -> None:
        """Show what follows the result: the checks that are worse than notes, and that it is simulated."""
        self.checks(check for check in checks if check.level != "note" or check.code == "simulated")

    def notes(self, checks: Iterable[Check], by_operator: Sequence[OperatorNote]) -> None:
        """Show what comes last: the checks that are notes, and what the operator wrote."""
        self.checks(check for check in checks if check.level == "note")
        if by_operator:
            rows = [[_to_the_minute(note.written), note.after_trial, note.text] for note in by_operator]
            self.table(rows, ["Written (UTC)", "After trial", "The operator's note"])

    def settings(self, values: Mapping[str, object]) -> None:
        """Show settings by their names, in a table that is folded away."""
        self.table(values.items(), folded_as="Settings")


@contextmanager
def evaluation_page(title: str, path: Path | None, figures: Path | None) -> Iterator[EvaluationPage]:
    """Yield an empty page, and save it to `path` once it has been filled without an error.

    Each plate's files are written into the folder `figures` as it is drawn. A user may ask for the page, the
    figures or both, so either place may be None.
    """
    page = EvaluationPage(title, figures)
    yield page
    if path:
        page.save(path)
