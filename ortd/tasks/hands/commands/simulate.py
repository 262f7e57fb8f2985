"""`ortd simulate`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ortd.cli.options import Config, Json, NoWait, Seed, Set
from ortd.cli.simulated_files import check_target, write
from ortd.core.errors import OrtdError

if TYPE_CHECKING:
    from ortd.tasks.hands.simulation.subject import SimulatedSubject, Simulation

_FAULT_HELP = (
    "Rehearse a fault. Repeatable; with --lsl, those that pass take turns, one every fifth trial: "
    "gap, freeze, restart, wrong-clock, jitter, bursts, off-rate, nan, flat, saturated, "
    "noisy, integers, no-labels, triggers, doubled-markers, lost-outcome, false-start, one-hand."
)
_FOLLOW_HELP = (
    "With --lsl: send signal only, and take the trials and hands from the service's markers, to rehearse the "
    "real game. The signal cannot know which hand you will lift: it leans to one, and prints which."
)
_SCALP_HELP = (
    "A cap with sites such as C3, Cz and C4, in place of depth electrodes. The hemisphere opposite the hand "
    "goes negative."
)
_DEFAULT_TRIALS = 100
#: With --follow, the signal stops after two hours unless told otherwise, and after a day at the latest.
_DEFAULT_FOLLOW_SECONDS = 7200.0
_LONGEST_FOLLOW_SECONDS = 86_400.0


def _check_following(follow: bool, lsl: bool, duration: float | None, faults: set[str]) -> None:
    """Refuse options that do not go with --follow, or that need it."""
    from ortd.tasks.hands.simulation.faults import OF_THE_TASK

    if follow and not lsl:
        raise OrtdError("--follow needs --lsl, since it follows a running service.")
    unfit = faults & OF_THE_TASK
    if follow and unfit:
        raise OrtdError(f"With --follow the service runs the task, so the fault {min(unfit)} cannot be made.")
    if duration is not None and not (follow and 0 < duration <= _LONGEST_FOLLOW_SECONDS):
        raise OrtdError(
            "--duration goes with --follow, "
            f"and is above 0 and at most {_LONGEST_FOLLOW_SECONDS:.0f} seconds."
        )


def _check_file_can_hold(out: Path, faults: set[str]) -> None:
    from ortd.tasks.hands.simulation.faults import LIVE_ONLY, XDF_ONLY

    impossible = LIVE_ONLY if out.suffix == ".xdf" else LIVE_ONLY | XDF_ONLY
    unfit = faults & impossible
    if unfit:
        other_way = "" if unfit & LIVE_ONLY else ", or an .xdf file"
        raise OrtdError(f"{out.name} cannot hold the fault {min(unfit)}. Use --lsl{other_way}.")


def _stream(simulated: "SimulatedSubject", faults: Sequence[str], wait_for_listener: bool) -> None:
    """Send the game over LSL. The faults that pass take turns, in the order in which they are given."""
    from ortd.cli.play import send
    from ortd.lsl.player import Player
    from ortd.tasks.hands.simulation.faults import FaultySubject
    from ortd.tasks.hands.simulation.recording import as_recording

    recording = as_recording(simulated, set(faults))
    faulty = FaultySubject(simulated, faults, in_turn=True)
    player = Player(
        recording.name,
        wait_for_listener=wait_for_listener,
        freezes=faulty.outages("freeze"),
        restarts=faulty.outages("restart"),
        unix_time="wrong-clock" in faults,
    )
    send(player, [replace(recording, markers=faulty.markers, chunks=faulty.chunks)])


def _show(simulation: "Simulation", simulated: "SimulatedSubject", out: Path | None, json: bool) -> None:
    from ortd.cli import output

    outcomes = dict(Counter(trial.outcome for trial in simulated.trials))
    if json:
        facts = {"path": str(out) if out else None, "duration": simulated.duration, "outcomes": outcomes}
        output.show_json(facts | simulation.model_dump())
        return
    action = f"Wrote {out}" if out else "Sent"
    counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted(outcomes.items()))
    output.say(f"{action}: {simulation.trials} simulated trials ({counts}) in {simulated.duration:.0f} s.")


def run(
    out: Annotated[Path | None, Argument(help="The file to write: .fif, .xdf or .vhdr.")] = None,
    lsl: Annotated[bool, Option("--lsl", help="Stream over LSL in real time instead.")] = False,
    follow: Annotated[bool, Option("--follow", help=_FOLLOW_HELP)] = False,
    duration: Annotated[
        float | None, Option(help="With --follow, seconds until it stops; two hours by default.")
    ] = None,
    trials: Annotated[int | None, Option(help="100 by default; with --follow, as many as come.")] = None,
    channels: int = 64,
    scalp: Annotated[bool, Option("--scalp", help=_SCALP_HELP)] = False,
    sfreq: Annotated[float, Option(help="Sampling rate in hertz.")] = 2000.0,
    effect: Annotated[float, Option(help="How strongly the choice shows before go; 0 for not at all.")] = 1.0,
    seed: Seed = 0,
    subject: Annotated[int, Option(help="Another number is another brain: a model does not carry over.")] = 0,
    accumulator: Annotated[str, Option(help="What makes the choice: pink, white, lowpass or lba.")] = "pink",
    pause: Annotated[float, Option(help="Seconds from go to the next countdown.")] = 3.0,
    error_rate: Annotated[float, Option(help="Share of error trials.")] = 0.03,
    left_rate: Annotated[float, Option(help="How often the subject picks left.")] = 0.5,
    switch_rate: Annotated[float | None, Option(help="How often the subject changes hands.")] = None,
    fault: Annotated[list[str] | None, Option(metavar="NAME", help=_FAULT_HELP)] = None,
    no_wait: NoWait = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT, whatever it is.")] = False,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Write or stream a simulated game. The countdown lasts task.go_after."""
    from ortd.core.config import apply, read_overrides
    from ortd.core.settings import Settings
    from ortd.tasks.hands.simulation.faults import check_faults
    from ortd.tasks.hands.simulation.recording import as_recording
    from ortd.tasks.hands.simulation.subject import SimulatedSubject, Simulation

    faults_in_order = fault or []
    faults = set(faults_in_order)
    check_faults(faults)
    _check_following(follow, lsl, duration, faults)
    if (out is not None) == lsl:
        raise OrtdError("Give either a file to write, or --lsl.")
    if out:
        _check_file_can_hold(out, faults)
    task = apply(Settings(), read_overrides(config, assignments or [])).task
    simulation = Simulation.checked(
        trials=_DEFAULT_TRIALS if trials is None else trials,
        channels=channels,
        scalp=scalp,
        sfreq=sfreq,
        effect=effect,
        seed=seed,
        subject=subject,
        accumulator=accumulator,
        pause=pause,
        error_rate=error_rate,
        switch_rate=switch_rate,
        left_rate=1.0 if "one-hand" in faults else left_rate,
        go_after=task.go_after,
    )
    if follow:
        from ortd.tasks.hands.commands.rehearsal import rehearse
        from ortd.tasks.hands.simulation.follower import Follower

        follower = Follower(simulation, task, duration or _DEFAULT_FOLLOW_SECONDS, trials)
        rehearse(follower, faults_in_order, wait=not no_wait, json=json)
        return
    if out:
        check_target(out, overwrite)
    simulated = SimulatedSubject(simulation)
    if out:
        write(as_recording(simulated, faults), out, has_gaps="gap" in faults)
    else:
        _stream(simulated, faults_in_order, wait_for_listener=not no_wait)
    _show(simulation, simulated, out, json)
