"""Branch on what the first stage provides, after Ahmed, Tawarmalani and Sahinidis.

In a box of tenders, the first stage takes the cheapest and every scenario the largest. Boxes are
split at the steps of the recourse, so the search is finite although the first stage is continuous.
"""

import math

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import LP_FEASIBILITY, LP_INTEGRALITY, STRICT, SUM_ROUNDING, Builder, Program
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt._solvers import RepeatedLP
from stochopt.two_stage._model import TwoStageModel
from stochopt.two_stage._value_function import ValueFunction

# Beyond this, the first stage needs the cuts and branching rules of a MIP solver.
MOST_INTEGERS = 30
# Stands for an infinite tender where arithmetic needs a number.
HUGE = 1e30


def has_few_integers(first: Program) -> bool:
    widths = (first.upper - first.lower)[first.integer]
    return len(widths) <= MOST_INTEGERS and bool(np.isfinite(widths).all())


class TenderSearch:
    """A box is [lower or upper, first-stage column and then level].

    Raises `NumericalError` or `Unbounded` where it cannot finish; its plans and bounds still hold.
    """

    def __init__(
        self, model: TwoStageModel, first: Program, table: ValueFunction, run: Run
    ) -> None:
        self.model, self.first, self.table, self.run = model, first, table, run
        builder, entries = Builder(), table.tenders.tocoo()
        builder.include(first)
        own = builder.variables(count := len(table.steps), lower=-np.inf)
        given = entries.row, entries.col, entries.data
        builder.sparse_rows(count, given, (np.arange(count), own, -1), lower=0, upper=0)
        self.lp, self.size = RepeatedLP(builder.build()), len(first.cost)
        self.propagator = self.lp.program.propagator()
        # A tender at level k lies between its edges k and k + 1.
        self.edges = [np.r_[-np.inf, steps, np.inf] for steps in table.steps]
        self.queue: NodeQueue[Floats] = NodeQueue(run)

    def solve(self) -> None:
        counts = [len(steps) for steps in self.table.steps]
        root = np.c_[[self.first.lower, self.first.upper], [np.zeros(len(counts)), counts]]
        self.queue.push(-math.inf, root)
        for _, box in self.queue:
            self.run.statistics["nodes"] += 1
            self._process(box)

    def _levels(self, amounts: Floats) -> Indices:
        relaxed = amounts + self.table.rounding + SUM_ROUNDING * np.abs(amounts).clip(None, HUGE)
        pairs = zip(self.table.steps, relaxed, strict=True)
        return np.array([steps.searchsorted(amount, "right") for steps, amount in pairs])

    def _process(self, box: Floats) -> None:
        first, table, lp, size = self.first, self.table, self.lp, self.size
        least, most = box[:, size:].astype(np.intp)
        lower, upper = box.copy()
        for t, edges in enumerate(self.edges):
            lower[size + t], upper[size + t] = edges[least[t]], edges[most[t] + 1]
        exact = np.append(lower, lp.program.row_lower)
        above = np.append(upper, lp.program.row_upper)
        lower[size:] -= table.rounding
        relaxed = np.append(lower, lp.program.row_lower)
        if not self.propagator.tighten(lower, upper):
            return
        most = np.minimum(most, self._levels(upper[size:]).clip(least))
        optimistic = [part.best(most) for part in table.parts]
        recourse = table.offset + sum(cost for cost, _ in optimistic)
        if recourse == math.inf or not (lp.solve(exact, above) or lp.solve(relaxed, above)):
            return
        bound, point = lp.objective + first.offset + recourse, lp.values[: self.size]
        if bound >= self.run.cutoff:
            self.queue.settle(bound)
            return
        point = point.clip(*box[:, : self.size])
        distance = np.abs(point - point.round()) * first.integer
        rounded = first.cleaned(point)
        given = table.tenders @ rounded
        # With a large coefficient, even the least rounding can lose a step or break a row.
        keeps_levels = (self._levels(given + LP_FEASIBILITY) >= least).all()
        feasible = keeps_levels and first.holds(rounded, STRICT)
        if distance[j := int(distance.argmax())] > (LP_INTEGRALITY if feasible else 0):
            self._split(box, bound, j, math.ceil(point[j]))
            return
        if not feasible:
            raise NumericalError(
                "the rounded first stage falls short of the tenders of its LP solution"
            )
        levels = self._levels(given).clip(least)
        costs = np.array([part.best(levels)[0] for part in table.parts])
        value = float(first.cost @ rounded + costs.sum()) + first.offset + table.offset
        if value < self.run.cost:
            self.run.update_incumbent(value, self.model.solution(rounded, ()))
        missed = costs - [cost for cost, _ in optimistic]
        if missed[k := int(missed.argmax())] <= 0:
            self.queue.settle(bound)
            return
        # Halve the largest shortfall, relative to its tender's range, of the part that loses most.
        shortfalls = [
            ((self.edges[t][need] - given[t]) / (np.ptp(table.steps[t]) or 1), t, need)
            for t, need in zip(table.parts[k].tenders, optimistic[k][1], strict=True)
            if need > levels[t]
        ]
        _, t, need = max(shortfalls)
        middle = np.searchsorted(self.edges[t], (given[t] + self.edges[t][need]) / 2)
        self._split(box, bound, self.size + t, int(np.clip(middle, levels[t] + 1, need)))

    def _split(self, box: Floats, bound: float, j: int, up: int) -> None:
        for side, value in ((1, up - 1), (0, up)):
            child = box.copy()
            child[side, j] = value
            self.queue.push(bound, child)
