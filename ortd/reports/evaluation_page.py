"""What the report of an evaluation has in every task: its checks, its settings, and where it is saved."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ortd.checks.check import Check
from ortd.core.errors import listing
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

    def doubts(self, checks: Iterable[Check], names: Sequence[str] = ()) -> None:
        """Show what follows the result: the checks that are worse than notes, and that it is simulated.

        What several of the people with these `names` have in common is shown for the first of them, and is
        folded for the others.
        """
        alike: dict[object, list[Check]] = {}
        for index, check in enumerate(checks):
            if check.level != "note" or check.code == "simulated":
                alike.setdefault((check.level, check.code) if check.subject else index, []).append(check)
        for first, *others in alike.values():
            self.checks([first])
            numbers = dict.fromkeys(check.subject for check in others if check.subject != first.subject)
            also = [names[number - 1] for number in numbers if number]
            with self.folded(f"The same kind of finding in {listing(also)}") if also else nullcontext():
                self.checks(others)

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
