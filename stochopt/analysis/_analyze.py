"""The value of the stochastic solution, the value of perfect information, and service costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from stochopt._base import (
    CVaR,
    InputError,
    Problem,
    Result,
    ServiceLevel,
    out_of_memory,
    raising_ctrl_c,
    require_problem,
    service,
    whole,
)
from stochopt._registry import family_of
from stochopt._runtime import WorkerPool
from stochopt._solve import solve, solve_variant
from stochopt.analysis._evaluate import evaluate
from stochopt.analysis._report import Report
from stochopt.scenarios import Study

# The service levels of the cost curve, unless others are asked for.
LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 1.0)
# The weights of the CVaR at which mean and risk are compared.
WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Report):
    """What `analyze` found. A figure is None where it does not exist, and `notes` say why.

    Attributes
    ----------
    problem : str
        The kind of problem.
    objective : float
        The optimum.
    expected_value_objective : float or None
        The true objective of the plan that is best for the mean scenario.
    vss : float or None
        The value of the stochastic solution: how much worse that plan is than the optimum.
    perfect_information_objective : float or None
        The wait-and-see value: the expected optimum if the scenario were known beforehand.
    evpi : float or None
        The expected value of perfect information: how much better that is than the optimum. Like
        `vss`, it is in the objective's units and not negative, beyond the solver's gap.
    evpi_error : float
        The standard error of `evpi` where scenarios were sampled, and otherwise 0.
    notes : tuple of str
        Why figures are missing.
    vss_supply, vss_demand : float or None
        For production, the value of modelling uncertain supply, and uncertain demand.
    service_curve : tuple or None
        Pairs of a service level and its least cost, for a problem with a service level.
    risk_curve : tuple or None
        For a problem with a risk, weights of the CVaR, each with its best plan's mean and CVaR.
        The other figures are then in terms of the problem's objective, and not of the mean.
    rolling_objective, vss_rolling : float or None
        For a multistage problem, the true objective of always following the plan for the mean,
        made anew whenever something is learnt, and how much worse that is than the optimum.
    """

    _format = "stochopt-analysis"
    _optional = ("rolling_objective", "vss_rolling", "risk_curve")

    problem: str
    objective: float
    expected_value_objective: float | None
    vss: float | None
    perfect_information_objective: float | None
    evpi: float | None
    evpi_error: float
    notes: tuple[str, ...]
    vss_supply: float | None = None
    vss_demand: float | None = None
    service_curve: tuple[list[float | None], ...] | None = None
    rolling_objective: float | None = None
    vss_rolling: float | None = None
    risk_curve: tuple[list[float | None], ...] | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        figures = {
            "optimum": self.objective,
            "plan for the mean": self.expected_value_objective,
            "value of the stochastic solution": self.vss,
        }
        if self.vss_supply is not None or self.vss_demand is not None:
            figures["  of uncertain supply"] = self.vss_supply
            figures["  of uncertain demand"] = self.vss_demand
        if self.vss_rolling is not None:
            figures["replanning for the mean"] = self.rolling_objective
            figures["value over replanning"] = self.vss_rolling
        figures["with perfect information"] = self.perfect_information_objective
        figures["value of perfect information"] = self.evpi
        if self.evpi_error:
            figures["  its standard error"] = self.evpi_error
        for level, cost in self.service_curve or ():
            figures[f"cost at service level {level:g}"] = cost
        for weight, mean, cvar in self.risk_curve or ():
            figures[f"mean at CVaR weight {weight:g}"] = mean
            figures[f"CVaR at CVaR weight {weight:g}"] = cvar
        rows = [[name, "none" if value is None else value] for name, value in figures.items()]
        return ["figure", "value"], rows


@out_of_memory("the analysis")
def analyze(
    problem: Problem,
    *,
    service_levels: Sequence[float] | None = None,
    states: int = 200,
    time_limit: float | None = None,
    gap: float = 1e-6,
    seed: int = 0,
    workers: Any = 1,
) -> Analysis:
    """Solve a problem, and compare it with planning for the mean and with knowing the scenario.

    Parameters
    ----------
    problem : Problem
        A problem that you have built, or loaded with `read`.
    service_levels : sequence of float, optional
        For a problem with a service level, the levels at which to find the least cost. By default,
        eight from 0.5 to 1. The problem's own is always included.
    states : int
        Where there are more scenarios, perfect information is estimated from a sample of so many,
        and `vss_rolling` is left out.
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
    Analysis
        The value of the stochastic solution `vss`, that of perfect information `evpi`, and the
        objectives behind them.

    Raises
    ------
    InputError
        If the problem is not solved to optimality.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> found = stochopt.analyze(problem, service_levels=[0.5])
    >>> found.objective, found.evpi
    (36.5, 3.0)
    """
    problem = require_problem(problem)
    family = family_of(problem)
    if family.expected_value is None or family.wait_and_see is None:
        raise InputError(f"a {problem._kind} problem has no analysis")
    if service_levels is not None and family.service_level is None:
        raise InputError("service_levels is for a problem with a service level, such as lot sizing")
    result = solve(problem, time_limit=time_limit, gap=gap, seed=seed, workers=workers)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status != "optimal" or result.objective is None:
        # Beside an unproven plan, the values of information could be anything.
        cause = f" ({result.message})" if result.message else ""
        raise InputError(f"there is no optimum to analyze: the status is {result.status}{cause}")
    with raising_ctrl_c(), WorkerPool(workers) as pool:
        study = Study(
            solve=partial(solve_or_abort, time_limit=time_limit, gap=gap, seed=seed),
            workers=pool,
            states=whole("states", states, least=2),
            seed=seed,
            evaluate=evaluate,
            objective=result.objective,
            maximize=problem._maximize,
        )
        more: dict[str, Any] = {}
        if family.service_level is not None:
            levels = LEVELS if service_levels is None else service_levels
            more["service_curve"] = _service_curve(study, problem, family.service_level, levels)
        if problem._risk is not None:
            more["risk_curve"] = _risk_curve(study, problem, problem._risk, result)
        mean_plan = family.expected_value(study, problem)
        more |= family.more_figures(study, problem)
        wait_and_see = family.wait_and_see(study, problem)
    if wait_and_see.value is None:
        study.notes.append("with perfect information, some scenario has no proven optimum")
    loss = study.loss(wait_and_see.value)
    return Analysis(
        problem=problem._kind,
        objective=result.objective,
        expected_value_objective=mean_plan,
        vss=study.loss(mean_plan),
        perfect_information_objective=wait_and_see.value,
        evpi=None if loss is None else 0.0 - loss,
        evpi_error=wait_and_see.error,
        notes=tuple(study.notes),
        **more,
    )


def solve_or_abort(problem: Problem, **options: Any) -> Result:
    """`solve` turns Ctrl-C into a status, but here it must stop the whole analysis."""
    if (result := solve_variant(problem, **options)).status == "interrupted":
        raise KeyboardInterrupt
    return result


def _risk_curve(
    study: Study, problem: Problem, risk: CVaR, optimum: Result
) -> tuple[list[float | None], ...]:
    curve: list[list[float | None]] = []
    for weight in sorted({*WEIGHTS, risk.weight}):
        changed = problem._with_risk(CVaR(risk.level, weight))
        result = optimum if weight == risk.weight else study.solve(changed)
        if result.status == "optimal":
            found = evaluate(changed, result)
            curve.append([weight, found.mean, found.cvar])
        else:
            study.notes.append(f"at CVaR weight {weight:g} the status is {result.status}")
    return tuple(curve)


def _service_curve(
    study: Study, problem: Problem, service_level: ServiceLevel, levels: Sequence[float]
) -> tuple[list[float | None], ...]:
    wanted = sorted({*map(service, levels), service_level.of(problem)})
    optimize, changed = study.solve, service_level.changed
    results = study.workers.map(lambda level: optimize(changed(problem, level)), wanted)
    for level, result in zip(wanted, results, strict=True):
        if result.status != "optimal":
            study.notes.append(f"at service level {level:g} the status is {result.status}")
    return tuple([level, result.objective] for level, result in zip(wanted, results, strict=True))
