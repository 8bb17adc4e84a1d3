"""The deterministic equivalent: an indicator for each scenario, a stock for each period of it."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._arrays import chosen
from stochopt._limits import require_room
from stochopt.lot_sizing._inequalities import CUTS, add_inequalities, representatives
from stochopt.lot_sizing._instance import Instance
from stochopt.lot_sizing._problem import LotSizing
from stochopt.lot_sizing._schedule import add_schedule
from stochopt.plugins._budget import guard_budget
from stochopt.plugins._program import Builder, Program
from stochopt.plugins._rows import Columns
from stochopt.plugins._runner import Run


class Extensive:
    """Formulation (3) of Liu and Küçükyavuz; for served holding, (7)-(12) of Zhang, Gao and
    Ahmed with its products made linear."""

    def __init__(self, instance: Instance) -> None:
        problem, builder, risk = instance.problem, Builder(), instance.problem._risk
        cells = problem.scenarios * instance.periods
        require_room(cells, 2 * cells, 5 * cells)
        self.instance, self.money = instance, instance.money
        self.need = need = instance.need_of(slice(None))
        made = need.clip(0)
        most = (made[:, -1:] - np.hstack([np.zeros((len(need), 1)), made[:, :-1]])).max(axis=0)
        self.schedule = add_schedule(builder, instance, np.minimum(most, instance.capacity))
        supply, rates = self.schedule.supply, np.outer(problem.probability, instance.holding)
        self.dropped = builder.variables(len(need), upper=1, integer=True, name="dropped")
        self.stock = builder.variables(need.shape, cost=rates, name="stock")
        uncertain = np.arange(instance.periods) >= instance.known
        builder.rows((1, supply), (made * uncertain, self.dropped[:, None]), lower=made)
        builder.sums(risk.weight, self.dropped, upper=risk.budget)
        # Supply never passes the highest need, which bounds the stock that dropping waives.
        waived = (instance.tails.top[-1] - need).clip(0) * uncertain * instance.served
        builder.rows((1, self.stock), (-1, supply), (waived, self.dropped[:, None]), lower=-need)
        if instance.served:
            # The budget row times supply: most of the probability pays for what is made.
            p, later = problem.probability, need[:, uncertain].T
            builder.sums(
                np.c_[
                    np.tile(p, (len(later), 1)),
                    -p * later,
                    np.full(len(later), risk.budget / risk.total - 1),
                ],
                np.c_[
                    self.stock[:, uncertain].T,
                    np.tile(self.dropped, (len(later), 1)),
                    supply[uncertain],
                ],
                lower=-later @ p,
            )
        self.program = builder.build()

    def load(self) -> tuple[Model, Columns]:
        run = self.instance.run
        model = run.new_model()
        # On these rows this one separator can spend minutes at the root for nothing.
        model.setParam("separating/aggregation/freq", -1)
        columns = self.program.load(model, run.check, self.money)
        dropped = columns.pick(self.dropped)
        guard_budget(model, dropped, self.instance.problem._risk)
        return model, columns

    def add_cuts(
        self, model: Model, columns: Columns, cuts: Collection[str], frequency: int = 0
    ) -> None:
        instance = self.instance
        peaks = self.need.argmax(axis=0), np.arange(instance.periods)
        point = (
            *self.schedule.setup,
            *self.schedule.production,
            *self.dropped[representatives(instance)],
            *self.stock[peaks],
        )
        variables = columns.pick(point)
        add_inequalities(model, instance, variables, cuts, self.need[peaks], frequency)

    def solve(self, model: Model, columns: Columns) -> None:
        def accept(solution: Any) -> None:
            dropped = columns.values(solution, self.dropped) > 0.5
            self.instance.offer(*self.schedule.read(columns, solution), dropped)

        self.instance.run.optimize(model, accept, unit=self.money)


def formulate(problem: LotSizing) -> Program:
    return Extensive(Instance(problem, Run(), scaled=False)).program


def extensive(problem: LotSizing, run: Run, cuts: Iterable[str] | str = ()) -> None:
    # The stock inequalities do not hold for a scenario whose stock is waived.
    cuts = chosen("cuts", cuts, CUTS if problem.charge_holding == "served" else (*CUTS, "stock"))
    instance = Instance(problem, run)
    run.check()
    form = Extensive(instance)
    model, columns = form.load()
    form.add_cuts(model, columns, cuts)
    form.solve(model, columns)
