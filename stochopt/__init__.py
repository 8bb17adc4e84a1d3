"""Exact, fast planning under uncertainty.

The names in `__all__` here, in `stochopt.plugins` and in `stochopt.plot` are public. Everything
else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochopt import plugins
from stochopt._errors import InputError, InputWarning
from stochopt._result import Result
from stochopt._solve import solve
from stochopt.io._dispatch import read, write

if TYPE_CHECKING:
    from stochopt.analysis._analyze import analyze
    from stochopt.analysis._bounds import sample_bounds
    from stochopt.analysis._evaluate import evaluate
    from stochopt.io._demand import read_demand
    from stochopt.lot_sizing._problem import LotSizing
    from stochopt.multistage._problem import MultiStage, Timeline
    from stochopt.production._distributions import yield_distributions
    from stochopt.production._problem import Production
    from stochopt.shipping._problem import Shipping
    from stochopt.sizes._problem import Sizes
    from stochopt.two_stage._problem import TwoStage
    from stochopt.two_stage._stage import Scenarios, Stage

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "InputWarning",
    "LotSizing",
    "MultiStage",
    "Production",
    "Result",
    "Scenarios",
    "Shipping",
    "Sizes",
    "Stage",
    "Timeline",
    "TwoStage",
    "analyze",
    "evaluate",
    "plugins",
    "read",
    "read_demand",
    "sample_bounds",
    "solve",
    "write",
    "yield_distributions",
]

# Loaded on first use: a command needs one family, and should not wait for the others.
_LAZY = {
    "LotSizing": "lot_sizing._problem",
    "Production": "production._problem",
    "yield_distributions": "production._distributions",
    "Shipping": "shipping._problem",
    "TwoStage": "two_stage._problem",
    "Stage": "two_stage._stage",
    "Scenarios": "two_stage._stage",
    "MultiStage": "multistage._problem",
    "Timeline": "multistage._problem",
    "Sizes": "sizes._problem",
    "analyze": "analysis._analyze",
    "evaluate": "analysis._evaluate",
    "sample_bounds": "analysis._bounds",
    "read_demand": "io._demand",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("stochopt.plot")
    if name not in _LAZY:
        raise AttributeError(f"module 'stochopt' has no attribute {name!r}")
    return getattr(import_module(f"stochopt.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
