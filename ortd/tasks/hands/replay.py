"""Giving the hands' engine recordings and epochs, and running it again on windows that are already cut."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import HANDS, TIME_EPSILON, Array
from ortd.core.errors import OrtdError, listing
from ortd.core.progress import Progress, ignore_progress
from ortd.core.roles import result_of, roles
from ortd.core.settings import Settings, TaskSettings
from ortd.decoding.external import Estimator
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.engine.replay import replay
from ortd.engine.subject import Subject
from ortd.io.recording import Epochs, Recording
from ortd.io.spans import columns_of, good_signal, is_during, spans_of_all
from ortd.signal.electrodes import ElectrodeReader
from ortd.signal.epochs import epoch_window
from ortd.signal.peri_event import BodyAndBrainChannels
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.schedule import calibration_length
from ortd.tasks.hands.trials import Trial, TrialBook

Sources = Sequence[Recording | Epochs]
#: The settings allow no window of fewer seconds than these, which are three samples of the slow band.
SHORTEST_WINDOW = 0.06
#: Unless the settings say otherwise, this percentage of a recording's trials is for calibration.
_CALIBRATION_PERCENT = 70
#: Two files' windows are the same if their ends differ by no more than so many seconds.
_SAME_SPAN_SECONDS = 0.011
#: A message lists no more than so many markers' labels.
_MOST_LABELS_LISTED = 30
#: It gives no more than so many characters of each.
_LONGEST_LABEL = 60


def find_trials(source: Recording | Epochs, task: TaskSettings) -> list[Trial]:
    """The trials that the markers describe, with no windows yet. Each epoch is a trial."""
    if isinstance(source, Recording):
        return TrialBook(task, source.markers).trials
    return [
        Trial(
            start=time,
            go=time,
            cutoff=time - task.lead,
            outcome=roles(label, task).outcome,
            result=result_of(label, task),
            follows_rejected=index in source.follow_rejected,
        )
        for index, (time, label) in enumerate(source.markers)
    ]


def _no_trials_error(sources: Sources, task: TaskSettings, n_trials: int) -> OrtdError:
    """The error for settings that find no trial, or only trials without a hand."""
    if n_trials:
        problem = (
            f"None of {n_trials} trials has an outcome task.left = {list(task.left)} or "
            f"task.right = {list(task.right)}"
        )
    else:
        problem = f"No trial was found: no marker matches task.start = {list(task.start)}"

    counts = Counter(marker.label for source in sources for marker in source.markers)
    labels = (f"'{label[:_LONGEST_LABEL]}' ({count})" for label, count in counts.most_common())
    present = listing(labels, _MOST_LABELS_LISTED)
    remedy = "`ortd inspect` proposes settings." if counts else "Give an event table with --events."
    with_commas = [name for name in (*task.start, *task.left, *task.right) if "," in name]
    if with_commas:
        remedy += f" '{with_commas[0]}' was taken as one marker's name. Write a list as [{with_commas[0]}]."
    source_names = listing(source.name for source in sources)
    return OrtdError(f"{problem}. The markers in {source_names} are: {present}. {remedy}")


def count_trials(sources: Sources, task: TaskSettings, needs_outcomes: bool = True) -> int:
    """The number of trials. Settings that find none are refused, and so may be those that find no hand."""
    trials = [trial for source in sources for trial in find_trials(source, task)]
    has_a_hand = any(trial.outcome in HANDS for trial in trials)
    if not trials or (needs_outcomes and not has_a_hand):
        raise _no_trials_error(sources, task, len(trials))
    return len(trials)


def calibration_trials(settings: Settings, n_trials: int) -> int:
    """How many of a replay's trials are for calibration."""
    return calibration_length(settings, usual=max(1, _CALIBRATION_PERCENT * n_trials // 100))


def _meets_a_span(trial: Trial, task: TaskSettings, spans: Array) -> bool:
    """Whether the trial's window holds any of these spans (spans, 2)."""
    opens = trial.cutoff - task.window
    return bool(((spans[:, 0] <= trial.cutoff + TIME_EPSILON) & (spans[:, 1] > opens + TIME_EPSILON)).any())


def _answer_waiting_trials(engine: HandsEngine, recording: Recording, bad_spans: Array) -> None:
    """Answer each trial whose window is complete. One whose signal came too late live is missed again.

    A trial that meets one of the `bad_spans` (spans, 2) gets no window, so nothing is learned from it.
    """
    waiting = engine.book.waiting
    while waiting:
        if waiting[0].start in recording.missed:
            engine.answer_next(None, "late_data")
        elif not engine.has_next_window:
            break
        elif _meets_a_span(waiting[0], engine.settings.task, bad_spans):
            engine.answer_next(None, "bad_signal")
        else:
            engine.answer_next(engine.next_window(), "gap")


def play_recording(engine: HandsEngine, recording: Recording, progress: Progress) -> None:
    """Give the engine a continuous recording: first all of its markers, and then its signal in chunks."""
    engine.connect(recording.stream)
    for marker in recording.markers:
        engine.note(marker)
    engine.book.waiting = engine.admit(engine.book.waiting)
    for marker in recording.other_markers:
        engine.keep_for_checks(marker)
    bad_spans = spans_of_all(recording, engine.ch_names) - engine.settings.signal.delay
    for chunk in good_signal(recording, engine.acquisition.names_read):
        for _ in engine.feed(chunk):
            _answer_waiting_trials(engine, recording, bad_spans)
        if not engine.book.waiting and not engine.watched:
            break  # No trial needs the rest of the signal.
        progress((chunk.stamps[-1] - recording.origin) / recording.duration)


def _epoch_span(epochs: Epochs, task: TaskSettings) -> tuple[float, float]:
    """When the window opens and closes, in seconds from go. It is clipped to what the epochs hold."""
    period = 1 / epochs.stream.sfreq
    n_before_cutoff = epochs.n_before(-task.lead)
    end = float(epochs.times[n_before_cutoff - 1])
    start = max(-task.lead - task.window, float(epochs.times[0]) - period)
    if not n_before_cutoff or end - start < SHORTEST_WINDOW - TIME_EPSILON:
        raise OrtdError(
            f"The epochs of {epochs.name} run from {epochs.times[0]:g} to "
            f"{epochs.times[-1]:g} s, with go at zero. "
            f"That leaves too little in the {task.window:g} s before the cut-off at {-task.lead:g} s. "
            "Say where go is in task.epoch_go, or change task.lead."
        )
    return round(start, 6), round(end, 6)


def _span_to_cut(predictor: Predictor, epochs: Epochs, file_span: tuple[float, float]) -> tuple[float, float]:
    """Every window must be as long as those of an earlier file, or else as those of the model."""
    if predictor.epoch_span:
        if not np.allclose(predictor.epoch_span, file_span, atol=_SAME_SPAN_SECONDS):
            raise OrtdError(
                f"The epochs of {epochs.name} cover other times than those of the file before it."
            )
        return predictor.epoch_span
    if predictor.model and predictor.model.epoch_span:
        return predictor.model.epoch_span
    return file_span


def _annotated_as_bad(
    epochs: Epochs, index: int, ch_names: Sequence[str], span: tuple[float, float]
) -> set[int]:
    """Where in the stream those of these channels are that a bad span spoils in an epoch's window."""
    opens, closes = span
    in_window = (epochs.times > opens + TIME_EPSILON) & (epochs.times <= closes + TIME_EPSILON)
    stamps = epochs.times[in_window] - epochs.times[0]
    return {
        column
        for bad_span in epochs.bad_spans.get(index, ())
        if is_during(bad_span, stamps, epochs.stream.sfreq).any()
        for column in columns_of(bad_span, epochs.stream, ch_names)
    }


def play_epochs(engine: HandsEngine, epochs: Epochs, progress: Progress) -> None:
    """Cut each epoch's window, and give it to the predictor as a trial that is already over."""
    predictor = engine.predictor
    task = predictor.settings.task
    reads_rhythms = kind_of(predictor.settings).reads_rhythms
    file_span = _epoch_span(epochs, task)
    n_before_cutoff = epochs.n_before(-task.lead)

    picks = engine.choose_channels(epochs.stream)
    electrodes = ElectrodeReader(epochs.stream, picks, engine.settings.signal)

    predictor.epoch_span = _span_to_cut(predictor, epochs, file_span)
    opens, closes = predictor.epoch_span
    rebaselining = epochs.rebaselining(-task.lead)
    for_checks = BodyAndBrainChannels(epochs.stream, picks, engine.settings)
    trials = find_trials(epochs, task)
    indices = {trial: index for index, trial in enumerate(trials)}
    admitted = engine.admit(trials)
    for trial in admitted:
        index = indices[trial]
        with np.errstate(invalid="ignore"):
            epoch = rebaselining.apply(epochs.read(index), n_before_cutoff)  # (channels, times)
            spoilt = _annotated_as_bad(epochs, index, engine.acquisition.names_read, (opens, closes))
            readable = epoch[:, :n_before_cutoff].astype(float)
            readable[list(spoilt)] = np.nan
            before_cutoff = electrodes.of_epoch(readable)
        samples = for_checks.rows(epoch.T, epoch.T[:1])
        trial.peri_event_signal = for_checks.cut(samples, epochs.times[: epoch.shape[1]])
        trial.window = epoch_window(before_cutoff, epochs.stream.sfreq, closes - opens, reads_rhythms)
        if trial is admitted[0] and predictor.model is not None:
            predictor.model.check_source(epochs.stream, trial.window.bands, file_span)
        if spoilt and spoilt.issuperset(pick for pick in picks if pick is not None):
            trial.window, trial.fault = None, "bad_signal"
        predictor.take(trial)
        progress(index / len(epochs.markers))


def play_source(engine: HandsEngine, source: Recording | Epochs, progress: Progress) -> None:
    """Give the engine the person's next file. One whose trials are all to be skipped is not read."""
    n_trials = len(find_trials(source, engine.settings.task))
    if n_trials and engine.to_skip.issuperset(range(engine.next_trial, engine.next_trial + n_trials)):
        engine.n_skipped += n_trials
    elif isinstance(source, Epochs):
        play_epochs(engine, source, progress)
    else:
        play_recording(engine, source, progress)


def numbers_by_source(sources: Sources, task: TaskSettings) -> list[range]:
    """The numbers of each source's trials. They count from 1, through all the sources."""
    edges = accumulate((len(find_trials(source, task)) for source in sources), initial=1)
    return [range(first, stop) for first, stop in pairwise(edges)]


class CutTrials(NamedTuple):
    """Trials with their windows: all that is needed to run the pipeline again, on any computer."""

    settings: Settings
    ch_names: tuple[str, ...]
    trials: list[Trial]
    epoch_span: tuple[float, float] | None
    prior: TrainedModel | None = None
    estimator: Estimator | None = None

    @classmethod
    def of(cls, predictor: Predictor) -> "CutTrials":
        trials = [answer.trial for answer in predictor.answers]
        return cls(
            predictor.settings,
            predictor.ch_names,
            trials,
            predictor.epoch_span,
            predictor.prior,
            predictor.estimator,
        )


def collect(sources: Sources, settings: Settings, progress: Progress = ignore_progress) -> Predictor:
    """Cut every trial's window, and train on none."""
    engine: HandsEngine = replay(Subject("", list(sources), settings), progress, trains=False).engine
    return engine.predictor


def rerun(cut: CutTrials, model: TrainedModel | None = None) -> Predictor:
    """What `replay` gives, from windows that are already cut."""
    predictor = Predictor(
        cut.settings,
        calibration_trials(cut.settings, len(cut.trials)),
        model,
        trains_itself=True,
        prior=cut.prior,
        estimator=cut.estimator,
    )
    predictor.configure(cut.settings, cut.ch_names)
    predictor.epoch_span = cut.epoch_span
    for trial in cut.trials:
        predictor.take(trial)
    return predictor
