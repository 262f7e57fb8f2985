"""Simulated studies of Libet's task, and how often a group's tests find something in them."""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np
from joblib import Parallel, delayed

from ortd.checks.check import SIGNIFICANT
from ortd.core.blocks import MarkedBlock
from ortd.core.config import apply
from ortd.core.settings import Settings
from ortd.engine.people import PersonInputs
from ortd.engine.selection import Selection
from ortd.io.opening import open_recording
from ortd.io.run.recorder import Recorder
from ortd.tasks.libet.evaluation.person import PersonResult, evaluate_person
from ortd.tasks.libet.group.evaluation import evaluate_group
from ortd.tasks.libet.group.figures import LibetGroup
from tools.tables import print_table
from tools.waiting import waiting

N_PRACTICE = 3
N_PEOPLE = 12
BLOCKS = (
    MarkedBlock(1, "classic", "Warm-up", practice=True),
    MarkedBlock(2, "classic", "Free"),
    MarkedBlock(3, "interruptus", "Clicks"),
)
#: The standard deviation of W, in seconds, between people and between one person's trials.
_W_SPREAD = 0.05
#: The arguments of `participant` for each row: for the first person, and for the others.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "No effect": ({}, {}),
    "A wave that only tells the time, of 10 µV": ({"clock": 10}, {"clock": 10}),
    "A potential of 40 µV in one person": ({"potential": 40}, {}),
    "A potential of 8 µV in everyone": ({"potential": 8}, {"potential": 8}),
}
#: The settings of the measurement. No alarms are raised, since they take most of the time.
_SETTINGS = {"libet.leads": [0, 0.5], "libet.calibration": 100}


def participant(seed: int, n_each: int = 25, w: float = 0.0, **signal: Any) -> mne.io.RawArray:
    """The three `BLOCKS`, with `n_each` waits in the two that count, and W `w` seconds from each movement.

    `signal` is for `waiting`, but by default there is nothing but noise.
    """
    n_waits = N_PRACTICE + 2 * n_each
    firsts = [0, N_PRACTICE, N_PRACTICE + n_each]
    signal = {"clock": 0, "response": 0} | signal
    raw = waiting(seed, n_waits, clicks=np.arange(n_waits) >= firsts[-1], **signal)
    onsets, labels = raw.annotations.onset, raw.annotations.description
    starts, movements = onsets[labels == "start"], onsets[labels == "movement"]
    rng = np.random.default_rng([seed, 1])
    raw.annotations.append(
        movements + rng.normal(rng.normal(w, _W_SPREAD), _W_SPREAD, len(movements)), 0, "w"
    )
    raw.annotations.append(starts[firsts] - 1, 0, [block.marker_label for block in BLOCKS])
    return raw


def write_run(raw: mne.io.RawArray, folder: Path, note: str = "", **changes: Any) -> Path:
    """Write a run folder of Libet's task, as a service would that had no detector yet."""
    settings = apply(Settings(), {"task.paradigm": "libet", **changes})
    recording = open_recording(raw, settings)
    recorder = Recorder(folder)
    recorder.begin_session(settings=settings.model_dump(mode="json"), overrides={}, from_trial=1)
    recorder.connect(recording.stream, "float32")
    for chunk in recording.chunks():
        recorder.signal(chunk._replace(data=chunk.data.astype(np.float32)))
    for marker in recording.markers:
        recorder.marker(marker, "game", marker.time)
    if note:
        recorder.log("note", text=note, time=0, written="2020-01-01T09:30:00+00:00", after_trial=5)
    recorder.close()
    return folder


def evaluated(seed: int, settings: dict[str, Any], **options: Any) -> PersonResult:
    person = PersonInputs(f"p{seed}", [participant(seed, **options)], [])
    return evaluate_person(person, settings, Selection(), in_a_group=True)


def p_values(group: LibetGroup) -> dict[str, float]:
    """Each of a group's tests. For the AUC, it is the least of the corrected p-values."""
    tests = {
        "Potential": group.potential,
        "Short − long": group.by_wait,
        "Fast − slow": group.by_reaction,
        "W": group.w,
    }
    found = {name: test.p_value if test and test.p_value is not None else 1.0 for name, test in tests.items()}
    return found | {
        "AUC": min((lead.p_corrected for lead in group.onset if lead.p_corrected is not None), default=1)
    }


def _study(number: int, case: str) -> tuple[dict[str, float], bool]:
    """One study's p-values, and whether it has a doubt of the group's own."""
    first, others = CASES[case]
    people = [
        evaluated(
            number * N_PEOPLE + index, _SETTINGS, sfreq=50, n_channels=4, **(others if index else first)
        )
        for index in range(N_PEOPLE)
    ]
    result = evaluate_group(people)
    return p_values(result.group), any(check.level != "note" and not check.subject for check in result.checks)


def _row(case: str, numbers: range, jobs: int) -> list[object]:
    studies = Parallel(jobs)(delayed(_study)(number, case) for number in numbers)
    is_significant = np.array([list(found.values()) for found, _ in studies]) < SIGNIFICANT
    is_doubted = np.array([doubted for _, doubted in studies])
    return [case, len(numbers), *is_significant.sum(axis=0), (is_significant[:, 0] & ~is_doubted).sum()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="The number of the first study, which seeds it.")
    parser.add_argument("--only", default="", help="Only the rows that hold this text.")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.studies)
    header = [
        "Simulated",
        "Studies",
        "Potential",
        "Short − long",
        "Fast − slow",
        "W",
        "AUC",
        "Potential, undoubted",
    ]
    print_table(header, (_row(case, numbers, options.jobs) for case in CASES if options.only in case))
