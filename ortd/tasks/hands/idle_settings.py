"""When the settings of the hands' task have no effect."""

from collections.abc import Iterator

from ortd.core.channels import NEURAL_TYPES
from ortd.core.datatypes import TIME_EPSILON
from ortd.core.markers import matches
from ortd.core.scalp import is_scalp
from ortd.decoding.etc.ensemble import ETC_KEYS
from ortd.decoding.kind import kind_of
from ortd.engine.idle_settings import Circumstances, Idle
from ortd.io.recording import Epochs

_KINDS_WITHOUT_ETCS = ("spatial", "estimator")


def _of_the_decoder(given: Circumstances) -> Iterator[Idle]:
    decoder = given.settings.decoder
    is_adaptive = kind_of(given.settings).is_adaptive
    if decoder.kind in _KINDS_WITHOUT_ETCS:
        yield Idle(ETC_KEYS, f'with decoder.kind = "{decoder.kind}", which has no ETCs')
    if given.has_estimator:
        yield Idle(["decoder.prior"], "with --estimator, since only the adaptive decoder starts from a prior")
    if decoder.drop_rate is not None:
        yield Idle(["decoder.drop_off"], "while decoder.drop_rate sets the threshold")
    if given.model and is_adaptive:
        keys = ["training.trials", "training.retrain_every", "training.min_per_hand", "decoder.prior"]
        yield Idle(
            keys, "with an adaptive --model, which is never refitted. To go on learning, make it --prior"
        )
    elif given.model and not given.settings.training.retrain_every and given.sources:
        keys = ["training.trials", "training.min_per_hand"]
        yield Idle(keys, "with --model, which is used as it is unless training.retrain_every is set")
    elif is_adaptive:
        yield Idle(["training.min_per_hand"], "with the adaptive decoder, which learns from any trial")


def _of_epochs(given: Circumstances, epochs: Epochs) -> Iterator[Idle]:
    task = given.settings.task
    keys = ["task.start", "task.go", "task.go_after", "task.outcome_within"]
    yield Idle(keys, "on epochs. Each is a trial, and task.epoch_go says where go is in it")
    first, last = epochs.times[[0, -1]]
    period = 1 / epochs.stream.sfreq
    if -task.lead > last + period + TIME_EPSILON:
        yield Idle(["task.lead"], f"on the cut-off, since the epochs end {-last:g} s before go")
    if -task.lead - task.window < first - 2 * period:
        yield Idle(["task.window"], f"beyond the start of the epochs, {-first:g} s before go")


def _of_recordings(given: Circumstances) -> Iterator[Idle]:
    settings, first = given.settings, given.sources[0]
    yield Idle(["task.grace"], "on a recording, but only live", only_if_typed=True)
    if isinstance(first, Epochs):
        yield from _of_epochs(given, first)
    channels = zip(first.stream.ch_names, first.stream.ch_types, strict=True)
    if not is_scalp(settings.signal.channels or [name for name, kind in channels if kind in NEURAL_TYPES]):
        yield Idle(
            ["decoder.prior"], "beyond making the decoder adaptive, as the channels have no scalp names"
        )

    labels = {marker.label for source in given.sources for marker in source.markers}
    for role in ("go", "error") if settings.events.result_column else ("go", "error", "won", "lost"):
        if not any(matches(label, getattr(settings.task, role)) for label in labels):
            yield Idle([f"task.{role}"], "here, since no marker matches it", only_if_typed=True)


def idle_in_this_task(given: Circumstances) -> Iterator[Idle]:
    yield from _of_the_decoder(given)
    if given.sources:
        yield from _of_recordings(given)
