"""One LP for all nodes of a period, under the cuts that it has so far."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import FEASIBLE, Builder, Program, matrix_of
from stochopt._runtime import NumericalError
from stochopt._solvers import RepeatedLP, Solutions, Unbounded, Variation, with_elastic_rows
from stochopt._stages import Period
from stochopt.multistage.nested._cuts import Cuts

# Rows that are broken by less than this in total count as met, since no cut could be enforced.
TOLERATED = FEASIBLE / 4
# Fewer nodes than this are not worth sorting.
LEAST_SORTED = 100


class NodeSolutions(NamedTuple):
    """By node: the LP's value, its slope in the incoming decisions, and its point.

    The point ends with the estimate of the future. At a node that is not `feasible`, the value and
    the slope are those of the total by which the rows must be broken. A value is a `proven` bound
    only if the estimate has a cut, and the node did not have to be held in a box.
    """

    feasible: Flags
    proven: Flags
    value: Floats
    slope: Floats
    point: Floats


class PeriodLP:
    """Its columns are the period's, and then the estimate. The incoming ones are fixed by bounds.

    Each slot of the cuts is a row. Entries that differ between states vary from node to node,
    as the period's random data do.
    """

    def __init__(self, period: Period, optimality: Cuts, feasibility: Cuts, is_last: bool) -> None:
        self.is_last = is_last
        self.period, program = period, period.program
        self.size, self.height = len(program.cost) + 1, len(program.row_lower)
        self.constant = np.hstack([optimality.constant, feasibility.constant])
        slope = np.concatenate([optimality.slope, feasibility.slope], axis=1)
        # The estimate stays at zero until it has a cut.
        self.reach = np.where(np.isfinite(optimality.constant).any(axis=1), np.inf, 0.0)
        slots, columns = np.nonzero((slope != slope[0]).any(axis=0))
        self.varying_slope = -slope[:, slots, columns]
        self.program = self._with_cuts(slope[0], optimality.constant.shape[1])
        random, incoming = period.random, np.arange(len(period.incoming))
        cut_rows = self.size + self.height + np.arange(self.constant.shape[1])
        self.is_shared = len(self.constant) == 1
        places = [random[k].position for k in ("lower", "upper")]
        places += [self.size + random[k].position for k in ("row_lower", "row_upper")]
        own = [] if self.is_shared else [np.array([self.size - 1]), cut_rows]
        self.varied = np.unique(np.concatenate([incoming, *places, *own]))
        self.places = [self.varied.searchsorted(at) for at in (*places, *own)]
        self.variation = Variation(
            self.varied,
            random["cost"].position,
            np.append(random["matrix"].position, self.height + slots),
            np.append(random["matrix"].column, period.outgoing[columns]),
            np.arange(self.size),
        )
        self.lp = RepeatedLP(self.program, self.variation)

    def _with_cuts(self, slope: Floats, optimality_cuts: int) -> Program:
        builder, outgoing = Builder(), self.period.outgoing
        builder.include(self.period.program)
        estimate = builder.variables(1, cost=1, lower=-self.reach[0], upper=self.reach[0])
        terms = np.column_stack([-slope, np.arange(len(slope)) < optimality_cuts])
        builder.sums(terms, np.append(outgoing, estimate), lower=self.constant[0])
        # The warm simplex needs an entry, even in a period without rows.
        builder.rows((1, estimate))
        return builder.build()

    def _data(self, arcs: Indices, incoming: Floats) -> tuple[Floats, Floats, Floats]:
        """The varied bounds as [node, side, bound], the costs, and the entries."""
        random, states = self.period.random, self.period.target[arcs]
        bounds = np.tile(self.program.box()[:, self.varied], (len(arcs), 1, 1))
        bounds[:, :, : incoming.shape[1]] = incoming[:, None]
        for k, name in enumerate(("lower", "upper", "row_lower", "row_upper")):
            bounds[:, k % 2, self.places[k]] = random[name].values[arcs]
        if not self.is_shared:
            bounds[:, :, self.places[4][0]] = np.outer(self.reach[states], [-1, 1])
            bounds[:, 0, self.places[5]] = self.constant[states]
        entries = np.hstack([random["matrix"].values[arcs], self.varying_slope[states]])
        return bounds, random["cost"].values[arcs], entries

    def solve(self, arcs: Indices, incoming: Floats, radius: float) -> NodeSolutions:
        """A node whose LP is unbounded keeps its decisions within the `radius`."""
        order = self._order(arcs, incoming)
        found, back = self._solve(arcs[order], incoming[order], radius), np.argsort(order)
        return NodeSolutions._make(part[back] for part in found)

    def _order(self, arcs: Indices, incoming: Floats) -> Indices:
        """Nodes with similar rows come together, so that each needs few pivots."""
        if not self.is_shared or len(arcs) < LEAST_SORTED:
            return np.arange(len(arcs))
        # Problems without a large tree start sooner without this import.
        from scipy.spatial import KDTree

        sides = -(matrix_of(self.period.program)[:, : incoming.shape[1]] @ incoming.T).T
        for name in ("row_lower", "row_upper"):
            random = self.period.random[name]
            sides[:, random.position] += np.nan_to_num(random.values[arcs], posinf=0, neginf=0)
        varying = sides[:, np.ptp(sides, axis=0) > 0]
        return KDTree(varying, leafsize=2).indices if varying.size else np.arange(len(arcs))

    def _solve(self, arcs: Indices, incoming: Floats, radius: float) -> NodeSolutions:
        data, width = self._data(arcs, incoming), incoming.shape[1]
        numbers = np.arange(len(arcs))
        value, reduced, point = self.lp.solve_scenarios(self.program.box(), numbers, *data)
        feasible = value < math.inf
        if len(failed := np.flatnonzero(~feasible)):
            bounds, costs, entries = (part[failed] for part in data)
            value[failed], reduced[failed] = self._violations(bounds, entries)
            if (is_near := value[failed] <= TOLERATED).any():
                near = failed[is_near]
                found = self._widened(bounds[is_near], costs[is_near], entries[is_near])
                feasible[near], (value[near], reduced[near], point[near]) = True, found
        proven = (value > -math.inf) & ((self.reach > 0)[self.period.target[arcs]] | self.is_last)
        if len(held := np.flatnonzero(value == -math.inf)):
            bounds, costs, entries = (part[held] for part in data)
            value[held], _, point[held] = self._boxed(bounds, costs, entries, radius)
        value[feasible] += self.period.offset[arcs[feasible]]
        return NodeSolutions(feasible, proven, value, reduced[:, :width].copy(), point)

    @cached_property
    def _elastic(self) -> RepeatedLP:
        program, varied = with_elastic_rows(self.program), self.varied
        moved = varied + (len(program.cost) - self.size) * (varied >= self.size)
        return RepeatedLP(program, replace(self.variation, bounds=moved, costs=varied[:0]))

    def _violations(self, bounds: Floats, entries: Floats) -> tuple[Floats, Floats]:
        lp, numbers = self._elastic, np.arange(len(bounds))
        box = lp.program.box()
        total, reduced, _ = lp.solve_scenarios(box, numbers, bounds, entries[:, :0], entries)
        # Bounds that cross stay so whatever comes in.
        is_hopeless = total == math.inf
        return np.where(is_hopeless, 1, total), reduced * ~is_hopeless[:, None]

    def _boxed(self, bounds: Floats, costs: Floats, entries: Floats, radius: float) -> Solutions:
        """Raises `Unbounded` if the box does not help."""
        box, own = self.program.box(), np.arange(len(self.period.incoming), self.size - 1)
        is_own = np.isin(self.varied, own)
        box[:, own] = np.nan_to_num(box[:, own], posinf=radius, neginf=-radius)
        bounds[..., is_own] = np.nan_to_num(bounds[..., is_own], posinf=radius, neginf=-radius)
        found = self.lp.solve_scenarios(box, np.arange(len(bounds)), bounds, costs, entries)
        if not np.isfinite(found.objective).all():
            raise Unbounded
        return found

    def _widened(self, bounds: Floats, costs: Floats, entries: Floats) -> Solutions:
        """Solve nodes that are feasible within the tolerance, with their rows relaxed."""
        box, margin = self.program.box(), 2 * TOLERATED * np.array([[-1], [1]])
        box[:, self.size :] += margin
        bounds[:, :, self.varied >= self.size] += margin
        found = self.lp.solve_scenarios(box, np.arange(len(bounds)), bounds, costs, entries)
        if (found.objective == math.inf).any():
            raise NumericalError("a node is feasible in phase one but not in phase two")
        return found
