"""Several people's recordings, given as one person's. Their trials are then pooled as if of one brain."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from numpy.linalg import LinAlgError

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.likeness import unlike_groups
from ortd.checks.person_labels import Label, bids_subject, distinct_parts, label_in_text, person_numbers
from ortd.checks.registry import Topic, rule
from ortd.core.errors import OrtdError, listing
from ortd.io.identity import Identity
from ortd.io.recording import Epochs, Recording, Source

#: A message lists so many groups, and so many recordings of each.
_MOST_GROUPS = 6
_MOST_IN_A_GROUP = 3
_REMEDY = (
    "Their trials were pooled as one person's, so the result holds neither for any of them nor for a group. "
    "Add --separate (in Python, separate=True), with a file or a folder for each person."
)


class _Clue(NamedTuple):
    """One kind of evidence: the recordings' numbers, in a group for each person whom it shows."""

    evidence: str
    groups: list[list[int]]

    def shows_one_person(self, n_recordings: int) -> bool:
        return [len(group) for group in self.groups] == [n_recordings]


def _clue(evidence: str, labels: Sequence[Sequence[Label]]) -> _Clue:
    """Group the recordings by their labels, of which each may have none or several."""
    # The shortest come first, so that `Anna` gathers `Anna B` and `Anna Berg`.
    known = sorted(
        {label for own in labels for label in own if label}, key=lambda one: (len(one), sorted(one))
    )
    groups: dict[Label, set[int]] = {}
    for label in known:
        person = next((shorter for shorter in groups if shorter <= label), label)
        groups.setdefault(person, set()).update(number for number, own in enumerate(labels) if label in own)
    return _Clue(evidence, sorted(map(sorted, groups.values())))


def _as_labels(values: Sequence[object]) -> list[list[Label]]:
    return [[frozenset([str(value)])] if value else [] for value in values]


def _by_path(sources: Sequence[Source], read: Callable[[list[Path]], Sequence[str]]) -> list[str]:
    """What is `read` from the paths of those sources that have one, and nothing for the others."""
    found = iter(read([source.path for source in sources if source.path]))
    return [next(found) if source.path else "" for source in sources]


def _clue_in_names(sources: Sequence[Source]) -> _Clue:
    in_bids = _by_path(sources, lambda paths: [bids_subject(path) for path in paths])
    by_bids = _clue("Their names give different subjects in BIDS", _as_labels(in_bids))
    numbers = _by_path(sources, person_numbers)
    by_number = _clue("Their names or folders number different people", _as_labels(numbers))
    return max(by_bids, by_number, key=lambda clue: (len(clue.groups), sum(map(len, clue.groups))))


def _codes(sources: Sequence[Source]) -> list[list[Label]]:
    """Some systems give each examination a code of its own, or write the file's name for one."""
    birthday, *others = {source.identity.birthday for source in sources}
    # Where only the year was kept, the birthday is 1 January.
    if birthday and not others and (birthday.month, birthday.day) != (1, 1):
        return _as_labels([birthday] * len(sources))
    return [
        [] if source.identity.code == Path(source.name).stem else [label_in_text(source.identity.code)]
        for source in sources
    ]


def _personal_clues(sources: Sequence[Source]) -> list[_Clue]:
    """Those that tell any two people apart."""
    players = [list(map(label_in_text, source.identity.names_in_games)) for source in sources]
    return [
        _clue_in_names(sources),
        _clue("Their headers hold different codes for the subject", _codes(sources)),
        _clue("The subject has different names in their games", players),
    ]


def _shared_traits(identities: Sequence[Identity]) -> list[_Clue]:
    """Those that two people may have in common."""
    return [
        _clue("Their headers hold different birthdays", _as_labels([one.birthday for one in identities])),
        _clue("Their headers give different sexes", _as_labels([one.sex for one in identities])),
    ]


def _clues_in_signal(sources: Sequence[Source]) -> list[_Clue]:
    readable = [source for source in sources if isinstance(source, Recording | Epochs)]
    if len(readable) < max(2, len(sources)):
        return []
    try:
        unlike = unlike_groups(readable)
    except (OrtdError, OSError, LinAlgError):  # The result stands, even if a file has gone since.
        return []
    if unlike is None:
        return []
    _, rhythms_db, pattern = unlike.difference
    evidence = (
        f"Their EEG differs more than one person's usually does, both in its rhythms ({rhythms_db:.1f} dB) "
        f"and in the partial correlations between electrodes ({pattern:.2f})"
    )
    return [_Clue(evidence, unlike.groups)]


def _names(sources: Sequence[Source]) -> list[str]:
    """A name for each that no other has: with its folders if need be, or else with its number."""
    with_folders = _by_path(sources, lambda paths: ["/".join(parts) for parts in distinct_parts(paths)])
    names = [max(name, source.name, key=len) for name, source in zip(with_folders, sources, strict=True)]
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]


def _sentences(clues: Sequence[_Clue], names: Sequence[str]) -> Iterator[str]:
    """One for each clue. It lists the recordings unless the clue before it grouped them alike."""
    listed_before = None
    for evidence, groups in clues:
        listed = [listing((names[number] for number in group), _MOST_IN_A_GROUP) for group in groups]
        if len(set(listed)) == 1:
            yield f"{evidence}, within {listed[0]}. Choose one person's with --blocks."
        elif groups == listed_before:
            yield f"{evidence}."
        else:
            more = [f"and {len(listed) - _MOST_GROUPS} more"] if len(listed) > _MOST_GROUPS else []
            yield f"{evidence}: {'; '.join(listed[:_MOST_GROUPS] + more)}."
        listed_before = groups


def one_person_given_as_several(
    names: Sequence[str], sources_by_person: Sequence[Sequence[Source]]
) -> Iterator[Check]:
    """The opposite slip, by the recordings' names and folders. It inflates every test over people."""
    owners = [name for name, sources in zip(names, sources_by_person, strict=True) for _ in sources]
    clue = _clue_in_names([source for sources in sources_by_person for source in sources])
    groups = [dict.fromkeys(owners[number] for number in group) for group in clue.groups]
    shared = [listing(group, _MOST_IN_A_GROUP) for group in groups if len(group) > 1]
    if shared:
        message = (
            f"These are counted as several people, but their names or folders give them to one: "
            f"{'; '.join(shared[:_MOST_GROUPS])}. The tests over people then count one person more than "
            "once. Put each person's recordings in a folder of their own."
        )
        yield Check(code="same_person", level="doubt", message=message)


@rule(CheckContext, Topic.RECORDING, reads_signal=True)
def different_people_given_as_one(context: CheckContext) -> Iterator[Check]:
    """The signal is asked only if it is real, and nothing else says whose the recordings are."""
    sources = context.provenance.sources
    if not sources:
        return
    personal = _personal_clues(sources)
    traits = _shared_traits([source.identity for source in sources])
    clues = [clue for clue in (*personal, *traits) if len(clue.groups) > 1]
    remedy = _REMEDY
    is_one_person = any(clue.shows_one_person(len(sources)) for clue in personal)
    if not (clues or is_one_person or context.provenance.is_simulated):
        clues = _clues_in_signal(sources)
        remedy += " If they are one person's, put them in a folder with a name such as sub-01."
    if clues:
        sentences = ["These recordings seem to be of different people.", *_sentences(clues, _names(sources))]
        yield Check(code="different_people", level="doubt", message=" ".join([*sentences, remedy]))
