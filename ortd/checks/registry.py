"""The registry of checks.

A rule is a function that reads a context, and yields a `Check` for each thing that it finds. It runs for
every task whose context is of the class that it names.
"""

import pkgutil
from collections.abc import Callable, Collection, Iterable
from enum import IntEnum, auto
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from ortd.checks import families
from ortd.checks.check import Check, worst_first
from ortd.checks.context import CheckContext

Context = TypeVar("Context", bound=CheckContext)
RuleFunction = Callable[[Context], Iterable[Check]]


class Topic(IntEnum):
    """What a rule is about. Findings of the same level are reported in this order."""

    RECORDING = auto()
    DECODER = auto()
    TIME_ORDER = auto()
    OUTCOMES = auto()
    LIVE_PROBLEMS = auto()
    REPEATS = auto()
    CLOCKS = auto()
    PROCESSING = auto()
    CONFOUNDS = auto()
    LEFT_OUT = auto()
    AVERAGES = auto()
    MODEL = auto()
    REPRODUCTION = auto()


class Rule(NamedTuple):
    function: RuleFunction[Any]
    applies_to: type[CheckContext]
    topic: Topic
    reads_signal: bool

    @property
    def place(self) -> tuple[Topic, bool, str]:
        """Within a topic, the rules for every task come before a task's own."""
        return self.topic, self.applies_to is not CheckContext, self.function.__module__


RULES: list[Rule] = []


def rule(
    applies_to: type[Context], topic: Topic, reads_signal: bool = False
) -> Callable[[RuleFunction[Context]], RuleFunction[Context]]:
    """A decorator that registers a rule.

    Live, a rule that `reads_signal` runs now and then between cut-offs. The others must be quick, since they
    run whenever the status is asked for.
    """

    def register(function: RuleFunction[Context]) -> RuleFunction[Context]:
        RULES.append(Rule(function, applies_to, topic, reads_signal))
        return function

    return register


@cache
def load_rules(package_name: str) -> None:
    """Import every module of a package, and so register the rules in it."""
    for module in pkgutil.iter_modules(import_module(package_name).__path__):
        import_module(f"{package_name}.{module.name}")


def run_checks(
    context: CheckContext, reads_signal: bool | None = None, topics: Collection[Topic] = tuple(Topic)
) -> list[Check]:
    """The findings of every rule that applies, worst first. The other arguments choose among the rules."""
    load_rules(families.__name__)
    findings: list[Check] = []
    for registered in sorted(RULES, key=lambda registered: registered.place):
        is_chosen = registered.topic in topics and reads_signal in (None, registered.reads_signal)
        if is_chosen and isinstance(context, registered.applies_to):
            findings += registered.function(context)
    return worst_first(findings)
