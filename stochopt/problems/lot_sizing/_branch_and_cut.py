"""The `branch-and-cut` and `benders` methods, which differ only in how they price stock."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from stochopt._base import Flags, Floats, Indices, InputError, chosen, require_room, unknown
from stochopt._core import holding_cuts
from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import (
    Columns,
    Cut,
    Separation,
    attach_benders,
    load_program,
    make_lean,
    new_model,
    search,
)
from stochopt.problems.lot_sizing._extensive import add_indicators, lot_limits
from stochopt.problems.lot_sizing._inequalities import CUTS, add_inequalities
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._plan import outcomes
from stochopt.problems.lot_sizing._problem import LotSizing, derived
from stochopt.problems.lot_sizing._rounding import add_rounding
from stochopt.problems.lot_sizing._schedule import Schedule, add_schedule
from stochopt.problems.lot_sizing._served import ServedPricing
from stochopt.scenarios import LevelModel, add_surplus, guard_budget

# Scenarios beyond this many share estimates: the cuts of thousands would swamp the LP.
ESTIMATES = 16


class _Master:
    """Setups, production and the chance constraint, which each subclass writes in its own way."""

    # The inequalities are separated at every so many depths of the tree; 0 is the root alone.
    cut_frequency: int
    # The indicator of each group of scenarios.
    dropped: list[Any]

    def __init__(self, instance: Instance, builder: Builder, schedule: Schedule) -> None:
        self.instance, self.schedule, run = instance, schedule, instance.run
        self.objective_scale = instance.objective_scale
        self.model = new_model(run)
        make_lean(self.model, heuristics=True)
        self.columns = load_program(builder.build(), self.model, run.check, self.objective_scale)
        self.supply = self.columns.pick(schedule.supply)

    def given_up(self, solution: Any) -> Flags:
        """The scenarios that a solution drops."""
        return Columns(self.model, self.dropped).values(solution) > 0.5

    def solve(self, cuts: Collection[str]) -> None:
        instance, model, schedule = self.instance, self.model, self.schedule
        decisions = self.columns.pick((*schedule.setup, *schedule.production))
        point = [*decisions, *self.dropped]
        add_inequalities(model, instance, point, cuts, frequency=self.cut_frequency)
        add_rounding(model, instance, self.dropped)
        for setup in decisions[: instance.periods]:
            model.chgVarBranchPriority(setup, 1)

        def accept(solution: Any) -> None:
            setup, supply = schedule.read(self.columns, solution)
            instance.update_incumbent(setup, supply, self.given_up(solution))

        search(instance.run, model, accept, unit=self.objective_scale, report_root=True)


class _LevelMaster(_Master):
    """Ordered binaries for each period's levels, and served holding where that is charged."""

    cut_frequency = 3

    def __init__(self, problem: LotSizing, run: Run) -> None:
        self.instance = instance = Instance(problem, run)
        instance.serve_low_demand()
        builder = Builder()
        self.schedule = add_schedule(builder, instance, instance.largest_lots())
        indicators = self._add_served_holding(builder) if instance.served else None
        super().__init__(instance, builder, self.schedule)
        dropped = None if indicators is None else self.columns.pick(indicators)
        self.levels = LevelModel(self.model, self.supply, instance.tails, run.check, dropped)
        self.dropped = self.levels.dropped

    def _add_served_holding(self, builder: Builder) -> Indices:
        instance, supply = self.instance, self.schedule.supply
        pricing, tails = ServedPricing(instance), instance.tails
        builder.charge(supply, pricing.rate)
        builder.offset -= float(instance.holding @ tails.mean)
        least, most = pricing.later @ tails.floor, pricing.later.sum() * instance.highest
        return pricing.add_credit(builder, supply, pricing.later, float(least), float(most))

    def given_up(self, solution: Any) -> Flags:
        problem = self.instance.problem
        if self.instance.served:
            return super().given_up(solution)
        promised = self.levels.promised(solution) * self.instance.unit
        return outcomes(problem, promised)[1] < problem.demand.shape[1]


class _ScenarioMaster(_Master):
    """Rows (3b)-(3d) as published: a binary for each scenario, and a big-M row for each period."""

    cut_frequency = 0

    def __init__(self, problem: LotSizing, run: Run) -> None:
        if problem.charge_holding == "served":
            raise InputError(
                "formulation 'scenarios' charges holding on all scenarios; use 'levels'"
            )
        cells = problem.scenarios * problem.periods
        require_room(problem.scenarios, cells, 2 * cells)
        instance = Instance(problem, run, merge=False)
        instance.serve_low_demand()
        builder, need = Builder(), instance.need_of(slice(None))
        schedule = add_schedule(builder, instance, lot_limits(instance, need))
        indicators = add_indicators(builder, instance, need, schedule.supply)
        super().__init__(instance, builder, schedule)
        self.dropped = self.columns.pick(indicators)
        guard_budget(self.model, self.dropped, derived(instance.problem).risk)


def _master(problem: LotSizing, run: Run, formulation: str) -> _Master:
    if formulation == "levels":
        return _LevelMaster(problem, run)
    if formulation == "scenarios":
        return _ScenarioMaster(problem, run)
    raise unknown("formulation", formulation, ("levels", "scenarios"))


def branch_and_cut(
    problem: LotSizing, run: Run, cuts: Iterable[str] | str = CUTS, formulation: str = "levels"
) -> None:
    """Formulation (13) of Liu and Küçükyavuz: expected stock as the pieces above each floor.

    `cuts` names the inequalities to separate: "mixing", "ls" and "combined", by default all.
    `formulation` says what the binaries stand for: "levels", or "scenarios" as in the paper.
    """
    cuts = chosen("cuts", cuts, CUTS)
    master = _master(problem, run, formulation)
    instance = master.instance
    if not instance.served:
        cost = instance.holding / master.objective_scale
        add_surplus(master.model, master.supply, instance.tails.levels, cost)
    master.solve(cuts)


def benders(
    problem: LotSizing, run: Run, cuts: Iterable[str] | str = CUTS, formulation: str = "levels"
) -> None:
    """Appendix B of Liu and Küçükyavuz: the holding cost of scenarios by lazy optimality cuts.

    `cuts` names the inequalities to separate: "mixing", "ls" and "combined", by default all.
    `formulation` says what the binaries stand for: "levels", or "scenarios" as in the paper.
    """
    cuts = chosen("cuts", cuts, CUTS)
    master = _master(problem, run, formulation)
    instance, objective_scale = master.instance, master.objective_scale
    groups, known, unit = min(problem.scenarios, ESTIMATES), instance.known, instance.unit
    estimates = [master.model.addVar(f"holding_{g}", obj=1.0) for g in range(groups)]
    early = instance.holding[:known] / objective_scale
    periods, rates = np.arange(instance.periods), problem.holding_cost[known:] / objective_scale
    scenarios = instance.problem.demand, derived(problem).offset, problem.probability

    def recourse(supply: Floats, estimate: Floats, candidate: bool) -> Separation:
        constant, later = holding_cuts(*scenarios, supply[known:] * unit, rates, groups)
        # Stock in the known periods is linear, and the first estimate carries it.
        slope = np.hstack([np.zeros((groups, known)), later * unit])
        slope[0, :known] = early
        constant[0] -= early @ instance.tails.mean[:known]
        found = [Cut(g, constant[g], periods, slope[g]) for g in range(groups)]
        return Separation(found, constant + slope @ supply)

    attach_benders(master.model, master.supply, estimates, recourse, counts=run.cuts)
    master.solve(cuts)
