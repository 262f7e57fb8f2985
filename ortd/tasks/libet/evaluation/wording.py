"""Results on Libet's task in words, the same in the terminal, at the prompt and in reports."""

from collections.abc import Mapping, Sequence

from ortd.core.errors import listing
from ortd.core.tsv import cell, tsv
from ortd.core.wording import Rows, TextTable, marked, p_text, percent, span
from ortd.stats.over_people import MeanOverPeople
from ortd.tasks.libet.evaluation.alarm_performance import AlarmPerformance, AlarmSummary
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.behaviour import Behaviour, LibetTrial
from ortd.tasks.libet.evaluation.closed_loop import ClickedTrials, ClosedLoopComparison
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.epochs import BASELINE
from ortd.tasks.libet.evaluation.onset import Lead
from ortd.tasks.libet.evaluation.parts import LibetPart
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


def ends(interval: tuple[float, float] | None, scale: float = 1, digits: int = 1) -> str:
    """The two ends of an interval, times `scale`, or a dash for None."""
    return " to ".join(f"{scale * end:z.{digits}f}" for end in interval) if interval else "–"


def interval_text(interval: tuple[float, float] | None, scale: float = 1, digits: int = 1) -> str:
    return f" (95% interval {ends(interval, scale, digits)})" if interval else ""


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
        mean = f"{1000 * summary.mean_w_time:.0f} ms on average{interval_text(summary.w_interval, 1000, 0)}"
        mean += f", in {counted(summary.n_w, 'trial')}"
        rows.append(["W", f"{mean}; r = {fixed(summary.w_waiting_correlation)} with the wait"])
    counts = {
        "Felt no urge": summary.n_no_urge,
        "Gave no report of W": summary.n_w_missing,
        "Implausible reports of W": summary.n_implausible_w,
        "Presses in the first turn": summary.n_early_presses,
        "Anticipatory reactions": summary.n_anticipatory,
    }
    rows += [[name, str(count)] for name, count in counts.items() if count]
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
        f"{potential.amplitude:z.1f} µV in the last 0.5 s{interval_text(potential.interval)}, "
        f"at {potential.channel} ({potential.chosen_as}), over {potential.n_trials} movements{test}"
    )


def onset_text(time: float | None, interval: tuple[float, float] | None) -> str:
    if time is None:
        return "not measured, since the potential is not significantly negative"
    text = f"{time:.2f} s from the movement{interval_text(interval, digits=2)}"
    if interval and interval[0] <= BASELINE[1]:
        text += "; it may begin within the baseline"
    return text


def _clicked_text(trials: ClickedTrials) -> str:
    return (
        f"{counted(trials.n_trials, 'trial')}: {counted(trials.n_movements, 'movement')} before any click, "
        f"and {counted(trials.n_clicks, 'click')} at a median of {fixed(trials.median_click_time, 's')}, of "
        f"which {trials.n_reactions} answered"
    )


def closed_loop_rows(comparison: ClosedLoopComparison) -> Rows:
    difference = "too few reactions to compare"
    if comparison.difference is not None:
        difference = (
            f"{1000 * comparison.difference:+z.0f} ms{interval_text(comparison.interval, 1000, 0)}, "
            f"p = {p_or_dash(comparison.p_value)} (Mann-Whitney)"
        )
    return [
        ["Closed loop, click at an alarm", _clicked_text(comparison.after_alarm)],
        ["Closed loop, control", _clicked_text(comparison.control)],
        ["Reaction after an alarm minus control", difference],
    ]


def summary_rows(result: LibetEvaluation) -> Rows:
    potential = result.potential
    rows = [
        *behaviour_rows(result.summary),
        ["Readiness potential", _potential_text(potential)],
        ["Its onset", onset_text(potential.onset_time, potential.onset_interval)],
        ["Left out for artefacts", str(sum(trial.artefact for trial in result.trials))],
    ]
    if result.left_out.trials:
        rows.append(["Left out of everything", result.left_out.in_words()])
    if result.by_wait:
        rows.append(["Short minus long waits", contrast_text(result.by_wait)])
    if result.by_reaction:
        rows.append(["Fast minus slow responses", contrast_text(result.by_reaction)])
    if result.closed_loop:
        rows += closed_loop_rows(result.closed_loop)
    if result.timing:
        rows.append(["The page's timing, median", timing_text(result.timing)])
    return rows


def with_interval(
    value: float | None, interval: tuple[float, float] | None, scale: float, digits: int
) -> str:
    """A cell such as `-4.2 (-6.0 to -2.4)`, or a dash for None."""
    if value is None:
        return "–"
    text = f"{scale * value:z.{digits}f}"
    return f"{text} ({ends(interval, scale, digits)})" if interval else text


def figures_of(
    result: LibetEvaluation | LibetPart, valid: bool, with_intervals: bool = True
) -> dict[str, str]:
    """The main figures of a person, or of a part of their trials, as cells by their headings."""

    def text(value: float | None, interval: tuple[float, float] | None, digits: int, scale: float = 1) -> str:
        return with_interval(value, interval if with_intervals else None, scale, digits)

    summary, potential = result.summary, result.potential
    cells = {
        "Trials": str(summary.n_trials),
        "Movements": str(summary.n_movements),
        "Median wait (s)": fixed(summary.median_waiting_time),
        "W (ms)": text(summary.mean_w_time, summary.w_interval, 0, scale=1000),
        "Potential (µV)": text(potential.amplitude, potential.interval, 1) if potential else "–",
        "Its onset (s)": text(potential.onset_time, potential.onset_interval, 2) if potential else "–",
    }
    for heading, contrast in (
        ("Short − long waits", result.by_wait),
        ("Fast − slow responses", result.by_reaction),
    ):
        cells[f"{heading} (µV)"] = text(contrast.difference, contrast.interval, 1) if contrast else "–"
    for lead in result.onset:
        auc = text(lead.auc, lead.interval, 2)
        cells[f"AUC {lead.lead:g} s before"] = auc if lead.auc is None else marked(auc, valid)
    return cells


def side_by_side(cells_by_name: Mapping[str, Mapping[str, str]], title: str) -> TextTable:
    """A column for each name, and a row for each figure that any of them has."""
    columns = cells_by_name.values()
    headings = dict.fromkeys(heading for cells in columns for heading in cells)
    rows = [[heading, *(cells.get(heading, "–") for cells in columns)] for heading in headings]
    return TextTable([row for row in rows if set(row[1:]) != {"–"}], ["", *cells_by_name], title)


def part_tables(result: LibetEvaluation) -> list[TextTable]:
    """The kinds of block side by side, and the sessions, where there are several."""
    tables = []
    for title, parts in (("Each kind of block", result.by_kind), ("Each session", result.by_session)):
        cells = {
            part.name: {"Blocks": listing(part.blocks)}
            | figures_of(part, result.valid)
            | {"The potential's p, corrected": p_or_dash(part.p_corrected)}
            for part in parts
        }
        if cells:
            tables.append(side_by_side(cells, f"{title}, with uncorrected 95% intervals"))
    return tables


def p_or_dash(p_value: float | None) -> str:
    return "–" if p_value is None else p_text(p_value)


def onset_rows(onset: Sequence[Lead], valid: bool) -> Rows:
    """A row of `ONSET_COLUMNS` for each lead. Unless the result is `valid`, each AUC is marked."""
    return [
        [
            f"{lead.lead:g} s",
            marked(fixed(lead.auc), valid),
            " to ".join(map(fixed, lead.interval)) if lead.interval else "–",
            p_or_dash(lead.p_value),
            p_or_dash(lead.p_corrected),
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


def auc_rows(onset_rows: Rows) -> Rows:
    """The table of the leads as pairs of a name and a text."""
    return [
        [f"AUC {lead} before (offline)", f"{auc} ({interval}), corrected p = {p_corrected}"]
        for lead, auc, interval, _, p_corrected, _ in onset_rows
    ]


def people_in_words(n_people: int) -> str:
    return "1 person" if n_people == 1 else f"{n_people} people"


def significance_text(p_value: float | None, n_people: int) -> str:
    test = "" if p_value is None else f", p = {p_or_dash(p_value)}"
    return f"{test}, over {people_in_words(n_people)}"


def mean_text(test: MeanOverPeople, unit: str, scale: float = 1, digits: int = 1) -> str:
    mean = f"{scale * test.mean:+z.{digits}f} {unit}"
    return (
        mean + interval_text(test.interval, scale, digits) + significance_text(test.p_value, test.n_subjects)
    )
