"""The Lagrangian dual of one node, by cutting planes in a box around the best multipliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import SUM_ROUNDING, Builder
from stochopt._runtime import Run
from stochopt._solvers import LP, Unbounded, has_ray
from stochopt.multistage._parameters import DUAL, LEAST_WEIGHT, VALUE_TOLERANCE
from stochopt.multistage._scenario import ScenarioSubproblem
from stochopt.multistage._tree import Tree

# A predicted gain below this share of the bound is rounding error.
LEAST_GAIN = 1e-9


@dataclass(frozen=True)
class DualSolution:
    """Arrays are [scenario, column]. `average` is the master's convex combination of each
    scenario's solutions, and `spread` how far those lie from it on average."""

    value: float
    multipliers: Floats
    average: Floats
    spread: Floats


def _next_radius(radius: float, gain: float, inside: bool) -> float:
    """The trust region after a step that achieved the share `gain` of what was predicted."""
    if gain < 0:
        return radius / 2
    return 2 * radius if gain > DUAL.good_step and not inside else radius


class LagrangianDual:
    """`shared[scenario, column]` numbers the variables, equal where scenarios must agree."""

    def __init__(
        self,
        tree: Tree,
        scenarios: Sequence[ScenarioSubproblem],
        shared: Indices,
        lower: Floats,
        upper: Floats,
        run: Run,
    ) -> None:
        self.tree, self.scenarios, self.shared, self.run = tree, scenarios, shared, run
        self.lower, self.upper = lower, upper
        self.tied: Flags = (np.bincount(shared.ravel())[shared] > 1) & (lower < upper)
        self.weight = tree.probability.clip(LEAST_WEIGHT)
        self.cost = tree.probability[:, None] * np.array([p.cost for p in tree.programs])
        self.offset = float(tree.probability @ [p.offset for p in tree.programs])
        count, ties = len(scenarios), int(self.tied.sum())
        self.row = np.where(self.tied, count + self.tied.cumsum().reshape(shared.shape) - 1, -1)
        self.group = np.unique(shared[self.tied], return_inverse=True)[1]
        # Rows: convexity for each scenario, then each copy against its common value. The costs of
        # the slacks keep the multipliers in the trust region.
        builder = Builder()
        self.slack = builder.variables((2, ties))
        common = builder.variables(self.group.max(initial=-1) + 1, lower=-np.inf)
        builder.sparse_rows(count, lower=1, upper=1)
        builder.rows(
            (1, self.slack[0]), (-1, self.slack[1]), (-1, common[self.group]), lower=0, upper=0
        )
        self.master, self.fixed = LP(builder.build(), presolve=False, primal=True), builder.size
        self.columns: list[tuple[int, Floats]] = []
        self.seen: set[tuple[int, bytes]] = set()
        # Undoes the probabilities, so that tolerances suit the master.
        self.scale = float(count)

    def relaxation(self) -> tuple[float, Floats, Floats] | None:
        """The node's LP: value, point and multipliers, or None. Raises `Unbounded`."""
        builder, columns = Builder(), np.empty(self.cost.shape, dtype=np.intp)
        for s, own in enumerate(self.tree.programs):
            own = replace(own, lower=self.lower[s], upper=self.upper[s], offset=0.0)
            columns[s] = builder.include(replace(own, cost=self.scale * self.cost[s]))
        common = builder.variables(self.group.max(initial=-1) + 1, lower=-np.inf)
        first = builder.height
        builder.rows((1, columns[self.tied]), (-1, common[self.group]), lower=0, upper=0)
        if has_ray(program := builder.build()):
            raise Unbounded
        lp = LP(program)
        if not lp.solve():
            return None
        multipliers = np.zeros(self.cost.shape)
        multipliers[self.tied] = lp.row_duals[first:] / self.scale
        value = lp.objective / self.scale + self.offset
        return value, lp.point[columns], multipliers

    def balanced(self, multipliers: Floats) -> Floats:
        """Multipliers that sum to zero over each common variable, as a valid bound needs."""
        own = multipliers[self.tied]
        weight = np.broadcast_to(self.weight[:, None], self.tied.shape)[self.tied]
        excess = np.bincount(self.group, own) / np.bincount(self.group, weight)
        found = np.zeros(multipliers.shape)
        found[self.tied] = own - weight * excess[self.group]
        return found

    def _add(self, pairs: Sequence[tuple[int, Floats]]) -> None:
        named = {(s, point.tobytes()): (s, point) for s, point in pairs}
        fresh = [pair for key, pair in named.items() if key not in self.seen]
        self.seen.update(named)
        start, index, value = [0], [], []
        for s, point in fresh:
            used = self.tied[s] & (point != 0)
            index += [s, *self.row[s, used].tolist()]
            value += [1.0, *point[used].tolist()]
            start.append(len(index))
        cost = np.array([self.scale * self.cost[s] @ point for s, point in fresh])
        self.master.add_columns(cost, start[:-1], index, np.array(value))
        self.columns += fresh

    def evaluate(self, multipliers: Floats) -> tuple[float, list[tuple[int, Floats]]]:
        total, points = self.offset, []
        for s, scenario in enumerate(self.scenarios):
            cost = (self.cost[s] - multipliers[s]) / self.weight[s]
            value, point = scenario.solve(cost, self.lower[s], self.upper[s])
            if point is None:
                return value, []
            total += self.weight[s] * value
            points.append((s, point))
        return total, points

    def maximize(self, starts: Sequence[Floats], size: Floats) -> DualSolution | float:
        """Improve the best of the `starts`, in a trust region proportional to `size`.

        Only the value is returned if a scenario is infeasible, or unbounded at the start.
        """
        run, radius = self.run, DUAL.first_radius
        tried = [(*self.evaluate(start), start) for start in map(self.balanced, starts)]
        best, points, centre = max(tried, key=lambda trial: trial[0])
        if not points:
            return best
        average = np.array([point for _, point in points])
        spread = np.zeros(average.shape)
        for s, scenario in enumerate(self.scenarios):
            known = scenario.within(self.lower[s], self.upper[s])
            order = np.argsort(known @ (self.cost[s] - centre[s]))[: DUAL.initial_columns]
            points += [(s, point) for point in known[order]]
        self._add(points)
        for _ in range(DUAL.iterations if self.tied.any() else 0):
            if best >= run.cutoff:
                break
            half_width = (radius * size * self.weight[:, None])[self.tied]
            ends = np.append(centre[self.tied] + half_width, half_width - centre[self.tied])
            prices = self.scale * ends
            self.master.set_costs(self.slack, prices)
            if not self.master.solve():
                break
            predicted = self.master.objective / self.scale + self.offset
            amounts = self.master.point
            average, spread = self._combine(amounts[self.fixed :])
            inside = amounts[: self.slack.size].max() <= VALUE_TOLERANCE
            gap = run.cutoff - best if run.cost < math.inf else DUAL.assumed_gap * abs(best)
            # Branching is due once the dual's optimum is known to fall well short of the cutoff.
            share = DUAL.interior_progress if inside else DUAL.boundary_progress
            if predicted - best <= max(share * gap, LEAST_GAIN * abs(best)):
                if inside or radius > DUAL.largest_radius:
                    break
                radius *= DUAL.radius_growth
                continue
            trial = np.zeros(centre.shape)
            trial[self.tied] = self.master.row_duals[len(centre) :] / self.scale
            trial = self.balanced(trial)
            value, points = self.evaluate(trial)
            self._add(points)
            gain = (value - best) / (predicted - best)
            radius = _next_radius(radius, gain, inside)
            if value > best:
                best, centre = value, trial
        return DualSolution(best, centre, average, spread)

    def _combine(self, amounts: Floats) -> tuple[Floats, Floats]:
        used = np.flatnonzero(amounts > SUM_ROUNDING)
        owner = np.array([self.columns[k][0] for k in used])
        points, share = np.array([self.columns[k][1] for k in used]), amounts[used, None]
        average, spread = np.zeros((2, *self.tied.shape))
        np.add.at(average, owner, share * points)
        np.add.at(spread, owner, share * np.abs(points - average[owner]))
        return average, spread
