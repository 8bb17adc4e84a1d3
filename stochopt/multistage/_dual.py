"""The Lagrangian dual of one node, by cutting planes in a box around the best multipliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import LP, Unbounded, has_ray
from stochopt.multistage._scenario import Scenario
from stochopt.multistage._tree import Tree

# Earlier solutions of each scenario that a node starts with.
KNOWN_COLUMNS = 15


@dataclass(frozen=True)
class Bound:
    """Arrays are [scenario, column]. `mixed` is the master's blend of each scenario's
    solutions, and `spread` how far those lie from it on average."""

    value: float
    multipliers: Floats
    mixed: Floats
    spread: Floats


class Dual:
    """`shared[scenario, column]` numbers the variables, equal where scenarios must agree."""

    def __init__(
        self,
        tree: Tree,
        scenarios: Sequence[Scenario],
        shared: Indices,
        lower: Floats,
        upper: Floats,
        run: Run,
    ) -> None:
        self.tree, self.scenarios, self.shared, self.run = tree, scenarios, shared, run
        self.lower, self.upper = lower, upper
        self.tied: Flags = (np.bincount(shared.ravel())[shared] > 1) & (lower < upper)
        self.weight = tree.probability.clip(1e-9)
        self.cost = tree.probability[:, None] * np.array([p.cost for p in tree.programs])
        self.offset = float(tree.probability @ [p.offset for p in tree.programs])
        count, ties = len(scenarios), int(self.tied.sum())
        self.row = np.where(self.tied, count + self.tied.cumsum().reshape(shared.shape) - 1, -1)
        self.group = np.unique(shared[self.tied], return_inverse=True)[1]
        # Rows: a blend for each scenario, then each tie against its common value. The slacks of
        # the ties are what keeps their multipliers in the box.
        builder = Builder()
        self.slack = builder.variables((2, ties))
        common = builder.variables(self.group.max(initial=-1) + 1, lower=-np.inf)
        builder.sparse_rows(count, [], [], [], 1, 1)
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
        builder = Builder()
        columns = np.array(
            [
                builder.include(
                    replace(program, cost=self.scale * cost, lower=low, upper=high, offset=0.0)
                )
                for program, cost, low, high in zip(
                    self.tree.programs, self.cost, self.lower, self.upper, strict=True
                )
            ]
        )
        common, first = (
            builder.variables(self.group.max(initial=-1) + 1, lower=-np.inf),
            builder.height,
        )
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
        own, weight = (
            multipliers[self.tied],
            np.broadcast_to(self.weight[:, None], self.tied.shape)[self.tied],
        )
        found = np.zeros(multipliers.shape)
        found[self.tied] = (
            own
            - weight * (np.bincount(self.group, own) / np.bincount(self.group, weight))[self.group]
        )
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

    def climb(
        self, starts: Sequence[Floats], radius: float, size: Floats, iterations: int
    ) -> Bound | float:
        """Improve the best of the `starts` within `radius * size` a step. Only a number comes back
        where some scenario is infeasible, or unbounded at the start."""
        run, tried = (
            self.run,
            [(*self.evaluate(start), start) for start in map(self.balanced, starts)],
        )
        best, points, centre = max(tried, key=lambda trial: trial[0])
        if not points:
            return best
        mixed = np.array([point for _, point in points])
        spread = np.zeros(mixed.shape)
        for s, scenario in enumerate(self.scenarios):
            known = scenario.within(self.lower[s], self.upper[s])
            order = np.argsort(known @ (self.cost[s] - centre[s]))[:KNOWN_COLUMNS]
            points += [(s, point) for point in known[order]]
        self._add(points)
        for _ in range(iterations if self.tied.any() else 0):
            if best >= run.cutoff:
                break
            reach = (radius * size * self.weight[:, None])[self.tied]
            prices = self.scale * np.concatenate(
                [centre[self.tied] + reach, reach - centre[self.tied]]
            )
            self.master.set_costs(self.slack, prices)
            if not self.master.solve():
                break
            promised = self.master.objective / self.scale + self.offset
            amounts = self.master.point
            mixed, spread = self._blend(amounts[self.fixed :])
            inside = amounts[: self.slack.size].max() <= 1e-9
            short = run.cutoff - best if run.cost < math.inf else 1e-2 * abs(best)
            # Branching is due once the dual's optimum is known to fall well short of the cutoff.
            if promised - best <= max((0.3 if inside else 0.1) * short, 1e-9 * abs(best)):
                if inside or radius > 1e3:
                    break
                radius *= 4
                continue
            trial = np.zeros(centre.shape)
            trial[self.tied] = self.master.row_duals[len(centre) :] / self.scale
            trial = self.balanced(trial)
            value, points = self.evaluate(trial)
            self._add(points)
            gain = (value - best) / (promised - best)
            radius *= 2 if gain > 0.5 and not inside else 0.5 if gain < 0 else 1
            if value > best:
                best, centre = value, trial
        return Bound(best, centre, mixed, spread)

    def _blend(self, amounts: Floats) -> tuple[Floats, Floats]:
        used = np.flatnonzero(amounts > 1e-12)
        owner = np.array([self.columns[k][0] for k in used])
        points, share = np.array([self.columns[k][1] for k in used]), amounts[used, None]
        mixed, spread = np.zeros((2, *self.tied.shape))
        np.add.at(mixed, owner, share * points)
        np.add.at(spread, owner, share * np.abs(points - mixed[owner]))
        return mixed, spread
