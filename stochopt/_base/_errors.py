"""What the package raises and warns."""

import warnings
from importlib.util import find_spec


class InputError(ValueError):
    """Data, a file or an argument that cannot be used. The message names the place and cause."""


class InputWarning(UserWarning):
    """Input that was accepted under a reading that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"this needs {module}: install stochopt with its [{extra}] extra")
