"""Several people's checks in one list."""

from collections.abc import Sequence

from ortd.checks.check import Check


def named_checks(names: Sequence[str], checks_by_person: Sequence[Sequence[Check]]) -> list[Check]:
    """Each person's checks, with their name before each message, and their number from 1."""
    return [
        check.model_copy(update={"subject": number, "message": f"{name}: {check.message}"})
        for number, (name, checks) in enumerate(zip(names, checks_by_person, strict=True), start=1)
        for check in checks
    ]
