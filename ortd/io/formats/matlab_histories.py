"""The filters in the records that EEGLAB and FieldTrip keep of what was done to a data set."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ortd.io.prefiltering import Filter, Phase, pass_band

#: One of EEGLAB's commands that filter, and its arguments after the data set.
_COMMAND = re.compile(
    r"(?m)^[^%\n]*?\b(pop_eegfiltnew|pop_eegfilt|pop_iirfilt|pop_basicfilter|pop_firws|pop_firpm"
    r"|pop_clean_rawdata|clean_artifacts)\s*\(\s*\w+\s*,(.*?)\)\s*(?:;|$)"
)
_ARGUMENT = re.compile(r"'[^']*'|\[[^\]]*\]|\{[^}]*\}|[^,\s]+")
_NUMBER = re.compile(r"(?<![\w.])\d*\.?\d+(?:e[+-]?\d+)?")
#: The order of the arguments of the commands that may be given them without names.
_POSITIONS = {
    "pop_eegfiltnew": ("locutoff", "hicutoff", "filtorder", "revfilt", "usefft", "plotfreqz", "minphase"),
    "pop_eegfilt": ("locutoff", "hicutoff", "filtorder", "revfilt"),
    "pop_iirfilt": ("locutoff", "hicutoff", "transition", "revfilt"),
}
#: FieldTrip's directions of filtering that do not read ahead.
_CAUSAL_DIRECTIONS = ("onepass", "onepass-minphase")


def _arguments(command: str, text: str) -> dict[str, str]:
    """A command's arguments by name, in lower case and without their quotes."""
    values = _ARGUMENT.findall(text.casefold())
    n_unnamed = next((index for index, value in enumerate(values) if value.startswith("'")), len(values))
    named = [value.strip("'") for value in values[n_unnamed:]]
    by_position = zip(_POSITIONS.get(command, ()), values[:n_unnamed], strict=False)
    return dict(by_position) | dict(zip(named[::2], named[1::2], strict=False))


def _of_type(kind: str, cutoffs: list[float], phase: Phase) -> list[Filter]:
    """The filters of a `highpass`, `lowpass` or `bandpass`. Any other kind gives none."""
    if not cutoffs:
        return []
    low = min(cutoffs) if kind in ("highpass", "bandpass") else 0.0
    high = max(cutoffs) if kind in ("lowpass", "bandpass") else 0.0
    return pass_band(low, high, phase=phase)


def _filters_of_command(command: str, arguments: dict[str, str]) -> list[Filter]:
    def numbers(name: str) -> list[float]:
        return [float(text) for text in _NUMBER.findall(arguments.get(name, ""))]

    def is_on(name: str) -> bool:
        return arguments.get(name) in ("1", "true", "on")

    phase: Phase = "causal" if is_on("minphase") else "zero-phase"
    if command == "pop_basicfilter":
        return _of_type(arguments.get("filter", ""), numbers("cutoff"), phase)
    if command in ("pop_firws", "pop_firpm"):
        return _of_type(arguments.get("ftype", ""), numbers("fcutoff"), phase)
    if command not in _POSITIONS:
        # clean_rawdata is given the two ends of its high-pass's transition band.
        return _of_type("highpass", numbers("highpass")[-1:], phase)
    low, high = (max(numbers(name), default=0.0) for name in ("locutoff", "hicutoff"))
    if is_on("revfilt"):
        # The inverse of a band-pass is a notch, and that of a low-pass is a high-pass.
        low, high = (0.0, 0.0) if low and high else (high, low)
    # The older commands can be causal too, by arguments that have moved between versions.
    return pass_band(low, high, phase=phase if command == "pop_eegfiltnew" else "")


def filters_in_eeglab_history(history: str) -> list[Filter]:
    """The filters among the commands in `EEG.history`."""
    return [
        found
        for command, arguments in _COMMAND.findall(history)
        for found in _filters_of_command(command, _arguments(command, arguments))
    ]


def _steps(cfg: Any) -> Iterator[dict[str, Any]]:
    """Every step's settings. Each holds those of the steps before it, as `previous`."""
    pending = [cfg]
    while pending:
        step = pending.pop()
        if isinstance(step, dict):
            yield step
            pending += [step.get("previous"), step.get("preproc")]
        elif isinstance(step, list):
            pending += step


def filters_in_fieldtrip_cfg(cfg: Any) -> list[Filter]:
    """The filters that `ft_preprocessing` applied, by a data set's `cfg`."""
    filters = []
    for step in _steps(cfg):
        for prefix, kind in (("hp", "highpass"), ("lp", "lowpass"), ("bp", "bandpass")):
            if str(step.get(f"{prefix}filter")) == "yes":
                cutoffs = np.ravel(step.get(f"{prefix}freq", math.nan)).astype(float).tolist()
                is_causal = str(step.get(f"{prefix}filtdir")) in _CAUSAL_DIRECTIONS
                filters += _of_type(kind, cutoffs, "causal" if is_causal else "zero-phase")
    return filters
