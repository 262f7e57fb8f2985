"""How a session of Libet's task went, live or replayed."""

from collections.abc import Mapping, Sequence
from typing import Any

from ortd.checks.check import Check, all_valid
from ortd.core.wording import TextTable
from ortd.engine.replay import replay_of
from ortd.engine.subject import Subject
from ortd.engine.task import SessionSummary
from ortd.tasks.libet.chosen import places_of_waits
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.alarm_performance import summarise_alarms
from ortd.tasks.libet.evaluation.behaviour import behaviour_of, placed, trials_of
from ortd.tasks.libet.waits import without_practice

_ADVICE = "`ortd libet evaluate` gives the potential and the AUC, and checks the eyes and the muscles."


def summarise_session(
    engine: AlarmEngine, checks: Sequence[Check], subject: Subject | None
) -> SessionSummary:
    """Every trial is listed, but practice is in the figures only if there was nothing else."""
    libet = engine.settings.libet
    trials = trials_of(engine.waits, libet.horizon)
    if subject is not None:
        trials = placed(trials, subject.name, places_of_waits(replay_of(subject, engine)))
    waits = without_practice(engine.waits)
    counted = {wait.number for wait in waits}
    behaviour = behaviour_of([trial for trial in trials if trial.trial in counted])
    performance = summarise_alarms(waits, libet)
    document = {
        "trials": [trial.model_dump() for trial in trials],
        "summary": behaviour.model_dump(),
        "alarms": [alarm.model_dump() for alarm in engine.alarms],
        "alarm_summary": performance.model_dump(),
    }
    if not trials:
        return SessionSummary(document, trials_tsv=wording.trials_tsv(trials))
    tables = [
        TextTable([*wording.behaviour_rows(behaviour), ["Alarms", len(engine.alarms)]], title="Summary")
    ]
    if performance.n_movements:
        tables.append(wording.alarm_table(performance, all_valid(checks)))
    return SessionSummary(document, tables, wording.trials_tsv(trials), _ADVICE)


def wait_news_in_words(message: Mapping[str, Any]) -> str:
    """A line for the terminal on an alarm, or on how a wait ended."""
    if message["type"] == "alarm":
        trial, score, latency_ms = message["trial"], message["score"], message["latency_ms"]
        return f"Trial {trial:>3}  alarm: score {score:.1f}  {latency_ms:6.1f} ms"
    if message["type"] == "wait":
        seconds = message["waiting_time"] or message["click_time"]
        return f"Trial {message['trial']:>3}  {message['ending']}" + (
            f" after {seconds:.2f} s" if seconds else ""
        )
    return ""
