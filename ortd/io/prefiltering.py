"""The filters that a source declares, and the words in which `Source.prefiltering` holds them.

That text is a list with commas between its parts. A part is one of these, or else the source's own words:

    high-pass 0.5 Hz                 It is not known whether it was causal.
    zero-phase high-pass 0.5 Hz      It read ahead in time.
    causal high-pass at 0.5 Hz       It did not, as with any filter that ran during the recording.
    high-pass of unstated cutoff
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

Side = Literal["high", "low"]
Phase = Literal["", "causal", "zero-phase"]

#: A low-pass edge counts as a filter below this share of the Nyquist frequency, which is MNE's default edge.
_LOWPASS_SHARE_OF_NYQUIST = 0.9
#: Two statements are of one filter if their cutoffs differ by less than this share, as rounding leaves them.
_SAME_CUTOFF_SHARE = 0.02

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
_OWN_WORDS = re.compile(
    r"(?:(?P<phase>causal|zero-phase) )?(?P<side>high|low)-pass "
    rf"(?:(?:at )?(?P<hertz>{_NUMBER}) Hz|of unstated cutoff)"
)
#: The names of each kind of filter in free text. A low cutoff is the edge of a high-pass.
_KINDS = re.compile(
    r"(?P<high>high ?-?pass|\bhpf?(?![a-z])|\blow(?:er)? ?-?cut|\bl freq)"
    r"|(?P<low>low ?-?pass|\blpf?(?![a-z])|\b(?:high(?:er)?|upper) ?-?cut|\bh freq|anti ?-?alias)"
    r"|(?P<band>band ?-?pass|pass ?-?band|\bbpf?(?![a-z]))"
    r"|(?P<stop>notch|band ?-?stop|stop ?-?band|line noise|transition|sampl)"
)
#: A frequency such as `0.5 Hz`, or a range such as `0.1 to 30 Hz`.
_FREQUENCIES = re.compile(
    rf"(?:(?P<first>{_NUMBER}) ?(?P<unit>hz)? ?(?:-|–|to|and) ?)?(?P<last>{_NUMBER}) ?(?P<kilo>k?)hz"
)
_ZERO_PHASE = re.compile(
    r"zero ?-?phase|phase:? zero|non ?-?causal|acausal|filtfilt|two ?-?pass|forwards?\W+(and )?(back|reverse)"
)
_CAUSAL = re.compile(r"causal|min(imum)? ?-?phase|phase:? minimum|online|hardware")
#: What follows a filter's name to say that there was none.
_ABSENT = re.compile(r"\w*( filter\w*)?\W*(off|none|no|n/a|dc|disabled|false)\b")


class Filter(NamedTuple):
    """One edge of a pass band. `hertz` is None if the source does not state it."""

    side: Side
    hertz: float | None
    phase: Phase = ""

    def __str__(self) -> str:
        if self.hertz is None:
            cutoff = "of unstated cutoff"
        else:
            cutoff = f"{'at ' if self.phase == 'causal' else ''}{self.hertz:g} Hz"
        return f"{self.phase} {self.side}-pass {cutoff}".strip()

    def says_all_of(self, other: "Filter") -> bool:
        """Whether the `other` is this filter again, with no more known of it.

        A causal filter vouches for no other: an offline one may well have the amplifier's cutoff.
        """
        if self.side != other.side or (other.phase != self.phase and (other.phase or self.phase == "causal")):
            return False
        if other.hertz is None or self.hertz is None:
            return other.hertz is None
        return math.isclose(self.hertz, other.hertz, rel_tol=_SAME_CUTOFF_SHARE)


def pass_band(low_hz: float, high_hz: float, sfreq: float = math.inf, phase: Phase = "") -> list[Filter]:
    """The filters that leave this band. An edge that is zero, NaN or near half the rate is no filter."""
    filters = []
    if 0 < low_hz < math.inf:
        filters.append(Filter("high", float(low_hz), phase))
    if 0 < high_hz < _LOWPASS_SHARE_OF_NYQUIST * sfreq / 2:
        filters.append(Filter("low", float(high_hz), phase))
    return filters


def cutoff_of_time_constant(seconds: float) -> float:
    """The cutoff in Hz of a first-order filter, 1 / (2π · seconds). A time constant of zero is no filter."""
    return 1 / (2 * math.pi * seconds) if seconds else 0.0


def _in_own_words(part: str) -> Filter | None:
    words = _OWN_WORDS.fullmatch(part)
    if words is None:
        return None
    side: Side = "high" if words["side"] == "high" else "low"
    return Filter(side, _number(words["hertz"]) if words["hertz"] else None, phase_in(words["phase"] or ""))


def filters_of(prefiltering: str) -> list[Filter]:
    """The filters in a `Source.prefiltering`."""
    return [found for found in map(_in_own_words, prefiltering.split(", ")) if found]


def in_words(statements: Iterable[Filter | str]) -> str:
    """A `Source.prefiltering`, from filters and earlier such texts. What is said twice is given once."""
    parts = [part for statement in statements for part in str(statement).split(", ") if part]
    kept: list[Filter | str] = []
    for part in dict.fromkeys(parts):
        new = _in_own_words(part)
        if new is None:
            kept.append(part)
        elif not any(isinstance(old, Filter) and old.says_all_of(new) for old in kept):
            kept = [old for old in kept if not (isinstance(old, Filter) and new.says_all_of(old))]
            kept.append(new)
    return ", ".join(map(str, kept))


def with_pass_band(prefiltering: str, edges: Iterable[Filter]) -> str:
    """Add the `edges` of a pass band, which sums up all the filters, as far as none explains them yet."""
    known = [found._replace(phase="") for found in filters_of(prefiltering)]
    further = [edge for edge in edges if not any(found.says_all_of(edge) for found in known)]
    return in_words([prefiltering, *further])


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def phase_in(text: str) -> Phase:
    """What a text in lower case says of a filter's direction in time."""
    if _ZERO_PHASE.search(text):
        return "zero-phase"
    return "causal" if _CAUSAL.search(text) and "offline" not in text else ""


def _hertz(frequencies: re.Match[str]) -> list[float]:
    factor = 1000 if frequencies["kilo"] else 1
    hertz = [factor * _number(frequencies["last"])]
    if frequencies["first"]:
        hertz.insert(0, (1 if frequencies["unit"] else factor) * _number(frequencies["first"]))
    return hertz


def _clause_around(text: str, position: int) -> str:
    separator = r"[;,.]\s"
    return re.split(separator, text[:position])[-1] + re.split(separator, text[position:])[0]


def _described_filters(text: str) -> Iterator[Filter]:
    """Each name of a filter takes the frequency that stands right before it, or else those that follow it."""
    names = list(_KINDS.finditer(text))
    if not names:
        for hertz in map(_hertz, _FREQUENCIES.finditer(text)):
            if len(hertz) == 2:
                yield from pass_band(min(hertz), max(hertz), phase=phase_in(text))
        return
    read_until = 0
    for name, stop in zip(names, [*(name.start() for name in names[1:]), len(text)], strict=True):
        preceding = _FREQUENCIES.finditer(text, read_until, name.start())
        adjacent = [found for found in preceding if not text[found.end() : name.start()].strip()]
        following = list(_FREQUENCIES.finditer(text, name.end(), stop))
        is_band_in_two = name.lastgroup == "band" and following and not following[0]["first"]
        own = adjacent or following[: 2 if is_band_in_two else 1]
        read_until = max([name.end(), *(found.end() for found in own)])
        hertz = [value for found in own for value in _hertz(found)]
        phase = phase_in(_clause_around(text, name.start()))
        is_denied = text[: name.start()].endswith(("no ", "not ")) or _ABSENT.match(text, name.end())
        if name.lastgroup == "stop" or is_denied:
            continue
        if name.lastgroup != "band":
            if not hertz or hertz[-1]:
                yield Filter("high" if name["high"] else "low", hertz[-1] if hertz else None, phase)
        elif len(hertz) > 1:
            yield from pass_band(min(hertz), max(hertz), phase=phase)
        else:
            yield Filter("high", None, phase)


def filters_described_in(description: str, phase: Phase = "") -> list[Filter]:
    """The filters in free text, such as "Butterworth band-pass, 0.1-30 Hz".

    `phase` is for those of which the text does not say whether they were causal.
    """
    text = " ".join(description.casefold().replace("_", " ").split())
    filters = [found._replace(phase=found.phase or phase) for found in _described_filters(text)]
    with_cutoff = {found.side for found in filters if found.hertz}
    return [found for found in filters if found.hertz or found.side not in with_cutoff]
