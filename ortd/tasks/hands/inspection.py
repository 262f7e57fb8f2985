"""What `ortd inspect` says of the hands' trials in a recording, and why its markers may give none."""

from collections import Counter
from typing import Any

from ortd.core.datatypes import HANDS
from ortd.core.errors import OrtdError
from ortd.engine.subject import Subject
from ortd.engine.task import Inspection
from ortd.io.marking import markers_outside
from ortd.io.recording import Epochs, Recording
from ortd.tasks.hands.proposal import fitting_window, hands_of_epochs, propose_task
from ortd.tasks.hands.replay import find_trials
from ortd.tasks.hands.trials import TrialBook, stray_outcomes


def refuse_misplaced_markers(subject: Subject, needs_outcomes: bool) -> None:
    """Refuse markers that are named rightly, if their times leave no trial with a hand."""
    task = subject.settings.task
    recordings = [source for source in subject.sources if isinstance(source, Recording)]
    books = [TrialBook(task, recording.markers) for recording in recordings]
    trials = [trial for book in books for trial in book.trials]
    strays = [stray for book in books for stray in book.strays]
    if needs_outcomes and trials and strays and not any(trial.outcome in HANDS for trial in trials):
        outside = " ".join(filter(None, map(markers_outside, recordings)))
        raise OrtdError(
            f"None of {len(trials)} trials has a hand, since the markers of task.left and task.right fall "
            f"outside the trials. The first is at {strays[0].time:g} s, and the first trial starts at "
            f"{trials[0].start:g} s. A hand must follow its start, by no more than task.go_after = "
            f"{task.go_after:g} s and then task.outcome_within = {task.outcome_within:g} s. Check those, "
            f"task.start, and that the hands' markers are on the same clock as the starts. {outside}".rstrip()
        )


def _proposal_for_epochs(subject: Subject, epochs: Epochs, notes: list[str]) -> dict[str, Any] | None:
    task = subject.settings.task
    window = fitting_window(epochs)
    if window is None:
        # Taking some later time for go would pass off the response to a cue as a prediction.
        notes.append(
            "The epochs hold too little before their time zero to predict from. If go comes later in them, "
            "say when in task.epoch_go, and inspect them again."
        )
        return None
    hands = hands_of_epochs([marker for source in subject.sources for marker in source.markers], task)
    go = {"epoch_go": task.epoch_go} if task.epoch_go else {}
    return go | window | hands if hands else None


def inspect_trials(subject: Subject, is_chosen: bool) -> Inspection:
    sources, task = subject.sources, subject.settings.task
    trials = [trial for source in sources for trial in find_trials(source, task)]
    counts = Counter(trial.outcome or "none" for trial in trials)
    outcomes = {outcome: counts[outcome] for outcome in ("left", "right", "error", "none")}
    continuous = [source for source in sources if isinstance(source, Recording)]
    strays = [stray for source in continuous for stray in TrialBook(task, source.markers).strays]
    notes = [stray_outcomes(strays)] if trials and strays else []
    if isinstance(sources[0], Epochs):
        proposed = _proposal_for_epochs(subject, sources[0], notes)
    else:
        proposed = propose_task([marker for source in sources for marker in source.markers])

    found = str(len(trials))
    if trials:
        found += ": " + ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items() if count)
    return Inspection(
        facts={
            "n_trials": len(trials),
            "outcomes": outcomes,
            "n_stray_outcomes": len(strays),
        },
        rows=[["Trials, with these settings", found]] if is_chosen else [],
        notes=notes if is_chosen else [],
        proposed={"task": proposed} if proposed else {},
        has_trials=bool(trials),
    )
