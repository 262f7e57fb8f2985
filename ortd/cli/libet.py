"""`ortd libet`."""

import typer

from ortd.cli import libet_evaluate, libet_exponent, libet_fit, libet_rehearse, libet_simulate

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="When will they move? Recordings of Libet's task, and its models.",
)
app.command("evaluate")(libet_evaluate.run)
app.command("simulate")(libet_simulate.run)
app.command("fit")(libet_fit.run)
app.command("rehearse")(libet_rehearse.run)
app.command("exponent")(libet_exponent.run)
