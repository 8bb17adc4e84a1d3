"""Forward and backward passes over the tree, a period at a time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, Solution
from stochopt._model import DOT_ROUNDING, NEGLIGIBLE_ROUNDING, Units
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import Unbounded
from stochopt._stages import Period, ScenarioTree
from stochopt.multistage._by_node import Reporter
from stochopt.multistage._parameters import NESTED
from stochopt.multistage.nested._level import Level, Visits


class _Infeasible(Exception):
    """The first period has no decision that all later ones can follow."""


class NestedBenders:
    """`solve` raises `Unbounded` where the cuts cannot bound the problem."""

    def __init__(self, tree: ScenarioTree, run: Run, report: Reporter, units: Units) -> None:
        self.tree, self.run, self.report, self.unit = tree, run, report, units.quantity
        last = tree.periods[-1]
        self.levels = [
            Level(_scaled(period, *units), run, period is last) for period in tree.periods
        ]
        self.is_shared = all(period.states == 1 for period in tree.periods)
        self.bound, self.radius = -math.inf, NESTED.first_radius * _largest_side(self.levels)
        self._growths = 0
        self.rng = np.random.default_rng(run.seed)
        # By period, the visit that each of its nodes leads to.
        self._visit: list[Indices] = [np.empty(0, dtype=np.intp)] * tree.length

    def solve(self) -> float:
        """Returns the bound, once the gap is closed or no cut is left."""
        try:
            is_open = self._full_pass()
            while self.bound == -math.inf:
                is_open = self._full_pass()
            self._sample()
            while is_open and self.bound < self.run.cutoff:
                self._settle(self.tree.length - 1, math.inf)
                is_open = self._full_pass()
        except _Infeasible:
            return math.inf
        return self.bound

    def _full_pass(self) -> bool:
        """Whether it has added a cut that may still matter."""
        self._forward(self.tree.length)
        self._price()
        if self.bound >= self.run.cutoff:
            return False
        if self._backward(self.tree.length):
            return True
        if all(level.solved.proven.all() for level in self.levels):
            return False
        # Nodes that are held in a box find no more cuts there.
        self._growths, self.radius = self._growths + 1, self.radius * NESTED.radius_growth
        if self._growths > NESTED.most_growths:
            raise Unbounded
        return True

    def _sample(self) -> None:
        """Where cuts are shared, passes over a few nodes find most of them, as in SDDP."""
        run, length, width = self.run, self.tree.length, NESTED.first_width
        nodes, visited = max(self.tree.node_counts[:-1], default=1), 0
        while self.is_shared and width * NESTED.width_growth <= nodes:
            flat = 0
            while flat < NESTED.patience and self.bound < run.cutoff:
                before = self.bound
                self._forward(length, width)
                self._backward(length)
                self._settle(length - 1, width)
                is_flat = self.bound - before <= max(run.gap, NESTED.least_rise) * abs(self.bound)
                flat = flat + 1 if is_flat else 0
                # Only a full pass gives a plan, which a time limit should not find stale.
                if (visited := visited + width) >= NESTED.pricing_share * nodes:
                    visited = 0
                    self._full_pass()
            width *= NESTED.width_growth

    def _settle(self, depth: int, width: float) -> None:
        """A pass gives the first periods few cuts, since they have few nodes. So they get passes
        of their own, which are cheap, and end at the shared cuts of a later period."""
        counts = self.tree.node_counts
        nodes = min(counts[depth - 1], width * counts[depth - 1] / counts[max(depth - 2, 0)])
        depth = int(np.searchsorted(counts, nodes / NESTED.settling_ratio, "right"))
        for _ in range(NESTED.settling_passes if self.is_shared and depth > 1 else 0):
            self._settle(depth, math.inf)
            self._forward(depth)
            if not self._backward(depth):
                break

    def _forward(self, depth: int, width: float = math.inf) -> None:
        """Find a policy for so many periods, and for at most `width` visits in each."""
        levels, t = self.levels, 0
        self.run.statistics["iterations"] += 1
        levels[0].enter(Visits.start())
        while t < depth:
            if levels[t].solve(self.radius):
                t += 1
                if t < depth:
                    visits, self._visit[t - 1] = levels[t - 1].leave()
                    levels[t].enter(visits.sample(width, self.rng))
            elif t == 0:
                raise _Infeasible
            elif added := levels[t].cut_off_infeasible(levels[t - 1]):
                self.run.cuts["feasibility"] += added
                t -= 1
            else:
                raise NumericalError("a feasibility cut is violated by less than the LP tolerance")

    def _backward(self, depth: int) -> bool:
        """Whether any cut was added."""
        is_cut = False
        for t in reversed(range(1, depth)):
            before = self.levels[t - 1]
            if added := self.levels[t].bound_future(before):
                self.run.cuts["optimality"] += added
                is_cut = True
                if not before.solve(self.radius):
                    raise NumericalError("an optimality cut has made a node infeasible")
        if (root := self.levels[0].solved).proven[0]:
            self.bound = max(self.bound, float(root.value[0]))
            self.run.update_bound(self.bound)
        return is_cut

    def _price(self) -> None:
        """Check the forward pass's policy against the data, and price it over the whole tree."""
        points = [level.solved.point[:, :-1] for level in self.levels]
        cost = size = 0.0
        for level, point in zip(self.levels, points, strict=True):
            cost += float(level.mass @ level.period.costs(level.arcs, point))
            size += float(level.mass @ (np.abs(point) @ np.abs(level.period.program.cost)))
        if DOT_ROUNDING * size > NEGLIGIBLE_ROUNDING * max(abs(cost), 1):
            cost += DOT_ROUNDING * size
        pairs = zip(self.levels, points, strict=True)
        holds = (level.period.holds(level.arcs, point).all() for level, point in pairs)
        if cost < self.run.cost and all(holds):
            self.run.update_incumbent(cost, self._solution(points))

    def _solution(self, points: list[Floats]) -> Solution:
        levels = self.levels
        first_child = [levels[0].first_child]
        first_child += [one.first_child[v] for one, v in zip(levels[1:], self._visit, strict=False)]
        own = (point[:, len(levels[t].period.incoming) :] for t, point in enumerate(points))
        decisions = [self.unit * values + 0.0 for values in own]
        return self.report(decisions, self.tree.follow(first_child))


def _largest_side(levels: list[Level]) -> float:
    """A hint at the size of the decisions."""
    sides = [
        np.ravel(values)
        for level in levels
        for name in ("row_lower", "row_upper")
        for values in (getattr(level.period.program, name), level.period.random[name].values)
    ]
    return float(np.abs(np.nan_to_num(np.concatenate(sides), posinf=0, neginf=0)).max(initial=1))


def _scaled(period: Period, unit: float, factor: float) -> Period:
    sides = ("lower", "upper", "row_lower", "row_upper")
    scales = dict.fromkeys(sides, 1 / unit) | {"cost": factor * unit}
    vectors: dict[str, Any] = {k: scale * getattr(period.program, k) for k, scale in scales.items()}
    random = {k: r._replace(values=scales.get(k, 1) * r.values) for k, r in period.random.items()}
    program = replace(period.program, **vectors)
    return replace(period, program=program, random=random, offset=factor * period.offset)
