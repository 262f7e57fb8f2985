"""The filters that BIDS sidecars declare, as they are read and written.

`SoftwareFilters` and `HardwareFilters` hold an object for each filter. BIDS fixes neither its name nor its
keys, so they are read as a person would read them.
"""

import re
from collections.abc import Iterator
from typing import Any

from ortd.io.prefiltering import Filter, Phase, cutoff_of_time_constant, filters_described_in, filters_of

#: A number under a key with any of these words is no cutoff.
_NO_CUTOFF = re.compile(
    r"order|roll|slope|width|transition|length|taps|sampl|ripple|attenuation|pole|beta|delay|stop|notch"
)
#: A number under any other key is one if the key has any of these words.
_CUTOFF = re.compile(
    r"cut|freq|hz|hertz|edge|corner|pass|band|range|value|\b(low|high|lower|upper|[hl]pf?|fc)\b"
)
_NUMBER = re.compile(r"\d*\.?\d+")
_NOTHING = ("", "n/a", "none", "off", "no", "false")


def _words(name: str) -> str:
    """A name such as `HalfAmplitudeCutOffHz`, as separate words in lower case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold()


def _is_nothing(value: Any) -> bool:
    return not value or str(value).strip().casefold() in _NOTHING


def _phrases(key: str, value: Any, names_side: bool) -> Iterator[str]:
    """A key and its value in plain words. A filter whose name gives its side needs no key for its cutoff."""
    if isinstance(value, dict):
        for inner_key, inner_value in value.items():
            yield from _phrases(_words(inner_key), inner_value, names_side)
        return
    if _is_nothing(value):
        if "causal" in key and value is False:
            yield "non-causal"
        return
    values = [str(each) for each in (value if isinstance(value, list) else [value])]
    lead = "" if names_side else key
    if not all(_NUMBER.fullmatch(each) for each in values):
        if not _NO_CUTOFF.search(key):
            is_about_phase = "phase" in key or "causal" in key
            yield f"{key if is_about_phase else lead} {' '.join(values)}"
    elif "time constant" in key:
        yield f"high-pass {cutoff_of_time_constant(float(values[0])):f} Hz"
    elif not key or (_CUTOFF.search(key) and not _NO_CUTOFF.search(key)):
        yield f"{lead} {'-'.join(values)} Hz"


def _filters_of_entry(name: str, parameters: Any, phase: Phase) -> list[Filter]:
    by_name = filters_described_in(_words(name))
    names_side = bool(by_name) and "band" not in name.casefold()
    # The frequencies go last, so that they follow whatever tells the kind of filter.
    phrases = sorted(_phrases("", parameters, names_side), key=lambda phrase: phrase.endswith("Hz"))
    states_none = isinstance(parameters, dict) and parameters and all(map(_is_nothing, parameters.values()))
    if states_none or (parameters != {} and _is_nothing(parameters)):
        return []
    return filters_described_in(" ".join([_words(name), *phrases]), phase)


def declared_filters(sidecar: dict[str, Any]) -> list[Filter | str]:
    """The filters in a recording's JSON sidecar. A software filter that is no pass band is only named."""
    statements: list[Filter | str] = []
    others = []
    fields: dict[str, Phase] = {"HardwareFilters": "causal", "SoftwareFilters": ""}
    for field, phase in fields.items():
        entries = sidecar.get(field)
        if isinstance(entries, str):
            statements += filters_described_in(entries, phase)
        for name, parameters in entries.items() if isinstance(entries, dict) else ():
            filters = _filters_of_entry(name, parameters, phase)
            statements += filters
            if (
                not filters
                and field == "SoftwareFilters"
                and (parameters == {} or not _is_nothing(parameters))
            ):
                others.append(name)
    return [*statements, f"software filters {', '.join(others)}"] if others else statements


def software_filters(prefiltering: str) -> dict[str, dict[str, Any]] | str:
    """A sidecar's `SoftwareFilters`: those of a recording's filters that may have read ahead."""
    described = {}
    for found in filters_of(prefiltering):
        if found.phase != "causal":
            parameters = {"cutoff (Hz)": found.hertz, "phase": found.phase}
            described[str(found)] = {key: value for key, value in parameters.items() if value}
    return described or "n/a"


def stated_edges(prefiltering: str) -> dict[str, float]:
    """The edges in Hz of the band that all of a recording's filters leave, as `highpass` and `lowpass`."""
    edges = {}
    for side, narrowest in (("high", max), ("low", min)):
        cutoffs = [found.hertz for found in filters_of(prefiltering) if found.side == side and found.hertz]
        if cutoffs:
            edges[f"{side}pass"] = narrowest(cutoffs)
    return edges
