"""pylsl, imported late so that the offline commands work where liblsl does not."""

from functools import cache
from typing import Any

from ortd.errors import OrtdError, brief


@cache
def pylsl() -> Any:
    try:
        import pylsl
        import pylsl.util
    except (ImportError, RuntimeError, OSError) as error:
        raise OrtdError(
            f"LSL cannot be loaded ({brief(error)}). "
            "pylsl carries liblsl for Windows, macOS and x86-64 Linux; "
            "elsewhere, install liblsl and set PYLSL_LIB to its path."
        ) from error
    return pylsl


def local_clock() -> float:
    """The time on this computer's LSL clock. Every live time in ortd is on it."""
    return float(pylsl().local_clock())
