"""Whether the electrodes that `signal.reference` lists could serve as the reference."""

from collections import defaultdict
from collections.abc import Iterator

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.signal.electrodes import ReferenceRecord

#: Losing more than this share of the signal is a doubt, and not only a note.
_MUCH_SHARE = 0.1


def _lost(name: str, records: list[ReferenceRecord]) -> Iterator[Check]:
    seconds_lost = sum(record.seconds_lost for record in records)
    seconds = sum(record.seconds for record in records)
    if seconds_lost:
        message = (
            f"The reference electrode {name} was flat or missing for {seconds_lost:.1f} s of "
            f"{seconds:.1f} s, and no channel could be read meanwhile. Check its lead, or leave it out of "
            "signal.reference."
        )
        is_much = seconds_lost > _MUCH_SHARE * seconds
        yield Check(code="reference_lost", level="doubt" if is_much else "note", message=message)


def _zero(name: str, records: list[ReferenceRecord]) -> Iterator[Check]:
    were_zero = [
        record.is_zero and record.seconds_lost < record.seconds for record in records if record.seconds
    ]
    if any(were_zero):
        is_always = all(were_zero)
        message = (
            f"The reference electrode {name} is zero throughout{'' if is_always else ' a recording'}, so it "
            "is taken to be the amplifier's own reference. If its lead was dead instead, leave it out of "
            "signal.reference."
        )
        yield Check(code="reference_zero", level="note" if is_always else "doubt", message=message)


@rule(CheckContext, Topic.RECORDING)
def reference_electrodes(context: CheckContext) -> Iterator[Check]:
    by_name: defaultdict[str, list[ReferenceRecord]] = defaultdict(list)
    for timeline in context.provenance.timelines:
        for record in timeline.references:
            by_name[record.name].append(record)
    marked_bad = {name for source in context.provenance.sources for name in source.stream.bads}
    for name, records in by_name.items():
        yield from _lost(name, records)
        yield from _zero(name, records)
        if any(record.is_noisy for record in records):
            message = (
                f"The reference electrode {name} is many times noisier than the other electrodes, and its "
                "noise is now in every channel. Check its lead, or leave it out of signal.reference."
            )
            yield Check(code="reference_noisy", level="doubt", message=message)
        if name in marked_bad:
            message = (
                f"The reference electrode {name} is marked as bad in the recording, and whatever is wrong "
                "with it is now in every channel. Look at it, or leave it out of signal.reference."
            )
            yield Check(code="reference_marked_bad", level="doubt", message=message)
