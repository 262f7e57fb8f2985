"""Whether the service is ready for a subject. The console adds what the game knows: pages and sound."""

import shutil
from typing import NamedTuple

from pydantic import BaseModel, Field

from ortd.core.channels import excluded_mask
from ortd.core.errors import listing
from ortd.service.runtime.service import Service

#: The disk is ready if it has room for so many hours of signal.
_LEAST_HOURS = 2.0
_FAULTS_SHOWN = 4
#: A sample is saved in four bytes, or as many again if it comes as a double.
_BYTES_A_VALUE = 8
#: The problems that speak against each item.
_PROBLEMS = {
    "signal": ("signal", "stale", "gap", "second_stream"),
    "clock": ("clock", "marker_clock", "rate"),
    "markers": ("unmatched_markers", "markers", "markers_lost", "marker_column", "outcomes", "early_outcome"),
    "recording": ("disk",),
    "disk": ("disk",),
}


class _Finding(NamedTuple):
    """`ready` is None while it is not known."""

    ready: bool | None
    detail: str


class ReadinessItem(BaseModel):
    name: str
    ready: bool | None = Field(description="Null while it is not known")
    detail: str


def _signal(service: Service) -> _Finding:
    stream = service.session.stream
    if stream is None or not service.session.connected:
        return _Finding(False, "None is coming. Start the amplifier's LSL program.")
    return _Finding(True, f"{stream.name}, {len(stream.ch_names)} channels at {stream.sfreq:g} Hz.")


def _clock(service: Service) -> _Finding:
    if not service.session.connected or service.session.data_age is None:
        return _Finding(None, "Not known until there is signal.")
    if service.session.settings.signal.clock == "arrival":
        return _Finding(True, "Samples are timed by their arrival.")
    return _Finding(True, "The signal's stamps agree with this computer.")


def _markers(service: Service) -> _Finding:
    seen = {role for marker in service.markers.counts() for role in marker.roles}
    for role in reversed(service.session.task.opening_roles):
        if role in seen:
            return _Finding(True, f"{role.capitalize()} markers have come.")
    return _Finding(True, "No start marker yet. ortd's game sends its own.")


def _channels(service: Service) -> _Finding:
    engine = service.session.engine
    if not service.session.connected or not service.signal.has_judged:
        return _Finding(None, "Not judged until there are a few seconds of signal.")
    references = [record for timeline in engine.acquisition.timelines[-1:] for record in timeline.references]
    faults = {
        record.name: f"a reference, {'flat or missing' if record.is_lost else 'noisy'}"
        for record in references
        if record.is_lost or record.is_noisy
    } | service.signal.faults_in_use()
    if faults:
        return _Finding(
            False, listing((f"{name} ({fault})" for name, fault in faults.items()), _FAULTS_SHOWN) + "."
        )
    n_used = int((~excluded_mask(engine.settings, engine.ch_names)).sum())
    if not n_used:
        return _Finding(False, "All are excluded.")
    return _Finding(True, f"{n_used} in use; none is flat, saturated or humming.")


def _recording(service: Service) -> _Finding:
    recorder = service.session.recorder
    if recorder:
        return _Finding(True, f"To {recorder.path}.")
    return _Finding(False, "Nothing is saved. Restart with --record FOLDER.")


def _disk(service: Service) -> _Finding:
    recorder = service.session.recorder
    stream = service.session.stream
    if recorder is None:
        return _Finding(True, "Not in use.")
    try:
        free = shutil.disk_usage(recorder.path).free
    except OSError as error:
        return _Finding(False, f"Cannot reach {recorder.path}: {error.strerror}.")
    if stream is None:
        return _Finding(True, f"{free / 1e9:.1f} GB free.")
    n_values = len(stream.ch_names) + 1  # Each sample has its stamp, too.
    hours = free / (3600 * stream.sfreq * n_values * _BYTES_A_VALUE)
    shown_hours = f"{hours:.0f}" if hours > 10 else f"{hours:.1f}"
    detail = f"{free / 1e9:.1f} GB free, enough for at least {shown_hours} hours."
    if hours < _LEAST_HOURS:
        return _Finding(False, f"{detail} Free some space.")
    return _Finding(True, detail)


_ITEMS = {
    "signal": _signal,
    "clock": _clock,
    "markers": _markers,
    "channels": _channels,
    "recording": _recording,
    "disk": _disk,
}


def readiness(service: Service) -> list[ReadinessItem]:
    """The console's list of what must be in order. A standing problem speaks before anything else."""
    problems = service.problems()
    items = []
    for name, look_at in _ITEMS.items():
        against = [problem.message for problem in problems if problem.code in _PROBLEMS.get(name, ())]
        finding = _Finding(False, against[0]) if against else look_at(service)
        items.append(ReadinessItem(name=name, ready=finding.ready, detail=finding.detail))
    return items
