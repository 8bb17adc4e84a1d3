"""Algorithm 1 of Zhang, Gao and Ahmed, on a corrected formulation.

Their inequalities (35)-(38) are separated as cuts on the linearised model, rather than standing
in its place. As cuts they hold for any costs, so their Assumption 1 is not needed.
"""

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._runtime import Run
from stochopt._solvers import attach_separator, make_lean
from stochopt.problems.lot_sizing._extensive import Extensive
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._problem import LotSizing, derived
from stochopt.problems.lot_sizing._rounding import add_rounding

# The most violated inequalities (38) that are added for one period in a round.
CUTS_PER_PERIOD = 20
# Above the priority of every other node selector of SCIP.
BEST_BOUND_PRIORITY = 1_000_000


class CoverCuts:
    """Stock must cover a served scenario's demand up to the next setup.

    A point lists setups, production, drop indicators, and stock by scenario and period.
    """

    def __init__(self, need: Floats, known: int, offset: float, start: float) -> None:
        """`offset` is the need after the known periods, and `start` the need before any."""
        self.need, self.known = need, known
        self.before = np.hstack([np.full((len(need), 1), start), need[:, :-1]])
        self.offset = offset
        self.uncertain = (need - offset).clip(0) * (np.arange(need.shape[1]) >= known)

    def __call__(self, point: Floats, tolerance: float) -> tuple[Indices, Indices, Floats, Floats]:
        n = self.need.shape[1]
        rows: list[tuple[Indices, Floats, float]] = []
        # [s, k, v]: the demand of periods k..v, and what setups after k could make of it.
        reach = np.triu(self.need[:, None, :] - self.before[:, :, None])
        made = reach * point[:n, None]
        later = made[:, ::-1].cumsum(axis=1)[:, ::-1] - made
        for i in range(n):
            build = self._known_stock if i < self.known else self._uncertain_stock
            for columns, coefficients, side in build(i, point, reach, later[:, i]):
                if side - coefficients @ point[columns] > tolerance * max(1, abs(side)):
                    rows.append((columns, coefficients, side))
        return (
            np.cumsum([0, *(len(row[0]) for row in rows)]),
            np.concatenate([np.empty(0, np.intp), *(row[0] for row in rows)]),
            np.concatenate([[], *(row[1] for row in rows)]),
            np.array([row[2] for row in rows]),
        )

    def _known_stock(
        self, i: int, point: Floats, reach: Floats, later: Floats
    ) -> list[tuple[Indices, Floats, float]]:
        """(35) and (36), with the stock of period i written as cumulative production."""
        m, n = self.need.shape
        short = self.need - later - self.uncertain * point[2 * n : 2 * n + m, None]
        s, v = divmod(int(short[:, i:].argmax()), n - i)
        v += i
        columns = np.r_[n : n + i + 1, i + 1 : v + 1, 2 * n + s]
        coefficients = np.r_[np.ones(i + 1), reach[s, i + 1 : v + 1, v], self.uncertain[s, v]]
        return [(columns, coefficients, self.need[s, v])]

    def _uncertain_stock(
        self, i: int, point: Floats, reach: Floats, later: Floats
    ) -> list[tuple[Indices, Floats, float]]:
        m, n = self.need.shape
        dropped, first_stock = point[2 * n : 2 * n + m], 2 * n + m
        stock, demand = point[first_stock:].reshape(m, n), self.uncertain

        # (37): a setup makes what the stock before it does not cover.
        short = reach[:, i] * (point[i] - dropped[:, None]) - later
        if i > self.known:
            short = short - stock[:, i - 1, None]
        s, v = divmod(int(short[:, i:].argmax()), n - i)
        v += i
        held = [first_stock + s * n + i - 1] if i > self.known else list(range(n, n + i))
        columns = np.r_[n + i, held, i : v + 1, 2 * n + s].astype(np.intp)
        whole = reach[s, i, v]
        coefficients = np.r_[np.ones(1 + len(held)), -whole, reach[s, i + 1 : v + 1, v], whole]
        rows = [(columns, coefficients, 0.0 if i > self.known else self.offset)]

        # (38), with setups counted from i + 1, and v from i so that the last period has a row.
        base = (demand * (1 - dropped[:, None]) - later)[:, i:]
        leader = base.argmax(axis=0)
        cover = demand[leader, np.arange(i, n)]
        value = base.max(axis=0) - dropped[:, None] * cover
        short = value.max(axis=1) - demand[:, i] * (1 - dropped) - stock[:, i]
        for j in np.argsort(-short)[: np.count_nonzero(short > 0)][:CUTS_PER_PERIOD]:
            k = int(value[j].argmax())
            s, v, side = leader[k], i + k, cover[k] - demand[j, i]
            columns = np.r_[first_stock + j * n + i, i + 1 : v + 1, 2 * n + s, 2 * n + j]
            rows.append((columns, np.r_[1, reach[s, i + 1 : v + 1, v], cover[k], side], side))
        return rows


def scenario_branching(problem: LotSizing, run: Run) -> None:
    """Branch on scenarios, best bound first, with holding on served scenarios. No options."""
    instance = Instance(problem, run)
    if instance.is_deterministic:
        run.update_bound(run.cost)
        return
    form = Extensive(instance)
    model, columns = form.load()
    make_lean(model, heuristics=problem.capacity is not None)
    schedule, unit = form.schedule, instance.unit
    point = (*schedule.setup, *schedule.production, *form.dropped, *form.stock.ravel())
    offset, start = derived(problem).offset / unit, -problem.initial_stock / unit
    cuts = CoverCuts(form.need, instance.known, offset, start)
    attach_separator(model, columns.pick(point), {"cover": cuts}, run.cuts, 0)
    # Where scenarios are fixed as served, these give the cuts of the paper's node problem.
    form.add_cuts(model, columns, ["combined"], frequency=1)
    dropped = columns.pick(form.dropped)
    add_rounding(model, instance, dropped, frequency=1)
    for variable in dropped:
        model.chgVarBranchPriority(variable, 1)
    model.setParam("nodeselection/bfs/stdpriority", BEST_BOUND_PRIORITY)
    form.solve(model, columns)
