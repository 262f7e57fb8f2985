"""`ortd train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ortd.cli.options import Blocks, Config, DropTrials, EstimatorOption, Events, Json, Prior, Recordings, Set


def run(
    recordings: Recordings,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    separate: Annotated[
        bool, Option("--separate", help="Each recording is another person: make a prior.")
    ] = False,
    blocks: Blocks = None,
    drop_trials: DropTrials = None,
    prior: Prior = None,
    estimator: EstimatorOption = None,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Fit a model on all the trials."""
    from ortd.api.model import check_model_destination
    from ortd.checks.check import as_json, check_text
    from ortd.cli import output as out
    from ortd.core.config import read_overrides
    from ortd.core.outputs import check_writable
    from ortd.decoding.wording import model_rows
    from ortd.tasks.hands.api.functions import train

    settings = read_overrides(config, assignments or [])
    check_writable(output, recordings)
    check_model_destination(output)
    with out.progress("Reading and training") as progress:
        model = train(
            recordings,
            settings=settings,
            events=events,
            prior=prior,
            estimator=estimator,
            separate=separate,
            blocks=blocks,
            drop_trials=drop_trials,
            progress=progress,
        )
    model.save(output)
    for check in model.checks:
        out.note(check_text(check))
    if json:
        out.show_json({"model": str(output), **model.describe().model_dump(), **as_json(model.checks)})
    else:
        out.show_table(model_rows(model._inner))
        if separate:
            advice = "Give it as --prior for other people."
        else:
            advice = "Test it on other recordings only; for these, use `ortd evaluate` without it."
        out.say(f"Saved {output}. {advice}")
