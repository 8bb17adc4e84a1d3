"""What the package raises and warns."""

import warnings


class InputError(ValueError):
    """Data, a file or an argument that cannot be used. The message names the place and cause."""


class InputWarning(UserWarning):
    """Input that was accepted under a reading that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
