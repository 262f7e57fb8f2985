"""One person's evaluation, with all that their report, MNE and a group need of it, but without their signal.

That is small enough to come back from another process or computer.
"""

from collections.abc import Mapping
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ortd.checks.context import ControlInput
from ortd.core.config import Overrides
from ortd.core.datatypes import Array
from ortd.core.progress import Progress, ignore_progress
from ortd.core.scalp import electrodes_at, is_scalp, site
from ortd.core.settings import Settings
from ortd.engine.people import PersonInputs
from ortd.engine.selection import Selection
from ortd.io.recording import Source
from ortd.stats.matched_auc import MatchedAuc
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation, evaluate_chosen
from ortd.tasks.libet.evaluation.averages import Averages
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.epochs import MovementEpochs
from ortd.tasks.libet.evaluation.potential import (
    AmplitudeParts,
    GivenChannel,
    choose_channel,
    usable_channels,
)
from ortd.tasks.libet.task import replay_waits

#: The share of the progress bar that is given to the replay. The evaluation has the rest.
_REPLAY_SHARE = 0.7
#: In a group, a person's potential is on the first of these that they have.
_FROM_THE_VERTEX = ("cz", "fcz", "cpz", "c1", "c2", "fc1", "fc2", "cp1", "cp2", "fz", "c3", "c4", "pz")
#: What the control decoders read that are tried over people. The forehead also shows the brain's potential.
CONTROL_INPUTS: tuple[ControlInput, ...] = (
    "eyes", "muscles", "muscle_voltage", "sensors", "sensor_activity", "markers",
)  # fmt: skip


class AveragedEpochs(NamedTuple):
    """The epochs that a potential is the average of."""

    #: (trials, channels, times), at `TIMES`.
    microvolts: Array
    names: tuple[str, ...]
    #: The channels that are excluded or faulty, or have a gap in any of these epochs.
    bads: list[str]
    trials: list[int]


class PersonResult(NamedTuple):
    evaluation: LibetEvaluation
    settings: Settings
    epochs: AveragedEpochs
    #: Their recordings, with the channels and their positions, but with no samples and no markers.
    sources: list[Source]
    parts: AmplitudeParts | None
    #: Fast against slow responses, without any anticipatory ones.
    by_true_reaction: Contrast | None
    #: What they add to a grand average, in microvolts (times,).
    curve: Array
    #: In a group: how each control decoder did, by what it read and by the lead.
    controls: Mapping[tuple[ControlInput, float], MatchedAuc]


def _averaged_epochs(averages: Averages) -> AveragedEpochs:
    epochs = averages.epochs
    clean = epochs.clean[:, epochs.names.index(averages.potential.channel)]
    microvolts = epochs.values[clean]
    has_gap = np.asarray(np.isnan(microvolts).any(axis=(0, 2)))
    usable = {*usable_channels(epochs), averages.potential.channel}
    bads = [name for name, gap in zip(epochs.names, has_gap, strict=True) if gap or name not in usable]
    return AveragedEpochs(
        microvolts, epochs.names, bads, [wait.number for wait in compress(epochs.waits, clean)]
    )


def _nearest_the_vertex(source: Source, epochs: MovementEpochs) -> GivenChannel | None:
    """The usable channel nearest to Cz, by its name or else by its position, and never by its signal."""
    names = usable_channels(epochs)
    by_site = {site(name): name for name in names}
    if "cz" in by_site:
        return GivenChannel(by_site["cz"], "vertex")
    if is_scalp(names):
        nearest = next((by_site[place] for place in _FROM_THE_VERTEX if place in by_site), None)
    else:
        types = dict(zip(source.stream.ch_names, source.stream.ch_types, strict=True))
        places = {name: at for name, at in source.positions.items() if name in names and types[name] == "eeg"}
        nearest = electrodes_at(["cz"], places).get("cz") if places else None
    return GivenChannel(nearest, "nearest the vertex") if nearest else None


def _curve_for_a_group(averages: Averages) -> Array:
    """A channel that was chosen as the most negative is so partly by luck, which would add up over people.

    So each half of the trials is then averaged on the channel that the other half chooses.
    """
    if averages.potential.chosen_as != "most negative":
        return np.array(averages.potential.microvolts)
    epochs = averages.epochs
    is_early = np.arange(len(epochs.waits)) < len(epochs.waits) / 2
    held_out = []
    for half in (is_early, ~is_early):
        channel, _ = choose_channel(epochs._replace(clean=epochs.clean & ~half[:, None]), named="")
        held_out.append(epochs.values[half & epochs.clean[:, channel], channel])
    return np.asarray(np.concatenate(held_out).mean(axis=0, dtype=float))


def _controls(context: EvaluationContext) -> dict[tuple[ControlInput, float], MatchedAuc]:
    """A confound that is too weak to show in one person can still add up, so each is always tried."""
    decoders = context.control_decoders
    results = {}
    for reads in CONTROL_INPUTS:
        names = decoders.recorded(reads).with_signal
        for lead in context.leads:
            result = decoders.auc(reads, names, lead.lead) if names and lead.auc is not None else None
            if result is not None:
                results[reads, lead.lead] = result
    return results


def _without_samples(source: Source) -> Source:
    return Source(
        name=source.name,
        stream=source.stream,
        duration=source.duration,
        markers=[],
        positions=source.positions,
        path=source.path,
    )


def evaluate_person(
    person: PersonInputs,
    overrides: Overrides,
    selection: Selection,
    in_a_group: bool,
    progress: Progress = ignore_progress,
) -> PersonResult:
    """In a group, the potential is on the named channel or the one nearest to Cz, whatever others show."""
    chosen = replay_waits(
        person, overrides, lambda share: progress(_REPLAY_SHARE * share), selection=selection
    )
    subject = chosen.subject
    is_open = in_a_group and not subject.settings.libet.channel
    evaluation, context = evaluate_chosen(
        chosen,
        lambda share: progress(_REPLAY_SHARE + (1 - _REPLAY_SHARE) * share),
        partial(_nearest_the_vertex, subject.sources[0]) if is_open else None,
    )
    return PersonResult(
        evaluation=evaluation,
        settings=subject.settings,
        epochs=_averaged_epochs(context.averages),
        sources=[_without_samples(source) for source in subject.sources],
        parts=context.averages.parts,
        by_true_reaction=context.averages.by_true_reaction,
        curve=_curve_for_a_group(context.averages)
        if in_a_group
        else np.array(evaluation.potential.microvolts),
        controls=_controls(context) if in_a_group else {},
    )
