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
    import zipfile

    from ortd.cli import output as out
    from ortd.cli.inputs import open_inputs
    from ortd.decode import model_file
    from ortd.engine.training import train
    from ortd.errors import OrtdError
    from ortd.evaluate.replay import collect
    from ortd.evaluate.wording import model_rows

    subject = open_inputs(recordings, config, assignments, events, outputs=[output])
    if output.exists() and output.stat().st_size and not zipfile.is_zipfile(output):
        raise OrtdError(f"{output} exists and is not a model, so it is left alone. Give another name.")
    with out.progress("Reading and training") as progress:
        model = train(collect(subject.sources, subject.settings, progress).begin_training())
    model_file.save(model, output)
    if json:
        out.show_json({"model": str(output), **model.describe().model_dump()})
    else:
        out.show_table(model_rows(model))
        out.say(f"Saved {output}. For the accuracy to expect, use `ortd evaluate`.")
