"""The deterministic equivalent: an indicator for each scenario, a stock for each period of it."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Flags, Floats, Indices, InputError, chosen, require_room
from stochopt._model import Builder, Program
from stochopt._runtime import Run
from stochopt._solvers import Columns, load_program, new_model, search
from stochopt.problems.lot_sizing._inequalities import CUTS, add_inequalities, representatives
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._plan import fit, price
from stochopt.problems.lot_sizing._problem import LotSizing, derived
from stochopt.problems.lot_sizing._refusals import rules_refusal
from stochopt.problems.lot_sizing._schedule import add_schedule
from stochopt.problems.lot_sizing._solution import LotSizingSolution
from stochopt.scenarios import guard_budget


def lot_limits(instance: Instance, need: Floats) -> Floats:
    """The constants of rows (3d): the most that any scenario needs from each period on."""
    if derived(instance.problem).rules:
        return np.minimum(instance.highest, instance.capacity)
    made = need.clip(0)
    before = np.hstack([np.zeros((len(made), 1)), made[:, :-1]])
    return np.minimum((made[:, -1:] - before).max(axis=0), instance.capacity)


def add_indicators(builder: Builder, instance: Instance, need: Floats, supply: Indices) -> Indices:
    """Rows (3b) and (3c): a binary lets its scenario run short, and spends the risk budget."""
    problem, period = instance.problem, np.arange(instance.periods)
    cover, risk = derived(problem).cover, derived(problem).risk
    shape = need.shape if problem.service_measure == "period" else len(need)
    dropped = builder.variables(shape, upper=int(not cover), integer=True, name="dropped")
    has_supply = (period >= problem.lead_time).astype(float)
    wanted = (cover.need - derived(problem).received) / instance.unit if cover else need
    made = np.broadcast_to(wanted, need.shape).clip(0) * has_supply
    builder.rows(
        (has_supply, np.roll(supply, problem.lead_time)),
        (made * (period >= instance.known), dropped.reshape(len(need), -1)),
        lower=made,
    )
    builder.sums(risk.weight, dropped.T, upper=risk.budget)
    return dropped


class Extensive:
    """Formulation (3) of Liu and Küçükyavuz; for served holding, (7)-(12) of Zhang, Gao and
    Ahmed with its products made linear."""

    def __init__(self, instance: Instance) -> None:
        problem, builder = instance.problem, Builder()
        cells, lead = problem.scenarios * instance.periods, problem.lead_time
        require_room(cells, 2 * cells, 5 * cells)
        self.instance, self.objective_scale = instance, instance.objective_scale
        self.need = need = instance.need_of(slice(None))
        self.schedule = add_schedule(builder, instance, lot_limits(instance, need))
        # What is made has arrived `lead` periods later, and before that nothing has.
        supply = np.roll(self.schedule.supply, lead)
        has_supply = (np.arange(instance.periods) >= lead).astype(float)
        uncertain = np.arange(instance.periods) >= instance.known

        self.dropped = add_indicators(builder, instance, need, self.schedule.supply)
        dropped = self.dropped.reshape(len(need), -1)
        rates = np.outer(problem.probability, instance.holding)
        self.stock = builder.variables(need.shape, cost=rates, name="stock")
        # Supply never passes the highest, which bounds the stock that dropping waives.
        waived = (instance.highest - need).clip(0) * uncertain * instance.served
        builder.rows((1, self.stock), (-has_supply, supply), (waived, dropped), lower=-need)
        if instance.served:
            self._add_served_share(builder, supply, uncertain & (has_supply > 0))
        self.program = builder.build()

    def _add_served_share(self, builder: Builder, supply: Indices, periods: Flags) -> None:
        """Add the budget row times supply: the served scenarios pay holding on what arrives."""
        problem = self.instance.problem
        p, risk, need = problem.probability, derived(problem).risk, self.need[:, periods].T
        count = len(need)
        share = np.full(count, risk.budget / risk.total - 1)
        builder.sums(
            np.c_[np.tile(p, (count, 1)), -p * need, share],
            np.c_[self.stock[:, periods].T, np.tile(self.dropped, (count, 1)), supply[periods]],
            lower=-need @ p,
        )

    def load(self) -> tuple[Model, Columns]:
        run = self.instance.run
        model = new_model(run)
        columns = load_program(self.program, model, run.check, self.objective_scale)
        self.prepare(model, columns)
        return model, columns

    def prepare(self, model: Model, columns: Columns) -> None:
        # On these rows this one separator can spend minutes at the root for nothing.
        model.setParam("separating/aggregation/freq", -1)
        for dropped in np.atleast_2d(self.dropped.T):
            guard_budget(model, columns.pick(dropped), derived(self.instance.problem).risk)

    def add_cuts(
        self, model: Model, columns: Columns, cuts: Collection[str], frequency: int = 0
    ) -> None:
        if not cuts:
            return
        instance = self.instance
        peaks = self.need.argmax(axis=0), np.arange(instance.periods)
        schedule, dropped = self.schedule, self.dropped[representatives(instance)]
        point = [*schedule.setup, *schedule.production, *dropped, *self.stock[peaks]]
        variables = columns.pick(point)
        add_inequalities(model, instance, variables, cuts, self.need[peaks], frequency)

    def solve(self, model: Model, columns: Columns) -> None:
        def accept(solution: Any) -> None:
            dropped = columns.values(solution, self.dropped) > 0.5
            self.instance.update_incumbent(*self.schedule.read(columns, solution), dropped)

        search(self.instance.run, model, accept, unit=self.objective_scale)


def formulate(problem: LotSizing) -> Program:
    return Extensive(Instance(problem, Run(), scaled=False)).program


def extensive(problem: LotSizing, run: Run, cuts: Iterable[str] | str = ()) -> None:
    """Solve the deterministic equivalent in SCIP.

    `cuts` names the inequalities to separate: "mixing", "ls", "combined" and "stock", or "all".
    There are none by default.
    """
    # The stock inequalities do not hold for a scenario whose stock is waived.
    cuts = chosen("cuts", cuts, CUTS if problem.charge_holding == "served" else (*CUTS, "stock"))
    if cuts and (reason := rules_refusal(problem)):
        raise InputError(f"the cuts of method 'extensive' {reason}")
    instance = Instance(problem, run)
    run.check()
    form = Extensive(instance)
    model, columns = form.load()
    form.add_cuts(model, columns, cuts)
    form.solve(model, columns)


class ExtensiveBlock:
    """One item's extensive form as a part of a larger one, in the item's own units."""

    def __init__(self, problem: LotSizing) -> None:
        self._instance = Instance(problem, Run(), scaled=False)
        self._form = Extensive(self._instance)
        self.program = self._form.program
        self.setup, self.production = self._form.schedule.setup, self._form.schedule.production

    def prepare(self, model: Model, variables: list[Any]) -> None:
        """Set up a SCIP model that holds the block's columns as these variables."""
        self._form.prepare(model, Columns(model, variables))

    def plan(self, point: Floats) -> tuple[float, LotSizingSolution] | None:
        """The plan at a point of the block's program, priced from the data."""
        problem, dropped = self._instance.problem, point[self._form.dropped] > 0.5
        least, supply = self._instance.least_supply(dropped), point[self._form.schedule.supply]
        production = fit(problem, point[self.setup] > 0.5, least, supply)
        return None if production is None else price(problem, production, dropped)
