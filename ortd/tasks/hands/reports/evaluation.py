"""The report of `ortd evaluate`."""

import json
from collections.abc import Sequence
from pathlib import Path

from ortd.core.config import flatten
from ortd.core.datatypes import HANDS, TrialRecord
from ortd.core.wording import accuracy_text, p_text, percent, span
from ortd.decoding.wording import model_rows
from ortd.engine.subject import Subject
from ortd.reports.evaluation_page import EvaluationPage, evaluation_page
from ortd.reports.page import Page, Scope
from ortd.tasks.hands.evaluation.analysis import Evaluation
from ortd.tasks.hands.evaluation.curves import Point
from ortd.tasks.hands.evaluation.trial_table import cells, with_latencies
from ortd.tasks.hands.evaluation.wording import SUMMARY_COLUMNS, group_text, summary_cells, summary_rows
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import accuracy, brain, etc_weights, learned, lrp
from ortd.tasks.hands.reports.behaviour import behaviour
from ortd.tasks.hands.reports.methods import methods_text


def _point_row(point: Point) -> list[object]:
    return [
        f"{point.time:g}",
        percent(point.wanted_drop_rate),
        percent(point.drop_rate),
        point.n_predicted,
        accuracy_text(point.accuracy, point.valid),
        span(point.interval),
        percent(point.chance),
        p_text(point.p_value),
        "–" if point.p_corrected is None else p_text(point.p_corrected),
    ]


def _point_table(page: Page, points: Sequence[Point]) -> None:
    columns = ["Cut-off (s)", "Wanted drop", "Dropped", "Predicted", "Accuracy", "95% interval", "Chance"]
    page.table(map(_point_row, points), [*columns, "p", "p, corrected"], folded_as="These figures as a table")


def _summary(page: Page, result: Evaluation, n_subjects: int) -> None:
    page.table(summary_rows(result.summary))
    confusion = [[f"Raised {hand}", *result.summary.confusion[hand].values()] for hand in HANDS]
    page.table(confusion, ["", "Predicted left", "Predicted right", "Dropped"])
    if n_subjects > 1:
        rows = [[name, *summary_cells(summary)] for name, summary in result.subjects]
        page.table(rows, ["Subject", *SUMMARY_COLUMNS])
    if result.group:
        page.text(group_text(result.group))


def _curves(page: Page, result: Evaluation) -> None:
    if result.time_course:
        page.heading("Accuracy against time before go")
        accuracy.time_course(page, result.time_course, result.oracle)
        _point_table(page, result.time_course)
    if len(result.time_course_by_recording) > 1:
        accuracy.time_courses(page, result.time_course_by_recording)
    page.heading("Accuracy against drop rate")
    accuracy.drop_curve(page, result.drop_curve)
    _point_table(page, result.drop_curve)


def _further_analyses(page: Page, result: Evaluation) -> None:
    """The comparison of decoders, the permutation test and the leak check, if they were run."""
    if result.comparison:
        page.heading("The decoders side by side")
        page.text(
            "Each was calibrated and tested on the same trials. "
            "Picking the best of these afterwards flatters it."
        )
        page.table(
            [[kind, *summary_cells(summary)] for kind, summary in result.comparison.items()],
            ["Decoder", *SUMMARY_COLUMNS],
        )
    if result.permutations:
        page.heading("Permutation test")
        accuracy.permutations(page, result.permutations, result.summary.valid)
    if result.leak_check:
        page.heading("Leak check: unattainable live")
        page.text(
            "The same analysis after filtering each whole recording forward and backward, as offline "
            "studies often do. That spreads the movement's own signal back into the window. "
            "It shows what such a leak would add, and "
            "must not be reported as prediction."
        )
        page.table(
            [["Zero-phase, sees the future", *summary_cells(result.leak_check)]], ["Filter", *SUMMARY_COLUMNS]
        )


def _scopes(result: Evaluation) -> list[Scope]:
    """Each subject's scope. Files are numbered, so that no user's text is in their names."""
    valid_alone = [summary.valid for _, summary in result.subjects]
    # If the whole is invalid although no single subject is, then its fault concerns all of them.
    spoils_all = all(valid_alone) and not result.summary.valid
    scopes = []
    for number, valid in enumerate(valid_alone, start=1):
        prefix = f"subject-{number}-" if len(valid_alone) > 1 else ""
        scopes.append(Scope(prefix, valid and not spoils_all))
    return scopes


def _subject_figures(page: Page, subject: Subject, main: Predictor, scope: Scope) -> None:
    page.heading(f"The session of {subject.name}")
    accuracy.over_session(page, main, scope)
    accuracy.calibration(page, main, scope)
    lrp.lateralised(page, main, scope, is_own_model=subject.model is None)
    page.heading(f"What was learned from {subject.name}")
    if main.model is None:
        page.text("No model was trained.")
        return
    page.table(model_rows(main.model))
    learned.class_means(page, main, scope)
    etc_weights.weights(page, main, scope)
    learned.patterns(page, main.model, subject.sources[0], scope)
    brain.projections(page, main.model, subject.sources[0], scope)


def _subject_tables(page: EvaluationPage, subject: Subject, main: Predictor) -> None:
    recordings = [
        [source.name, f"{source.stream.sfreq:g} Hz", f"{source.duration:.1f} s", " ".join(source.notes)]
        for source in subject.sources
    ]
    page.table(recordings, folded_as="Recordings")
    trials = map(cells, with_latencies(subject, main.records))
    page.table(trials, list(TrialRecord.model_fields), folded_as="Trials")
    settings = flatten(subject.settings.model_dump(mode="json"))
    page.settings({key: json.dumps(value, ensure_ascii=False) for key, value in settings.items()})


def write_report(
    path: Path | None,
    subjects: Sequence[Subject],
    predictors: Sequence[Predictor],
    result: Evaluation,
    figures: Path | None = None,
    names: bool = False,
) -> None:
    """Write the page to `path`, and each figure's files into the folder `figures`.

    `predictors` holds each subject's predictor after the main replay, the one whose accuracy is reported.
    Players' names are left out, unless `names`.
    """
    who = subjects[0].name if len(subjects) == 1 else f"{len(subjects)} subjects"
    with evaluation_page(f"ortd evaluation: {who}", path, figures) as page:
        page.text(
            "Trials were answered in time order, each from the signal up to "
            f"{subjects[0].settings.task.lead:g} s before go and from the outcomes of earlier trials."
        )
        page.checks(result.checks)
        _summary(page, result, len(subjects))
        _curves(page, result)
        _further_analyses(page, result)
        page.heading("Methods")
        for paragraph in methods_text(subjects, predictors, result).split("\n\n"):
            page.text(paragraph)
        for subject, main, scope in zip(subjects, predictors, _scopes(result), strict=True):
            behaviour(page, subject, main, names)
            _subject_figures(page, subject, main, scope)
            _subject_tables(page, subject, main)
