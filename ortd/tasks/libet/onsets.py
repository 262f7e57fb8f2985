"""Taking the movements from a channel in place of markers: from `libet.emg`, or from `libet.sensor`."""

from collections.abc import Callable

from ortd.core.channels import OnsetPicks, readings_of, reference_picks
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.errors import OrtdError
from ortd.core.settings import LibetSettings, Settings
from ortd.tasks.libet.emg import EMG_ONSET, MuscleReader
from ortd.tasks.libet.sensor import SENSOR_ONSET, SensorReader

#: Is called with each chunk of a stream, and returns a marker for each movement that it has made certain.
OnsetReader = Callable[[Chunk], list[Marker]]


def onset_label(libet: LibetSettings) -> str:
    """The label of the markers that `libet.onset_channel` gives."""
    return SENSOR_ONSET if libet.sensor else EMG_ONSET


def onset_reader(stream: Stream, settings: Settings) -> OnsetReader | None:
    """A new reader, or None if movements come as markers. Refuses a stream that could give no onsets."""
    libet = settings.libet
    if not libet.onset_channel:
        return None
    reader_class = SensorReader if libet.sensor else MuscleReader
    return reader_class(stream, libet.onset_channel, settings.signal.delay)


def check_one_job_each(stream: Stream, settings: Settings) -> None:
    """Refuse a channel that is to be more than one of the reference, the onsets' and the potential's."""
    libet = settings.libet
    muscle, sensor = OnsetPicks.of(stream, settings)
    jobs = dict.fromkeys(reference_picks(stream, settings.signal), "signal.reference")
    for index in (*muscle, *sensor):
        if index in jobs:
            raise OrtdError(
                f"{stream.ch_names[index]} is in both signal.reference and {libet.onset_setting}. That would "
                "put the movement itself into every channel."
            )
        jobs[index] = libet.onset_setting
    for index, *others in readings_of(libet.channel, stream.ch_names):
        if index in jobs and not others:
            raise OrtdError(
                f"libet.channel names {libet.channel}, which is in {jobs[index]}, and so has no potential of "
                "its own. Name another."
            )
