"""`ortd libet evaluate`."""

from typing import Annotated

from typer import Option

from ortd.cli.options import (
    Blocks,
    Config,
    DropTrials,
    Events,
    Figures,
    Jobs,
    Json,
    Recordings,
    Report,
    Scheduler,
    Separate,
    Set,
    Tsv,
)
from ortd.tasks.libet.commands.options import Emg, Sensor


def run(
    recordings: Recordings,
    channel: Annotated[str | None, Option(help="The potential's; short for --set libet.channel=.")] = None,
    emg: Emg = None,
    sensor: Sensor = None,
    models: Annotated[bool, Option("--models", help="Also evaluate the three models, simulated.")] = False,
    report: Report = None,
    figures: Figures = None,
    tsv: Tsv = None,
    separate: Separate = False,
    blocks: Blocks = None,
    drop_trials: DropTrials = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Waits, the readiness potential, and how early a movement can be told from mere waiting."""
    from ortd.cli.results import Evaluated, Outputs, run_evaluation
    from ortd.core.config import read_overrides
    from ortd.core.progress import Progress
    from ortd.tasks.libet.api.functions import evaluate_libet
    from ortd.tasks.libet.api.group_result import LibetGroupResult
    from ortd.tasks.libet.evaluation.printing import evaluation_document, evaluation_tables
    from ortd.tasks.libet.evaluation.wording import WAITS_BEGINS

    settings = read_overrides(config, assignments or [])
    if channel:
        settings["libet.channel"] = channel
    if emg:
        settings["libet.emg"] = emg
    if sensor:
        settings["libet.sensor"] = sensor

    def evaluate(progress: Progress) -> Evaluated:
        result = evaluate_libet(
            recordings,
            settings=settings,
            events=events,
            separate=separate,
            blocks=blocks or None,
            drop_trials=drop_trials,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        first = result.subjects[0] if isinstance(result, LibetGroupResult) else result
        simulated = first.models() if models else {}
        return Evaluated(
            result,
            document=lambda: evaluation_document(result._evaluation, simulated),
            tables=lambda: evaluation_tables(result._evaluation, simulated),
            report_options={"models": models},
        )

    inputs = [*recordings, *(events or [])]
    run_evaluation(evaluate, inputs, Outputs(report, figures, tsv, json), WAITS_BEGINS)
