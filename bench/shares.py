"""`python -m bench.shares [SMPS FILES]`: where default solves spend their time.

Reports the share spent in Python callbacks of SCIP, kernels and subproblems included, and for the
SMPS problem the gain from a second worker.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import stochopt
from stochopt._solvers import _callbacks
from stochopt.problems.lot_sizing._generate import generate as lot_sizing
from stochopt.problems.production._generate import generate as production
from stochopt.problems.shipping._generate import generate as shipping
from stochopt.problems.sizes._generate import generate as sizes


class Clock:
    """Times the outermost guarded callbacks, by wrapping every class that has some."""

    def __init__(self) -> None:
        self.seconds, self.depth = 0.0, 0
        classes = {
            item
            for name, module in sys.modules.items()
            if name.startswith("stochopt.")
            for item in vars(module).values()
            if isinstance(item, type) and item.__module__ == name
        }
        for cls in classes:
            for name, method in list(vars(cls).items()):
                if (
                    getattr(getattr(method, "__code__", None), "co_filename", "")
                    == _callbacks.__file__
                ):
                    setattr(cls, name, self.timed(method))

    def timed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started, self.depth = time.perf_counter(), self.depth + 1
            try:
                return method(*arguments)
            finally:
                self.depth -= 1
                self.seconds += (time.perf_counter() - started) * (self.depth == 0)

        return call


def main(files: list[str]) -> None:
    problems = {
        "lot sizing, 52 × 10000": lot_sizing(2, periods=52, scenarios=10_000, service_level=0.95),
        "lot sizing, capacities": lot_sizing(periods=20, service_level=0.97, capacity=45),
        "production, 5 × 10 × 3": production(facilities=5, products=10, levels=3, scenarios=25),
        "shipping, 625 × 50": shipping(facilities=4, levels=5, scenarios=50),
        "sizes, 3 × 3 × 18": sizes(outcomes=(3, 2, 1), paths=3),
        **({files[0]: stochopt.read(*files)} if files else {}),
    }
    for problem in problems.values():
        stochopt.solve(problem, time_limit=0)
    clock = Clock()
    for name, problem in problems.items():
        clock.seconds = 0
        result = stochopt.solve(problem, progress=False)
        share = clock.seconds / result.seconds
        print(f"{name}: {result.method}, {result.seconds:.2f} s, {share:.0%} in callbacks")
    if files:
        two = stochopt.solve(problem, workers=2, progress=False).seconds
        print(f"with two workers: {two:.2f} s, {result.seconds / two:.2f} times faster")


main(sys.argv[1:])
