"""Predict which hand a person will raise, before the go signal.

The names in ``__all__``, and those in ``ortd.accumulators.__all__``, are the public Python surface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ortd._version import __version__
from ortd.errors import OrtdError

if TYPE_CHECKING:
    from ortd.decode.estimators import ETCClassifier, SpatialClassifier

__all__ = ["ETCClassifier", "OrtdError", "SpatialClassifier", "__version__"]


def __getattr__(name: str) -> Any:
    # Imported on demand, so that `ortd --help` does not wait for scikit-learn.
    if name in ("ETCClassifier", "SpatialClassifier"):
        return getattr(import_module("ortd.decode.estimators"), name)
    if name == "accumulators":
        return import_module("ortd.accumulators")
    raise AttributeError(f"module 'ortd' has no attribute {name!r}")
