"""The restricted master LP: a mixture of known plans for each item, within the capacities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats
from stochopt._model import LP_INTEGRALITY, SOLVER_FEASIBILITY, Builder, scale_for
from stochopt._runtime import NumericalError
from stochopt._solvers import LP
from stochopt.problems.lot_sizing import ItemPlan, Restriction
from stochopt.problems.multi_item.price._catalogue import Catalogue

# The sizes that suit the LP solver's tolerances: of an item's cost, and of a capacity.
IDEAL_COST, IDEAL_CAPACITY = 1024, 1024


@dataclass(frozen=True, eq=False)
class Column:
    """An item's plan, with its `load[resource, period]` and its position in the LP."""

    item: int
    plan: ItemPlan
    load: Floats
    position: int

    def priced(self, duals: Floats) -> float:
        return self.plan.cost + float(np.vdot(self.load, duals))


@dataclass(frozen=True)
class Mixture:
    """A solution of the master. `used[item]` lists weights and columns, the heaviest first."""

    value: float
    duals: Floats
    used: list[list[tuple[float, Column]]]
    # The time beyond the capacity of the resources that allow none.
    shortfall: Floats


class Master:
    """Overtime keeps the LP feasible. Where none is allowed, it pays the `penalty`."""

    def __init__(self, catalogue: Catalogue, typical_cost: float, typical_load: Floats) -> None:
        self.catalogue, times = catalogue, catalogue.capacities
        count = len(catalogue.subproblems)
        self.columns: list[list[Column]] = [[] for _ in range(count)]
        # Those that keep the restrictions of the node at hand.
        self.allowed: list[list[Column]] = [[] for _ in range(count)]
        self._listed: list[Column] = []
        self._pending: list[Column] = []
        self._seen: set[tuple[int, bytes]] = set()
        self._restrictions: list[Restriction | None] = [None] * count

        self.cost_unit = scale_for(typical_cost / count, IDEAL_COST)
        self.time_unit = np.array([[scale_for(load, IDEAL_CAPACITY)] for load in typical_load])
        builder = Builder()
        self._overtime = builder.variables(times.capacity.shape)
        builder.rows((-1, self._overtime), upper=times.capacity / self.time_unit)
        builder.sparse_rows(count, lower=1, upper=1)
        self._lp = LP(builder.build(), presolve=False, primal=True)
        total = typical_load * times.capacity.shape[1]
        self.penalty = (typical_cost or 1) / np.where(total > 0, total, 1)
        self.raise_penalty(catalogue.parameters.first_penalty)

    def __len__(self) -> int:
        return len(self._listed)

    @property
    def overtime_cost(self) -> Floats:
        times = self.catalogue.capacities
        return np.where(times.is_hard, self.penalty, times.overtime_cost)[:, None]

    def raise_penalty(self, factor: float) -> None:
        self.penalty = self.penalty * factor
        cost = self.overtime_cost * self.time_unit / self.cost_unit
        self._lp.set_costs(self._overtime, np.repeat(cost, self._overtime.shape[1], axis=1))

    def column(self, item: int, plan: ItemPlan) -> Column:
        """The plan as a column that is not yet in the LP."""
        times = self.catalogue.capacities
        setup, production = self.catalogue.subproblems[item].lots(plan)
        load = times.unit_time[:, item, None] * production + times.setup_time[:, item, None] * setup
        return Column(item, plan, load, self._overtime.size + len(self._listed))

    def add(self, column: Column) -> bool:
        """Add the column that was made last, unless it is known. It must keep the restrictions."""
        key = column.item, column.plan.setup.tobytes() + column.plan.supply.tobytes()
        if key in self._seen:
            return False
        self._seen.add(key)
        for columns in (self._listed, self._pending, self.columns[column.item]):
            columns.append(column)
        self.allowed[column.item].append(column)
        return True

    def restrict(self, restrictions: Sequence[Restriction]) -> None:
        """Switch off the columns that break their item's restriction."""
        self._flush()
        for item, restriction in enumerate(restrictions):
            if restriction is not self._restrictions[item] and self.columns[item]:
                model = self.catalogue.subproblems[item].model.restricted(restriction)
                columns = self.columns[item]
                kept = [model.permits(c.plan.setup, c.plan.supply, c.plan.short) for c in columns]
                self.allowed[item] = [c for c, keep in zip(columns, kept, strict=True) if keep]
                upper = np.where(kept, np.inf, 0)
                self._lp.set_bounds([c.position for c in columns], np.zeros(len(upper)), upper)
            self._restrictions[item] = restriction

    def _flush(self) -> None:
        if not self._pending:
            return
        loads = np.array([(c.load / self.time_unit).ravel() for c in self._pending])
        table = np.column_stack([loads, np.ones(len(loads))])
        rows = np.tile(np.arange(table.shape[1]), (len(loads), 1))
        rows[:, -1] += [c.item for c in self._pending]
        used, cost = table != 0, np.array([c.plan.cost for c in self._pending])
        start = np.append(0, used.sum(axis=1).cumsum()[:-1])
        self._lp.add_columns(cost / self.cost_unit, start, rows[used], table[used])
        self._pending = []

    def solve(self) -> Mixture:
        """Every item must have an allowed column."""
        self._flush()
        if not self._lp.solve():
            raise NumericalError("the master LP is infeasible although it has overtime")
        size, shape, point = self._overtime.size, self._overtime.shape, self._lp.point
        duals = -self._lp.row_duals[:size].reshape(shape) * self.cost_unit / self.time_unit
        used: list[list[tuple[float, Column]]] = [[] for _ in self.columns]
        positions = np.flatnonzero(point[size:] > LP_INTEGRALITY)
        for k in positions[np.argsort(-point[size + positions], kind="stable")].tolist():
            used[self._listed[k].item].append((float(point[size + k]), self._listed[k]))
        overtime = point[self._overtime] * self.catalogue.capacities.is_hard[:, None]
        return Mixture(
            value=self._lp.objective * self.cost_unit,
            duals=duals.clip(0, self.overtime_cost) + 0.0,
            used=used,
            shortfall=np.where(overtime > SOLVER_FEASIBILITY, overtime * self.time_unit, 0),
        )
