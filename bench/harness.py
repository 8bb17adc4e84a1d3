"""Time stochopt beside its peers on one case, and check that the answers agree."""

import math
import multiprocessing
import resource
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any

import stochopt


@dataclass(frozen=True)
class Outcome:
    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    megabytes: float | None = None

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
    gap: float = 1e-4


def method(name: str, **options: Any) -> Solver:
    def run(problem: Any, limit: float) -> Outcome:
        result = stochopt.solve(problem, method=name, time_limit=limit, progress=False, **options)
        return Outcome(result.status, result.seconds, result.objective, result.bound)

    return run


def _work(case: Case, solver: Solver, limit: float, repeat: bool, pipe: Connection) -> None:
    problem = case.problem()
    pipe.send(problem._maximize)
    runs = [solver(problem, limit)]
    if repeat and runs[0].seconds < 2:
        runs += [solver(problem, limit) for _ in range(2)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    pipe.send(replace(sorted(runs, key=lambda run: run.seconds)[len(runs) // 2], megabytes=peak))


def _isolated(
    case: Case, solver: Solver, limit: float, repeat: bool = False
) -> tuple[Outcome, bool]:
    """Each solver gets a process of its own, since some ignore their limit and must be killed."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    process = context.Process(target=_work, args=(case, solver, limit, repeat, there))
    process.start()
    there.close()
    maximize = here.recv()
    try:
        waited = 1.1 * limit + (8 if repeat else 1)
        outcome = here.recv() if here.poll(waited) else Outcome("time_limit", limit)
    except EOFError:
        outcome = Outcome("failed", math.inf)
    process.kill()
    process.join()
    return outcome, maximize


def measure(case: Case, longest: float) -> tuple[dict[str, Outcome], list[str]]:
    """Outcomes and disagreements. stochopt's time is the median of three runs if it is short."""
    limit = min(case.limit, longest)
    ours, maximize = _isolated(case, method("auto", gap=case.gap), limit, repeat=True)
    found = {"stochopt": ours}
    for name, peer in case.peers.items():
        found[name], _ = _isolated(case, peer, min(limit, 1.02 * case.ratio * ours.seconds))
    return found, disagreements(found, maximize)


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
