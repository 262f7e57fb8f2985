"""Finding a step of the user's classifier that was fitted beforehand, wherever it is kept.

Cloning a classifier makes its steps forget what they learned. It does not reach a step that is frozen, that
is not scikit-learn's, or that a function holds. So all that the clone can reach is looked through. None of
the user's functions is called.

A bare array cannot be told from constant filter coefficients, and so never counts as fitted.
"""

import dis
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

#: These packages' own code holds nothing that a user has fitted, and is not read.
_LIBRARIES = sys.stdlib_module_names | {
    "IPython", "joblib", "keras", "matplotlib", "mne", "numba", "numpy", "ortd", "pandas", "pyriemann",
    "scipy", "sklearn", "tensorflow", "torch",
}  # fmt: skip
#: The search ends after so many objects. The nearest come first, and a pipeline has a few hundred.
_MOST_OBJECTS = 100_000
_FITTING_METHODS = frozenset({"fit", "fit_transform", "partial_fit"})
_APPLYING_METHODS = frozenset({"transform", "apply", "predict", "predict_proba", "decision_function"})
#: Fitting sets these even in a step that learns nothing.
_BOOKKEEPING = ("n_features_in_", "feature_names_in_")
_CONTAINERS = (list, tuple, set, frozenset, deque)
_SCALARS = (type(None), bool, int, float, complex, str, bytes, np.generic)


def _is_users(module_name: object) -> bool:
    return str(module_name).partition(".")[0] not in _LIBRARIES


def _names_in(code: CodeType, *operations: str) -> list[str]:
    """The names on which a function, or one that is defined inside it, does any of these operations."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname in operations]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant, *operations)
    return names


def _attributes(part: object) -> dict[str, Any]:
    """What an object holds, in its dictionary and in its slots."""
    attributes = {}
    with suppress(AttributeError, TypeError):
        attributes.update(object.__getattribute__(part, "__dict__"))
    for kind in type(part).__mro__:
        for name in vars(kind).get("__slots__", ()):
            with suppress(AttributeError):
                attributes[name] = object.__getattribute__(part, name)
    return attributes


def _set_by(part: object, *methods: str) -> set[str]:
    """The attributes to which these methods of an object assign."""
    functions = [vars(kind).get(method) for kind in type(part).__mro__ for method in methods]
    codes = [function.__code__ for function in functions if isinstance(function, FunctionType)]
    return {name for code in codes for name in _names_in(code, "STORE_ATTR")}


def _could_be_learned(value: object) -> bool:
    """Whether a value is more than a placeholder, a flag, a count or a shape."""
    if isinstance(value, np.ndarray):
        return value.size > 0 and (value.dtype.kind not in "biuf" or bool(value.any()))
    if isinstance(value, dict):
        return any(map(_could_be_learned, value.values()))
    if isinstance(value, tuple):
        return any(map(_could_be_learned, value))
    if isinstance(value, _CONTAINERS):
        return len(value) > 0
    if isinstance(value, float | np.floating):
        return bool(value)
    return not isinstance(value, _SCALARS)


def _can_be_fitted(part: object) -> bool:
    return any(hasattr(type(part), method) for method in _FITTING_METHODS)


def _is_fitted(part: object, is_in_function: bool) -> bool:
    """Whether an object holds what it learned.

    By scikit-learn's convention, that is in attributes whose names end in an underscore. An object that a
    function holds is never fitted again, so whatever else its `fit` has set counts too.
    """
    attributes = _attributes(part)
    if type(part).__name__ == "FrozenEstimator" or attributes.get("coef_") is not None:
        return True
    if not _can_be_fitted(part):
        return False
    set_by_fitting = _set_by(part, *_FITTING_METHODS)
    constants = _set_by(part, "__init__") - set_by_fitting
    learned = {name for name in attributes if name.endswith("_") and not name.startswith("_")}
    if is_in_function and _is_users(type(part).__module__):
        learned |= set_by_fitting & attributes.keys()
    return any(_could_be_learned(attributes[name]) for name in learned.difference(constants, _BOOKKEEPING))


def _held_by_function(function: FunctionType) -> list[object]:
    """Its default arguments, the variables that it closes over, and the globals that it names."""
    held = [function.__defaults__, function.__kwdefaults__, *vars(function).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            held.append(cell.cell_contents)
    if not _is_users(function.__globals__.get("__name__")):
        return held

    code = function.__code__
    held += [function.__globals__.get(name) for name in _names_in(code, "LOAD_GLOBAL", "LOAD_NAME")]
    held += [sys.modules.get(name) for name in _names_in(code, "IMPORT_NAME")]
    attributes = _names_in(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
    for module in held:  # The list grows, so that a module within a module is read as well.
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            members = [vars(module).get(name) for name in attributes]
            held += [member for member in members if not any(member is known for known in held)]

    only_fits_afresh = _FITTING_METHODS.intersection(attributes) and _APPLYING_METHODS.isdisjoint(attributes)
    return [part for part in held if not (only_fits_afresh and _can_be_fitted(part))]


def _held_by(part: object) -> Iterator[object]:
    """The objects that are one step further from the classifier."""
    if isinstance(part, FunctionType):
        yield from _held_by_function(part)
    elif isinstance(part, MethodType):
        if getattr(part, "__name__", "") not in _FITTING_METHODS:
            yield from (part.__self__, part.__func__)
    elif isinstance(part, partial):
        yield from (part.func, part.args, part.keywords)
    elif isinstance(part, staticmethod | classmethod):
        yield part.__func__
    elif isinstance(part, property):
        yield part.fget
    elif isinstance(part, dict):
        yield from part.values()
    elif isinstance(part, _CONTAINERS):
        yield from part
    elif isinstance(part, np.ndarray):
        yield from part.flat if part.dtype == object else ()
    elif isinstance(part, type):
        for kind in part.__mro__:
            yield from vars(kind).values() if _is_users(kind.__module__) else ()
    elif not isinstance(part, ModuleType):
        # A library's other objects are left shut: a logger, say, leads on to everything in a notebook.
        is_a_step = callable(part) or _can_be_fitted(part)
        if is_a_step or isinstance(part, SimpleNamespace) or _is_users(type(part).__module__):
            yield from (*_attributes(part).values(), type(part))


def has_fitted_part(clone: object) -> bool:
    """Whether any part of a cloned classifier is still fitted."""
    waiting = deque([(clone, False)])
    #: The objects are kept, so that no other can take one's id.
    seen = {id(clone): clone}
    while waiting:
        part, is_in_function = waiting.popleft()
        if not isinstance(part, type | ModuleType) and _is_fitted(part, is_in_function):
            return True
        is_function = callable(part) and not _can_be_fitted(part)
        for held in _held_by(part):
            if len(seen) < _MOST_OBJECTS and id(held) not in seen and not isinstance(held, _SCALARS):
                seen[id(held)] = held
                waiting.append((held, is_in_function or is_function))
    return False
