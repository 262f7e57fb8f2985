"""`ortd serve`."""

import signal
from pathlib import Path
from typing import Annotated

from typer import Option

from ortd.cli.options import DEFAULT_PORT, Config, EstimatorOption, Json, ModelFile, Prior, Set


def _recording_news(record: Path, n_earlier_trials: int) -> str:
    if n_earlier_trials:
        return f"Recording to {record}, resuming after trial {n_earlier_trials}."
    return f"Recording to {record}."


def run(
    model: ModelFile = None,
    prior: Prior = None,
    estimator: EstimatorOption = None,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Keep everything here, or resume the run in it.")
    ] = None,
    host: Annotated[str, Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = DEFAULT_PORT,
    token: Annotated[
        str | None, Option(envvar="ORTD_TOKEN", help="Required on every route but /health.")
    ] = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Run the live service: LSL in; predictions out on LSL, REST, WebSocket and the pages."""
    from ortd.cli.output import note
    from ortd.cli.terminal import Terminal
    from ortd.core.config import read_overrides
    from ortd.decoding import model_file
    from ortd.engine.idle_settings import Circumstances, idle_settings
    from ortd.service.server import Address, serving

    if hasattr(signal, "SIGHUP"):  # Closing the terminal, or losing an ssh link, must not end the session.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    overrides = read_overrides(config, assignments or [])
    terminal = Terminal(json)
    address = Address(host, port, token or None)
    trained_model = model_file.load(model) if model else None
    prior_model = model_file.load(prior) if prior else None
    with serving(
        address, overrides, trained_model, record, terminal.on_news, prior=prior_model, estimator=estimator
    ) as (service, url):
        token_hint = "?token=..." if token else ""  # The token itself is never printed.
        terminal.say(f"Console: {url}/{token_hint}  (Ctrl+C stops)")
        given = Circumstances(
            service.session.settings, trained_model, prior is not None, estimator is not None
        )
        for sentence in idle_settings(overrides, given):
            note(sentence)
        if record is None:
            note("Nothing is being saved. Use --record DIR to keep the signal, the trials and the models.")
        else:
            terminal.say(_recording_news(record, service.session.next_trial - 1))
        terminal.follow(service)
    terminal.conclude(service)
