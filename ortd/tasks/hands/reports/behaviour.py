"""How a run's games went."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr

from ortd.core.datatypes import HANDS
from ortd.core.wording import Rows, p_text, percent, span
from ortd.engine.subject import Subject
from ortd.reports.page import Page
from ortd.stats.intervals import interval
from ortd.tasks.hands.evaluation.rounds import PLAYERS, Game, games_of, habits, reaction_times, rounds_of
from ortd.tasks.hands.predictor import Predictor

_OPPONENTS = {"experimenter": "the experimenter", "random": "a random opponent", "ortd": "ortd"}


def _money(game: Game, amount: float) -> str:
    """An amount with its currency, which follows it if it is a word, and leads it if it is a symbol."""
    currency = game.options["currency"]
    figure = f"{abs(amount):.{game.options['decimals']}f}"
    sign = "−" if amount < 0 else ""
    is_word = currency.removesuffix(".")[-1:].isalpha()
    return f"{sign}{figure} {currency}" if is_word else f"{sign}{currency}{figure}"


def _median_and_quartiles(times: Sequence[float]) -> str:
    if not times:
        return "–"
    low, median, high = np.percentile(times, [25, 50, 75])
    return f"{median:.0f} ({low:.0f} to {high:.0f}), n = {len(times)}"


def _player_column(game: Game, player: str) -> dict[str, str]:
    """One player's results in a game, by the label of their row."""
    rounds = game.counted
    errors = Counter(row[f"{player}_error"] for row in rounds if row[f"{player}_error"])
    kinds = ", ".join(f"{count} {kind}" for kind, count in errors.most_common())
    return {
        "Wins": str(sum(row["winner"] == player for row in rounds)),
        "Errors": f"{errors.total()}: {kinds}" if errors else "0",
        "Money at the start": _money(game, game.amount(game.options["start_cents"])),
        "Money at the end": _money(game, game.rounds[-1][f"{player}_money"]),
        "Reaction time in ms: median (quartiles)": _median_and_quartiles(reaction_times(rounds, player)),
        **{
            f"With the {hand} hand": _median_and_quartiles(reaction_times(rounds, player, hand))
            for hand in HANDS
        },
    }


def _two_sided_p(count: int, n: int) -> float:
    """The binomial test against a half: p = 2 P(X ≤ min(count, n - count)), with X ~ B(n, 1/2)."""
    return min(1.0, 2 * float(bdtr(min(count, n - count), n, 0.5)))


def _habit_rows(game: Game) -> Rows:
    rows = []
    for habit, followed in habits(game).items():
        if not followed:
            continue
        count = sum(followed)
        n = len(followed)
        p_value = _two_sided_p(count, n)
        rows.append([habit, f"{count} of {n}", percent(count / n), span(interval(count, n)), p_text(p_value)])
    return rows


def _game(page: Page, game: Game, names: bool) -> None:
    n_counted = len(game.counted)
    n_without_winner = sum(row["winner"] is None for row in game.counted)
    n_practice = sum(row["practice"] for row in game.rounds)
    n_spoiled = len(game.rounds) - n_counted - n_practice
    page.text(
        f"Game {game.number}, against {_OPPONENTS[game.options['opponent']]}. "
        f"Rounds that counted: {n_counted}. Of those, with an error and so no winner: {n_without_winner}. "
        f"Left out: {n_practice} for practice, and {n_spoiled} spoiled."
    )
    subject, opponent = (_player_column(game, player) for player in PLAYERS)
    header = [
        f"{player.capitalize()}: {game.name(player)}" if names else player.capitalize() for player in PLAYERS
    ]
    page.table([[label, subject[label], opponent[label]] for label in subject], ["", *header])
    if rows := _habit_rows(game):
        page.table(rows, ["The subject's habits", "Rounds", "Share", "95% interval", "p against 50%"])


def behaviour(page: Page, subject: Subject, main: Predictor, names: bool) -> None:
    """Add the subject's games, if any were played. They are as they were live, whatever a replay changed."""
    games = games_of(subject)
    if not games:
        return
    page.heading(f"Behaviour in {subject.name}")
    page.text(
        "As played live, with the rounds of any trials that the result leaves out. "
        "Reaction times run from go, as it appeared, to the lift, and leave out errors. "
        "Habits compare each round with the one just before it, where both have a hand. "
        "Their tests are binomial, two-sided and uncorrected."
    )
    for game in games:
        _game(page, game, names)
    rows = rounds_of(subject, names)
    page.table(([_shown(value) for value in row.values()] for row in rows), list(rows[0]), "Rounds")


def _shown(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return round(value, 3)
    return "–" if value is None else value
