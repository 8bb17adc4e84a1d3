"""Was modelling the uncertainty worth it, and what would knowing it be worth?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from stochopt._arrays import service, whole
from stochopt._errors import InputError
from stochopt._limits import out_of_memory
from stochopt._problem import Problem, require_problem
from stochopt._solve import solve, solve_variant
from stochopt.analysis import _foresight as foresight
from stochopt.analysis import _variants as variants
from stochopt.analysis._evaluate import evaluate
from stochopt.analysis._foresight import Foresight, Study
from stochopt.analysis._report import Report
from stochopt.lot_sizing._problem import LotSizing
from stochopt.multistage._problem import MultiStage, TreeProblem
from stochopt.plugins._crew import Crew
from stochopt.plugins._deadline import raising_ctrl_c
from stochopt.plugins._extract import matrix_of, with_matrix
from stochopt.plugins._highs import Unbounded
from stochopt.plugins._mip import solve_mip
from stochopt.production._problem import Production
from stochopt.shipping._model import ShippingModel
from stochopt.shipping._problem import Shipping
from stochopt.two_stage._problem import TwoStage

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
                if self.problem == "production"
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
    if service_levels is not None and not isinstance(problem, LotSizing):
        raise InputError("service_levels is for lot sizing")
    optimize = partial(solve_variant, time_limit=time_limit, gap=gap, seed=seed)
    result = solve(problem, time_limit=time_limit, gap=gap, seed=seed, workers=workers)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status != "optimal" or result.objective is None:
        # Beside an unproven plan, the values of information could be anything.
        cause = f" ({result.message})" if result.message else ""
        raise InputError(f"there is no optimum to analyze: the status is {result.status}{cause}")
    with raising_ctrl_c(), Crew(workers) as crew:
        work = _Comparison(
            Study(partial(_uninterrupted, optimize), crew, whole("states", states, least=2), seed),
            result.objective,
            problem._maximize,
        )
        naive, ideal, more = work.of(problem, service_levels)
    if ideal.value is None:
        work.notes.append("with perfect information, some scenario has no proven optimum")
    evpi = None if ideal.value is None else -work.sign * (ideal.value - result.objective)
    figures = (naive, work.loss(naive), ideal.value, evpi, ideal.error)
    return Analysis(problem._kind, result.objective, *figures, tuple(work.notes), **more)


def _uninterrupted(optimize: Any, problem: Problem) -> Any:
    """`solve` swallows Ctrl-C, which here must stop the whole analysis."""
    if (result := optimize(problem)).status == "interrupted":
        raise KeyboardInterrupt
    return result


class _Comparison:
    def __init__(self, study: Study, objective: float, maximize: bool) -> None:
        self.study, self.objective, self.sign = study, objective, -1 if maximize else 1
        self.notes: list[str] = []

    def loss(self, value: float | None) -> float | None:
        return None if value is None else self.sign * (value - self.objective)

    def of(
        self, problem: Problem, levels: Sequence[float] | None
    ) -> tuple[float | None, Foresight, dict[str, Any]]:
        study, mean = self.study, variants.mean
        if isinstance(problem, LotSizing):
            average = problem._changed(
                demand=mean(problem.demand, problem.probability),
                probability=None,
                service_level=1,
            )
            wanted = sorted(
                {*map(service, LEVELS if levels is None else levels), problem.service_level}
            )
            optimize = study.solve
            results = study.crew.map(
                lambda level: optimize(problem._changed(service_level=level)),
                wanted,
            )
            curve = tuple([level, r.objective] for level, r in zip(wanted, results, strict=True))
            self.notes += [
                f"at service level {level:g} the status is {r.status}"
                for level, r in zip(wanted, results, strict=True)
                if r.status != "optimal"
            ]
            ideal = foresight.lot_sizing(study, problem)
            if problem.service_measure == "period" and ideal.value is not None:
                ideal = ideal._replace(value=min(ideal.value, self.objective))
                self.notes.append(
                    "with perfect information only whole scenarios are given up, though service "
                    "by period would allow more, so its value is at least the one shown"
                )
            return self._planned_for(problem, average), ideal, {"service_curve": curve}
        if isinstance(problem, Production):
            full, supply, demand = (
                self._planned_for(
                    problem, variants.production_with(problem, [pair] * len(problem.products))
                )
                for pair in ((mean, mean), (mean, None), (None, mean))
            )
            ideal = foresight.over_states(
                study, variants.production_axes(problem), partial(variants.production_at, problem)
            )
            return full, ideal, {"vss_supply": self.loss(supply), "vss_demand": self.loss(demand)}
        if isinstance(problem, TreeProblem):
            return self._first_stage_for_mean(problem), foresight.multistage(study, problem), {}
        model = ShippingModel(problem) if isinstance(problem, Shipping) else problem
        assert isinstance(model, TwoStage)
        ideal = foresight.over_states(
            study,
            variants.two_stage_axes(model),
            lambda u: variants.two_stage_with(model, variants.at(u[0])),
        )
        return self._planned_for(model, variants.two_stage_with(model, mean)), ideal, {}

    def _planned_for(self, problem: Problem, simpler: Problem) -> float | None:
        result = self.study.solve(simpler)
        if result.status != "optimal":
            self.notes.append(f"there is no plan for the mean: the status is {result.status}")
            return None
        found = evaluate(problem, result)
        needed = problem.service_level - 1e-9 if isinstance(problem, LotSizing) else 0
        if found.objective is None or found.service_level < needed:
            what = "reaches a service level of" if needed else "has recourse with probability"
            self.notes.append(
                f"the plan for the mean is infeasible: it {what} {found.service_level:.4g}"
            )
            return None
        return found.objective

    def _first_stage_for_mean(self, problem: TreeProblem) -> float | None:
        """Only the first decisions follow the mean; later ones adapt to what is seen."""
        tree = problem._tree
        p, programs, first = tree.probability, tree.programs, tree.columns[0]
        if len({len(program.row_lower) for program in programs}) > 1:
            self.notes.append("there is no mean scenario, since the scenarios have different rows")
            return None
        names = ("cost", "lower", "upper", "row_lower", "row_upper")
        means: dict[str, Any] = {
            name: variants.mean(np.array([getattr(one, name) for one in programs]), p)[0]
            for name in names
        }
        matrix = reduce(
            add, (weight * matrix_of(one) for weight, one in zip(p, programs, strict=True))
        )
        try:
            point = solve_mip(with_matrix(replace(programs[0], **means), matrix), 1e-7)[2]
        except Unbounded:
            point = None
        if point is None:
            self.notes.append("there is no plan for the mean")
            return None
        fixed = [program.fixed(first, point[first]) for program in programs]
        result = self.study.solve(MultiStage._of(replace(tree, programs=fixed), problem._maximize))
        if result.status != "optimal":
            self.notes.append(f"the plan for the mean has the status {result.status}")
            return None
        return result.objective
