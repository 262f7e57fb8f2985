"""Latency and CPU over real LSL on loopback, beside a relay that does no work and beside mne-lsl.

Windows are the default 4.5 s. Trials overlap, so that many can be timed in a short run.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ortd.lsl.confinement import confine
from tools.live_load import Load, Measurement, trained_model
from tools.service_process import ServiceProcess
from tools.tables import print_table

CUTOFF_AFTER, WINDOW, EVERY = 0.2, 4.5, 0.5
_TASK = {"task.go_after": CUTOFF_AFTER + 0.5}


def measure_rival(load: Load, trials: int, *arguments: object) -> Measurement:
    name, *rest = arguments
    command = [sys.executable, "-m", "tools.rivals", name, *map(str, (CUTOFF_AFTER, WINDOW, *rest))]
    with subprocess.Popen(command) as rival:
        try:
            return load.run(rival.pid, trials, EVERY, CUTOFF_AFTER, WINDOW + 1)
        finally:
            rival.kill()


def measure_ortd(load: Load, trials: int, channels: int, kind: str) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        trained_model(path := Path(folder) / "m.ortd", channels, {"decoder.kind": kind})
        with ServiceProcess("--model", path, "--set", f"task.go_after={_TASK['task.go_after']}") as service:
            result = load.run(service.process.pid, trials, EVERY, CUTOFF_AFTER, WINDOW + 1)
    if unscored := [answer for answer in result.answers if json.loads(answer)["score"] is None]:
        raise RuntimeError(f"An abstention is no fair timing: {unscored[0]}")
    return result


def _rows(channels: int, sfreq: float, trials: int, polls: list[float]) -> Iterator[list[object]]:
    results = {"floor": measure_rival(Load(channels, sfreq), trials, "floor")}
    peers = {poll: measure_rival(Load(channels, sfreq), trials, "peer", poll) for poll in polls}
    best = min(peers, key=lambda poll: np.median(peers[poll].latencies))
    results[f"peer, polling every {1000 * best:g} ms"] = peer = peers[best]
    results |= {
        f"ortd `{kind}`": measure_ortd(Load(channels, sfreq), trials, channels, kind)
        for kind in ("etc", "spatial")
    }
    floor = results["floor"]
    for name, own in results.items():
        median = np.median(own.latencies)
        ratios = (median / np.median(floor.latencies), median / np.median(peer.latencies), own.cpu / peer.cpu)
        timing = (f"{median:.2f}", f"{np.quantile(own.latencies, 0.95):.2f}", f"{own.cpu:.1%}")
        yield [channels, name, *timing, *(f"{ratio:.2f}" for ratio in ratios)]


if __name__ == "__main__":
    confine()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, nargs="+", default=[64, 256, 1024])
    parser.add_argument("--sfreq", type=float, default=2000)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument(
        "--polls", type=float, nargs="+", default=[0.0005, 0.001], help="the peer's; its best is shown"
    )
    options = parser.parse_args()
    header = [
        "Channels",
        "",
        "Median (ms)",
        "p95 (ms)",
        "CPU",
        "Latency ÷ floor",
        "Latency ÷ peer",
        "CPU ÷ peer",
    ]
    print_table(
        header,
        (row for n in options.channels for row in _rows(n, options.sfreq, options.trials, options.polls)),
    )
