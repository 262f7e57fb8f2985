"""The lateralised readiness potential."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ortd.core.channels import excluded_mask
from ortd.core.datatypes import Array
from ortd.core.errors import listing
from ortd.core.scalp import is_scalp, site
from ortd.reports.page import Page, Scope
from ortd.reports.style import legend_above, printable
from ortd.stats.intervals import interval_of_mean
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import symbols

#: Sites over the left and the right motor cortex. The pair that is nearest to the hand's area comes first.
_PAIRS = (
    ("c3", "c4"),
    ("c3h", "c4h"),
    ("c5h", "c6h"),
    ("c1", "c2"),
    ("fc3", "fc4"),
    ("cp3", "cp4"),
    ("c5", "c6"),
    ("fc1", "fc2"),
    ("cp1", "cp2"),
)
_HOW_TO_READ = (
    "Preparation of the raised hand would be negative, which is up. It is the slow band as the decoder "
    "saw it, up to the cut-off. The interval holds for each time apart."
)


class LateralisedPotential(NamedTuple):
    """The potential at a `pair` of electrodes, left and right, from `counts` of left and of right trials.

    The arrays are (times,), and `times` are in seconds from go. `margin` is half of the 95% interval, in µV.
    """

    pair: list[str]
    counts: list[int]
    times: Array
    microvolts: Array
    margin: Array

    @property
    def label(self) -> str:
        """The pair, without the dots that some files pad names with: C3/C4."""
        return "/".join(name.rstrip(".") for name in self.pair)


def motor_pair(ch_names: Sequence[str], usable: Sequence[bool]) -> list[int]:
    """The rows of the left and the right electrode, if there is such a pair."""
    if not is_scalp(ch_names):
        return []
    rows = {site(name): row for row, name in enumerate(ch_names) if usable[row]}
    for left, right in _PAIRS:
        if left in rows and right in rows:
            return [rows[left], rows[right]]
    return []


def _usable_channels(predictor: Predictor) -> list[bool]:
    """Which channels are not excluded and, if there is a model, are read by it."""
    usable = ~excluded_mask(predictor.settings, predictor.ch_names)
    if predictor.model:
        is_read = np.zeros(len(usable), bool)
        is_read[predictor.model_rows] = True
        usable &= is_read
    return [bool(is_usable) for is_usable in usable]


def _spoiled_trials(predictor: Predictor, pair: list[str], is_own_model: bool) -> set[int]:
    """The numbers of the trials in which one of the `pair` was bad, or training found an artefact."""
    spoiled = {record.trial for record in predictor.records if set(pair) & set(record.bad_channels)}
    if predictor.model and is_own_model:
        spoiled |= set(predictor.model.training.artefact_trials)
    return spoiled


def potential(predictor: Predictor, is_own_model: bool) -> LateralisedPotential | None:
    """The potential opposite the hand less that on the hand's own side, with the two hands counting equally.

    With d the left electrode less the right one, as in C3 - C4::

        LRP = (mean d of right-hand trials - mean d of left-hand trials) / 2
        SE = √(var d / n of left-hand trials + var d / n of right-hand trials) / 2

    The interval is from Student's t, with one degree of freedom fewer than the rarer hand has trials.
    `is_own_model` says that the model was trained on these trials, and so knows which had artefacts.
    """
    rows = motor_pair(predictor.ch_names, _usable_channels(predictor))
    if not rows:
        return None
    pair = [predictor.ch_names[row] for row in rows]
    spoiled = _spoiled_trials(predictor, pair, is_own_model)
    differences: dict[str, list[Array]] = {"left": [], "right": []}
    for example in predictor.examples:
        over_left, over_right = example.window.bands["slow"][rows]
        difference = over_left - over_right
        if example.trial not in spoiled and np.isfinite(difference).all():
            differences[example.hand].append(difference)
    left = np.array(differences["left"], float)
    right = np.array(differences["right"], float)
    fewest = min(len(left), len(right))
    if fewest < 2:
        return None

    standard_error = np.sqrt(sum(trials.var(axis=0, ddof=1) / len(trials) for trials in (left, right))) / 2
    return LateralisedPotential(
        pair=pair,
        counts=[len(left), len(right)],
        times=predictor.window_times,
        microvolts=(right.mean(axis=0) - left.mean(axis=0)) / 2,
        margin=stdtrit(fewest - 1, 0.975) * standard_error,
    )


def _draw(axes: Any, times: Array, microvolts: Array, interval: Sequence[Array], label: str) -> None:
    axes.axhline(0, **symbols.ZERO_LINE)
    axes.plot(times, microvolts, label=printable(label), **symbols.MEASURED)
    axes.fill_between(times, *interval, color="black", label="95% interval", **symbols.BAND)
    axes.set(xlabel="Time from go (s)", ylabel="Contralateral − ipsilateral (µV)")
    axes.invert_yaxis()
    legend_above(axes, 2)


def lateralised(page: Page, predictor: Predictor, scope: Scope, is_own_model: bool) -> None:
    """Plot the lateralised readiness potential, if there are electrodes and trials for one."""
    lrp = potential(predictor, is_own_model)
    if lrp is None:
        return
    over_left, over_right = lrp.pair
    n_left, n_right = lrp.counts
    low = lrp.microvolts - lrp.margin
    high = lrp.microvolts + lrp.margin
    caption = (
        f"The lateralised readiness potential at {lrp.label}: the electrode opposite the "
        f"hand less the one on its side, averaged over {n_left} left and {n_right} right trials with the two "
        f"hands counting equally. {_HOW_TO_READ}"
    )
    numbers = [
        {
            "left_electrode": over_left,
            "right_electrode": over_right,
            "time_s": time,
            "lrp_uv": mean,
            "low_uv": lower,
            "high_uv": upper,
        }
        for time, mean, lower, upper in np.column_stack([lrp.times, lrp.microvolts, low, high]).tolist()
    ]
    with page.plate(scope.name("lrp"), caption, numbers, scope.valid, (4.6, 2.8)) as figure:
        _draw(figure.subplots(), lrp.times, lrp.microvolts, (low, high), f"LRP at {lrp.label}")


def _within(times: Array, others: Array) -> Array:
    """Those of the times that lie within the span of the others."""
    return np.asarray(times[(times >= others[0]) & (times <= others[-1])])


def _where_and_who(potentials: Mapping[str, LateralisedPotential], names: Sequence[str]) -> str:
    """Sentences on the electrodes, and on any person who has no potential."""
    pairs = {tuple(map(site, lrp.pair)): lrp.label for lrp in potentials.values()}
    text = f"It is taken at {listing(pairs.values())}."
    missing = [name for name in names if name not in potentials]
    if missing:
        text += f" It leaves out {listing(missing)}, for lack of such electrodes or of trials."
    return text


def grand_average(page: Page, by_person: Mapping[str, LateralisedPotential | None], valid: bool) -> None:
    """Plot the mean of the people's potentials at the times that they share, if two or more have one.

    People count equally, and the interval is Student's over people: mean ± t(97.5%, n - 1) · SD / √n.
    """
    potentials = {name: lrp for name, lrp in by_person.items() if lrp}
    if len(potentials) < 2:
        return
    # People's cut-offs may differ by less than a sample, so each is read at the first one's times.
    times = reduce(_within, (lrp.times for lrp in potentials.values()))
    if not len(times):
        return
    microvolts = np.array([np.interp(times, lrp.times, lrp.microvolts) for lrp in potentials.values()])
    mean = microvolts.mean(axis=0)
    low, high = np.array([interval_of_mean(at_time) for at_time in microvolts.T]).T
    caption = (
        f"The grand-average lateralised readiness potential of {len(potentials)} people, who count equally, "
        "with its interval over people: the electrode opposite the hand less the one on its side. "
        f"{_where_and_who(potentials, list(by_person))} {_HOW_TO_READ}"
    )
    numbers = [
        {"time_s": time, "n_people": len(potentials), "lrp_uv": value, "low_uv": lower, "high_uv": upper}
        for time, value, lower, upper in np.column_stack([times, mean, low, high]).tolist()
    ]
    page.heading("The lateralised readiness potential")
    with page.plate("grand-average-lrp", caption, numbers, valid, (5.2, 3.0)) as figure:
        _draw(figure.subplots(), times, mean, (low, high), f"mean of {len(potentials)} people")
