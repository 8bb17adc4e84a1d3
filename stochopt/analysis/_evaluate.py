"""Test a plan on scenarios."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import (
    Floats,
    InputError,
    Problem,
    Result,
    out_of_memory,
    raising_ctrl_c,
    require_problem,
    whole,
)
from stochopt._registry import family, family_of
from stochopt._runtime import Run
from stochopt.analysis._report import Report, span
from stochopt.scenarios import confidence_level, interval, mean_of, share_interval, spread_of

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Report):
    """`values` and `probability` are the distribution of the objective, and `objective` its mean.

    `service_level` is the share of scenarios without a stock-out or, outside lot sizing, with
    feasible recourse. Without recourse a value is NaN, and there is no `objective`.

    Lot sizing with a lead time or with service by period also has `period_service`, each period's
    share without a stock-out. With service by period, `service_level` is the worst that counts.
    """

    _format = "stochopt-evaluation"

    problem: str
    confidence: float
    objective: float | None
    objective_interval: tuple[float, float] | None
    service_level: float
    service_level_interval: tuple[float, float] | None
    values: Floats
    probability: Floats
    period_service: tuple[float, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of its file."""
        document = super().to_dict()
        if self.period_service is None:
            del document["period_service"]
        return document

    def quantile(self, share: ArrayLike) -> Any:
        """Of the objective, over the scenarios that have one."""
        known = np.isfinite(self.values) & (self.probability > 0)
        if not known.any():
            return np.full(np.shape(share), np.nan)
        weights = self.probability[known]
        return np.quantile(
            self.values[known], np.asarray(share), weights=weights, method="inverted_cdf"
        )

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [["expected objective", self.objective, span(self.objective_interval)]]
        has_level = family(self.problem).service_level is not None
        if has_level or self.service_level < 1:
            name = "service level" if has_level else "share with recourse"
            rows.append([name, self.service_level, span(self.service_level_interval)])
        for t, share in enumerate(self.period_service or ()):
            rows.append([f"  in period {t + 1}", share, ""])
        quantiles = self.quantile(np.divide(PERCENTILES, 100))
        rows += [[f"percentile {p}", v, ""] for p, v in zip(PERCENTILES, quantiles, strict=True)]
        return ["figure", "value", f"{self.confidence * 100:g}% interval"], rows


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
    """Price `plan` on the scenarios of `problem`, on a `sample` of them or, for lot sizing, on a
    table of demand `scenarios`, which is not copied.

    `plan` is a `Result`, its solution, or the quantities or first-stage values themselves. The
    intervals take the scenarios for a random sample that the plan has not seen.
    """
    level, seed = confidence_level(confidence), whole("seed", seed)
    problem = require_problem(problem, sample, seed)
    if isinstance(plan, Result):
        if plan.solution is None:
            raise InputError(f"the result holds no plan: its status is {plan.status}")
        plan = plan.solution
    if scenarios is None and probability is not None:
        raise InputError("probability is given without scenarios")
    offered = family_of(problem)
    if scenarios is not None and offered.simulate_on is None:
        raise InputError(
            "scenarios is for lot sizing; otherwise give a problem with the new scenarios"
        )
    run = Run(seed=seed, gap=1e-6, workers=workers)
    try:
        with raising_ctrl_c():
            if scenarios is None or offered.simulate_on is None:
                found = offered.simulate(problem, plan, run)
            else:
                found = offered.simulate_on(problem, plan, scenarios, probability)
    finally:
        run.close()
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
    # A sample's equal scenarios are merged, which does not make it smaller.
    size = sample or 1 / mean_of(weights, weights)
    if sample and mean is not None and found.exact is None and sample > 1:
        variance = mean_of((values - mean) ** 2, weights) / (sample - 1)
        ends = interval(mean, spread._replace(variance=variance, size=sample), level)
    shares = None if found.exact else share_interval(share, size, level)
    figures = (level, mean, ends, share, shares, values, weights, found.period_service)
    return Evaluation(problem._kind, *figures)
