"""The works that a methods paragraph may cite."""

from collections.abc import Mapping

#: The full references of the works that any task may cite, by how the text cites them.
_REFERENCES = {
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
}


def references_in(text: str, own_references: Mapping[str, str]) -> list[str]:
    """The full reference of each work that the text cites, among those above and a task's own, by author."""
    # "Maoz et al. (2012)" cites the same paper as "(Maoz et al., 2012)".
    searched = text.replace("al. (", "al., ")
    references = {**_REFERENCES, **own_references}
    return sorted(reference for citation, reference in references.items() if citation in searched)
