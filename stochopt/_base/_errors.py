"""What the package raises and warns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec


class InputError(ValueError):
    """Data, a file or an argument that cannot be used. The message names the place and cause.

    Examples
    --------
    >>> import stochopt
    >>> try:
    ...     stochopt.Stage(cost=[1, "two"])
    ... except stochopt.InputError as error:
    ...     print(error)
    cost[1] is 'two', not a number
    """


class InputWarning(UserWarning):
    """Input that was accepted under a reading that the user should know of.

    Examples
    --------
    >>> import warnings, stochopt
    >>> costs = {"setup_cost": 9, "unit_cost": 1, "holding_cost": 1, "service_level": 1}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     problem = stochopt.LotSizing([[3], [4]], probability=[0.5, 0.4995], **costs)
    >>> print(caught[0].category.__name__, caught[0].message)
    InputWarning probability sums to 0.9995 and is rescaled to 1
    """


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the place before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"this needs {module}: install stochopt with its [{extra}] extra")
