"""Naming the cause, where it can be seen, when a recording gives too few movements to evaluate."""

from ortd.core.errors import OrtdError
from ortd.core.markers import matches
from ortd.core.settings import LEAST_MOVEMENTS
from ortd.engine.replay import Replay
from ortd.io.marking import markers_outside
from ortd.io.recording import Recording
from ortd.tasks.libet.emg import EMG_ONSET
from ortd.tasks.libet.engine import AlarmEngine


def refuse_lost_movements(replayed: Replay[AlarmEngine]) -> None:
    """Refuse a recording that has markers for enough movements, of which too few could be used."""
    libet, sources = replayed.subject.settings.libet, replayed.subject.sources
    labels = [marker.label for source in sources for marker in source.markers]
    n_marked = sum(matches(label, libet.movement) for label in labels)
    n_usable = sum(wait.ending == "movement" and wait.frames is not None for wait in replayed.engine.waits)
    if n_usable >= LEAST_MOVEMENTS or n_marked < LEAST_MOVEMENTS:
        return
    problem = f"Too few movements: {n_usable} of {n_marked} can be used, where {LEAST_MOVEMENTS} are needed."
    for source in sources:
        outside = markers_outside(source) if isinstance(source, Recording) else ""
        if outside:
            raise OrtdError(f"{problem} In {source.name}, {outside}")
    if libet.emg:
        raise OrtdError(
            f"{problem} The {labels.count(EMG_ONSET)} bursts in libet.emg = {libet.emg} do not go with the "
            "markers of libet.movement. It may be another muscle, one that never rests, or a lead that shows "
            "only noise or the heart. Name another channel, or leave libet.emg out to use the markers."
        )
