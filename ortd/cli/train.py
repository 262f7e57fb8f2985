"""`ortd train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ortd.cli.options import Config, Events, Json, Recordings, Set


def run(
    recordings: Recordings,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Fit a model on all the trials."""
    from ortd.cli import output as out
    from ortd.cli.inputs import open_inputs
    from ortd.decode import model_file
    from ortd.engine.training import train
    from ortd.errors import OrtdError
    from ortd.evaluate.caveats import clock_steps
    from ortd.evaluate.replay import collect
    from ortd.evaluate.wording import model_rows
    from ortd.files import check_writable

    subject = open_inputs(recordings, config, assignments, events)
    check_writable(output, recordings, begins=(b"PK",))
    if output.is_file() and output.stat().st_size and b"model.json" not in output.read_bytes()[:100]:
        raise OrtdError(f"{output} is not a model, so it is left alone. Give another name.")
    with out.progress("Reading and training") as progress:
        model = train(collect(subject.sources, subject.settings, progress).begin_training())
    model_file.save(model, output)
    for warning in clock_steps(subject.sources):
        out.note(f"Note: {warning}")
    if json:
        out.show_json({"model": str(output), **model.describe().model_dump()})
    else:
        out.show_table(model_rows(model))
        out.say(
            f"Saved {output}. Test it on other recordings only; for these, use `ortd evaluate` without it."
        )
