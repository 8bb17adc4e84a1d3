"""Count costs and quantities in units that suit the solvers' absolute tolerances."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt._base import Floats
from stochopt._model._program import Program

# Costs in this range need no scaling. Those further below the largest than the ratio cannot be
# saved by any.
SUITABLE_COSTS, WIDEST_COSTS = (1e-3, 1e7), 1e10
# Quantities are scaled down to the second value once even the smallest is above the first.
LARGE_QUANTITY, IDEAL_SMALLEST = 1e5, 1e3
# They are scaled up once their median is below this, though never the largest past the second.
SMALL_QUANTITY, HIGHEST_SCALED = 0.1, 1e6


def power_of_two(value: float) -> float:
    """The nearest power of two: scaling by one changes no digit."""
    return 2.0 ** round(math.log2(value)) if 0 < value < math.inf else 1.0


def scale_for(size: float, ideal: float, suitable: tuple[float, float] = (1, 0)) -> float:
    """The unit in which `size` counts as about `ideal`; 1 if it is in the `suitable` range."""
    return 1.0 if suitable[0] <= size <= suitable[1] else power_of_two(size / ideal)


def cost_factor(costs: Floats) -> float:
    """A factor that brings these costs into the range that solvers handle well.

    Solvers take a reduced cost below 1e-7 for zero, however much of the variable is at stake.
    """
    sizes = np.abs(costs[costs != 0])
    high = float(sizes.max(initial=0)) or 1.0
    low = max(float(sizes.min(initial=high)), high / WIDEST_COSTS)
    if SUITABLE_COSTS[0] <= low and high <= SUITABLE_COSTS[1]:
        return 1.0
    return 1 / power_of_two(math.sqrt(low * high))


def _rates(program: Program) -> Floats:
    """Each row's largest coefficient on a continuous variable."""
    found, sizes = np.zeros(len(program.row_lower)), np.abs(program.coefficient)
    np.maximum.at(found, program.owners(), sizes * ~program.integer[program.column])
    return found


def quantity_unit(programs: Sequence[Program]) -> float:
    """One, unless the bounds, sides and integers put the continuous variables far from it."""
    found = []
    for program in programs:
        rate, whole = _rates(program), program.integer[program.column]
        sides = np.array([program.row_lower, program.row_upper])[:, rate > 0] / rate[rate > 0]
        rate[rate == 0] = np.inf
        found += [program.lower[~program.integer], program.upper[~program.integer]]
        found.append(sides.ravel())
        found.append((program.coefficient / rate[program.owners()])[whole])
    sizes = np.abs(np.concatenate(found))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    # A larger unit could hide a small quantity, so only the smallest can ask for one.
    if len(sizes) and sizes.min() > LARGE_QUANTITY:
        return scale_for(sizes.min(), IDEAL_SMALLEST)
    if len(sizes) and np.median(sizes) < SMALL_QUANTITY:
        return power_of_two(min(max(np.median(sizes), sizes.max() / HIGHEST_SCALED), 1))
    return 1.0


def in_unit(program: Program, unit: float) -> Program:
    """With its continuous variables, and the rows that hold any, counted in `unit`s."""
    if unit == 1:
        return program
    column, row = np.where(program.integer, 1, unit), np.where(_rates(program) > 0, unit, 1)
    return replace(
        program,
        cost=program.cost * column,
        lower=program.lower / column,
        upper=program.upper / column,
        coefficient=program.coefficient * column[program.column] / row[program.owners()],
        row_lower=program.row_lower / row,
        row_upper=program.row_upper / row,
    )


class Units(NamedTuple):
    """A run counts continuous quantities in `quantity`s, and multiplies costs by `cost_factor`."""

    quantity: float
    cost_factor: float

    def convert(self, program: Program) -> Program:
        return in_unit(program, self.quantity).with_costs_times(self.cost_factor)
