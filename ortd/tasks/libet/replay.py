"""Giving the alarm engine recordings of Libet's task."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from ortd.core.channels import locate
from ortd.core.config import flatten
from ortd.core.datatypes import TIME_EPSILON, Array, Marker, Mask
from ortd.core.errors import OrtdError, listing
from ortd.core.markers import JOIN
from ortd.core.progress import Progress
from ortd.core.settings import LIBET_ROLES, LibetRole, LibetSettings, Settings
from ortd.io.recording import Epochs, Recording
from ortd.io.spans import good_signal, spans_of_all
from ortd.signal.frames import Frames
from ortd.signal.window import SLOW_SFREQ
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.onsets import check_one_job_each, onset_label, onset_reader
from ortd.tasks.libet.waits import Wait, roles_of

#: Only the analysis reads these settings, so they change no alarm.
_ANALYSIS_KEYS = frozenset({"libet.leads", "libet.channel", "libet.reject"})
#: A frame is the mean since the one before, so a frame up to this long after a span holds some of it.
_FRAME_REACH_SECONDS = 1.5 / SLOW_SFREQ
#: An error lists at most this many of a recording's labels.
_MOST_LABELS_SHOWN = 30
#: It shows at most this many characters of each.
_LONGEST_LABEL_SHOWN = 60


def _add_onsets(recording: Recording, settings: Settings) -> None:
    """Add a marker at each onset of any EMG or sensor, in place of those that the recording has."""
    reader = onset_reader(recording.stream, settings)
    if reader is not None:
        label = onset_label(settings.libet)
        onsets = [marker for chunk in recording.chunks() for marker in reader(chunk)]
        recording.markers = [marker for marker in recording.markers if marker.label != label] + onsets


def _is_required(role: LibetRole, libet: LibetSettings) -> bool:
    """The movements are always needed. Any other role is needed only if the user has named its markers."""
    labels = getattr(libet, role)
    is_default = labels == getattr(LibetSettings(), role)
    return bool(labels) and (role == "movement" or not is_default)


def _require_markers(sources: Sequence[Recording], libet: LibetSettings) -> None:
    """Refuse recordings in which no marker has a role that is required."""
    counts = Counter(marker.label for source in sources for marker in source.markers)
    present_roles = {role for label in counts for role in roles_of(label, libet)}
    names = listing(source.name for source in sources)
    if libet.emg and "movement" not in present_roles:
        raise OrtdError(f"libet.emg = {libet.emg} shows no burst of five times its resting level in {names}.")
    if libet.sensor and "movement" not in present_roles:
        raise OrtdError(
            f"libet.sensor = {libet.sensor} shows no swing of six times its resting one in {names}. If it is "
            "a switch, which has only two levels, name it in signal.triggers instead."
        )
    roles: tuple[LibetRole, ...] = ("movement", *LIBET_ROLES)
    for role in roles:
        if role in present_roles or not _is_required(role, libet):
            continue
        labels = [f"'{label[:_LONGEST_LABEL_SHOWN]}' ({count})" for label, count in counts.most_common()]
        message = (
            f"No marker matches libet.{role} = {list(getattr(libet, role))}. "
            f"The markers in {names} are: {listing(labels, _MOST_LABELS_SHOWN)}."
        )
        if role == "movement":
            message += " Name the right one, or an EMG channel in libet.emg, or a sensor in libet.sensor."
        raise OrtdError(message)


def _reaches(frames: Frames, spans: Array, seconds_after: float = 0.0) -> Mask:
    """Which frames (frames,) hold some of the `spans` (spans, 2), or come up to so many seconds later."""
    times = frames.times[:, None]
    stops = spans[:, 1] + _FRAME_REACH_SECONDS + seconds_after
    return np.asarray(((times >= spans[:, 0]) & (times < stops)).any(axis=1))


def _void_if_covered(waits: Sequence[Wait], spans: Array) -> None:
    """A wait that lies wholly in a bad span is no trial: it can have no alarm, and teaches nothing."""
    for wait in waits:
        if ((spans[:, 0] <= wait.opens) & (wait.end <= spans[:, 1])).any():
            wait.void = wait.end


def play_recording(engine: AlarmEngine, recording: Recording, progress: Progress) -> None:
    """Give the engine a recording. Each marker is told just before the first frame that could show it."""
    engine.connect(recording.stream)
    libet = engine.settings.libet
    has_starts = any("start" in roles_of(marker.label, libet) for marker in recording.markers)
    engine.begin_timeline(has_starts)
    for marker in recording.other_markers:
        engine.keep_for_checks(marker)

    joins = [Marker(time, JOIN) for time in recording.joins]
    markers: deque[Marker] = deque(sorted([*recording.markers, *joins], key=lambda marker: marker.time))
    # The frames' times have the amplifier's delay taken off.
    delay = engine.settings.signal.delay
    at_joins = np.reshape([(time, time) for time in recording.joins], (-1, 2)) - delay
    bad_spans = spans_of_all(recording, engine.ch_names) - delay
    n_earlier_waits = len(engine.waits)
    # A marker may have been rounded to a sample, so its event can show up to a sample before its time.
    rounding = 1 / recording.stream.sfreq - TIME_EPSILON

    def tell(marker: Marker) -> None:
        engine.note(marker)
        # A marker can end only the last wait, and may then open another.
        _void_if_covered(engine.waits[max(n_earlier_waits, len(engine.waits) - 2) :], bad_spans)

    for frames in engine.frames_of(good_signal(recording, engine.acquisition.names_read)):
        frames.raw[_reaches(frames, at_joins)] = np.nan
        # A window with a bad span in it counts as a gap, so no artefact limits are learned from it.
        frames.whole[_reaches(frames, bad_spans, libet.window - 1 / SLOW_SFREQ)] = False
        progress((frames.times[-1] - recording.origin) / recording.duration)
        while markers and markers[0].time - rounding < frames.times[-1]:
            marker = markers.popleft()
            n_before = int(frames.times.searchsorted(marker.time - rounding, "right"))
            if n_before:
                engine.take(frames.part(0, n_before))
            frames = frames.part(n_before)
            tell(marker)
        engine.take(frames)
    for marker in markers:
        tell(marker)


def continuous(sources: Sequence[Recording | Epochs]) -> list[Recording]:
    """The sources, which must all be continuous recordings."""
    recordings = [source for source in sources if isinstance(source, Recording)]
    if len(recordings) < len(sources):
        raise OrtdError("Epochs hold no waits to compare a movement with. Give the continuous recording.")
    return recordings


def prepare_recordings(recordings: Sequence[Recording], settings: Settings) -> None:
    """Find any onsets that are the movements, and refuse what the settings cannot be met from."""
    for recording in recordings:
        check_one_job_each(recording.stream, settings)
        _add_onsets(recording, settings)
    _require_markers(recordings, settings.libet)
    channel = settings.libet.channel
    for recording in recordings:
        if channel and locate([channel], recording.stream.bads)[0] is not None:
            raise OrtdError(
                f"libet.channel names {channel}, which {recording.name} marks as bad. Name another."
            )


def would_change_alarms(live: Settings, wanted: Settings) -> bool:
    """Whether a run that had the `live` settings would have raised other alarms with the `wanted` ones."""
    before = flatten(live.model_dump())
    after = flatten(wanted.model_dump())
    return any(
        before[key] != after[key]
        for key in before
        if key.startswith(("libet.", "signal.", "task.paradigm")) and key not in _ANALYSIS_KEYS
    )
