"""Exact, fast planning under uncertainty.

The names in `__all__` here, in `stochopt.plugins` and in `stochopt.plot` are public. Everything
else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochopt import plugins
from stochopt._base import CVaR, InputError, InputWarning, Result
from stochopt._solve import solve
from stochopt.io import read, write

if TYPE_CHECKING:
    from stochopt._backtest import backtest
    from stochopt._stages import Scenarios, Stage
    from stochopt.analysis import analyze, evaluate, sample_bounds
    from stochopt.io import from_forecast, from_history, read_demand
    from stochopt.multistage import MultiStage, Timeline
    from stochopt.problems.lot_sizing import LotSizing
    from stochopt.problems.multi_item import MultiItem
    from stochopt.problems.production import Production, yield_distributions
    from stochopt.problems.shipping import Shipping
    from stochopt.problems.sizes import Sizes
    from stochopt.two_stage import TwoStage

__version__ = "0.1.0"
__all__ = [
    "CVaR",
    "InputError",
    "InputWarning",
    "LotSizing",
    "MultiItem",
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
    "backtest",
    "evaluate",
    "from_forecast",
    "from_history",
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
    "LotSizing": "problems.lot_sizing",
    "MultiItem": "problems.multi_item",
    "Production": "problems.production",
    "yield_distributions": "problems.production",
    "Shipping": "problems.shipping",
    "TwoStage": "two_stage",
    "Stage": "_stages",
    "Scenarios": "_stages",
    "MultiStage": "multistage",
    "Timeline": "multistage",
    "Sizes": "problems.sizes",
    "analyze": "analysis",
    "backtest": "_backtest",
    "evaluate": "analysis",
    "sample_bounds": "analysis",
    "read_demand": "io",
    "from_history": "io",
    "from_forecast": "io",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("stochopt.plot")
    if name not in _LAZY:
        raise AttributeError(f"module 'stochopt' has no attribute {name!r}")
    return getattr(import_module(f"stochopt.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
