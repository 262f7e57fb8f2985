"""`ortd libet fit`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ortd.cli.options import Config, Events, Jobs, Json, Report, Seed, Set
from ortd.cli.paths import input_file, input_files
from ortd.core.errors import listing
from ortd.tasks.libet.commands.options import Emg, Sensor

if TYPE_CHECKING:
    from ortd.accumulators.people import Person
    from ortd.tasks.libet.commands.fit_inputs import FitInputs
    from ortd.tasks.libet.reports.fits import Fits

_DEFAULT_MODELS = ("white", "pink", "lba")
_WRONG_SIGN = "This potential goes positive, and a readiness potential goes negative. Check its sign."


class Reading(StrEnum):
    """Whether the readiness potential is taken for the accumulator's output or for its input."""

    OUTPUT = "output"
    INPUT = "input"


def _person_as_json(person: "Person", fits: "Fits") -> dict[str, object]:
    by_model = {
        name: {
            "parameters": asdict(fit.model),
            "distance": fit.distance,
            "r_squared": fit.r_squared,
            "scale": fit.scale,
            "converged": fit.converged,
        }
        for name, fit in fits.items()
    }
    return {"n_waits": person.n_waits, "n_interrupted": len(person.interrupted), "fits": by_model}


def _document(
    inputs: "FitInputs", pooled: "Fits", individual: list[tuple["Person", "Fits"]]
) -> dict[str, object]:
    from ortd.checks.check import as_json

    return {
        **_person_as_json(inputs.everyone, pooled),
        "n_missing": inputs.n_missing,
        "channel": inputs.channel,
        "people": [{"name": person.name, **_person_as_json(person, fits)} for person, fits in individual],
        **as_json(inputs.checks),
    }


def _show(pooled: "Fits", individual: list[tuple["Person", "Fits"]]) -> None:
    from ortd.cli import output
    from ortd.tasks.libet.reports import fits as wording

    if individual:
        output.show_table(wording.people_rows(individual), wording.PEOPLE_COLUMNS)
    title = "Everyone together" if individual else ""
    output.show_table(wording.fit_rows(pooled), wording.FIT_COLUMNS, title)
    output.say(wording.EVEN_HANDED)
    output.say(wording.SINGLE_PARAMETERS)


def run(
    waits: Annotated[
        list[Path] | None,
        Argument(
            callback=input_files,
            help="A table of waiting times in seconds; or one person's recordings or runs.",
        ),
    ] = None,
    column: Annotated[
        str | None, Option(help="Its column; by default waiting_time, or the only one.")
    ] = None,
    censored: Annotated[
        str | None, Option(metavar="COLUMN", help="When, or whether, each wait was interrupted; or none.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Who waited; by default subject or the like; or none.")
    ] = None,
    rp: Annotated[
        Path | None,
        Option(metavar="FILE", callback=input_file, help="A readiness potential: MNE evoked, or a table."),
    ] = None,
    channel: Annotated[str | None, Option(help="Its channel; by default Cz, or the most negative.")] = None,
    emg: Emg = None,
    sensor: Sensor = None,
    sfreq: Annotated[float | None, Option(min=1, help="Its rate, if the table has no time column.")] = None,
    zero: Annotated[int | None, Option(help="Its sample at the movement, from 0, likewise.")] = None,
    rp_as: Annotated[Reading, Option(help="What the potential is, in the accumulator.")] = Reading.OUTPUT,
    model: Annotated[list[str] | None, Option(help="Repeatable. [default: white, pink and lba]")] = None,
    trials: Annotated[int, Option(min=100, max=5000, help="Simulated at each step.")] = 1000,
    seed: Seed = 0,
    jobs: Jobs = 1,
    report: Report = None,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Fit the models to waiting times, a readiness potential, or both."""
    from ortd.accumulators.models import named_model
    from ortd.accumulators.people import fit_people
    from ortd.cli import output
    from ortd.core.config import read_overrides
    from ortd.core.outputs import check_report
    from ortd.tasks.libet.commands.fit_inputs import FitInputs, from_recordings, from_table
    from ortd.tasks.libet.data_to_fit import is_table
    from ortd.tasks.libet.reports.fits import write_fits

    models = {name: named_model(name) for name in model or _DEFAULT_MODELS}
    check_report(report, spare=[path for path in (*(waits or []), rp) if path])

    if not waits:
        inputs = FitInputs()
    elif any(map(is_table, waits)):
        inputs = from_table(waits, column, censored, by)
    else:
        settings = read_overrides(config, assignments or [])
        if emg:
            settings["libet.emg"] = emg
        if sensor:
            settings["libet.sensor"] = sensor
        if channel and not rp:  # With --rp, the channel is one of that file's.
            settings["libet.channel"] = channel
        inputs = from_recordings(waits, settings, events or [])
    if rp:
        inputs.use_potential(rp, channel, sfreq, zero)
    for note in inputs.notes:
        output.note(note)

    with output.progress(f"Fitting {listing(models)}") as progress:
        pooled, *by_person = fit_people(
            [inputs.everyone, *inputs.people],
            models,
            jobs or 1,
            progress,
            rp_as=rp_as.value,
            n_trials=trials,
            seed=seed,
        )
    individual: list[tuple[Person, Fits]] = list(zip(inputs.people, by_person, strict=True))
    # The accumulator's output rises, so only a negative scale makes a readiness potential of it.
    if rp_as == Reading.OUTPUT and any((fit.scale or 0) > 0 for fit in pooled.values()):
        inputs.notes.append(_WRONG_SIGN)
        output.note(_WRONG_SIGN)

    if report:
        write_fits(report, (inputs.everyone, pooled), individual, inputs.notes, inputs.unit)
    if json:
        output.show_json(_document(inputs, pooled, individual))
    else:
        _show(pooled, individual)
