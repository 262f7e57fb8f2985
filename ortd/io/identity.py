"""What a recording declares of the person in it. It is only compared, and is never shown or stored."""

from dataclasses import dataclass
from datetime import date

#: Programs write 1 January of these years, or any day up to the first of them, for an unknown birthday.
_PLACEHOLDER_YEARS = (1900, 1901, 1904, 1970, 1985, 2000)
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}


def _real_birthday(birthday: object) -> date | None:
    if not isinstance(birthday, date) or birthday.year <= _PLACEHOLDER_YEARS[0]:
        return None
    day = date(birthday.year, birthday.month, birthday.day)
    return None if day in (date(year, 1, 1) for year in _PLACEHOLDER_YEARS) else day


@dataclass(frozen=True, repr=False)
class Identity:
    """Whatever is unknown is empty."""

    code: str = ""
    birthday: date | None = None
    sex: str = ""
    #: The subject's name in each game of a run folder.
    names_in_games: tuple[str, ...] = ()

    @classmethod
    def declared(cls, code: object, birthday: object = None, sex: object = None) -> "Identity":
        """From a header's fields, which may be missing or of any type."""
        return cls(str(code or ""), _real_birthday(birthday), _SEXES.get(str(sex).casefold(), ""))
