"""Signal that a recording itself marks as bad."""

from collections.abc import Iterator
from itertools import chain

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.core.errors import listing
from ortd.io.recording import BadSpan, Epochs, Recording, Source


def _spans(source: Source) -> list[BadSpan]:
    if isinstance(source, Epochs):
        return list(chain.from_iterable(source.bad_spans.values()))
    return list(source.bad_spans) if isinstance(source, Recording) else []


@rule(CheckContext, Topic.RECORDING)
def spans_annotated_as_bad(context: CheckContext) -> Iterator[Check]:
    for source in context.provenance.sources:
        spans = _spans(source)
        if not spans:
            continue
        message = (
            f"Spans annotated as bad in {source.name}: {len(spans)}. They count as missing signal, in "
            "training and in scoring, although live they would not have been known."
        )
        named = dict.fromkeys(name for span in spans for name in span.channels)
        if named:
            message += f" Those that name channels cost only those: {listing(named)}."
        yield Check(code="bad_spans", level="note", message=message)
