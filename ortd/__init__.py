"""Predict which hand a person will raise, and when they will move.

The names in ``__all__``, and those in ``ortd.accumulators.__all__``, are the public Python surface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ortd._version import __version__
from ortd.core.errors import OrtdError

if TYPE_CHECKING:
    from ortd.api.model import Model, load_model
    from ortd.client import Client
    from ortd.decoding.scikit_learn import ETCClassifier, SpatialClassifier
    from ortd.tasks.hands.api.functions import replay, train
    from ortd.tasks.hands.api.result import Result
    from ortd.tasks.libet.api.functions import evaluate_libet
    from ortd.tasks.libet.api.group_result import LibetGroupResult
    from ortd.tasks.libet.api.result import LibetResult

__all__ = [
    "Client", "ETCClassifier", "LibetGroupResult", "LibetResult", "Model", "OrtdError", "Result",
    "SpatialClassifier", "__version__", "evaluate_libet", "load_model", "replay", "train",
]  # fmt: skip
#: Imported on demand, so that `import ortd` and `ortd --help` wait for neither NumPy nor MNE.
_HOMES = {
    "Client": "client",
    "ETCClassifier": "decoding.scikit_learn",
    "LibetGroupResult": "tasks.libet.api.group_result",
    "LibetResult": "tasks.libet.api.result",
    "Model": "api.model",
    "Result": "tasks.hands.api.result",
    "SpatialClassifier": "decoding.scikit_learn",
    "evaluate_libet": "tasks.libet.api.functions",
    "load_model": "api.model",
    "replay": "tasks.hands.api.functions",
    "train": "tasks.hands.api.functions",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"ortd.{_HOMES[name]}"), name)
    if name == "accumulators":
        return import_module("ortd.accumulators")
    raise AttributeError(f"module 'ortd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "accumulators"]
