"""Saying what is wrong with a live stream."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from ortd.core.channels import left_out, pick, reference_picks
from ortd.core.datatypes import Chunk, Stream
from ortd.core.errors import OrtdError
from ortd.core.settings import Settings
from ortd.core.stream_info import StreamInfo, choose_markers, choose_signal, signal_candidates
from ortd.io.recording import Recording
from ortd.io.survey import findings, survey
from ortd.lsl.inlets import Inlet, ListedStream, StreamLost, discover
from ortd.lsl.library import local_clock
from ortd.signal.health import fault_messages, find_faults
from ortd.signal.marker_streams import MarkerDecoder, missing_column

#: Each stream is listened to for so long.
_LISTEN_SECONDS = 2.0
_PULL_SECONDS = 0.1
_STREAMS_AT_ONCE = 8
#: A sample that is stamped further ahead of its arrival than this was stamped by another clock.
_MOST_SECONDS_AHEAD = 2.0
#: The same for a stamp that is behind. This is more lenient, since a sample may have been held up.
_MOST_SECONDS_BEHIND = 10.0
#: LSL's clock counts the seconds since the computer started. A stamp of over 31 years counts them since 1970.
_LEAST_UNIX_TIME = 1e9
#: Samples are called late if they use up this share of `task.grace` before they have even arrived.
_LATE_SHARE_OF_GRACE = 0.5


def clock_problem(name: str, stamp: float, now: float) -> str:
    """What is wrong with a stamp that has just arrived, or an empty text if nothing is."""
    seconds_ahead = stamp - now
    if -_MOST_SECONDS_BEHIND <= seconds_ahead <= _MOST_SECONDS_AHEAD:
        return ""
    if stamp > _LEAST_UNIX_TIME:
        how = "with Unix time"
    elif seconds_ahead > 0:
        how = f"{seconds_ahead:.0f} s ahead"
    else:
        how = f"{-seconds_ahead:.0f} s behind"
    return f"'{name}' is stamped {how}, by a wrong clock. It should use LSL's local_clock()."


@dataclass
class Diagnosis:
    """What is wrong with one stream. `role` is what `ortd serve` would use the stream for."""

    info: StreamInfo
    role: str
    problems: list[str] = field(default_factory=list)


def _sample_problems(stream: Stream, chunks: list[Chunk], settings: Settings) -> list[str]:
    """Gaps, a wrong rate and bad electrodes in the samples that were heard."""
    if not chunks:
        return [f"No sample came in {_LISTEN_SECONDS:g} s. Start the acquisition in the amplifier's program."]
    data = np.concatenate([chunk.data for chunk in chunks])
    stamps = np.concatenate([chunk.stamps for chunk in chunks])
    recording = Recording(
        name=stream.name,
        stream=stream,
        duration=0,
        markers=[],
        chunks=lambda: iter([Chunk(data, stamps)]),
        origin=stamps[0],
    )
    unused = left_out(stream, settings.signal)
    picks = [index for index, name in enumerate(stream.ch_names) if name not in unused]
    picks += reference_picks(stream, settings.signal)
    electrode_faults = fault_messages(find_faults(data, stream, picks))

    # The survey's verdicts on flat and missing channels would only repeat the electrodes' faults.
    no_channel = np.zeros(len(stream.ch_names), bool)
    surveyed = survey(recording, settings.signal.max_gap)
    surveyed = replace(surveyed, has_missing=no_channel, is_flat=no_channel, is_mostly_flat=no_channel)
    return findings(recording, surveyed) + [message for message in electrode_faults.values() if message]


def _listen(inlet: Inlet) -> tuple[list[Chunk], float]:
    """The chunks that came, and the median age of their newest samples on arrival, in seconds."""
    inlet.start()
    chunks = []
    ages = []
    until = local_clock() + _LISTEN_SECONDS
    while local_clock() < until:
        chunk = inlet.pull(_PULL_SECONDS)
        if chunk:
            chunks.append(chunk)
            ages.append(local_clock() - chunk.stamps[-1])
    return chunks, float(np.median(ages or [0]))


def _timing_problems(name: str, age: float, settings: Settings) -> list[str]:
    now = local_clock()
    wrong_clock = clock_problem(name, now - age, now)
    if wrong_clock:
        return [f'{wrong_clock} Or set signal.clock = "arrival".']
    if age + settings.signal.delay > _LATE_SHARE_OF_GRACE * settings.task.grace:
        return [f"Samples arrive {age * 1000:.0f} ms late, and task.grace is {settings.task.grace:g} s."]
    return []


def _marker_problems(info: StreamInfo, settings: Settings) -> list[str]:
    problem = missing_column([info], settings.task.marker_column)
    if problem:
        return [problem]
    return MarkerDecoder(info, settings.task).notes


def _problems_of(listed: ListedStream, settings: Settings) -> list[str]:
    problems: list[str] = []
    try:
        inlet = Inlet(listed)
        if choose_markers([inlet.info], settings.task.markers) or inlet.info.is_markers:
            return _marker_problems(inlet.info, settings)
        stream, problems = inlet.as_signal(settings.signal)
        pick(stream, settings.signal)  # This raises if the settings name channels that the stream lacks.
        chunks, age = _listen(inlet)
        problems += _timing_problems(stream.name, age, settings)
        return problems + _sample_problems(stream, chunks, settings)
    except StreamLost:
        return [*problems, "It is listed but does not answer. Check the sender, and any firewall."]
    except OrtdError as error:
        return [*problems, str(error)]


def diagnose(settings: Settings, wait: float) -> tuple[list[Diagnosis], list[str]]:
    """Listen to each stream that ortd might use. Also returns what is wrong with the set as a whole."""
    streams = discover(wait)
    infos = [stream.info for stream in streams]
    signals = signal_candidates(infos, settings.signal.stream)
    markers = choose_markers(infos, settings.task.markers)

    def diagnosis_of(listed: ListedStream) -> Diagnosis:
        if listed.info in signals:
            return Diagnosis(listed.info, "signal", _problems_of(listed, settings))
        if listed.info in markers:
            return Diagnosis(listed.info, "markers", _problems_of(listed, settings))
        return Diagnosis(listed.info, "unused")

    with ThreadPoolExecutor(_STREAMS_AT_ONCE) as pool:
        diagnoses = list(pool.map(diagnosis_of, streams))

    overall = []
    try:
        choose_signal(infos, settings.signal.stream)
    except OrtdError as error:
        overall.append(str(error))
    if not markers:
        overall.append("There is no marker stream. Markers can also come over REST, or from ortd's game.")
    return diagnoses, overall
