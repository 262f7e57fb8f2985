"""Results in words, the same in the terminal and in reports."""

from ortd.checks.check import SIGNIFICANT
from ortd.core.datatypes import HANDS, TrialRecord
from ortd.core.wording import Rows, accuracy_text, marked, p_text, percent, span
from ortd.tasks.hands.evaluation.group import GroupTest
from ortd.tasks.hands.evaluation.statistics import Summary

TRIAL_COLUMNS = ["Trial", "Go (s)", "Prediction", "Score", "Actual", ""]
SUMMARY_COLUMNS = ["Tested", "Correct", "Accuracy", "95% interval", "Chance", "Dropped", "p"]


def group_text(group: GroupTest) -> str:
    low, high = (100 * bound for bound in group.interval)
    text = (
        f"Over {group.n_people} people (random effects), accuracy is {100 * group.above_chance:.1f} points "
        f"above each one's own chance (95% interval {low:.1f} to {high:.1f}), p = {p_text(group.p_value)}. "
        f"Alone and uncorrected, {group.n_significant} of them have p < 0.05. The pooled figures are "
        "fixed-effects: they speak of these people only, and one of them can carry the rest."
    )
    least_p = 0.5**group.n_people
    if least_p >= SIGNIFICANT:
        text += f" With so few people, the test over them cannot give a p below {p_text(least_p)}."
    return marked(text, group.valid)


def summary_cells(summary: Summary) -> list[str]:
    """A table's row, under the `SUMMARY_COLUMNS`."""
    return [
        str(summary.n_tested),
        f"{summary.n_correct} of {summary.n_predicted}",
        accuracy_text(summary.accuracy, summary.valid),
        span(summary.interval),
        percent(summary.chance),
        percent(summary.drop_rate),
        p_text(summary.p_value),
    ]


def _count_rows(summary: Summary) -> Rows:
    """Each trial is an error, too late, calibration or tested. A tested one is dropped or predicted."""
    of_trials = f"of {summary.n_trials} trials"
    of_tested = f"of {summary.n_tested} tested"
    untested = {
        "Error or no outcome": summary.n_errors,
        "Too late: cut after go or the movement": summary.n_too_late,
        "Calibration": summary.n_calibration,
    }
    raised = {hand: sum(summary.confusion[hand].values()) for hand in HANDS}
    reasons = ", ".join(f"{count} {reason}" for reason, count in summary.dropped.items())
    dropped = f"{summary.n_tested - summary.n_predicted} {of_tested}"
    if reasons:
        dropped += f" ({percent(summary.drop_rate)}): {reasons}"
    return [
        ["Trials", str(summary.n_trials)],
        *([fate, f"{count} {of_trials}"] for fate, count in untested.items() if count),
        ["Tested", f"{summary.n_tested} {of_trials}: {raised['left']} left, {raised['right']} right"],
        ["Dropped", dropped],
        ["Predicted", f"{summary.n_predicted} {of_tested}"],
        ["Correct", f"{summary.n_correct} of {summary.n_predicted} predicted"],
    ]


def summary_rows(summary: Summary) -> Rows:
    """The whole summary, as pairs of a name and a text."""
    pooling_rows = [["Pooled over people", summary.pooling]] if summary.pooling else []
    return [
        *pooling_rows,
        *_count_rows(summary),
        [
            "Accuracy",
            f"{accuracy_text(summary.accuracy, summary.valid)} (95% interval {span(summary.interval)})",
        ],
        ["Balanced accuracy", accuracy_text(summary.balanced_accuracy, summary.valid)],
        ["Whole session, no answer counting half", accuracy_text(summary.session_accuracy, summary.valid)],
        ["p, given the previous outcome and habits", p_text(summary.p_value)],
        ["Allowed for", ", ".join(summary.allowed_for)],
        ["Chance for these predictions", percent(summary.chance)],
        ["Always the commoner hand", percent(summary.commoner_hand_accuracy)],
        ["From choice history alone", percent(summary.history_accuracy)],
    ]


def _verdict(record: TrialRecord) -> str:
    words = []
    if record.prediction and record.actual in HANDS:
        words.append("correct" if record.prediction == record.actual else "wrong")
    if record.too_late:
        words.append("(cut too late)")
    return " ".join(words)


def trial_cells(record: TrialRecord) -> list[str]:
    """A table's row, under the `TRIAL_COLUMNS`."""
    return [
        str(record.trial),
        f"{record.go_time:.2f}",
        record.prediction or f"({record.reason})",
        "–" if record.score is None else f"{record.score:+.2f}",
        record.actual or "–",
        _verdict(record),
    ]
