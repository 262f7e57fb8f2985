"""Figures of the weights of the ETCs, each of which is an electrode, a time window and a classifier."""

from typing import Any, NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.decoding.etc.classifiers import NAMES
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.reports.page import Page, Scope
from ortd.reports.style import FULL_WIDTH, legend_above, short
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.reports import symbols

#: Each classifier's share in Maoz et al. (2012), in the order of `NAMES`.
_PAPER_SHARES = (0.15, 0.12, 0.16, 0.22, 0.01, 0.26, 0.07)
#: Only this many of the heaviest ETCs are drawn.
_MOST_ETCS = 15


class _ShownEtc(NamedTuple):
    """One row of the figure. The window is in seconds from go, and `classifier` is a letter."""

    channel: str
    start_s: float
    stop_s: float
    classifier: str

    @property
    def label(self) -> str:
        window = f"{self.start_s:.2f} to {self.stop_s:.2f} s".replace("-", "−")
        return f"{short(self.channel)}, {window}, {self.classifier}"


def _describe(model: TrainedModel, etcs: Array) -> list[_ShownEtc]:
    """The ETCs with these indices."""
    assert model.etc is not None
    ensemble = model.etc.ensemble
    channels = ensemble.windows[etcs, 0]
    spans = model.time_of(ensemble.windows[etcs, 1:] - 1).tolist()
    return [
        _ShownEtc(model.montage.names[channel], start, stop, str(classifier))
        for channel, (start, stop), classifier in zip(channels, spans, ensemble.kinds[etcs], strict=True)
    ]


def _weight_history(predictor: Predictor, model: TrainedModel) -> tuple[Array, Array]:
    """Every trial's number from just before the first vote, and the weights (trials, ETCs) after each.

    A weight rises by the learning rate with each right vote, and falls by it with each wrong one.
    """
    assert model.etc is not None
    agreement_by_trial = {
        answer.record.trial: answer.decision.votes * answer.side
        for answer in predictor.all_answers
        if answer.model_number == predictor.model_number and answer.decision and len(answer.decision.votes)
    }
    first_trial = min(agreement_by_trial, default=1)
    last_trial = max(agreement_by_trial, default=0)
    trials = np.arange(first_trial - 1, last_trial + 1)
    no_votes = np.zeros(len(model.etc.weights))
    steps = np.cumsum([agreement_by_trial.get(trial, no_votes) for trial in trials.tolist()], axis=0)
    return trials, model.etc.initial_weights + model.etc.learning_rate * steps


def _draw_history(figure: Any, etcs: list[_ShownEtc], trials: Array, history: Array) -> None:
    """Draw the weights in `history` (ETCs, trials) as colours, on a diverging scale if any is negative."""
    axes = figure.subplots()
    limit = np.abs(history).max() or 1
    is_signed = history.min() < 0
    image = axes.imshow(
        history,
        cmap="RdBu_r" if is_signed else "Reds",
        vmin=-limit if is_signed else 0,
        vmax=limit,
        aspect="auto",
        interpolation="none",
        extent=(trials[0] - 0.5, trials[-1] + 0.5, len(etcs) - 0.5, -0.5),
    )
    axes.set_yticks(range(len(etcs)), [etc.label for etc in etcs])
    axes.set_xlabel("Trial")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=axes, label="Weight")


def _classifier_shares(page: Page, shares: list[float], scope: Scope) -> None:
    labels = [f"{letter}: {name}" for letter, name in NAMES.items()]
    numbers = [
        {"classifier": label, "share": float(share), "share_in_maoz_2012": paper}
        for label, share, paper in zip(labels, shares, _PAPER_SHARES, strict=True)
    ]
    caption = "Each classifier's share of the ETCs' final weight."
    with page.plate(scope.name("classifiers"), caption, numbers, scope.valid, (5.2, 2.4)) as figure:
        axes = figure.subplots()
        axes.barh(labels, 100 * np.array(shares), label="this model", **symbols.BARS)
        axes.plot(100 * np.array(_PAPER_SHARES), labels, label="Maoz et al. (2012)", **symbols.PUBLISHED)
        axes.set_xlabel("Share of the weight (%)")
        axes.invert_yaxis()
        legend_above(axes, 2)


def weights(page: Page, predictor: Predictor, scope: Scope) -> None:
    """Plot the heaviest ETCs' weights over the session, and each classifier's share of the final weight."""
    model = predictor.model
    if model is None or model.etc is None or kind_of(model.settings).is_adaptive:
        return
    final = np.abs(model.etc.weights)
    if not len(final):
        return
    total = final.sum() or 1
    heaviest = np.argsort(-final, kind="stable")[:_MOST_ETCS]
    etcs = _describe(model, heaviest)
    trials, all_weights = _weight_history(predictor, model)
    history = all_weights[:, heaviest].T
    caption = (
        f"The weight after each trial of the {len(etcs)} ETCs, out of {len(final)}, that ended heaviest. "
        f"They hold {final[heaviest].sum() / total:.0%} of the weight. An ETC is an electrode, a "
        "time window and a classifier. A negative weight turns its vote around."
    )
    numbers = [
        {**etc._asdict(), "trial": trial, "weight": weight}
        for etc, course in zip(etcs, history.tolist(), strict=True)
        for trial, weight in zip(trials.tolist(), course, strict=True)
    ]
    size = (FULL_WIDTH, 1.5 + 0.15 * len(etcs))
    with page.plate(scope.name("weights"), caption, numbers, scope.valid, size) as figure:
        _draw_history(figure, etcs, trials, history)
    shares = [final[model.etc.ensemble.kinds == letter].sum() / total for letter in NAMES]
    _classifier_shares(page, shares, scope)
