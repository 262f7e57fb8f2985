"""`ortd libet rehearse`."""

from typing import Annotated

from typer import Option

from ortd.cli.options import Config, Seed, Set


def run(
    model: Annotated[str, Option(help="white, pink, lowpass or lba.")] = "white",
    duration: Annotated[float, Option(min=1, max=86_400, help="Seconds after which it stops.")] = 3600,
    seed: Seed = 0,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Send a simulated participant's EEG and button over LSL, for the task of `ortd serve --config libet`."""
    import threading

    from ortd.accumulators.models import named_model
    from ortd.cli.output import note, say
    from ortd.core.config import apply, read_overrides
    from ortd.core.settings import Settings
    from ortd.tasks.libet.simulation.on_lsl import take_part
    from ortd.tasks.libet.simulation.participant import Participant

    libet = apply(Settings(), read_overrides(config, assignments or [])).libet
    participant = Participant(named_model(model), libet, seed)
    note(
        "Open the subject's screen, and start a block from the console. With a response box as its button, "
        "the simulated participant presses and reports W. With the keyboard, you do. Ctrl+C stops."
    )
    never_stopped = threading.Event()  # Only the duration or Ctrl+C ends it.
    take_part(participant, duration, never_stopped, note)
    say(f"Took part in {participant.n_trials} trials.")
