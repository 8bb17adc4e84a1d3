"""Branch on what the first stage provides, after Ahmed, Tawarmalani and Sahinidis.

In a box of tenders, the first stage takes the cheapest and every scenario the largest. Boxes are
split at the steps of the recourse, so the search is finite although the first stage is continuous.
"""

import math
from collections.abc import Callable

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import STRICT, Builder, Program
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt._solvers import RepeatedLP
from stochopt.two_stage._steps import Steps

# Beyond this, the first stage needs the cuts and branching rules of a MIP solver.
MOST_INTEGERS = 30


def suits(first: Program) -> bool:
    widths = (first.upper - first.lower)[first.integer]
    return len(widths) <= MOST_INTEGERS and bool(np.isfinite(widths).all())


class TenderSearch:
    """A box is [lower or upper, first-stage column and then level].

    Raises `NumericalError` or `Unbounded` where it cannot finish; its plans and bounds still hold.
    """

    def __init__(
        self, first: Program, table: Steps, run: Run, offer: Callable[[Floats, float], None]
    ) -> None:
        self.first, self.table, self.run, self.offer = first, table, run, offer
        builder, entries = Builder(), table.tenders.tocoo()
        builder.include(first)
        own = builder.variables(count := len(table.steps), lower=-np.inf)
        row, column = np.append(entries.row, np.arange(count)), np.append(entries.col, own)
        builder.sparse_rows(count, row, column, np.append(entries.data, -np.ones(count)), 0, 0)
        self.lp, self.size = RepeatedLP(builder.build(), fixed=False), len(first.cost)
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
        eased = amounts + self.table.rounding + 1e-12 * np.abs(amounts).clip(None, 1e30)
        pairs = zip(self.table.steps, eased, strict=True)
        return np.array([steps.searchsorted(amount, "right") for steps, amount in pairs])

    def _process(self, box: Floats) -> None:
        first, table, lp, size = self.first, self.table, self.lp, self.size
        least, most = box[:, size:].astype(np.intp)
        lower, upper = box.copy()
        for t, edges in enumerate(self.edges):
            lower[size + t], upper[size + t] = edges[least[t]], edges[most[t] + 1]
        exact, above = (
            np.append(lower, lp.program.row_lower),
            np.append(upper, lp.program.row_upper),
        )
        lower[size:] -= table.rounding
        eased = np.append(lower, lp.program.row_lower)
        if not self.propagator.tighten(lower, upper):
            return
        most = np.minimum(most, self._levels(upper[size:]).clip(least))
        hoped = [part.best(most) for part in table.parts]
        later = table.offset + sum(cost for cost, _ in hoped)
        if later == math.inf or not (lp.solve(exact, above) or lp.solve(eased, above)):
            return
        bound, point = lp.objective + first.offset + later, lp.values[: self.size]
        if bound >= self.run.cutoff:
            self.queue.settle(bound)
            return
        point = point.clip(*box[:, : self.size])
        distance = np.abs(point - point.round()) * first.integer
        rounded = first.cleaned(point)
        given = table.tenders @ rounded
        # With a large coefficient, even the least rounding can lose a step or break a row.
        sound = first.holds(rounded, STRICT) and (self._levels(given + 1e-7) >= least).all()
        if distance[j := int(distance.argmax())] > (1e-9 if sound else 0):
            self._split(box, bound, j, math.ceil(point[j]))
            return
        if not sound:
            raise NumericalError("the first stage does not reach the tenders that its LP claims")
        levels = self._levels(given).clip(least)
        costs = np.array([part.best(levels)[0] for part in table.parts])
        self.offer(rounded, float(first.cost @ rounded + costs.sum()) + first.offset + table.offset)
        missed = costs - [cost for cost, _ in hoped]
        if missed[k := int(missed.argmax())] <= 0:
            self.queue.settle(bound)
            return
        # Halve the largest shortfall, relative to its tender's range, of the part that loses most.
        shortfalls = [
            ((self.edges[t][need] - given[t]) / (np.ptp(table.steps[t]) or 1), t, need)
            for t, need in zip(table.parts[k].tenders, hoped[k][1], strict=True)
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
