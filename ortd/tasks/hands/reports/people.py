"""Each person's accuracy in one plot."""

from typing import Any

import numpy as np

from ortd.reports.page import Page
from ortd.reports.style import legend_above, short
from ortd.tasks.hands.evaluation.group import MeanAccuracy, mean_accuracy
from ortd.tasks.hands.evaluation.main_result import MainResult
from ortd.tasks.hands.evaluation.tables import earns_a_star
from ortd.tasks.hands.reports import symbols

#: A person's row is so many inches high.
_ROW_INCHES = 0.22
#: A mark for chance reaches this share of a row to either side.
_CHANCE_REACH = 0.42
#: Stars stand at this accuracy, in percent, clear of every interval.
_STAR_COLUMN = 104
#: The axis reaches down to this accuracy at least, as those of the curves do.
_LEAST_SHOWN = 33

#: One row of the plot, by the names that its numbers have in the TSV.
_Line = dict[str, Any]


def _lines_of_people(result: MainResult) -> list[_Line]:
    lines = []
    for (name, summary), p_corrected in zip(result.subjects, result.subjects_p_corrected, strict=True):
        low, high = summary.interval or (None, None)
        lines.append(
            {
                "series": "person",
                "subject": name,
                "n_predicted": summary.n_predicted,
                "accuracy": summary.accuracy,
                "low": low,
                "high": high,
                "chance": summary.chance,
                "p_value": summary.p_value,
                "p_corrected": p_corrected,
                "valid": summary.valid,
            }
        )
    return lines


def _line_of_mean(mean: MeanAccuracy, valid: bool) -> _Line:
    low, high = mean.interval
    figures = {"accuracy": mean.accuracy, "low": low, "high": high, "chance": mean.chance}
    return {"series": "mean", **figures, "p_corrected": None, "valid": valid}


def _draw_lines(axes: Any, by_row: dict[float, _Line], symbol: symbols.Symbol, label: str) -> None:
    accuracy, low, high = (
        100 * np.array([line[key] for line in by_row.values()]) for key in ("accuracy", "low", "high")
    )
    errors = np.maximum([accuracy - low, high - accuracy], 0)
    axes.errorbar(accuracy, list(by_row), xerr=errors, label=label, **symbol)


def _draw_chance(axes: Any, by_row: dict[float, _Line]) -> None:
    """An upright dashed mark in each row. A NaN parts each from the next."""
    across = [[100 * line["chance"]] * 3 for line in by_row.values()]
    down = [[row - _CHANCE_REACH, row + _CHANCE_REACH, np.nan] for row in by_row]
    axes.plot(np.ravel(across), np.ravel(down), label=symbols.CHANCE_LABEL, **symbols.CHANCE)


def _draw_verdicts(axes: Any, people: dict[float, _Line]) -> None:
    starred = [row for row, line in people.items() if earns_a_star(line["p_corrected"], line["valid"])]
    if starred:
        axes.plot(
            [_STAR_COLUMN] * len(starred), starred, color="black", label=symbols.STAR_LABEL, **symbols.STAR
        )
    invalid = {row: 100 * line["accuracy"] for row, line in people.items() if not line["valid"]}
    if invalid:
        axes.plot(list(invalid.values()), list(invalid), **symbols.NOT_PREDICTION)


def accuracy_by_person(page: Page, result: MainResult) -> None:
    """Plot each person's accuracy and chance level, and the mean over people, if two have predictions."""
    lines = _lines_of_people(result)
    people = {float(row): line for row, line in enumerate(lines) if line["n_predicted"]}
    over_people = mean_accuracy([summary for _, summary in result.subjects])
    if over_people is None:
        return
    mean = _line_of_mean(over_people, result.summary.valid)
    row_of_mean = len(lines) + 0.5
    drawn = people | {row_of_mean: mean}
    lowest = 100 * min(min(line["low"], line["chance"]) for line in drawn.values())
    caption = (
        "Each person's accuracy, with its exact interval and their own chance level. A star marks p < 0.05 "
        "after Holm's correction for the number of people. In the mean people count equally, and its "
        "interval is over people. The test over people is of each accuracy less its own chance level."
    )
    size = (5.6, 1.7 + _ROW_INCHES * len(lines))
    with page.plate("accuracy-by-person", caption, [*lines, mean], result.summary.valid, size) as figure:
        axes = figure.subplots()
        _draw_lines(axes, people, symbols.WHISKERS, "person, with 95% interval")
        _draw_lines(axes, {row_of_mean: mean}, symbols.MEAN_OVER_PEOPLE, "mean, with 95% interval")
        _draw_chance(axes, drawn)
        _draw_verdicts(axes, drawn)
        names = [short(line["subject"]) for line in lines]
        axes.set_yticks([*range(len(lines)), row_of_mean], [*names, f"Mean of {len(people)}"])
        axes.set(xlabel="Accuracy (%)", xlim=(min(lowest, _LEAST_SHOWN) - 3, _STAR_COLUMN + 3))
        axes.set_ylim(row_of_mean + 0.8, -0.8)
        legend_above(axes, 2)
