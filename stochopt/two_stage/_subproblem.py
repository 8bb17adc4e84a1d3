"""One warm-started LP for all scenarios that vary the same entries of the same stage."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import DOT_ROUNDING, FEASIBLE, LP_FEASIBILITY, LP_INTEGRALITY
from stochopt._runtime import NumericalError
from stochopt._solvers import RepeatedLP, Unbounded, Variation, solve_mip, with_elastic_rows
from stochopt._stages import Distribution, program_of

# Below this size of the technology matrix, a sparse product's overhead outweighs its savings.
MOST_DENSE_ENTRIES = 100_000
# The share of a row's side by which rounding may break the row.
SIDE_ROUNDING = 1e-11


class Infeasible(Exception):
    """Some scenarios have no recourse at the point. Wherever all have, `constant + slope @ x <= 0`.

    Each of the arrays has an entry for each of those `scenarios`.
    """

    def __init__(self, constant: Floats, slope: Floats, scenarios: Indices) -> None:
        super().__init__(constant, slope, scenarios)
        self.constant, self.slope, self.scenarios = constant, slope, scenarios


class Solved(NamedTuple):
    """By scenario: the LP's value, and the reduced costs of `Subproblem.watched`."""

    value: Floats
    duals: Floats


class Subproblem:
    """Points are in the space of the `linking` columns. Costs are to be minimised.

    As in `RepeatedLP`, one array of bounds holds the columns and then the rows. Methods take the
    numbers of some scenarios, under which their bases are kept, and the rows of their `values`.
    """

    def __init__(self, like: Distribution, sign: float, warm_simplex: bool = True) -> None:
        self.sign, self.program = sign, program_of(like.stage, sign)
        self.warm_simplex = warm_simplex
        # The MIPs that have gone to SCIP.
        self.searches = 0
        program, size = self.program, len(self.program.cost)
        self.cost, self.entries, self.links = map(like.where, ("cost", "matrix", "technology"))
        self.offset = like.where("offset")[0]
        # For the lower and then the upper bounds: the random entries, and the bounds they set.
        sides = []
        for side in ("lower", "upper"):
            columns, rows = like.where(side), like.where(f"row_{side}", "rhs")
            sides.append((np.append(columns[0], rows[0]), np.append(columns[1], size + rows[1])))
        linked_rows = size + self.links[1]
        self.random = np.unique(np.r_[sides[0][1], sides[1][1], linked_rows])
        self.sides = [(position, np.searchsorted(self.random, at)) for position, at in sides]
        self.linking = like.linking()
        technology = like.fixed("technology")[:, self.linking]
        tied = np.flatnonzero(np.diff(technology.indptr))
        self.technology, self.tied = technology[tied], size + tied
        if len(tied) * len(self.linking) < MOST_DENSE_ENTRIES:
            self.technology = self.technology.toarray()
        self.watched = np.append(self.tied, self.random)
        # For each random entry of the technology matrix, its row in `random` and its column.
        self._link_rows = np.searchsorted(self.random, linked_rows)
        self.link_columns = np.searchsorted(self.linking, self.links[2])
        costs = self.cost[1].copy()
        variation = Variation(self.random, costs, *self.entries[1:], self.watched, len(like))
        self.lp = RepeatedLP(program, variation, warm_simplex)
        self._base = program.box()
        self.move(np.zeros(len(self.linking)))

    def move(self, point: Floats) -> None:
        self.point, self._shift = point, np.zeros(self._base.shape[1])
        self._shift[self.tied] = self.technology @ point
        self._box = self._base - self._shift

    def _scenario_data(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The bounds at the point as [scenario, side, bound], the costs, and the entries."""
        bounds = np.empty((len(values), 2, len(self.random)))
        bounds[:] = self._base[:, self.random]
        for side, (position, at) in enumerate(self.sides):
            bounds[:, side, at] = values.take(position, axis=1)
        bounds -= self._shift[self.random]
        links = self.links[0].tolist(), self._link_rows.tolist(), self.link_columns.tolist()
        for position, row, column in zip(*links, strict=True):
            bounds[:, :, row] -= self.point[column] * values[:, position, None]
        costs = self.sign * values.take(self.cost[0], axis=1)
        return bounds, costs, values.take(self.entries[0], axis=1)

    def _constants(self, values: Floats) -> Floats | float:
        return self.sign * values[:, self.offset[0]] if len(self.offset) else self.program.offset

    def slopes(self, duals: Floats, values: Floats) -> Floats:
        """By scenario, the slope of the LP's value in the point."""
        tied = len(self.tied)
        slope = -(duals[:, :tied] @ self.technology)
        links = self.links[0].tolist(), self._link_rows.tolist(), self.link_columns.tolist()
        for position, row, column in zip(*links, strict=True):
            slope[:, column] -= duals[:, tied + row] * values[:, position]
        return slope

    def weights(self, duals: Floats, entries: int) -> Floats:
        """By scenario, the slope of the LP's value in each random entry, if those are convex.

        For an entry of the technology matrix, it is the slope in that entry times its variable.
        """
        weight, own = np.zeros((len(duals), entries)), duals[:, len(self.tied) :]
        weight[:, self.links[0]] = -own[:, self._link_rows]
        weight[:, self.offset] = self.sign
        weight[:, self.sides[0][0]] = np.maximum(own[:, self.sides[0][1]], 0)
        weight[:, self.sides[1][0]] += np.minimum(own[:, self.sides[1][1]], 0)
        return weight

    def solve(self, scenarios: Indices, values: Floats, most_cuts: int = 1) -> Solved:
        """Raises `Infeasible`, with up to `most_cuts` cuts, or `Unbounded`."""
        data = self._scenario_data(values)
        value, duals, _ = self.lp.solve_scenarios(self._box, scenarios, *data, most_cuts)
        if len(failed := np.flatnonzero(~np.isfinite(value))):
            own = [part[failed] for part in data]
            relaxed = self._relaxed_boxes(scenarios[failed], values[failed], own[0], own[2])
            if (value[failed] == -math.inf).any():
                raise Unbounded
            for k, box, *rest in zip(failed, relaxed, own[1], own[2], strict=True):
                given = box[None, :, self.random].copy(), rest[0][None], rest[1][None]
                found = self.lp.solve_scenarios(box, scenarios[k : k + 1], *given)
                value[k], duals[k] = found.objective[0], found.reduced[0]
            if (value == -math.inf).any():
                raise Unbounded
            if (value == math.inf).any():
                raise NumericalError("a scenario is feasible in phase one but not in phase two")
        value = value + self._constants(values[: len(value)])
        if (done := len(value)) < len(scenarios):
            more = self.solve(scenarios[done:], values[done:], len(scenarios))
            return Solved(np.append(value, more.value), np.vstack([duals, more.duals]))
        return Solved(value, duals)

    @cached_property
    def _elastic(self) -> RepeatedLP:
        program, variation = with_elastic_rows(self.program), self.lp.variation
        slack = np.arange(self.lp.size, len(program.cost))

        def moved(index: Indices) -> Indices:
            return index + len(slack) * (index >= self.lp.size)

        watched = np.append(moved(self.watched), slack)
        variation = replace(variation, bounds=moved(self.random), costs=slack[:0], watched=watched)
        return RepeatedLP(program, variation, self.warm_simplex)

    def _relaxed_boxes(
        self, scenarios: Indices, values: Floats, bounds: Floats, entries: Floats
    ) -> Floats:
        """Raises `Infeasible`, unless the rows are broken by too little for any master to cut the
        point off. The scenarios then count as feasible, under the relaxed bounds returned."""
        lp, size, count = self._elastic, self.lp.size, len(scenarios)
        box = np.empty((2, lp.size + len(self.program.row_lower)))
        box[:, :size], box[:, lp.size :] = self._box[:, :size], self._box[:, size:]
        box[0, size : lp.size], box[1, size : lp.size] = 0, np.inf
        total, duals, slack = lp.solve_scenarios(box, scenarios, bounds, entries[:, :0], entries)
        if (total == math.inf).any():
            raise Infeasible(np.ones(1), np.zeros((1, len(self.linking))), scenarios[:1])
        boxes = np.tile(self._box, (count, 1, 1))
        boxes[:, :, self.random] = bounds
        broken = slack[:, len(self.watched) :].reshape(count, 2, -1) + LP_FEASIBILITY
        # Row by row, so that a large one cannot excuse a small one.
        sides = np.nan_to_num(np.abs(boxes[:, :, size:]), posinf=0) + np.abs(self._shift[size:])
        is_cut = (broken > FEASIBLE + SIDE_ROUNDING * sides).any(axis=(1, 2))
        if is_cut.any():
            slope = self.slopes(duals[is_cut], values[is_cut])
            rounding = DOT_ROUNDING * (np.abs(slope) @ np.abs(self.point))
            constant = total[is_cut] - slope @ self.point - rounding
            raise Infeasible(constant, slope, scenarios[is_cut])
        boxes[:, :, size:] += broken * [[-1], [1]]
        return boxes

    def solve_integer(self, scenario: int, values: Floats, gap: float) -> tuple[float, float]:
        """A bound on one scenario's MIP, and the value of a solution; infinite without one."""
        relaxed = float(self.solve(np.array([scenario]), values[None]).value[0])
        point = self.lp.values[: self.lp.size][self.program.integer]
        if np.abs(point - point.round()).max(initial=0) <= LP_INTEGRALITY:
            return relaxed, relaxed
        constant = float(np.sum(self._constants(values[None])))
        done, value, _ = self.lp.branch(*self._box)
        if done:
            return value + constant, value + constant
        program = replace(self.lp.as_program(*self._box), offset=constant)
        self.searches += 1
        low, high, _ = solve_mip(program, gap)
        return max(low, relaxed), high


def is_convex(scenarios: Distribution) -> bool:
    """Whether the LP recourse is convex in the data, so that a scenario's duals suit all."""
    fixed = all(key[0] not in ("cost", "matrix") for key in scenarios.keys)
    return fixed and scenarios.finite
