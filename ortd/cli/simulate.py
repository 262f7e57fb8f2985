"""`ortd simulate`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ortd.cli.options import Config, Json, NoWait, Seed, Set
from ortd.errors import OrtdError

if TYPE_CHECKING:
    from ortd.recordings.recording import Recording

_FAULT_HELP = (
    "Rehearse a fault. Repeatable: "
    "gap, freeze, restart, wrong-clock, jitter, bursts, off-rate, nan, flat, saturated, "
    "noisy, integers, no-labels, triggers, doubled-markers, lost-outcome, false-start, one-hand."
)


def check_target(path: Path, overwrite: bool) -> None:
    """Only an earlier simulation is replaced without asking."""
    from ortd.files import check_writable
    from ortd.recordings.opening import open_recording
    from ortd.recordings.simulated import is_simulated
    from ortd.settings import Settings

    if not path.name.endswith((".fif", ".fif.gz", ".xdf", ".vhdr")):
        raise OrtdError(f"{path} must end in .fif, .xdf or .vhdr.")
    check_writable(path)
    if path.exists() and path.stat().st_size and not overwrite:
        try:
            ours = is_simulated(open_recording(path, Settings()))
        except OrtdError:
            ours = False
        if not ours:
            raise OrtdError(f"{path} exists, and may be a real recording. Give another name, or --overwrite.")


def write(recording: "Recording", path: Path, has_gaps: bool = False) -> None:
    from collections.abc import Iterator
    from dataclasses import replace

    from ortd.cli.output import progress
    from ortd.datatypes import Chunk
    from ortd.recordings import export

    n_samples, markers = round(recording.duration * recording.stream.sfreq), recording.markers
    if has_gaps and path.suffix != ".xdf":
        n_samples, markers = export.on_sample_count(recording, markers, max_gap=0.01)
    with progress(f"Writing {path.name}") as advance:

        def chunks() -> Iterator[Chunk]:
            for chunk in recording.chunks():
                advance(chunk.stamps[-1] / recording.duration)
                yield chunk

        watched = replace(recording, chunks=chunks)
        if path.suffix == ".xdf":
            export.write_xdf(watched, path)
        elif path.suffix == ".vhdr":
            export.write_brainvision(watched, markers, path)
        else:
            export.write_fif(watched, n_samples, markers, path)


def run(
    out: Annotated[Path | None, Argument(help="The file to write: .fif, .xdf or .vhdr.")] = None,
    lsl: Annotated[bool, Option("--lsl", help="Stream over LSL in real time instead.")] = False,
    trials: int = 100,
    channels: int = 64,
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
    from ortd.cli import output
    from ortd.config import apply, read_overrides
    from ortd.recordings.simulated import as_recording
    from ortd.settings import Settings
    from ortd.simulate.faults import LIVE_ONLY, XDF_ONLY, FaultySubject, check_faults
    from ortd.simulate.subject import SimulatedSubject, Simulation

    faults = set(fault or [])
    check_faults(faults)
    if (out is None) != lsl:
        raise OrtdError("Give either a file to write, or --lsl.")
    if out and (unfit := faults & (LIVE_ONLY if out.suffix == ".xdf" else LIVE_ONLY | XDF_ONLY)):
        other = "" if unfit & LIVE_ONLY else ", or an .xdf file"
        raise OrtdError(f"{out.name} cannot hold the fault {min(unfit)}. Use --lsl{other}.")
    simulation = Simulation.checked(
        trials=trials, channels=channels, sfreq=sfreq, effect=effect, seed=seed, subject=subject,
        accumulator=accumulator, pause=pause, error_rate=error_rate, switch_rate=switch_rate,
        left_rate=1.0 if "one-hand" in faults else left_rate,
        go_after=apply(Settings(), read_overrides(config, assignments or [])).task.go_after,
    )  # fmt: skip
    if out:
        check_target(out, overwrite)
    simulated = SimulatedSubject(simulation)
    recording = as_recording(simulated, faults)
    if out:
        write(recording, out, "gap" in faults)
    else:
        from ortd.cli.play import send
        from ortd.lsl.player import Player

        outages = FaultySubject(simulated, faults).outages
        send(
            Player(
                recording.name, not no_wait, outages("freeze"), outages("restart"), "wrong-clock" in faults
            ),
            [recording],
        )
    outcomes = dict(Counter(trial.outcome for trial in simulated.trials))
    if json:
        facts = {"path": out and str(out), "duration": simulated.duration, "outcomes": outcomes}
        output.show_json(facts | simulation.model_dump())
    else:
        counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted(outcomes.items()))
        output.say(
            f"{f'Wrote {out}' if out else 'Sent'}: "
            f"{trials} simulated trials ({counts}) in {simulated.duration:.0f} s."
        )
