"""The accumulator models' published figures against ours."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ortd import accumulators as acc
from ortd.accumulators.analysis import correlation, summarise
from tools.tables import print_table


class Row(NamedTuple):
    model: str
    figure: str
    published: str
    ours: str
    matches: bool


def _near(model: str, figure: str, published: float, ours: float, within: float, form: str = "{:.3g}") -> Row:
    return Row(model, figure, form.format(published), form.format(ours), abs(ours - published) <= within)


def _white(n_trials: int, with_zero_urgency: bool) -> list[Row]:
    model = acc.MODELS["white"]
    trials = acc.simulate(model, n_trials)
    summary = summarise(trials)
    linearity = correlation(*acc.mean_against_sd(model, np.linspace(0.06, 0.22, 9), n_trials // 10).T)
    rows = [
        _near("white", "Mean wait (s)", 6, summary["mean_waiting_time"], 0.25),
        _near("white", "Median wait (s)", 4.8, summary["median_waiting_time"], 0.2),
        _near("white", "Waits under 5 s", 0.527, np.mean(trials.waiting_time < 5), 0.03, "{:.1%}"),
        _near(
            "white",
            "Warning crossed more than once",
            0.7324,
            summary["share_warned_repeatedly"],
            0.025,
            "{:.2%}",
        ),
        _near("white", "Summed urgency", 0.7, summary["summed_urgency"], 0.06),
        _near("white", "Summed noise", 0, summary["summed_noise"], 0.02, "{:.2f}"),
        _near(
            "white",
            "80th percentile of x",
            0.298,
            acc.percentile_threshold(model, 80, n_runs=n_trials // 10),
            0.005,
        ),
        Row(
            "white",
            "Mean against SD of wait, I = 0.06 to 0.22",
            "linear",
            f"r = {linearity:.3f}",
            linearity > 0.99,
        ),
    ]
    if with_zero_urgency:
        idle = summarise(acc.simulate(replace(model, urgency=0), n_trials // 2, max_time=5000))
        rows.append(_near("white", "Mean wait at I = 0 (s)", 161, idle["mean_waiting_time"], 8))
        rows.append(_near("white", "Median wait at I = 0 (s)", 118, idle["median_waiting_time"], 6))
    return rows


def _pink(n_trials: int) -> list[Row]:
    trials = acc.simulate(acc.MODELS["pink"], n_trials, epochs=True)
    summary, (short, long) = summarise(trials), acc.thirds(trials.waiting_time)
    early = (acc.EPOCH_TIMES >= -1.5) & (acc.EPOCH_TIMES <= -0.5)
    (input_long, input_short), (output_long, output_short) = (
        [acc.back_average(epochs[third])[early].mean() for third in (long, short)]
        for epochs in (trials.inputs, trials.outputs)
    )
    r, w = summary["w_waiting_correlation"], 1000 * summary["mean_w_time"]
    return [
        _near("pink", "Summed urgency", 0.33, summary["summed_urgency"], 0.02),
        _near(
            "pink",
            "Warning crossed more than once",
            0.0595,
            summary["share_warned_repeatedly"],
            0.015,
            "{:.2%}",
        ),
        Row("pink", "W against wait", "negative", f"r = {r:.2f}; mean W {w:.0f} ms", r < -0.1),
        Row(
            "pink",
            "Early input, long against short waits",
            "lower",
            f"{input_long:.3f} against {input_short:.3f}",
            input_long < input_short,
        ),
        Row(
            "pink",
            "Early output, long against short waits",
            "higher",
            f"{output_long:.3f} against {output_short:.3f}",
            output_long > output_short,
        ),
    ]


def rows(n_trials: int = 10_000, with_zero_urgency: bool = True) -> list[Row]:
    redrawn, drawn = acc.MODELS["lba"].redrawn_share, np.random.default_rng(0).normal(1, 2, 10**6)
    lba = Row(
        "lba",
        "Drift ≤ 0, drawn again",
        "not stated",
        f"{redrawn:.1%}",
        abs(redrawn - np.mean(drawn <= 0)) < 0.002,
    )
    return [*_white(n_trials, with_zero_urgency), *_pink(n_trials), lba]


if __name__ == "__main__":
    print_table(
        ["Model", "Figure", "Published", "Ours", ""],
        ([*row[:4], "" if row.matches else "mismatch"] for row in rows()),
    )
