"""`ortd evaluate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ortd.cli.options import (
    Blocks,
    Config,
    DropTrials,
    EstimatorOption,
    Events,
    Figures,
    Json,
    ModelFile,
    Prior,
    Recordings,
    Report,
    Scheduler,
    Separate,
    Set,
    Tsv,
)


def run(
    recordings: Recordings,
    report: Report = None,
    figures: Figures = None,
    tsv: Tsv = None,
    rounds: Annotated[
        Path | None, Option(metavar="FILE.tsv", help="Save a run's game rounds as a table.")
    ] = None,
    names: Annotated[
        bool, Option("--names", help="Show the players' names in the report and the rounds.")
    ] = False,
    separate: Separate = False,
    blocks: Blocks = None,
    drop_trials: DropTrials = None,
    compare: Annotated[bool, Option("--compare", help="Run every decoder on the same trials.")] = False,
    permutations: Annotated[
        int, Option(min=0, max=100_000, help="Rerun this often on shuffled outcomes.")
    ] = 0,
    times: Annotated[int, Option(min=0, max=200, help="About this many cut-offs in the time course.")] = 10,
    leak_check: Annotated[bool, Option(help="Also show what zero-phase filtering would give.")] = True,
    jobs: Annotated[
        int | None,
        Option(
            min=-1,
            max=1024,
            help="Processes to use; -1 for one a core, which is the default with --separate.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    model: ModelFile = None,
    prior: Prior = None,
    estimator: EstimatorOption = None,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Replay with statistics, a time course and figures."""
    from ortd.cli.results import Evaluated, Outputs, run_evaluation
    from ortd.core.config import read_overrides
    from ortd.core.outputs import check_writable
    from ortd.core.progress import Progress
    from ortd.engine.workers import EVERY_CORE
    from ortd.tasks.hands.api.functions import replay
    from ortd.tasks.hands.evaluation.printing import evaluation_document, evaluation_tables
    from ortd.tasks.hands.evaluation.rounds import ROUNDS_BEGINS
    from ortd.tasks.hands.evaluation.trial_table import TABLE_BEGINS

    settings = read_overrides(config, assignments or [])
    inputs = [*recordings, *(events or [])]
    if rounds:
        check_writable(rounds, inputs, ROUNDS_BEGINS)
    if jobs is None:
        jobs = EVERY_CORE if separate else 1
    analysis_options: dict[str, Any] = {
        "times": times,
        "permutations": permutations,
        "compare": compare,
        "leak_check": leak_check,
        "jobs": jobs,
        "scheduler": scheduler,
    }

    def evaluate(progress: Progress) -> Evaluated:
        result = replay(
            recordings,
            settings=settings,
            events=events,
            model=model,
            prior=prior,
            estimator=estimator,
            separate=separate,
            blocks=blocks,
            drop_trials=drop_trials,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        if rounds:
            result.save_rounds(rounds, names)
        evaluation = result.evaluate(**analysis_options)
        models = [trained.describe() if trained else None for trained in result.models]
        return Evaluated(
            result,
            document=lambda: evaluation_document(evaluation, result.trials, models, separate),
            tables=lambda: evaluation_tables(evaluation),
            report_options={"names": names, **analysis_options},
        )

    run_evaluation(evaluate, inputs, Outputs(report, figures, tsv, json), TABLE_BEGINS)
