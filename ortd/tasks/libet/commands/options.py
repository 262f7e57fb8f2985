"""Arguments that several of the commands share."""

from typing import Annotated

from typer import Option

Emg = Annotated[
    str | None,
    Option(metavar="CHANNEL", help="Take the movements from this EMG, or from a pair such as EXG1-EXG2."),
]
Sensor = Annotated[
    str | None,
    Option(metavar="CHANNEL", help="Take the movements from this force, glove or accelerometer channel."),
]
