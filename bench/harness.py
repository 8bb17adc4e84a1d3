"""Time stochopt beside its peers on one case, and check that the answers agree."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import stochopt


@dataclass(frozen=True)
class Outcome:
    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None

    @property
    def gap(self) -> float:
        if self.objective is None or self.bound is None:
            return math.inf
        return abs(self.objective - self.bound) / max(1, abs(self.objective))


Solver = Callable[[Any, float], Outcome]


@dataclass(frozen=True)
class Case:
    """A peer is stopped at `ratio` times stochopt's time, or else at `limit` seconds."""

    name: str
    problem: Callable[[], Any]
    peers: Mapping[str, Solver] = field(default_factory=dict)
    ratio: float = math.inf
    limit: float = 120.0
    quick: bool = False


def method(name: str, **options: Any) -> Solver:
    def run(problem: Any, limit: float) -> Outcome:
        result = stochopt.solve(problem, method=name, time_limit=limit, progress=False, **options)
        return Outcome(result.status, result.seconds, result.objective, result.bound)

    return run


def measure(case: Case, longest: float) -> dict[str, Outcome]:
    """stochopt's time is the median of three runs where it is short."""
    problem, limit = case.problem(), min(case.limit, longest)
    started, runs = time.perf_counter(), [method("auto")(problem, limit)]
    if time.perf_counter() - started < 2:
        runs += [method("auto")(problem, limit) for _ in range(2)]
    ours = sorted(runs, key=lambda outcome: outcome.seconds)[len(runs) // 2]
    found = {"stochopt": ours}
    for name, peer in case.peers.items():
        found[name] = peer(problem, min(limit, 1.02 * case.ratio * ours.seconds))
    return found


def disagreements(outcomes: Mapping[str, Outcome], maximize: bool) -> list[str]:
    """Pairs in which one solver's plan beats the other's proven bound."""
    sign = -1 if maximize else 1
    return [
        f"{a} found {first.objective}, beyond the bound {second.bound} of {b}"
        for a, first in outcomes.items()
        for b, second in outcomes.items()
        if first.objective is not None
        and second.bound is not None
        and sign * (second.bound - first.objective) > 1e-5 * max(1, abs(first.objective))
    ]
