"""Statistical bounds on the optimum under the true distribution, by replication."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stochopt._base import (
    InputError,
    Problem,
    Result,
    ServiceLevel,
    out_of_memory,
    raising_ctrl_c,
    require_problem,
    warn_of_wide_ranges,
    whole,
)
from stochopt._registry import family_of
from stochopt._runtime import WorkerPool
from stochopt._solve import solve_variant
from stochopt.analysis._evaluate import evaluate
from stochopt.analysis._report import Report
from stochopt.scenarios import confidence_level, interval, spread_of

Sampler = Callable[[np.random.Generator, int], Problem]


@dataclass(frozen=True, eq=False, repr=False)
class SampleBounds(Report):
    """The true optimum lies from `lower` to `upper`, at this confidence. One end is the tested
    value of `plan`; an end is None where `notes` say that it could not be had."""

    _format = "stochopt-bounds"

    problem: str
    confidence: float
    lower: float | None
    upper: float | None
    plan: dict[str, Any] | None
    notes: tuple[str, ...]

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [["true optimum, at least", self.lower], ["true optimum, at most", self.upper]]
        return ["figure", f"at {self.confidence * 100:g}% confidence"], rows

    def _notes(self) -> list[str]:
        return list(self.notes)


def _draw(source: Problem, rng: np.random.Generator, size: int) -> Problem:
    return source._sampled(size, int(rng.integers(2**31)))


@out_of_memory("solving the samples")
def sample_bounds(
    sampler: Sampler | Problem,
    size: int,
    *,
    replications: int = 10,
    test_size: int | None = None,
    confidence: float = 0.95,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    workers: Any = 1,
) -> SampleBounds:
    """`sampler(rng, size)` returns a problem with so many random scenarios; a two-stage or SMPS
    problem samples itself.

    The sampled optima, which are optimistic on average, give one end. A plan tested on
    `test_size` new scenarios, by default 20 times `size`, gives the other.
    """
    level, count = confidence_level(confidence), whole("replications", replications, least=2)
    size, seed = whole("size", size, least=1), whole("seed", seed)
    tested = 20 * size if test_size is None else whole("test_size", test_size, least=2)
    draw = partial(_draw, sampler) if isinstance(sampler, Problem) else sampler
    optimize = partial(solve_variant, time_limit=time_limit, gap=gap, seed=seed)

    def drawn(stream: int, scenarios: int) -> Problem:
        return require_problem(draw(np.random.default_rng([seed, stream]), scenarios))

    def replicate(stream: int) -> Result:
        if (result := optimize(drawn(stream, size))).status == "interrupted":
            raise KeyboardInterrupt
        return result

    first = drawn(0, size)
    service_level = family_of(first).service_level
    needed = service_level.of(first) if service_level else None
    if family_of(first).is_adaptive:
        raise InputError(
            "a policy has no answer for new scenarios, so multistage problems cannot be bounded so"
        )
    warn_of_wide_ranges(first._entries())
    with raising_ctrl_c(), WorkerPool(workers) as pool:
        results: list[Result] = pool.map(replicate, range(count))
    sign, notes, optimistic, achieved = -1 if first._maximize else 1, [], None, None
    if any(result.bound is None for result in results):
        notes.append("a sampled problem has no bound: " + ", ".join({r.status for r in results}))
    else:
        bounds = np.array([sign * result.bound for result in results if result.bound is not None])
        optimistic = _optimistic(needed, bounds, size, level)
        if optimistic is None:
            notes.append("a chance constraint needs more replications for a lower bound")

    plan = results[0]
    if service_level is not None:
        plan = _safe_plan(first, service_level, plan, drawn(count + 1, tested), optimize, level)
    if plan.solution is not None:
        own = isinstance(sampler, Problem)
        test = sampler if isinstance(sampler, Problem) else drawn(count, tested)
        found = evaluate(
            test, plan, sample=tested if own else None, confidence=level, seed=seed, workers=workers
        )
        if found.objective_interval and (found.service_level_interval or (1, 1))[0] >= (
            needed or 0
        ):
            achieved = found.objective_interval[sign > 0]
    if achieved is None:
        notes.append("no sampled plan proved feasible on new scenarios; take larger samples")
    ends = (None if optimistic is None else sign * optimistic, achieved)[::sign]
    document = None if achieved is None else plan.solution._document()
    return SampleBounds(first._kind, level, ends[0], ends[1], document, tuple(notes))


def _optimistic(
    service_level: float | None, bounds: np.ndarray, size: int, confidence: float
) -> float | None:
    count = len(bounds)
    if service_level is None:
        ends = interval(
            float(bounds.mean()), spread_of(bounds, np.full(count, 1 / count)), confidence
        )
        return ends and ends[0]
    # Under a chance constraint the mean is no bound. But a sampled optimum lies below the true one
    # whenever the best plan passes the sample and, about half the time, costs less on it.
    from scipy import special

    risk = 1 - service_level
    chance = float(special.bdtr(int(size * risk + 1e-9), size, risk)) / 2
    rank = int((special.bdtr(np.arange(count), count, chance) <= (1 - confidence) / 2).sum())
    return float(np.sort(bounds)[rank - 1]) if rank else None


def _safe_plan(
    problem: Problem,
    service_level: ServiceLevel,
    plan: Result,
    trial: Problem,
    optimize: Any,
    confidence: float,
) -> Result:
    """A plan at just the service level misses it on new demand, so the risk is halved until not."""
    for share in (0.5, 0.25, 0.1, 0):
        if plan.solution is None:
            break
        ends = evaluate(trial, plan, confidence=(1 + confidence) / 2).service_level_interval
        if ends and ends[0] >= service_level.of(problem):
            break
        plan = optimize(service_level.changed(problem, 1 - share * (1 - service_level.of(problem))))
    return plan
