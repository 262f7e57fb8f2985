"""The `ortd` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from ortd._version import __version__
from ortd.cli import demo, evaluate, export, inspect, libet, play, replay, serve, simulate, streams, train
from ortd.errors import OrtdError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _module in (demo, simulate, inspect, train, replay, evaluate, play, streams, serve, export):
    app.command(_module.__name__.rpartition(".")[2])(_module.run)
app.add_typer(libet.app, name="libet")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ortd {__version__}")
        raise typer.Exit


@app.callback()
def _ortd(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Predict which hand a person will raise, and when they will move, from EEG or intracranial LFP."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows code page cannot show every label.
    try:
        app(prog_name="ortd")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OrtdError, OSError, MemoryError) as error:
        from ortd.cli.output import printable

        message = str(error) or "There is not enough memory for that."
        if isinstance(error, OSError) and error.strerror:
            message = f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
        print(f"Error: {printable(message)}", file=sys.stderr)
        raise SystemExit(2) from None
