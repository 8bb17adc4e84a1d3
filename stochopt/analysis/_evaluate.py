"""Test a plan on scenarios."""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import (
    CVaR,
    Floats,
    Indices,
    InputError,
    Problem,
    Share,
    out_of_memory,
    plan_in,
    raising_ctrl_c,
    require_problem,
    risk_value,
    whole,
)
from stochopt._model import RESOLUTION
from stochopt._registry import family, family_of
from stochopt._runtime import Run
from stochopt.analysis._report import Report, span
from stochopt.scenarios import (
    Outcomes,
    confidence_level,
    interval,
    mean_of,
    share_interval,
    spread_of,
)

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
# A printed evaluation shows at most this many items.
ITEMS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Report):
    """What `evaluate` found.

    Attributes
    ----------
    problem : str
        The kind of problem.
    confidence : float
        The confidence of the intervals.
    objective : float or None
        The plan's mean objective or, for a problem with a risk, its mix of `mean` and `cvar`, which
        has no interval. It is None if some scenario has no recourse.
    service_level : float
        The share of scenarios without a stock-out or, for a problem without a service level, with
        feasible recourse. With service by period, it is the worst period that counts.
    objective_interval, service_level_interval : tuple of float or None
        Confidence intervals for these two.
    values, probability : ndarray
        The distribution of the objective. A value is NaN where there is no recourse.
    period_service : tuple of float or None
        For lot sizing with a lead time or with service by period, each period's share of scenarios
        without a stock-out.
    item_service : dict or None
        For many items, the service level of each. `service_level` is then the lowest.
    short : ndarray or None
        For lot sizing, the indices of the scenarios that count against the service level.
    mean, cvar : float or None
        For a problem with a risk, the two parts of the objective.
    """

    _format = "stochopt-evaluation"
    _optional = ("period_service", "item_service", "short", "mean", "cvar")

    problem: str
    confidence: float
    objective: float | None
    objective_interval: tuple[float, float] | None
    service_level: float
    service_level_interval: tuple[float, float] | None
    values: Floats
    probability: Floats
    period_service: tuple[float, ...] | None = None
    item_service: dict[str, float] | None = None
    short: Indices | None = None
    mean: float | None = None
    cvar: float | None = None

    def quantile(self, share: ArrayLike) -> Any:
        """Quantiles of the objective, over the scenarios that have one.

        Parameters
        ----------
        share : float or array_like
            Cumulative probabilities from 0 to 1.

        Returns
        -------
        float or ndarray
            The least objective that reaches each share, or NaN if no scenario has one.
        """
        known = np.isfinite(self.values) & (self.probability > 0)
        if not known.any():
            return np.full(np.shape(share), np.nan)
        values, weights = self.values[known], self.probability[known]
        return np.quantile(values, np.asarray(share), weights=weights, method="inverted_cdf")

    def __str__(self) -> str:
        if len(items := self.item_service or {}) <= ITEMS_SHOWN:
            return super().__str__()
        lowest = dict(sorted(items.items(), key=lambda pair: pair[1])[:ITEMS_SHOWN])
        note = f"these are the {ITEMS_SHOWN} lowest of {len(items):,} items"
        return f"{replace(self, item_service=lowest)}\n\n{note}; --output or write() saves them all"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [["expected objective", self.objective, span(self.objective_interval)]]
        if self.cvar is not None:
            figures = {"objective": self.objective, "  mean": self.mean, "  CVaR": self.cvar}
            rows = [[name, value, ""] for name, value in figures.items()]
        has_level = self.item_service or family(self.problem).service_level is not None
        if has_level or self.service_level < 1:
            name = "service level" if has_level else "share with recourse"
            rows.append([name, Share(self.service_level), span(self.service_level_interval)])
        for t, share in enumerate(self.period_service or ()):
            rows.append([f"  in period {t + 1}", Share(share), ""])
        for item, share in (self.item_service or {}).items():
            rows.append([f"  of {item}", Share(share), ""])
        quantiles = self.quantile(np.divide(PERCENTILES, 100))
        rows += [[f"percentile {p}", v, ""] for p, v in zip(PERCENTILES, quantiles, strict=True)]
        return ["figure", "value", f"{self.confidence * 100:g}% interval"], rows


def _simulate(
    problem: Problem, plan: Any, scenarios: Any, probability: Any, seed: int, workers: Any
) -> Outcomes:
    simulate, simulate_on = family_of(problem).simulate, family_of(problem).simulate_on
    if scenarios is not None and simulate_on is None:
        raise InputError(
            f"a {problem._kind} problem takes no table of scenarios; "
            "give a problem that holds the new ones"
        )
    run = Run(seed=seed, gap=RESOLUTION, workers=workers)
    with closing(run), raising_ctrl_c():
        if scenarios is None or simulate_on is None:
            return simulate(problem, plan, run)
        return simulate_on(problem, plan, scenarios, probability)


@out_of_memory("the evaluation")
def evaluate(
    problem: Problem,
    plan: Any,
    scenarios: ArrayLike | None = None,
    *,
    probability: ArrayLike | None = None,
    sample: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    workers: Any = 1,
) -> Evaluation:
    """Price a plan on scenarios.

    The intervals assume that the scenarios are a random sample that the plan has not seen.

    Parameters
    ----------
    problem : Problem
        It gives the costs and, by default, the scenarios.
    plan : Result, solution, dict or array_like
        A result, its solution, or the quantities or first-stage values themselves.
    scenarios : array_like, optional
        For lot sizing, a table of other demand, with a row for each scenario. It is not copied.
    probability : array_like, optional
        The probability of each of `scenarios`. By default they are equally likely.
    sample : int, optional
        Draw so many of the problem's scenarios, and use only those.
    confidence : float
        The confidence of the intervals.
    seed : int
        The seed of all random choices.
    workers : int or distributed.Client
        A number of threads, or a Dask cluster.

    Returns
    -------
    Evaluation
        The objective's mean and distribution, and the service level, with confidence intervals.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> found = stochopt.evaluate(problem, [10, 0], [[4, 6], [6, 6]])
    >>> found.service_level, found.values.tolist()
    (0.5, [36.0, 34.0])
    """
    level, seed = confidence_level(confidence), whole("seed", seed)
    problem = require_problem(problem, sample, seed)
    plan = plan_in(plan)
    if scenarios is None and probability is not None:
        raise InputError("probability is given without scenarios")
    found = _simulate(problem, plan, scenarios, probability, seed, workers)
    values, weights, finite = found.values, found.probability, np.isfinite(found.values)
    if not finite.all() and np.isposinf(values * (1 if problem._maximize else -1)).any():
        raise InputError("the recourse is unbounded under this plan")
    mean, ends = None, None
    if finite.all():
        mean, spread = found.exact or (mean_of(values, weights), spread_of(values, weights))
        ends = interval(mean, spread, level)
    else:
        values = np.where(finite, values, np.nan)
    served = finite if found.served is None else found.served
    share = max(1 - mean_of(~served, weights), 0.0)
    if found.item_service:
        share = min(found.item_service.values())
    # A sample's equal scenarios are merged, which does not make it smaller.
    size = sample or 1 / mean_of(weights, weights)
    if sample and mean is not None and found.exact is None and sample > 1:
        variance = mean_of((values - mean) ** 2, weights) / (sample - 1)
        ends = interval(mean, spread._replace(variance=variance, size=sample), level)
    shares = None if found.exact else share_interval(share, size, level)
    figures = (level, mean, ends, share, shares, values, weights, found.period_service)
    short = None if found.served is None else np.flatnonzero(~served)
    evaluation = Evaluation(problem._kind, *figures, found.item_service, short)
    return _with_risk(evaluation, problem)


def _with_risk(found: Evaluation, problem: Problem) -> Evaluation:
    if (risk := problem._risk) is None or (mean := found.objective) is None:
        return found
    sign = -1 if problem._maximize else 1
    cvar = sign * risk_value(CVaR(risk.level), sign * found.values, found.probability)
    objective = (1 - risk.weight) * mean + risk.weight * cvar
    return replace(found, objective=objective, objective_interval=None, mean=mean, cvar=cvar)
