"""Fit each model to 1,000 waiting times from known parameters. What comes back?"""

import time
from collections.abc import Iterator
from dataclasses import asdict, replace

from scipy.stats import ks_2samp

from ortd import accumulators as acc
from tools.tables import print_table

TRUTHS = {
    "white": {"urgency": 0.2, "leak": 0.4, "threshold": 0.36},
    "pink": {"urgency": 0.15, "leak": 0.4, "threshold": 0.3},
    "lba": {"start_range": 2000, "drift": 2, "drift_sd": 1},
}


def _rows() -> Iterator[list[str]]:
    for name, truth in TRUTHS.items():
        true_model = replace(acc.MODELS[name], **truth)
        fresh = acc.simulate(true_model, 5000, seed=10).waiting_time
        for seed in (1, 2):
            trials, start = acc.simulate(true_model, 1000, seed=seed), time.perf_counter()
            fitted = acc.fit(acc.MODELS[name], trials.waiting_time[~trials.never_crossed]).model
            seconds = time.perf_counter() - start
            gap = ks_2samp(
                fresh, acc.simulate(fitted, 5000, seed=11).waiting_time, nan_policy="omit"
            ).statistic
            values = (", ".join(f"{source[key]:.4g}" for key in truth) for source in (truth, asdict(fitted)))
            yield [name, ", ".join(truth), *values, f"{gap:.3f}", f"{seconds:.0f}"]


if __name__ == "__main__":
    print_table(["Model", "Parameters", "True", "Fitted", "Largest CDF gap", "Seconds"], _rows())
