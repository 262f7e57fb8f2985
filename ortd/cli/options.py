"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ortd.cli.paths import input_file, input_files, settings_files
from ortd.core.presets import presets

DEFAULT_PORT = 8012

Recordings = Annotated[
    list[Path],
    Argument(metavar="REC...", callback=input_files, help="Recordings or run folders, in time order."),
]
Config = Annotated[
    list[str] | None,
    Option(
        metavar="FILE-OR-PRESET",
        callback=settings_files,
        help=f"A TOML file, or a preset: {', '.join(presets())}. Repeatable; the later wins.",
    ),
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting. Repeatable.")
]
Events = Annotated[
    list[Path] | None,
    Option(metavar="FILE", callback=input_files, help="An event table, once for each recording."),
]
ModelFile = Annotated[
    Path | None,
    Option("--model", metavar="MODEL", callback=input_file, help="Start from this model; no calibration."),
]
Prior = Annotated[
    Path | None,
    Option(
        metavar="MODEL",
        callback=input_file,
        help="Start from another day's or other people's model, and go on learning.",
    ),
]
EstimatorOption = Annotated[
    str | None,
    Option(metavar="MODULE:FUNCTION", help="Decode with the scikit-learn classifier that this returns."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Tsv = Annotated[Path | None, Option(metavar="FILE.tsv", help="Save the trials as a table.")]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a self-contained report with figures.")
]
Figures = Annotated[
    Path | None, Option(metavar="DIR", help="Save each figure as SVG and PDF, with its numbers.")
]
Jobs = Annotated[int, Option(min=-1, max=1024, help="Processes to use; -1 for one a core.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
NoWait = Annotated[bool, Option("--no-wait", help="Start sending without waiting for a listener.")]
Separate = Annotated[
    bool,
    Option(
        "--separate",
        help="Take each input as a person. One folder may stand for everyone: a BIDS root, or a file or "
        "a subfolder for each person.",
    ),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Blocks = Annotated[
    list[str] | None,
    Option(
        metavar="1,3", help="Keep only these blocks. For one of several people, write NAME:1,3. Repeatable."
    ),
]
DropTrials = Annotated[
    list[str] | None,
    Option(
        metavar="4,9-12", help="Leave out these trials. For one of several people, write NAME:4. Repeatable."
    ),
]
