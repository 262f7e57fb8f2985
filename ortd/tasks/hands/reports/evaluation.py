"""The report of `ortd evaluate`."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from ortd.core.config import flatten
from ortd.core.datatypes import HANDS
from ortd.core.wording import TextTable, accuracy_text, marked, p_text, percent, span
from ortd.decoding.wording import model_rows
from ortd.engine.subject import Subject
from ortd.reports.evaluation_page import EvaluationPage, evaluation_page
from ortd.reports.figure_files import file_labels
from ortd.reports.page import Page, Scope
from ortd.tasks.hands.evaluation import tables
from ortd.tasks.hands.evaluation.analysis import Evaluation
from ortd.tasks.hands.evaluation.curves import Point
from ortd.tasks.hands.evaluation.trial_table import cells, trial_rows
from ortd.tasks.hands.evaluation.wording import SUMMARY_COLUMNS, group_text, summary_cells
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import accuracy, brain, etc_weights, learned, lrp, people
from ortd.tasks.hands.reports.behaviour import behaviour
from ortd.tasks.hands.reports.methods import methods_text
from ortd.tasks.hands.selection import Places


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
        tables.corrected_cell(point.p_corrected, point.valid),
    ]


def _point_table(page: Page, points: Sequence[Point]) -> None:
    columns = ["Cut-off (s)", "Wanted drop", "Dropped", "Predicted", "Accuracy", "95% interval", "Chance"]
    page.table(
        map(_point_row, points), [*columns, "p", tables.CORRECTED], folded_as="These figures as a table"
    )


def _titled_table(page: Page, table: TextTable) -> None:
    page.text(f"{table.title}:")
    page.table(table.rows, table.header)


def _headline(result: Evaluation) -> str:
    """The result in a sentence or two. In a group it is the test over people."""
    summary = result.summary
    if result.group:
        return group_text(result.group)
    if not summary.n_predicted:
        return "No trial was predicted, so there is no accuracy."
    text = (
        f"The hand was predicted correctly in {summary.n_correct} of {summary.n_predicted} trials: "
        f"{percent(summary.accuracy)} (95% interval {span(summary.interval)}). Chance was "
        f"{percent(summary.chance)}, and p = {p_text(summary.p_value)}."
    )
    return marked(text, summary.valid)


def _summary(page: Page, result: Evaluation, lead: float) -> None:
    page.heading("Summary" + tables.pooled(result.summary))
    page.text(
        f"Trials were answered in time order, each from the signal up to {lead:g} s before go and from the "
        "outcomes of earlier trials."
    )
    page.table(tables.result_rows(result))
    confusion = [[f"Raised {hand}", *result.summary.confusion[hand].values()] for hand in HANDS]
    page.table(confusion, ["", "Predicted left", "Predicted right", "Dropped"])


def _group(
    page: Page, subjects: Sequence[Subject], predictors: Sequence[Predictor], result: Evaluation
) -> None:
    page.heading("Accuracy by person")
    people.accuracy_by_person(page, result)
    _titled_table(page, tables.people_table(result))
    potentials = {
        subject.name: lrp.potential(main, is_own_model=subject.model is None)
        for subject, main in zip(subjects, predictors, strict=True)
    }
    lrp.grand_average(page, potentials, result.summary.valid)


def _parts(page: Page, result: Evaluation) -> None:
    if result.by_kind or result.by_session:
        page.heading("Kinds of block and sessions")
        page.text("The trials were answered as one sequence, and only the counting is done apart.")
    for table in tables.tables_of_parts(result):
        _titled_table(page, table)


def _curves(page: Page, result: Evaluation) -> None:
    is_pooled = result.summary.pooling is not None
    if result.time_course:
        page.heading("Accuracy against time before go")
        accuracy.time_course(page, result.time_course, result.oracle, is_pooled)
        _point_table(page, result.time_course)
    if len(result.time_course_by_recording) > 1:
        with page.folded("The same for each recording") if is_pooled else nullcontext():
            accuracy.time_courses(page, result.time_course_by_recording)
    page.heading("Accuracy against drop rate")
    accuracy.drop_curve(page, result.drop_curve, is_pooled)
    _point_table(page, result.drop_curve)


def _further_analyses(page: Page, result: Evaluation) -> None:
    """The comparison of decoders, the permutation test and the leak check, if they were run."""
    if result.comparison:
        page.heading("The decoders side by side")
        page.text(
            "Each was calibrated and tested on the same trials. "
            "Picking the best of these afterwards flatters it."
        )
        _titled_table(page, tables.decoders_table(result))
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
    """Each subject's scope. Among several, their files' names begin with their own."""
    valid_alone = [summary.valid for _, summary in result.subjects]
    # If the whole is invalid although no single subject is, then its fault concerns all of them.
    spoils_all = all(valid_alone) and not result.summary.valid
    labels = file_labels([name for name, _ in result.subjects])
    return [
        Scope(f"{label}-" if len(labels) > 1 else "", valid and not spoils_all)
        for label, valid in zip(labels, valid_alone, strict=True)
    ]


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


def _subject_tables(page: EvaluationPage, subject: Subject, main: Predictor, places: Places) -> None:
    recordings = [
        [source.name, f"{source.stream.sfreq:g} Hz", f"{source.duration:.1f} s", " ".join(source.notes)]
        for source in subject.sources
    ]
    page.table(recordings, folded_as="Recordings")
    trials = trial_rows(subject, main.records, places)
    if trials:
        page.table(map(cells, trials), list(trials[0]), folded_as="Trials")
    settings = flatten(subject.settings.model_dump(mode="json"))
    page.settings({key: json.dumps(value, ensure_ascii=False) for key, value in settings.items()})


def _notes(page: EvaluationPage, result: Evaluation) -> None:
    """The checks that are only notes, and what the operator wrote. In a group, each person's are folded."""
    notes = [check for check in result.checks if check.level == "note"]
    by_name = result.notes if isinstance(result.notes, dict) else {result.subjects[0][0]: result.notes}
    if notes or any(by_name.values()):
        page.heading("Notes")
    if len(result.subjects) == 1:
        page.notes(notes, by_name[result.subjects[0][0]])
        return
    page.notes([check for check in notes if check.subject is None], [])
    for number, (name, _) in enumerate(result.subjects, start=1):
        theirs = [check for check in notes if check.subject == number]
        if theirs or by_name[name]:
            of_operator = f", and {len(by_name[name])} by the operator" if by_name[name] else ""
            with page.folded(f"Notes on {name}: {len(theirs)} by ortd{of_operator}"):
                page.notes(theirs, by_name[name])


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
    is_a_group = len(subjects) > 1
    who = f"{len(subjects)} subjects" if is_a_group else subjects[0].name
    with evaluation_page(f"ortd evaluation: {who}", path, figures) as page:
        page.text(_headline(result))
        page.doubts(result.checks, [name for name, _ in result.subjects])
        if is_a_group:
            _group(page, subjects, predictors, result)
        _summary(page, result, subjects[0].settings.task.lead)
        _parts(page, result)
        _curves(page, result)
        _further_analyses(page, result)
        page.heading("Methods")
        for paragraph in methods_text(subjects, predictors, result).split("\n\n"):
            page.text(paragraph)
        if is_a_group:
            page.heading("Each person's figures")
        for subject, main, places, scope in zip(
            subjects, predictors, result.places, _scopes(result), strict=True
        ):
            with page.folded(subject.name) if is_a_group else nullcontext():
                behaviour(page, subject, main, names)
                _subject_figures(page, subject, main, scope)
                _subject_tables(page, subject, main, places)
        _notes(page, result)
