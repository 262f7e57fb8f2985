"""The report's figures of accuracy, with their captions and numbers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ortd.core.wording import p_text
from ortd.reports.page import Page, Scope
from ortd.reports.style import FULL_WIDTH, GREY, legend_above, short
from ortd.tasks.hands.evaluation.curves import Point
from ortd.tasks.hands.evaluation.permutations import PermutationTest
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import curves, session, symbols

#: The recordings' time courses are set this many to a row.
_PANELS_ACROSS = 3
#: The histogram of the permutations has about this many bars at most.
_MOST_BARS = 25
_POOLED = " The people's trials are pooled (fixed effects), so this speaks of these people only."


def _numbers(point: Point) -> dict[str, object]:
    low, high = point.interval or (None, None)
    return {"time_s": point.time, **point.model_dump(exclude={"time", "interval"}), "low": low, "high": high}


def _any_valid(points: Sequence[Point]) -> bool:
    """Where only some cut-offs are invalid, those are crossed, and the figure as a whole is not marked."""
    return any(point.valid for point in points)


def time_course(page: Page, points: Sequence[Point], oracle: Mapping[float, float], is_pooled: bool) -> None:
    caption = (
        "At each cut-off the whole session is run again, from its first trial and in order. Thresholds come "
        "from earlier scores only. A star, in its curve's colour, marks p < 0.05 after Holm's correction for "
        "the number of times. The interval and the chance level are those with none dropped."
    )
    caption += _POOLED if is_pooled else ""
    numbers = [_numbers(point) for point in points]
    if oracle:
        for row, point in zip(numbers, points, strict=True):
            row["oracle"] = oracle.get(point.time)
    with page.plate("time-course", caption, numbers, _any_valid(points), (6.2, 3.8)) as figure:
        curves.draw_time_course(figure.subplots(), points, oracle)


def time_courses(page: Page, recordings: Sequence[tuple[str, list[Point]]]) -> None:
    caption = (
        "Accuracy against the cut-off, for each recording that has tested trials. Stars are corrected for "
        "the number of times, and not for the number of recordings."
    )
    numbers = [{"recording": name, **_numbers(point)} for name, points in recordings for point in points]
    valid = any(_any_valid(points) for _, points in recordings)
    rows = math.ceil(len(recordings) / _PANELS_ACROSS)
    columns = min(_PANELS_ACROSS, len(recordings))
    size = (FULL_WIDTH, 0.7 + 2.2 * rows)
    with page.plate("time-course-by-recording", caption, numbers, valid, size) as figure:
        panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
        # One legend serves all the panels, with each label once.
        entries: dict[str, object] = {}
        for index, (axes, (name, points)) in enumerate(zip(panels, recordings, strict=False)):
            curves.draw_course(axes, points)
            axes.set_title(short(name, 28))
            if index % columns > 0:
                axes.set_ylabel("")
            handles, labels = axes.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
        for unused in panels[len(recordings) :]:
            unused.set_axis_off()
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=3)


def drop_curve(page: Page, points: Sequence[Point], is_pooled: bool) -> None:
    caption = "The least confident trials are dropped, by a threshold from earlier scores."
    caption += _POOLED if is_pooled else ""
    numbers = [_numbers(point) for point in points]
    with page.plate("drop-curve", caption, numbers, _any_valid(points), (4.8, 3.2)) as figure:
        curves.draw_drop_curve(figure.subplots(), points)


def permutations(page: Page, test: PermutationTest, valid: bool) -> None:
    caption = (
        f"The whole pipeline, rerun {test.n} times with outcomes shuffled among trials with the same "
        f"history: p = {p_text(test.p_value)}."
    )
    numbers = [{"outcomes": "observed", "correct_less_wrong": test.observed}]
    numbers += [{"outcomes": "shuffled", "correct_less_wrong": score} for score in test.shuffled]
    low, high = min(test.shuffled), max(test.shuffled)
    # A bar's width is even, since with none dropped the scores go in steps of two.
    width = 2 * (1 + (high - low) // (2 * _MOST_BARS))
    with page.plate("permutations", caption, numbers, valid, (4.6, 2.6)) as figure:
        axes = figure.subplots()
        edges = np.arange(low - 0.5, high + width, width)
        counts, _ = np.histogram(test.shuffled, edges)
        axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.6, label="chance: shuffled outcomes")
        axes.axvline(test.observed, label="observed", **symbols.MEASURED)
        axes.set(xlabel="Correct less wrong predictions", ylabel="Permutations")
        axes.locator_params(integer=True)
        legend_above(axes, 2)


def over_session(page: Page, main: Predictor, scope: Scope) -> None:
    blocks = session.blocks(main.records)
    if not blocks:
        return
    caption = (
        "Accuracy over the session, in stretches of predicted trials. Chance is what a stretch's predictions "
        "would score with no information beyond the subject's habits."
    )
    numbers = [{"series": "block", **block._asdict()} for block in blocks]
    trials, so_far = session.running_accuracy(main.records)
    numbers += [
        {
            "series": "so far",
            "first_trial": trials[0],
            "last_trial": trial,
            "n_predicted": n,
            "accuracy": share,
        }
        for n, (trial, share) in enumerate(zip(trials, so_far.tolist(), strict=True), start=1)
    ]
    with page.plate(scope.name("session"), caption, numbers, scope.valid, (5.6, 3.2)) as figure:
        curves.draw_session(figure.subplots(), main.records, scope.valid)


def calibration(page: Page, main: Predictor, scope: Scope) -> None:
    """Plot how often the left hand was raised against the score: a calibration curve."""
    bins = session.bins(main.records)
    if not bins:
        return
    caption = "How often the left hand was raised, among tested trials of like score, dropped ones included. "
    if main.model and main.model.decoder is main.model.etc:
        caption += (
            "The ETC decoder's score is a share of the weighted vote and no probability, so it should rise "
            "but need not follow the line."
        )
    else:
        caption += "Points on the line mean that the score can be read as a probability."
    numbers = [score_bin._asdict() for score_bin in bins]
    with page.plate(scope.name("calibration"), caption, numbers, scope.valid, (3.5, 3.6)) as figure:
        curves.draw_calibration(figure.subplots(), main.records, scope.valid)
