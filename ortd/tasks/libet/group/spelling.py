"""One name for each electrode, however each person's amplifier spells it."""

from collections.abc import Callable, Sequence

from ortd.core.scalp import common_spelling
from ortd.tasks.libet.evaluation.person import PersonResult


def speller_for(people: Sequence[PersonResult]) -> Callable[[str], str]:
    """A function that turns anyone's name for a channel, such as `EEG CZ-Ref`, into the first person's."""
    montages = [person.epochs.names for person in people]
    site_of = common_spelling(*montages)
    first_spellings: dict[str, str] = {}
    # Two of one person's own channels, such as C3-A1 and C3-A2, must not become one.
    ambiguous = set()
    for names in montages:
        sites = [site_of(name) for name in names]
        ambiguous |= {site for site in sites if sites.count(site) > 1}
        first_spellings = dict(zip(sites, names, strict=True)) | first_spellings
    return lambda name: name if site_of(name) in ambiguous else first_spellings.get(site_of(name), name)


def with_one_spelling(people: Sequence[PersonResult]) -> list[PersonResult]:
    """Copies of the results, in which the same electrode has the same name."""
    spelled = speller_for(people)
    copies = []
    for person in people:
        evaluation = person.evaluation.model_copy(deep=True)
        parts = [*evaluation.by_kind, *evaluation.by_session]
        for potential in (evaluation.potential, *(part.potential for part in parts)):
            if potential:
                potential.channel = spelled(potential.channel)
                potential.by_channel = {spelled(name): value for name, value in potential.by_channel.items()}
        epochs = person.epochs._replace(
            names=tuple(map(spelled, person.epochs.names)), bads=list(map(spelled, person.epochs.bads))
        )
        copies.append(person._replace(evaluation=evaluation, epochs=epochs))
    return copies
