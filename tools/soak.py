"""1,000 shortened trials with random faults, over real LSL. Is every one answered, in flat memory?"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from ortd.evaluate.subject import open_subject
from ortd.lsl.player import Player
from ortd.recordings.simulated import as_recording
from ortd.simulate.faults import FaultySubject
from ortd.simulate.subject import SimulatedSubject, Simulation
from tools.service_process import ServiceProcess, as_flags
from tools.tables import print_table

SETTINGS = {"task.go_after": 0.35, "task.lead": 0.1, "task.window": 0.25, "training.retrain_every": 50}
_FAULTS = [
    "gap",
    "freeze",
    "jitter",
    "bursts",
    "nan",
    "flat",
    "saturated",
    "noisy",
    "doubled-markers",
    "lost-outcome",
    "false-start",
]
_BATCH = 50


def soak(folder: Path, trials: int) -> dict[str, object]:
    rng, player, started, memory = np.random.default_rng(0), Player("soak"), 0, []
    with ServiceProcess("--record", folder, *as_flags(SETTINGS)) as service:
        for batch in range(trials // _BATCH):
            faults = rng.choice(_FAULTS, 3, replace=False).tolist()
            subject = SimulatedSubject(
                Simulation(
                    trials=_BATCH, channels=16, sfreq=1000, go_after=0.35, pause=0.1, effect=4, seed=batch
                )
            )
            player.freezes = FaultySubject(subject, faults).outages("freeze")
            player.restarts = [(begin := rng.uniform(3, 15), begin + 1)] * (batch % 3 == 2)
            player.play(as_recording(subject, faults))
            started += _BATCH + _BATCH // 5 * ("false-start" in faults)
            memory.append(psutil.Process(service.process.pid).memory_info().rss / 1e6)
        records = service.get("/v1/predictions")
        player.close()
    replayed = open_subject([folder], {}).replay().records
    return {
        "Trials started": started,
        "Trials answered": len(records),
        "Slowest answer (ms; the grace is 100)": max(record["latency_ms"] for record in records),
        "Abstentions": ", ".join(
            f"{n} {why}" for why, n in Counter(r["reason"] for r in records).items() if why
        ),
        "Scores that replay reproduces": sum(
            a["score"] == b.score for a, b in zip(records, replayed, strict=True)
        ),
        "Memory at each fifth (MB)": ", ".join(
            f"{part[-1]:.0f}" for part in np.array_split(memory, 5) if len(part)
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    with tempfile.TemporaryDirectory() as scratch:
        results = soak(Path(scratch) / "run", parser.parse_args().trials)
    print_table(["", ""], results.items())
    sys.exit(
        not results["Trials started"]
        == results["Trials answered"]
        == results["Scores that replay reproduces"]
    )
