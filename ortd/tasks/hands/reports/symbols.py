"""What each colour, line and marker means. It means the same in every figure of the report.

| Symbol                            | Meaning                                    |
|-----------------------------------|--------------------------------------------|
| Black, solid, dots                | What was measured                          |
| Green squares, purple triangles   | The time course with some trials dropped   |
| Grey, dashed                      | Chance                                     |
| Dotted                            | What a perfect decoder would give          |
| Blue; orange, dash-dotted         | The left hand; the right hand              |
| A band or a whisker               | A 95% interval                             |
| A diamond                         | The mean over people                       |
| A star                            | p < 0.05, after correction                 |
| Red and blue areas                | Above and below zero, as the bar shows     |
| Yellow shading                    | The times that an ETC reads                |
| A white plus                      | The value in Maoz et al. (2012)            |
| A red cross                       | Not prediction                             |
"""

from typing import Any

from ortd.core.wording import INVALID
from ortd.reports.style import ALARM, BLUE, GREEN, GREY, ORANGE

Symbol = dict[str, Any]

#: One of Okabe and Ito's colours, as the others are.
_PURPLE = "#cc79a7"

MEASURED: Symbol = {"color": "black", "linewidth": 1.3}
MEASURED_POINTS: Symbol = {**MEASURED, "marker": "o", "markersize": 4}
#: For each drop rate in turn.
DROP_RATE_CURVES: tuple[Symbol, ...] = (
    {**MEASURED_POINTS, "zorder": 3},
    {**MEASURED_POINTS, "color": GREEN, "marker": "s"},
    {**MEASURED_POINTS, "color": _PURPLE, "marker": "^"},
)
BARS: Symbol = {"color": "#22272e"}
CHANCE: Symbol = {"color": GREY, "linestyle": "--", "linewidth": 1}
PERFECT: Symbol = {"color": "black", "linestyle": ":", "linewidth": 1}
HAND_CURVES: dict[str, Symbol] = {
    "left": {"color": BLUE, "linewidth": 1.2},
    "right": {"color": ORANGE, "linewidth": 1.2, "linestyle": "-."},
}
#: A band has the colour of its curve.
BAND: Symbol = {"alpha": 0.13, "linewidth": 0}
WHISKERS: Symbol = {**MEASURED_POINTS, "linestyle": "none", "elinewidth": 1, "zorder": 3}
MEAN_OVER_PEOPLE: Symbol = {**WHISKERS, "marker": "D", "markersize": 6}
STAR: Symbol = {"marker": "*", "markersize": 6, "linestyle": "none"}
NOT_PREDICTION: Symbol = {
    "color": ALARM["color"],
    "marker": "x",
    "markersize": 9,
    "markeredgewidth": 1.3,
    "linestyle": "none",
    "zorder": 4,
    "label": INVALID,
}
PUBLISHED: Symbol = {
    "color": "black",
    "markerfacecolor": "white",
    "marker": "P",
    "markersize": 7,
    "linestyle": "none",
}
ZERO_LINE: Symbol = {"color": "#c3c9d1", "linewidth": 0.6, "zorder": 0}

CHANCE_LABEL = "chance, given the subject's habits"
STAR_LABEL = "p < 0.05, corrected"
