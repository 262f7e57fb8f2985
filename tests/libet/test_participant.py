"""The simulated participant and a block of the clock, on the signal's own time."""

import random
from types import SimpleNamespace

import pytest

from ortd.accumulators import LeakyAccumulator
from ortd.core.datatypes import Marker
from ortd.core.settings import LibetSettings
from ortd.tasks.libet.clock.block import ClockBlock
from ortd.tasks.libet.clock.options import ClockOptions
from ortd.tasks.libet.clock.prompts import Prompter
from ortd.tasks.libet.simulation.participant import Participant

HASTY = LeakyAccumulator(urgency=0.4, leak=0, threshold=0.55, noise_scale=0.2)
BLOCK_BEGINS = 5


def rehearse(seconds, at_the_keyboard=(), **options):
    """The block, and the markers that the participant sent. A person presses at the times given."""
    participant, prompter, sent = Participant(HASTY, LibetSettings(), 0), Prompter(), []
    alarms = SimpleNamespace(detector=None, waits=[])
    block = ClockBlock(ClockOptions(turn=0.5, **options), alarms, random.Random(0), simulated=False)
    keys = list(at_the_keyboard)
    for chunk in participant.chunks(seconds, chunk_seconds=0.1):
        now = float(chunk.stamps[-1])
        presses, participant.presses = participant.presses, []
        sent += presses
        if now < BLOCK_BEGINS:
            continue
        for time, label in presses:
            if label == "w":
                block.report_marked(time, now)
            else:
                block.press(time, now, is_marked=True)
        if keys and keys[0] <= now:
            block.press(keys.pop(0), now)
        block.tick(now)
        prompter.tick(block, now)
        while block.markers:
            participant.on_marker(block.markers.pop(0))
    return block, sent


@pytest.mark.parametrize("report_w", [True, False])
def test_with_a_box_it_plays_the_block_and_nothing_before_or_after(report_w):
    block, sent = rehearse(25, input="box", trials=2, report_w=report_w)
    assert (block.phase, [trial.ending for trial in block.trials]) == ("over", ["movement"] * 2)
    assert [label for _, label in sent] == ["movement", "movement", *["w"] * report_w] * 2
    assert sent[0].time > BLOCK_BEGINS
    assert all((trial.w_time is not None) == report_w for trial in block.trials)


def test_it_leaves_the_keyboard_to_a_person():
    block, sent = rehearse(20, at_the_keyboard=[8, 15], input="keys")
    assert (block.phase, sent) == ("report", [])


def test_it_answers_the_starts_of_a_labs_own_task():
    participant = Participant(HASTY, LibetSettings(), 0)
    participant.on_marker(Marker(1, "start"))
    list(participant.chunks(10))
    assert [label for _, label in participant.presses] == ["movement", "w"]
