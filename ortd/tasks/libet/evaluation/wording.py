"""Results on Libet's task in words, the same in the terminal, at the prompt and in reports."""

from collections.abc import Sequence

from ortd.core.errors import listing
from ortd.core.tsv import cell, tsv
from ortd.core.wording import Rows, TextTable, marked, p_text, percent, span
from ortd.tasks.libet.evaluation.alarm_performance import AlarmPerformance, AlarmSummary
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.behaviour import Behaviour, LibetTrial
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.onset import Lead
from ortd.tasks.libet.evaluation.potential import Potential
from ortd.tasks.libet.evaluation.timing import timing_text

ONSET_TITLE = "Before a movement, against the same elapsed time in longer waits (offline folds)"
ONSET_COLUMNS = ["Lead", "AUC", "95% interval", "p", "p, corrected", "Movements"]
ALARM_COLUMNS = ["Alarm from", "Movements warned of", "How early", "False alarms a minute"]
#: How a file with the trials begins.
WAITS_BEGINS = (b"trial\tstart_time",)


def fixed(value: float | None, unit: str = "", digits: int = 2) -> str:
    """A number with so many decimals and its unit, or a dash for None."""
    return "–" if value is None else f"{value:.{digits}f} {unit}".strip()


def counted(n: int, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def _trials_text(summary: Behaviour) -> str:
    endings = {"movement": summary.n_movements, "click": summary.n_clicks, "time-out": summary.n_timeouts}
    counts = listing(counted(n, ending) for ending, n in endings.items() if n)
    return f"{summary.n_trials}, with {counts}"


def _waiting_times_text(summary: Behaviour) -> str:
    median = fixed(summary.median_waiting_time, "s")
    mean = fixed(summary.mean_waiting_time, "s")
    sd = fixed(summary.sd_waiting_time, "s")
    return f"median {median}, mean {mean}, SD {sd}"


def behaviour_rows(summary: Behaviour) -> Rows:
    rows = [
        ["Trials", _trials_text(summary)],
        ["Waits that ended in a movement", _waiting_times_text(summary)],
    ]
    if summary.mean_w_time is not None:
        mean = f"{1000 * summary.mean_w_time:.0f} ms on average, in {counted(summary.n_w, 'trial')}"
        rows.append(["W", f"{mean}; r = {fixed(summary.w_waiting_correlation)} with the wait"])
    reaction_times = {
        "Reaction time": summary.median_reaction_time,
        "Reaction after an alarm": summary.median_reaction_time_after_alarm,
        "Reaction in control trials": summary.median_reaction_time_in_controls,
    }
    for name, seconds in reaction_times.items():
        if seconds is not None:
            rows.append([name, f"median {1000 * seconds:.0f} ms"])
    return rows


def contrast_text(contrast: Contrast) -> str:
    start, stop = contrast.span
    lower, upper = contrast.interval
    overlap = f", without {contrast.overlap:+z.1f} µV from earlier events" if contrast.overlap else ""
    return (
        f"{contrast.difference:+z.1f} µV from {start:g} to {stop:g} s "
        f"(95% interval {lower:z.1f} to {upper:z.1f}, p = {p_text(contrast.p_value)}; "
        f"{contrast.low.n_trials} and {contrast.high.n_trials} trials){overlap}"
    )


def _potential_text(potential: Potential) -> str:
    test = "" if potential.p_value is None else f", p = {p_text(potential.p_value)}"
    if test and potential.chosen_as == "most negative":
        test += " corrected for that choice"
    return (
        f"{potential.amplitude:z.1f} µV in the last 0.5 s, at {potential.channel} "
        f"({potential.chosen_as}), over {potential.n_trials} movements{test}"
    )


def summary_rows(result: LibetEvaluation) -> Rows:
    rows = [
        *behaviour_rows(result.summary),
        ["Readiness potential", _potential_text(result.potential)],
        ["Left out for artefacts", str(sum(trial.artefact for trial in result.trials))],
    ]
    if result.by_wait:
        rows.append(["Short minus long waits", contrast_text(result.by_wait)])
    if result.by_reaction:
        rows.append(["Fast minus slow responses", contrast_text(result.by_reaction)])
    if result.timing:
        rows.append(["The page's timing, median", timing_text(result.timing)])
    return rows


def _p_or_dash(p_value: float | None) -> str:
    return "–" if p_value is None else p_text(p_value)


def onset_rows(onset: Sequence[Lead], valid: bool) -> Rows:
    """A row of `ONSET_COLUMNS` for each lead. Unless the result is `valid`, each AUC is marked."""
    return [
        [
            f"{lead.lead:g} s",
            marked(fixed(lead.auc), valid),
            " to ".join(map(fixed, lead.interval)) if lead.interval else "–",
            _p_or_dash(lead.p_value),
            _p_or_dash(lead.p_corrected),
            str(lead.n_movements),
        ]
        for lead in onset
    ]


def alarm_title(summary: AlarmSummary) -> str:
    waiting = f"{summary.minutes:.1f} minutes of mere waiting"
    return f"Alarms, in time order: {counted(summary.n_movements, 'movement')}, and {waiting}"


def _alarm_row(name: str, warned: str, performance: AlarmPerformance) -> list[str]:
    return [name, warned, fixed(performance.seconds_early, "s"), fixed(performance.false_alarms, digits=1)]


def alarm_rows(summary: AlarmSummary, valid: bool = True) -> Rows:
    """A row of `ALARM_COLUMNS` for the signal, and one for the timer."""
    signal_warned = marked(f"{percent(summary.signal.warned)} ({span(summary.interval)})", valid)
    return [
        _alarm_row("The signal", signal_warned, summary.signal),
        _alarm_row("Elapsed time alone", percent(summary.timer.warned), summary.timer),
    ]


def trials_tsv(trials: Sequence[LibetTrial]) -> str:
    header = list(LibetTrial.model_fields)
    rows = [[cell(getattr(trial, column)) for column in header] for trial in trials]
    return tsv([header, *rows])


def alarm_table(summary: AlarmSummary, valid: bool) -> TextTable:
    return TextTable(alarm_rows(summary, valid), ALARM_COLUMNS, alarm_title(summary))
