"""The two-stage problem and its solution."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import (
    CVaR,
    Entries,
    Indices,
    InputError,
    Problem,
    check_deadline,
    entries,
    is_averse,
    number,
    out_of_memory,
    plan_in,
    raising_ctrl_c,
    whole,
)
from stochopt._runtime import release_highs_scheduler
from stochopt._stages import (
    Distribution,
    Scenarios,
    Stage,
    distribution_of,
    program_of,
    scenarios_of,
    variable_name,
)
from stochopt.two_stage._from_models import ModelReader, by_region
from stochopt.two_stage._from_pyomo import read_pyomo
from stochopt.two_stage._given_plan import checked_plan
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._second_stage import SecondStageSolution, solve_second_stage
from stochopt.two_stage._solution import solution_at


class TwoStage(Problem):
    """Choose the first stage, see a scenario, then choose its second stage.

    Each parameter is also a read-only attribute.

    Parameters
    ----------
    first : Stage
        The first stage, without a technology matrix.
    scenarios : Scenarios, mapping or callable
        With `selectors`, a mapping from each region to its `Scenarios`, or a function that returns
        them on demand, the same each time. Recourse needs to be feasible only in the region that
        the plan selects.
    selectors : iterable of array_like
        Groups of binary first-stage columns, with exactly one of each group on. The tuple of
        their positions is the region.
    maximize : bool
        Whether the objective is a profit rather than a cost.
    optimistic : Scenarios or callable, optional
        Scenarios whose expected recourse is at least as good as any region's, at every plan. A
        function gets a choice, which is the tuple of positions in the first few groups. It returns
        such scenarios for the regions that begin with it, or None.
    recourse_bound : float or callable, optional
        A value that no plan's expected recourse is better than, or such a function that returns
        one. Like `optimistic`, it rules regions out unseen, so its truth is your promise. `solve`
        raises an `InputError` if a region that it visits proves either false.
    risk : CVaR, optional
        Makes the objective a mix of the mean and the CVaR, rather than the mean alone.

    Raises
    ------
    InputError
        If the stages do not fit together, or a selector is not binary.

    Examples
    --------
    >>> from stochopt import Scenarios, Stage, TwoStage, solve
    >>> rush = Stage([4], [[1]], technology=[[1]])
    >>> demand = Scenarios(rush, row_lower={0: [10, 20, 40]}, probability=[0.4, 0.4, 0.2])
    >>> problem = TwoStage(Stage([1], names=["order"]), demand)
    >>> round(solve(problem).objective)
    36
    """

    _kind = "two_stage"
    _takes_risk = True

    first: Stage
    scenarios: Scenarios | Mapping[Region, Scenarios] | Callable[[Region], Scenarios]
    selectors: tuple[Indices, ...]
    maximize: bool
    optimistic: Scenarios | Callable[[Region], Scenarios | None] | None
    recourse_bound: float | Callable[[Region], float | None] | None

    def __init__(
        self,
        first: Stage,
        scenarios: Scenarios | Mapping[Region, Scenarios] | Callable[[Region], Scenarios],
        *,
        selectors: Iterable[ArrayLike] = (),
        maximize: bool = False,
        optimistic: Scenarios | Callable[[Region], Scenarios | None] | None = None,
        recourse_bound: float | Callable[[Region], float | None] | None = None,
        risk: CVaR | None = None,
    ) -> None:
        if not isinstance(first, Stage) or first.technology is not None:
            raise InputError("first must be a Stage without a technology matrix")
        groups = [_selectors(f"selectors[{g}]", group, first) for g, group in enumerate(selectors)]
        listed = isinstance(scenarios, Mapping)
        if not (listed or callable(scenarios) if groups else isinstance(scenarios, Scenarios)):
            raise InputError(
                "scenarios must be one Scenarios without selectors, and with them a mapping or a "
                "function from regions to Scenarios"
            )
        self._set(first=first, selectors=tuple(groups), maximize=bool(maximize))
        self._set(scenarios=dict(scenarios) if isinstance(scenarios, Mapping) else scenarios)
        self._set(_maximize=self.maximize, _risk=_checked_risk(risk))
        if not groups and not (optimistic is None and recourse_bound is None):
            raise InputError("optimistic and recourse_bound rule out regions, so need selectors")
        self._set(optimistic=optimistic, recourse_bound=recourse_bound)
        if not callable(optimistic):
            _optimistic(self, ())
        if not callable(recourse_bound):
            _recourse_bound(self, ())
        if isinstance(scenarios, Mapping):
            for region in scenarios:
                _check_region(region, groups)
            for region in scenarios:
                _distribution(self, region)
        elif not groups:
            _distribution(self, ())

    @property
    def risk(self) -> CVaR | None:
        """The CVaR objective, or None for the mean."""
        return self._risk

    @classmethod
    @out_of_memory("the problem")
    def from_models(
        cls,
        first: Model,
        linking: Any,
        second: Callable[[Model, Any, Any], None],
        scenarios: Any,
        *,
        probability: Any = None,
        selectors: Sequence[Sequence[Any]] = (),
        optimistic: Any = None,
        recourse_bound: float | Callable[[Region], float | None] | None = None,
        risk: CVaR | None = None,
    ) -> Self:
        """Build the problem from linear PySCIPOpt models.

        Parameters
        ----------
        first : pyscipopt.Model
            The first stage. Its sense is the problem's.
        linking : variable, or lists and dictionaries of variables
            The variables of `first` that the second stage uses.
        second : callable
            ``second(model, linking, scenario)`` writes one scenario's stage into an empty model.
            It gets copies of the linking variables, in the same shape.
        scenarios : sequence, mapping or callable
            A sequence of anything. With `selectors`, a mapping or function from regions to one,
            unless only `probability` depends on the region.
        probability : sequence, mapping or callable, optional
            In the same form as `scenarios`. By default they are equally likely.
        selectors : sequence of sequences of variables
            Groups of binaries of `first`, with exactly one of each group on.
        optimistic : sequence or callable, optional
            As for `TwoStage`, but a sequence of equally likely scenarios for `second`, or a
            function from choices to one.
        recourse_bound : float or callable, optional
            As for `TwoStage`.
        risk : CVaR, optional
            As for `TwoStage`.

        Returns
        -------
        TwoStage
            The problem, which no longer depends on `first`.

        Raises
        ------
        InputError
            If a model is not linear, or the stages differ in sense.

        Examples
        --------
        >>> from pyscipopt import Model
        >>> from stochopt import TwoStage
        >>> first = Model()
        >>> order = first.addVar("order", obj=1)
        >>> def second(model, order, demand):
        ...     model.addCons(order + model.addVar("rush", obj=4) >= demand)
        >>> TwoStage.from_models(first, order, second, [10, 20, 40])
        <TwoStage: 1 first-stage variables, 3 scenarios>
        """
        reader = ModelReader(first, linking, second)
        groups = [
            [reader.column(f"selectors[{g}]", v) for v in group]
            for g, group in enumerate(selectors)
        ]

        def hoped_for(choice: Region) -> Scenarios | None:
            data = _promise(optimistic, choice)
            return None if data is None else reader.scenarios(data, None, "optimistic")

        return cls(
            reader.first,
            (reader.by_regions if groups else reader.scenarios)(scenarios, probability),
            selectors=groups,
            maximize=reader.maximize,
            optimistic=hoped_for if callable(optimistic) else hoped_for(()),
            recourse_bound=recourse_bound,
            risk=risk,
        )

    @classmethod
    @out_of_memory("the problem")
    def from_pyomo(
        cls,
        scenario_creator: Callable[..., Any],
        scenario_names: Iterable[Any],
        *,
        scenario_creator_kwargs: Mapping[str, Any] | None = None,
        first_stage: Sequence[str] | None = None,
        probability: ArrayLike | None = None,
        risk: CVaR | None = None,
    ) -> Self:
        """Build the problem from a linear Pyomo model of each scenario, as mpi-sppy does.

        It needs the ``pyomo`` extra.

        Parameters
        ----------
        scenario_creator : callable
            From a scenario's name to a ``ConcreteModel`` of both its stages.
        scenario_names : iterable
            What `scenario_creator` is called with, once each.
        scenario_creator_kwargs : mapping, optional
            Further keywords for `scenario_creator`.
        first_stage : sequence of str, optional
            The names of the first-stage variables, such as ``["acres", "open[2]"]``. By default,
            those of the root node that mpi-sppy's ``attach_root_node`` puts on the model.
        probability : array_like, optional
            One for each scenario. By default, each model's ``_mpisppy_probability``, which is one
            over the number of scenarios if it is missing or ``"uniform"``.
        risk : CVaR, optional
            As for `TwoStage`.

        Returns
        -------
        TwoStage
            The problem, whose first-stage variables have their names from Pyomo.

        Raises
        ------
        InputError
            If a model is not linear or has more than two stages, or if the scenarios differ in
            their sense or their first-stage variables.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> from stochopt import TwoStage
        >>> def create(demand):
        ...     model = pyo.ConcreteModel()
        ...     model.order, model.rush = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 50))
        ...     model.meet = pyo.Constraint(expr=model.order + model.rush >= demand)
        ...     model.cost = pyo.Objective(expr=model.order + 4 * model.rush)
        ...     return model
        >>> TwoStage.from_pyomo(create, [10, 20, 40], first_stage=["order"])
        <TwoStage: 1 first-stage variables, 3 scenarios>
        """
        first, scenarios, maximize = read_pyomo(
            scenario_creator, scenario_names, scenario_creator_kwargs, first_stage, probability
        )
        return cls(first, scenarios, maximize=maximize, risk=risk)

    def second_stage(self, plan: Any, scenario: int) -> SecondStageSolution:
        """Solve one scenario's second stage under a plan.

        Parameters
        ----------
        plan : Result, solution or dict
            A result, its solution, or first-stage values by name.
        scenario : int
            The scenario's position, among those of the plan's region.

        Returns
        -------
        SecondStageSolution
            Its `probability` and `cost`, and by name its `values`, `duals` and `reduced_costs`.

        Raises
        ------
        InputError
            If the plan is infeasible, or the second stage has no optimum under it.

        Examples
        --------
        >>> from stochopt import Scenarios, Stage, TwoStage, solve
        >>> rush = Stage([4], [[1]], technology=[[1]], names=["rush"], row_names=["demand"])
        >>> demand = Scenarios(rush, row_lower={0: [10, 20, 40]}, probability=[0.4, 0.4, 0.2])
        >>> problem = TwoStage(Stage([1], names=["order"]), demand)
        >>> found = problem.second_stage(solve(problem), 2)
        >>> found.cost, found.values, found.duals
        (80.0, {'rush': 20.0}, {'demand': 4.0})
        """
        plan = plan_in(plan)
        model = model_of(self)
        try:
            with raising_ctrl_c():
                point, region = checked_plan(model, plan)
                return solve_second_stage(_scenarios(self, region), scenario, model.sign, point)
        finally:
            release_highs_scheduler()

    def __repr__(self) -> str:
        size = f"{math.prod(map(len, self.selectors))} regions"
        if not self.selectors:
            size = f"{len(_distribution(self, ()))} scenarios"
        return f"<TwoStage: {len(self.first.cost)} first-stage variables, {size}>"

    def _entries(self) -> Iterator[Entries]:
        """Regions on demand are left out, since drawing them is the work of the solve."""
        name = partial(variable_name, self.first)
        yield from program_of(self.first, 1).entries(name, "the first stage")
        listed = {(): self.scenarios} if isinstance(self.scenarios, Scenarios) else self.scenarios
        last = None
        for region, scenarios in listed.items() if isinstance(listed, Mapping) else ():
            check_deadline()
            before, last = last, distribution_of(scenarios)
            is_alike = before is not None and (before.stage, before.keys) == (last.stage, last.keys)
            if before is not None and is_alike and np.array_equal(before.values, last.values):
                continue
            where = f" of the region {region}" if region else ""
            yield from last.all_entries(self.first, where)

    def _sampled(self, size: int, seed: int) -> "TwoStage":
        def draw(every: Distribution, region: Region) -> Distribution:
            counts = np.random.default_rng([seed, *region]).multinomial(size, every.probability)
            drawn = np.flatnonzero(counts)
            return every.with_values(every.values[drawn], counts[drawn] / size)

        return with_distributions(self, draw)


def model_of(problem: TwoStage) -> TwoStageModel:
    """The problem as the methods work on it."""
    sign = -1.0 if problem.maximize else 1.0
    distribution, solution = partial(_distribution, problem), partial(solution_at, problem.first)
    optimistic = None if problem.optimistic is None else partial(_optimistic, problem)
    bound = None if problem.recourse_bound is None else partial(_recourse_bound, problem)
    risk = problem.risk if is_averse(problem.risk) else None
    first, selectors = problem.first, problem.selectors
    return TwoStageModel(first, selectors, sign, distribution, solution, optimistic, bound, risk)


def with_distributions(
    problem: TwoStage, change: Callable[[Distribution, Region], Distribution]
) -> TwoStage:
    """The same first stage with each region's scenarios changed, for which no promise holds."""

    def changed(region: Region) -> Scenarios:
        return scenarios_of(change(_distribution(problem, region), region))

    given, groups = changed if problem.selectors else changed(()), problem.selectors
    return TwoStage(
        problem.first, given, selectors=groups, maximize=problem.maximize, risk=problem.risk
    )


def _distribution(problem: TwoStage, region: Region) -> Distribution:
    return distribution_of(_scenarios(problem, region))


def _scenarios(problem: TwoStage, region: Region) -> Scenarios:
    found = problem.scenarios
    if problem.selectors:
        found = by_region("scenarios", found, region)
    return _checked(problem, found, f"scenarios of the region {region}" if region else "scenarios")


def _promise(given: Any, choice: Region) -> Any:
    return by_region("", given, choice) if callable(given) else given


def _optimistic(problem: TwoStage, choice: Region) -> Distribution | None:
    found = _promise(problem.optimistic, choice)
    where = f"optimistic for the choice {choice}" if callable(problem.optimistic) else "optimistic"
    return None if found is None else distribution_of(_checked(problem, found, where))


def _recourse_bound(problem: TwoStage, choice: Region) -> float | None:
    found = _promise(problem.recourse_bound, choice)
    endless = math.inf if problem.maximize else -math.inf
    if found is None or (isinstance(found, float) and found == endless):
        return None
    where = f" for the choice {choice}" if callable(problem.recourse_bound) else ""
    return number(f"recourse_bound{where}", found, least=-math.inf)


def _checked(problem: TwoStage, found: Any, where: str) -> Scenarios:
    size = len(problem.first.cost)
    if not isinstance(found, Scenarios) or found.stage.technology is None:
        raise InputError(f"{where}: expected Scenarios, but got a {type(found).__name__}")
    if found.stage.technology.shape[1] != size:
        raise InputError(
            f"{where}: technology has {found.stage.technology.shape[1]} columns, but the first "
            f"stage has {size} variables"
        )
    return found


def _checked_risk(risk: Any) -> CVaR | None:
    if not isinstance(risk, CVaR | None):
        raise InputError(f"risk is a {type(risk).__name__}; give one such as CVaR(0.95)")
    return risk


def _selectors(name: str, group: Any, first: Stage) -> Indices:
    columns = [whole(name, j, most=len(first.cost) - 1) for j in entries(name, group)]
    for j in columns:
        if not (first.integer[j] and first.lower[j] >= 0 and first.upper[j] <= 1):
            raise InputError(f"{name}: the variable {variable_name(first, j)} is not binary")
        if columns.count(j) > 1:
            raise InputError(f"{name} holds the variable {variable_name(first, j)} twice")
    return np.array(columns)


def _check_region(region: Any, groups: Sequence[Indices]) -> None:
    if not (
        isinstance(region, tuple)
        and len(region) == len(groups)
        and all(k in range(len(group)) for k, group in zip(region, groups, strict=True))
    ):
        sizes = tuple(map(len, groups))
        raise InputError(
            f"scenarios: {region!r} is not a region; give a tuple of positions below {sizes}"
        )
