"""Was modelling the uncertainty worth it, and what would knowing it be worth?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from stochopt._base import (
    InputError,
    Problem,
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

LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Report):
    """The value of the stochastic solution (`vss`) and of perfect information (`evpi`).

    Both are in the objective's units and not negative, beyond the solver's gap. A figure is None
    where it does not exist, and `notes` say why.
    """

    _format = "stochopt-analysis"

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

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        figures = {
            "optimum": self.objective,
            "plan for the mean": self.expected_value_objective,
            "value of the stochastic solution": self.vss,
            **(
                {"  of uncertain supply": self.vss_supply, "  of uncertain demand": self.vss_demand}
                if (self.vss_supply, self.vss_demand) != (None, None)
                else {}
            ),
            "with perfect information": self.perfect_information_objective,
            "value of perfect information": self.evpi,
            **({"  its standard error": self.evpi_error} if self.evpi_error else {}),
            **{
                f"cost at service level {level:g}": cost for level, cost in self.service_curve or ()
            },
        }
        return ["figure", "value"], [
            [name, "none" if v is None else v] for name, v in figures.items()
        ]

    def _notes(self) -> list[str]:
        return list(self.notes)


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
    """Solve `problem`, and compare it with planning for the mean and with knowing the scenario.

    Perfect information is estimated from `states` scenarios where there are more. Lot sizing also
    gets its cost at each of the `service_levels`. `time_limit` and `gap` apply to each solve.
    """
    problem = require_problem(problem)
    offered = family_of(problem)
    if offered.expected_value is None or offered.wait_and_see is None:
        raise InputError(f"a {problem._kind} problem has no analysis")
    if service_levels is not None and offered.service_level is None:
        raise InputError("service_levels is for lot sizing")
    optimize = partial(solve_variant, time_limit=time_limit, gap=gap, seed=seed)
    result = solve(problem, time_limit=time_limit, gap=gap, seed=seed, workers=workers)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status != "optimal" or result.objective is None:
        # Beside an unproven plan, the values of information could be anything.
        cause = f" ({result.message})" if result.message else ""
        raise InputError(f"there is no optimum to analyze: the status is {result.status}{cause}")
    with raising_ctrl_c(), WorkerPool(workers) as pool:
        study = Study(
            solve=partial(_uninterrupted, optimize),
            workers=pool,
            states=whole("states", states, least=2),
            seed=seed,
            evaluate=evaluate,
            objective=result.objective,
            maximize=problem._maximize,
        )
        more: dict[str, Any] = {}
        if offered.service_level is not None:
            levels = LEVELS if service_levels is None else service_levels
            more["service_curve"] = _service_curve(study, problem, offered.service_level, levels)
        naive = offered.expected_value(study, problem)
        more |= offered.more_figures(study, problem)
        ideal = offered.wait_and_see(study, problem)
    if ideal.value is None:
        study.notes.append("with perfect information, some scenario has no proven optimum")
    loss = study.loss(ideal.value)
    figures = (naive, study.loss(naive), ideal.value, None if loss is None else -loss, ideal.error)
    return Analysis(problem._kind, result.objective, *figures, tuple(study.notes), **more)


def _uninterrupted(optimize: Any, problem: Problem) -> Any:
    """`solve` swallows Ctrl-C, which here must stop the whole analysis."""
    if (result := optimize(problem)).status == "interrupted":
        raise KeyboardInterrupt
    return result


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
