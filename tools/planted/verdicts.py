"""What a scenario's result comes to."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mne

import ortd
from ortd.checks.check import SIGNIFICANT
from tools.planted.recordings import GAME_SETTINGS

#: The verdicts read the AUC and the averages, which alarms do not change. A long calibration skips them.
WAITS_SETTINGS = {"libet.leads": [0, 0.25], "libet.calibration": 100}


class Verdict(NamedTuple):
    """Whether the scenario's figure is significant, and the codes of the checks that are above a note."""

    is_significant: bool
    doubts: list[str]


#: Takes the folder of people and a seed.
Scenario = Callable[[Path, int], Verdict]


def verdict(result: ortd.Result | ortd.LibetResult, *p_values: float | None) -> Verdict:
    is_significant = any(p_value is not None and p_value < SIGNIFICANT for p_value in p_values)
    return Verdict(is_significant, [check.code for check in result.checks if check.level != "note"])


def evaluate_waits(raw: mne.io.BaseRaw | Path, settings: dict[str, Any] | None = None) -> ortd.LibetResult:
    return ortd.evaluate_libet(raw, settings=WAITS_SETTINGS | (settings or {}), progress=False)


def verdict_on_waits(raw: mne.io.BaseRaw | Path, settings: dict[str, Any] | None = None) -> Verdict:
    """On the AUC at any lead, corrected for their number."""
    result = evaluate_waits(raw, settings)
    return verdict(result, *(lead.p_corrected for lead in result.onset))


def verdict_on_game(
    raw: mne.io.BaseRaw | Path, settings: dict[str, Any] | None = None, **more: Any
) -> Verdict:
    """On the accuracy. By default the decoder is `spatial`, calibrated on 35 trials."""
    chosen = {**GAME_SETTINGS, "decoder.kind": "spatial", "training.trials": 35, **(settings or {})}
    result = ortd.replay(raw, settings=chosen, progress=False, **more)
    return verdict(result, result.summary.p_value)
