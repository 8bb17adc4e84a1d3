"""Exact, fast planning under uncertainty.

The names in `__all__` here, in `stochopt.plugins` and in `stochopt.plot` are public. Everything
else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochopt import plugins
from stochopt._base import CVaR, InputError, InputWarning, Result
from stochopt._solve import solve
from stochopt.analysis import analyze, evaluate, sample_bounds
from stochopt.io import from_forecast, from_history, read, read_demand, write

if TYPE_CHECKING:
    from stochopt._backtest import backtest
    from stochopt._stages import Scenarios, Stage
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
    "_backtest": ["backtest"],
    "_stages": ["Scenarios", "Stage"],
    "multistage": ["MultiStage", "Timeline"],
    "problems.lot_sizing": ["LotSizing"],
    "problems.multi_item": ["MultiItem"],
    "problems.production": ["Production", "yield_distributions"],
    "problems.shipping": ["Shipping"],
    "problems.sizes": ["Sizes"],
    "two_stage": ["TwoStage"],
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("stochopt.plot")
    for package, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"stochopt.{package}"), name)
    raise AttributeError(f"module 'stochopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
