"""Small recordings of Libet's task in which a test sets every wait, and the checks on them."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from ortd.checks.registry import run_checks
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.registry import TASKS
from ortd.engine.replay import provenance_of, replay
from ortd.engine.subject import Subject
from ortd.io.recording import Recording
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.detection.training import FilterTrainer
from ortd.tasks.libet.evaluation.analysis import evaluate
from ortd.tasks.libet.evaluation.onset import Lead
from tests.hands.handmade import settings

SFREQ = 50.0
#: Seconds from a movement to the next start, and of signal before the first start and after the last end.
PAUSE, MARGIN = 1.0, 4.0
#: A short window and a short margin let short waits be compared, and that keeps the recordings small.
LIBET = {"task_paradigm": "libet", "libet_window": 0.5, "libet_margin": 0.3, "libet_leads": [0]}


def wait_lengths(n_waits, seed=0):
    """From 2 to 4 s, in whole samples."""
    return np.random.default_rng(seed).integers(2 * SFREQ, 4 * SFREQ, n_waits) / SFREQ


@dataclass
class Session:
    """Waits of these `lengths`, over three electrodes with 1 µV of white noise."""

    lengths: np.ndarray
    seed: int = 0
    pause: float = PAUSE
    #: Each one's type and microvolts, by its name.
    channels: dict = field(default_factory=dict)

    def __post_init__(self):
        self.movements = MARGIN - self.pause + np.cumsum(self.lengths + self.pause)
        self.times = np.arange(round((self.movements[-1] + MARGIN) * SFREQ)) / SFREQ
        self.rng = np.random.default_rng(self.seed)
        for name in ("Cz", "C3", "C4"):
            self.add(name, "eeg")

    def noise(self):
        return self.rng.standard_normal(len(self.times))

    def add(self, name, kind, signal=0.0):
        self.channels[name] = kind, signal + self.noise()
        return self

    def during(self, start, stop, in_waits=slice(None)):
        """1 from `start` to `stop` seconds after the movements that end these waits, and 0 elsewhere."""
        edges = (self.movements[in_waits, None] + [start, stop]).ravel()
        return (edges - 0.5 / SFREQ).searchsorted(self.times) % 2.0

    def recording(self, stamps=None, stream_name="amplifier", **header):
        kinds, signals = zip(*self.channels.values(), strict=True)
        stream = Stream(stream_name, SFREQ, tuple(self.channels), kinds, (1.0,) * len(kinds))
        markers = [Marker(time, "movement") for time in self.movements.tolist()]
        markers += [Marker(time, "start") for time in (self.movements - self.lengths).tolist()]
        chunk = Chunk(np.column_stack(signals), self.times if stamps is None else stamps)
        return Recording(
            name="waits.edf",
            stream=stream,
            duration=self.times[-1],
            markers=sorted(markers),
            chunks=lambda: iter([chunk]),
            **header,
        )


def replayed(*recordings, trains=False, **changes):
    """With the waits cut. There are alarms only if it `trains`."""
    subject = Subject("someone", list(recordings), settings(**LIBET | changes))
    return replay(subject, lambda share: None, trains)


def findings(played):
    """Every check on one person's waits, as a report would have them."""
    return evaluate(played, lambda share: None).checks


def live_findings(alarms):
    """The checks that need no signal, as the console has them."""
    return run_checks(TASKS["libet"].check_context(alarms, provenance_of(alarms, [])), reads_signal=False)


def confound_checks(played, auc=0.95, p_values=None, p_of_the_potential=1.0):
    """The checks on confounds, had the decoder reached this AUC, with these p-values by lead."""
    leads = [
        Lead(lead=lead, auc=auc, interval=None, p_value=p_value, n_movements=len(played.engine.waits))
        for lead, p_value in (p_values or {0: 1e-6}).items()
    ]
    engine = played.engine
    trainer = FilterTrainer(engine.training_set())
    averages = SimpleNamespace(potential=SimpleNamespace(p_value=p_of_the_potential))
    return run_checks(
        EvaluationContext(played.provenance, engine, averages, trainer, leads), reads_signal=True
    )
