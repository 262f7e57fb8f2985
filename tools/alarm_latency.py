"""From the chunk that holds an alarm's last sample to an LSL client, beside a relay that does no work.

The service calibrates on a dozen waits and records its run. Its threshold is low, so that alarms are many.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from ortd.lsl.confinement import confine
from tools.latency import measure_rival
from tools.live_load import Load, Measurement
from tools.service_process import ServiceProcess, as_flags
from tools.tables import print_table

WAITS = [2.0, 3.5, 2.2, 3.7, 1.9, 3.4, 2.1, 3.6, 2.3, 3.8, 3.2, 3.2]
SETTINGS = {"libet.calibration": 10, "libet.false_alarms": 60, "libet.horizon": 0.3}


def measure_alarms(load: Load, seconds: float) -> Measurement:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ServiceProcess(
            "--config", "libet", "--record", Path(scratch) / "run", *as_flags(SETTINGS)
        ) as service,
    ):
        return load.alarms(service.process.pid, WAITS, seconds)


if __name__ == "__main__":
    confine()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    turns = [
        (
            measure_rival(Load(options.channels, 2000), "floor"),
            measure_alarms(Load(options.channels, 2000), 30),
        )
        for _ in range(options.rounds)
    ]
    floor, rows = np.median(np.concatenate([turn[0].latencies for turn in turns])), []
    for name, own in zip(("floor", "ortd's alarms"), zip(*turns, strict=True), strict=True):
        latencies = np.concatenate([each.latencies for each in own])
        median, cpu = np.median(latencies), np.mean([each.cpu for each in own])
        timing = f"{median:.2f}", f"{np.quantile(latencies, 0.95):.2f}", f"{cpu:.1%}", f"{median / floor:.2f}"
        rows.append([name, len(latencies), *timing])
    print_table(["", "Answers", "Median (ms)", "p95 (ms)", "CPU", "Latency ÷ floor"], rows)
