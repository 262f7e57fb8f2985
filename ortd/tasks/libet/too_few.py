"""Naming the cause, where it can be seen, when a recording gives too few movements to evaluate."""

from ortd.core.errors import OrtdError
from ortd.core.markers import matches
from ortd.core.settings import LEAST_MOVEMENTS
from ortd.engine.replay import Replay
from ortd.io.marking import markers_outside
from ortd.io.recording import Recording
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.onsets import onset_label

#: With a reference electrode lost for more than this share of the time, too little is left to evaluate.
_MOST_LOST_SHARE = 0.9


def _refuse_lost_reference(engine: AlarmEngine) -> None:
    records = [record for timeline in engine.acquisition.timelines for record in timeline.references]
    for name in dict.fromkeys(record.name for record in records):
        seconds = sum(record.seconds for record in records if record.name == name)
        seconds_lost = sum(record.seconds_lost for record in records if record.name == name)
        if seconds_lost > _MOST_LOST_SHARE * seconds:
            raise OrtdError(
                f"The reference electrode {name} is flat or missing for {seconds_lost:.0f} s of "
                f"{seconds:.0f} s, so no channel can be read. Leave it out of signal.reference."
            )


def refuse_lost_movements(replayed: Replay[AlarmEngine]) -> None:
    """Refuse a recording that has markers for enough movements, of which too few could be used."""
    _refuse_lost_reference(replayed.engine)
    libet, sources = replayed.subject.settings.libet, replayed.subject.sources
    labels = [marker.label for source in sources for marker in source.markers]
    n_marked = sum(matches(label, libet.movement) for label in labels)
    n_usable = sum(wait.ending == "movement" and wait.frames is not None for wait in replayed.engine.waits)
    if n_usable >= LEAST_MOVEMENTS or n_marked < LEAST_MOVEMENTS:
        return
    problem = f"Too few movements: {n_usable} of {n_marked} can be used, where {LEAST_MOVEMENTS} are needed."
    for source in sources:
        # A run's markers are on the signal's own clock, though some may come while there is no signal.
        is_a_file = not replayed.subject.runs
        outside = markers_outside(source) if isinstance(source, Recording) and is_a_file else ""
        if outside:
            raise OrtdError(f"{problem} In {source.name}, {outside}")
    n_onsets = labels.count(onset_label(libet))
    if libet.sensor:
        raise OrtdError(
            f"{problem} The {n_onsets} movements in libet.sensor = {libet.sensor} do not go with the markers "
            "of libet.movement. It may be on another limb, or never be still. Name another channel, or leave "
            "libet.sensor out to use the markers."
        )
    if libet.emg:
        raise OrtdError(
            f"{problem} The {n_onsets} bursts in libet.emg = {libet.emg} do not go with the "
            "markers of libet.movement. It may be another muscle, one that never rests, or a lead that shows "
            "only noise or the heart. Name another channel, or leave libet.emg out to use the markers."
        )
