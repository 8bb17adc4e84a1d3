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
    out_of_memory,
    raising_ctrl_c,
    require_problem,
    warn_of_wide_ranges,
    whole,
)
from stochopt._model import PROBABILITY_TOLERANCE
from stochopt._registry import family_of
from stochopt._runtime import WorkerPool
from stochopt._solve import solve_variant
from stochopt.analysis._analyze import solve_or_abort
from stochopt.analysis._evaluate import Evaluation, evaluate
from stochopt.analysis._report import Report
from stochopt.scenarios import confidence_level, interval, spread_of

Sampler = Callable[[np.random.Generator, int], Problem]
# By default a plan is tested on this many times the scenarios that it was made for.
TEST_FACTOR = 20
# The shares of the allowed risk for which plans are made in turn, until one passes a trial.
RISK_SHARES = (0.5, 0.25, 0.1, 0)


@dataclass(frozen=True, eq=False, repr=False)
class SampleBounds(Report):
    """What `sample_bounds` found.

    Attributes
    ----------
    problem : str
        The kind of problem.
    confidence : float
        The confidence with which the true optimum lies between the bounds.
    lower, upper : float or None
        The bounds. One of them is the tested value of `plan`.
    plan : dict or None
        The plan that was tested, as the `solution` of a result file.
    notes : tuple of str
        Why a bound is missing.
    """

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
    """Bound the optimum under the true distribution, by solving samples from it.

    The sampled optima, which are optimistic on average, give one bound. A plan that is tested on
    new scenarios gives the other.

    Parameters
    ----------
    sampler : callable or Problem
        ``sampler(rng, size)`` returns a problem with so many random scenarios. A two-stage or SMPS
        problem samples itself.
    size : int
        The scenarios in each sample.
    replications : int
        The number of samples that are solved.
    test_size : int, optional
        The scenarios on which the plan is tested. By default, 20 times `size`.
    confidence : float
        The confidence with which both bounds hold.
    time_limit : float, optional
        Seconds for each solve.
    gap : float
        The relative gap of each solve.
    seed : int
        The seed of all random choices.
    workers : int or distributed.Client
        A number of threads, or a Dask cluster.

    Returns
    -------
    SampleBounds
        The `lower` and `upper` bound, and the `plan` that was tested.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.read("examples/newsvendor.cor")
    >>> bounds = stochopt.sample_bounds(problem, 20, replications=4)
    >>> bounds.lower <= stochopt.solve(problem).objective <= bounds.upper
    True
    """
    level, count = confidence_level(confidence), whole("replications", replications, least=2)
    size, seed = whole("size", size, least=1), whole("seed", seed)
    tested = TEST_FACTOR * size if test_size is None else whole("test_size", test_size, least=2)
    draw = partial(_draw, sampler) if isinstance(sampler, Problem) else sampler
    optimize = partial(solve_variant, time_limit=time_limit, gap=gap, seed=seed)

    def drawn(stream: int, scenarios: int) -> Problem:
        return require_problem(draw(np.random.default_rng([seed, stream]), scenarios))

    def replicate(stream: int) -> Result:
        return solve_or_abort(drawn(stream, size), time_limit=time_limit, gap=gap, seed=seed)

    first = drawn(0, size)
    service_level = family_of(first).service_level
    needed = service_level.of(first) if service_level else None
    _require_supported(first)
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
        plan = _safe_plan(first, plan, drawn(count + 1, tested), optimize, level)
    if plan.solution is not None:
        options: dict[str, Any] = {"confidence": level, "seed": seed, "workers": workers}
        if isinstance(sampler, Problem):
            found = evaluate(sampler, plan, sample=tested, **options)
        else:
            found = evaluate(drawn(count, tested), plan, **options)
        achieved = _pessimistic(found, needed, first._maximize)
    if achieved is None:
        notes.append("no sampled plan proved feasible on new scenarios; take larger samples")
    relaxed = None if optimistic is None else sign * optimistic
    lower, upper = (achieved, relaxed) if first._maximize else (relaxed, achieved)
    document = None if achieved is None else plan.solution._document()
    return SampleBounds(first._kind, level, lower, upper, document, tuple(notes))


def _require_supported(problem: Problem) -> None:
    if problem._risk is not None:
        raise InputError(
            "a CVaR objective cannot be bounded by sampling, since the intervals are for means"
        )
    if family_of(problem).is_adaptive:
        raise InputError(
            f"a {problem._kind} problem cannot be bounded by sampling, since its policy has no "
            "answer for new scenarios"
        )
    if family_of(problem).wait_and_see is None:
        raise InputError(f"a {problem._kind} problem has no analysis")


def _pessimistic(test: Evaluation, service_level: float | None, maximize: bool) -> float | None:
    """The worse end of a tested plan's objective, if the test shows that the plan is feasible."""
    shares = test.service_level_interval
    if not test.objective_interval or (shares and service_level and shares[0] < service_level):
        return None
    low, high = test.objective_interval
    return low if maximize else high


def _optimistic(
    service_level: float | None, bounds: np.ndarray, size: int, confidence: float
) -> float | None:
    """A lower confidence bound on the true minimum, from the samples' own `bounds`."""
    count = len(bounds)
    if service_level is None:
        spread = spread_of(bounds, np.full(count, 1 / count))
        ends = interval(float(bounds.mean()), spread, confidence)
        return ends and ends[0]
    # Under a chance constraint the mean is no bound. But a sampled optimum lies below the true one
    # whenever the best plan passes the sample and, about half the time, costs less on it.
    from scipy import special

    risk = 1 - service_level
    chance = float(special.bdtr(int(size * risk + PROBABILITY_TOLERANCE), size, risk)) / 2
    rank = int((special.bdtr(np.arange(count), count, chance) <= (1 - confidence) / 2).sum())
    return float(np.sort(bounds)[rank - 1]) if rank else None


def _safe_plan(
    problem: Problem, plan: Result, trial: Problem, optimize: Any, confidence: float
) -> Result:
    """Lower the risk until the plan reaches the service level on the `trial` scenarios."""
    service_level = family_of(problem).service_level
    assert service_level is not None
    for share in RISK_SHARES:
        if plan.solution is None:
            break
        ends = evaluate(trial, plan, confidence=(1 + confidence) / 2).service_level_interval
        if ends and ends[0] >= service_level.of(problem):
            break
        plan = optimize(service_level.changed(problem, 1 - share * (1 - service_level.of(problem))))
    return plan
