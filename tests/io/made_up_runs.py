"""Run folders of Libet's task, written by hand, in which a test knows what each press was."""

import json

import numpy as np

from ortd.core.blocks import MarkedBlock
from ortd.core.config import apply
from ortd.core.datatypes import Chunk, Stream
from ortd.core.settings import Settings
from ortd.io.export import write_xdf
from ortd.io.recording import Recording

SFREQ = 125.0
#: The live clock does not begin at zero.
ORIGIN = 5000.0
TURN = 1.6
BLOCKS = (
    MarkedBlock(1, "classic", "Warm-up", practice=True),
    MarkedBlock(2, "classic", "left, right / 50%"),
    MarkedBlock(3, "interruptus", "Щелчок  ½"),
)
#: What happens in each trial of each block.
TRIALS = (["move"], ["move"] * 6 + ["early", "quick", "no_urge"], ["move", "click"] * 4 + ["timeout", "weak"])


def _trial(kind, now, rng):
    """Its markers in the order of their telling, with what each press was, and when the next trial begins."""
    first_turn = now + 0.3
    start = first_turn + TURN
    told = [(now, "press", "start_press"), (first_turn, "first_turn")]
    if kind == "early":
        return [*told, (now + 1.5, "press", "early_press"), (now + 1.5, "too_early")], now + 3.5
    told.append((start, "start"))
    end = start + (0.2 if kind == "quick" else rng.uniform(1.8, 3.5))
    if kind == "click":
        told += [(end, "click"), (end + 0.25, "press", "response")]
    elif kind == "timeout":
        told += [(end, "timeout"), (end + 0.2, "press", "stray_press")]
    else:
        told.append((end, "weak press" if kind == "weak" else "press", "movement"))
        told.append((end + 1.2, "no_urge") if kind == "no_urge" else (end - rng.uniform(0.25, 0.4), "w"))
    return told, end + 1.8


def script(seed=0):
    """Someone tries the button twice, and then plays `TRIALS` with a response box."""
    rng = np.random.default_rng(seed)
    told, now = [(1.5, "press", "idle_press"), (3.1, "press", "idle_press")], 5.0
    for block, kinds in zip(BLOCKS, TRIALS, strict=True):
        told += [(now - 0.2, "libet_block"), (now - 0.2, block.marker_label)]
        for kind in kinds:
            of_trial, now = _trial(kind, now, rng)
            told += of_trial
    return told, now + 3


def _marker_entries(told, libet):
    """With EMG, the muscle's onset is told too, but not that of a weak press."""
    for time, label, *_ in told:
        if label == "libet_block":
            yield {"type": label, "options": {}, "number": 1}
            continue
        if label == "press" and libet.emg:
            yield {"type": "marker", "time": ORIGIN + time - 0.08, "label": "emg_onset"}
        role = "movement" if label.endswith("press") else label
        yield {"type": "marker", "time": ORIGIN + time, "label": getattr(libet, role, [label])[0]}


def write_run(folder, seed=0, overrides=None, stream_name="amplifier", kind="eeg", seconds=None):
    """With so many `seconds` of signal and no marker, or else with all of `script`."""
    settings = apply(Settings(), {"task.paradigm": "libet", **(overrides or {})})
    told, duration = ([], seconds) if seconds else script(seed)
    times = np.arange(round(duration * SFREQ)) / SFREQ
    data = np.random.default_rng(seed).normal(0, 2, (len(times), 4))
    for time, *_, was in told:
        if was == "movement":
            data[:, :3] -= 15 * np.exp(-(((times - time) / 0.5) ** 2))[:, None]
    stream = Stream(stream_name, SFREQ, ("C3", "Cz", "C4", "P3"), (kind,) * 4, (1.0,) * 4)
    chunk = Chunk(data.astype(np.float32), ORIGIN + times)
    recording = Recording(name="", stream=stream, duration=duration, markers=[], chunks=lambda: iter([chunk]))
    write_xdf(recording, folder / "signal-0001.xdf")
    described = {key: getattr(stream, key) for key in ("name", "sfreq", "ch_names", "ch_types", "scales")}
    entries = [
        {"type": "session", "format_version": 2, "settings": settings.model_dump(mode="json")},
        {"type": "connect", "file": "signal-0001.xdf", "sample": 0, "stream": described},
        *_marker_entries(told, settings.libet),
    ]
    (folder / "journal.ndjson").write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    (folder / "run.json").write_text(json.dumps({"format": "ortd-run", "format_version": 2}))
    return folder
