"""The `branch-and-cut` and `benders` methods, which differ only in how they price stock."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, chosen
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
from stochopt.problems.lot_sizing._inequalities import CUTS, add_inequalities
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._plan import outcomes
from stochopt.problems.lot_sizing._problem import LotSizing, derived
from stochopt.problems.lot_sizing._rounding import add_rounding
from stochopt.problems.lot_sizing._schedule import add_schedule
from stochopt.problems.lot_sizing._served import ServedPricing
from stochopt.scenarios import LevelModel, add_surplus

# Scenarios beyond this many share estimates: the cuts of thousands would swamp the LP.
ESTIMATES = 16
# The inequalities are separated at every so many depths of the tree.
CUT_FREQUENCY = 3


class _Master:
    """Setups, production and the chance constraint, and served holding where that is charged."""

    def __init__(self, problem: LotSizing, run: Run) -> None:
        self.instance = instance = Instance(problem, run)
        instance.serve_low_demand()
        builder, self.objective_scale, tails = Builder(), instance.objective_scale, instance.tails
        self.schedule = add_schedule(builder, instance, instance.largest_lots())
        indicators = self._add_served_holding(builder) if instance.served else None
        self.model = new_model(run)
        make_lean(self.model, heuristics=True)
        self.columns = load_program(builder.build(), self.model, run.check, self.objective_scale)
        variables = self.columns.variables
        self.supply = [variables[k] for k in self.schedule.supply]
        dropped = None if indicators is None else [variables[k] for k in indicators]
        self.levels = LevelModel(self.model, self.supply, tails, run.check, dropped)

    def _add_served_holding(self, builder: Builder) -> Indices:
        instance, supply = self.instance, self.schedule.supply
        pricing, tails = ServedPricing(instance), instance.tails
        builder.charge(supply, pricing.rate)
        builder.offset -= float(instance.holding @ tails.mean)
        least, most = pricing.later @ tails.floor, pricing.later.sum() * instance.highest
        return pricing.add_credit(builder, supply, pricing.later, float(least), float(most))

    def solve(self, cuts: Collection[str]) -> None:
        instance, model, schedule = self.instance, self.model, self.schedule
        decisions = self.columns.pick((*schedule.setup, *schedule.production))
        add_inequalities(
            model, instance, [*decisions, *self.levels.dropped], cuts, frequency=CUT_FREQUENCY
        )
        add_rounding(model, instance, self.levels.dropped)
        for setup in decisions[: instance.periods]:
            model.chgVarBranchPriority(setup, 1)

        def accept(solution: Any) -> None:
            if instance.served:
                dropped = Columns(model, self.levels.dropped).values(solution) > 0.5
            else:
                promised = self.levels.promised(solution) * instance.unit
                dropped = outcomes(instance.problem, promised)[1] < instance.problem.demand.shape[1]
            instance.update_incumbent(*schedule.read(self.columns, solution), dropped)

        search(instance.run, model, accept, unit=self.objective_scale)


def branch_and_cut(problem: LotSizing, run: Run, cuts: Iterable[str] | str = CUTS) -> None:
    """Formulation (13) of Liu and Küçükyavuz: expected stock as the pieces above each floor.

    `cuts` names the inequalities to separate: "mixing", "ls" and "combined", by default all.
    """
    cuts = chosen("cuts", cuts, CUTS)
    master = _Master(problem, run)
    instance = master.instance
    if not instance.served:
        add_surplus(
            master.model,
            master.supply,
            instance.tails.levels,
            instance.holding / master.objective_scale,
        )
    master.solve(cuts)


def benders(problem: LotSizing, run: Run, cuts: Iterable[str] | str = CUTS) -> None:
    """Appendix B of Liu and Küçükyavuz: the holding cost of scenarios by lazy optimality cuts.

    `cuts` names the inequalities to separate: "mixing", "ls" and "combined", by default all.
    """
    cuts = chosen("cuts", cuts, CUTS)
    master = _Master(problem, run)
    instance, objective_scale = master.instance, master.objective_scale
    groups, known, unit = min(problem.scenarios, ESTIMATES), instance.known, instance.unit
    estimates = [master.model.addVar(f"holding_{g}", obj=1.0) for g in range(groups)]
    early = instance.holding[:known] / objective_scale
    periods = np.arange(instance.periods)

    def recourse(supply: Floats, estimate: Floats, candidate: bool) -> Separation:
        constant, later = holding_cuts(
            instance.problem.demand,
            derived(problem).offset,
            problem.probability,
            supply[known:] * unit,
            problem.holding_cost[known:] / objective_scale,
            groups,
        )
        # Stock in the known periods is linear, and the first estimate carries it.
        slope = np.hstack([np.zeros((groups, known)), later * unit])
        slope[0, :known] = early
        constant[0] -= early @ instance.tails.mean[:known]
        found = [Cut(g, constant[g], periods, slope[g]) for g in range(groups)]
        return Separation(found, constant + slope @ supply)

    attach_benders(master.model, master.supply, estimates, recourse, counts=run.cuts)
    master.solve(cuts)
