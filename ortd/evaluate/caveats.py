"""Reasons to doubt a good-looking accuracy."""

import re

import numpy as np
from scipy.stats import binom

from ortd.channels import locate, plain_name
from ortd.datatypes import HANDS, Array
from ortd.decode.model import Model
from ortd.engine.predictor import Predictor
from ortd.errors import listing
from ortd.evaluate.replay import Sources
from ortd.evaluate.statistics import Summary, summarise
from ortd.evaluate.subject import Subject
from ortd.recordings.recording import Epochs, Recording
from ortd.recordings.simulated import is_simulated
from ortd.signal.filters import RHYTHMS_HZ

_NEAR_THE_EYES = re.compile(r"(.*[ -])?(fp[z12]|af[z\d]+|f(7|8|9|10)|ft(9|10)|nz|.*eog.*)(\.*-.*)?")
#: Muscles are active about this long before a key registers.
_MOVEMENT_SECONDS = 0.1


def evidence_by_channel(model: Model) -> Array:
    """Each derived channel's share (channels,) of the ETCs' weight, or of the slow pattern's power."""
    decoder = model.decoder
    evidence = np.zeros(len(model.montage.names))
    if decoder.ensemble is not None:
        np.add.at(evidence, decoder.ensemble.windows[:, 0], np.abs(decoder.weights))
    elif decoder.spatial is not None:
        evidence += sum(
            reader.pattern**2 for band, reader in decoder.spatial.readers.items() if band not in RHYTHMS_HZ
        )
    return np.asarray(evidence / (evidence.sum() or 1))


def _history(summary: Summary) -> str:
    beats_a_coin = binom.sf(summary.n_correct - 1, summary.n_predicted, 0.5) < 0.05
    if not beats_a_coin or summary.p_value < 0.05:
        return ""
    return (
        f"The accuracy of {summary.accuracy:.0%} may be explained by the previous choice or "
        "by a favourite hand. "
        f"With no information these predictions would score {summary.chance:.0%}, and p = "
        f"{summary.p_value:.2f}."
    )


def _eyes(model: Model | None) -> str:
    if model is None:
        return ""
    names, evidence = np.array(model.montage.names), evidence_by_channel(model)
    frontal = np.array([bool(_NEAR_THE_EYES.fullmatch(plain_name(name))) for name in names])
    if evidence[frontal].sum() < min(0.9, max(0.3, 1.5 * frontal.mean())):
        return ""
    worst = [names[index] for index in np.argsort(-evidence) if frontal[index] and evidence[index]]
    return (
        f"{evidence[frontal].sum():.0%} of the evidence is on frontal or eye channels "
        f"({listing(worst, 5)}), so it "
        "may be gaze rather than brain. Try again with them in signal.exclude."
    )


def _timing(subject: Subject, predictor: Predictor) -> str:
    trials = [answer.trial for answer in predictor.answers if answer.trial.outcome in HANDS]
    # An epoch's time zero may be the movement itself.
    ahead = np.array([(t.go if t.outcome_time is None else t.outcome_time) - t.cutoff for t in trials])
    if after := int((ahead < 0).sum()):
        return (
            f"The cut-off falls after the outcome marker in {after} of {len(trials)} trials. "
            "If that marker is a "
            "movement or a cue, this is decoding after the event, not prediction."
        )
    if near := int((ahead < _MOVEMENT_SECONDS - 1e-6).sum()):
        marker = "time zero" if isinstance(subject.sources[0], Epochs) else "the outcome marker"
        return (
            f"In {near} of {len(trials)} trials the cut-off is within 0.1 s of {marker}: "
            "if that is the movement, it may have begun."
        )
    return ""


def _seen_before(subject: Subject, predictor: Predictor) -> str:
    model = subject.model
    (channel,) = locate(model.ch_names[:1], predictor.ch_names) if model else (0,)
    known = list(model.fingerprints) if model else []
    repeated = 0
    for answer in predictor.answers:
        if answer.trial.window is not None and np.ptp(own := answer.trial.window.fingerprint(channel or 0)):
            same = np.abs(np.reshape(known, (-1, len(own))) - own).max(axis=1) < 1e-3 * np.ptp(own)
            repeated += bool(answer.record.score is not None and same.any())
            known.append(own)
    if not repeated:
        return ""
    return (
        f"{repeated} scored trials are ones that the model was trained on, or that came before. "
        "The accuracy and "
        "p are inflated, and must not be reported. Test on other recordings."
    )


def _outcomes(predictor: Predictor) -> str:
    unknown, total = sum(record.actual is None for record in predictor.records), len(predictor.records)
    advice = "Check that task.start matches one marker a trial, and check task.left and task.right."
    return f"{unknown} of {total} trials have no outcome. {advice}" if unknown > max(1, total / 5) else ""


def clock_steps(sources: Sources) -> list[str]:
    """What was noticed while these were read."""
    return [
        f"The stamps of {source.name} step backwards near {source.stepped_back:.1f} s, so "
        "some times occur twice. "
        "Trials around there may have been matched with the wrong signal."
        for source in sources
        if isinstance(source, Recording) and source.stepped_back is not None
    ]


def _reproduction(subject: Subject, predictor: Predictor) -> str:
    live = subject.run.records if subject.run else []
    pairs = zip(live, predictor.records, strict=False)
    differ = [
        a.trial
        for a, b in pairs
        if (a.score is None) != (b.score is None) or abs((a.score or 0) - (b.score or 0)) > 1e-6
    ]
    return (
        f"Trials {listing(differ)} do not score as they did live. The run's signal is incomplete."
        if differ
        else ""
    )


def caveats(subject: Subject, predictor: Predictor) -> list[str]:
    found = [
        "This signal is simulated. Its accuracy says nothing about real brains."
        * any(map(is_simulated, subject.sources)),
        predictor.note,
        _seen_before(subject, predictor),
        _outcomes(predictor),
        *clock_steps(subject.sources),
        _history(summarise(predictor.records)),
        _eyes(predictor.model),
        _timing(subject, predictor),
        _reproduction(subject, predictor),
    ]
    for source in subject.sources:
        if source.prefiltering:
            found.append(
                f"The header of {source.name} shows earlier filtering ({source.prefiltering}). "
                "An amplifier's own is "
                "harmless; if it was done offline it may have been zero-phase, which leaks the future."
            )
        if isinstance(source, Epochs) and source.baseline_leaks(subject.settings.task.lead):
            found.append(
                f"The baseline of {source.name} ran past the cut-off. It was replaced by one that does not."
            )
    return [text for text in found if text]
