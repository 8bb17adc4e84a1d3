"""Benders cuts from a user's recourse function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import Floats, InputError, number, numbers
from stochopt._frontends import bounds_of
from stochopt._model import SOLVER_FEASIBILITY
from stochopt._solvers import Cut, Separation
from stochopt.plugins._interior import point_inside

# From the linking variables' values to a cost and a subgradient.
Expectation = Callable[[Floats], tuple[Any, Any]]


@dataclass(frozen=True)
class Parameters:
    """The search for a point that has recourse.

    Attributes
    ----------
    most_steps
        The feasibility cuts that are crossed before the search gives up.
    overshoot
        The length of a step, as a multiple of the distance to the cut.
    """

    most_steps: int = 100
    overshoot: float = 1.5


PARAMETERS = Parameters()


class InfeasibleRecourse(Exception):
    """Raised by a recourse function at a point that has no recourse.

    Parameters
    ----------
    violation : float
        The positive value at this point of a convex function that is at most zero wherever there
        is recourse.
    gradient : array_like
        A subgradient of that function at this point, with an entry for each linking variable.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> stock = model.addVar(ub=10, obj=1)
    >>> def recourse(x):
    ...     if x[0] < 4 - 1e-9:
    ...         raise plugins.InfeasibleRecourse(4 - x[0], [-1])
    ...     return 0, [0]
    >>> cost = plugins.add_recourse(model, [stock], recourse)
    >>> plugins.optimize(model)
    >>> round(model.getVal(stock), 4)
    4.0
    """

    def __init__(self, violation: float, gradient: ArrayLike) -> None:
        super().__init__(violation, gradient)
        self.violation, self.gradient = violation, gradient


class Oracle:
    """Separates points that hold the `linking` variables and then so many `switches`.

    `parts` are the scenarios' own recourse functions, each with its probability.
    """

    def __init__(
        self,
        expectation: Expectation,
        parts: Sequence[tuple[float, Expectation]],
        linking: Sequence[Any],
        switches: int,
    ) -> None:
        self.expectation, self.parts = expectation, parts
        self.linking, self.switches, self.tolerance = linking, switches, SOLVER_FEASIBILITY
        self.size = len(linking)
        self.last: tuple[bytes, Cut] | None = None
        self.read_bounds()

    def read_bounds(self) -> None:
        self.low, self.high = bounds_of(self.linking)

    def cut_at(self, point: Floats) -> Cut:
        point = point.clip(self.low, self.high)
        if self.last is None or self.last[0] != point.tobytes():
            self.last = point.tobytes(), self._cut_of(self.expectation, point)
        return self.last[1]

    def _cut_of(self, function: Expectation, point: Floats) -> Cut:
        point.flags.writeable = False
        term: int | None = 0
        try:
            value, gradient = function(point)
        except InfeasibleRecourse as failure:
            term, value, gradient = None, failure.violation, failure.gradient
        slope = numbers("the recourse's gradient", gradient, (self.size,), least=-math.inf)
        value = number("the recourse's value", value, least=-math.inf)
        if term is None:
            if value <= 0:
                raise InputError(f"InfeasibleRecourse needs a positive violation, not {value:g}")
            # As a distance, the violation means the same to SCIP whatever its units.
            size = float(np.abs(slope).max()) or value
            value, slope = value / size, slope / size
        kind = "feasibility" if term is None else "optimality"
        return Cut(term, value - float(slope @ point), np.arange(self.size), slope, kind)

    def first_cut(self, steps: int) -> Cut:
        """From a point without recourse, step past its cut in search of one that has."""
        point = np.zeros(self.size).clip(self.low, self.high)
        cut = self.cut_at(point)
        for _ in range(steps):
            step = cut.slope * np.where(cut.slope > 0, point > self.low, point < self.high)
            if cut.term is not None or not step.any():
                break
            excess = cut.constant + cut.slope @ point
            length = PARAMETERS.overshoot * excess / (step @ step)
            point = (point - length * step).clip(self.low, self.high)
            cut = self.cut_at(point)
        return cut

    def candidate_cut(self, point: Floats) -> Cut:
        """A feasibility cut that SCIP sees as violated at the point, or else an optimality cut.

        A point that lacks recourse only within SCIP's tolerance cannot be cut off, and the
        scenarios after the first infeasible one have not been evaluated. So it is priced just
        inside the cut. Where the scenarios' cuts leave no room between them, each scenario is
        priced at a point of its own. If that fails too, the feasibility cut that is returned is
        not violated.
        """
        cut = self._cut_near(point, self.cut_at)
        if cut.term is not None or cut.violated(point, point, self.tolerance) or not self.parts:
            return cut
        constant, slope = 0.0, np.zeros(self.size)
        for weight, part in self.parts:
            cut = self._cut_near(point, partial(self._cut_of, part))
            if cut.term is None:
                return cut
            constant, slope = constant + weight * cut.constant, slope + weight * cut.slope
        return cut._replace(constant=constant, slope=slope)

    def _cut_near(self, point: Floats, cut_at: Callable[[Floats], Cut]) -> Cut:
        barely_violated: list[Cut] = []
        cut = cut_at(point.clip(self.low, self.high))
        for _ in range(PARAMETERS.most_steps):
            if cut.term is not None or cut.violated(point, point, self.tolerance):
                break
            barely_violated.append(cut)
            inside = point_inside(
                barely_violated, point.clip(self.low, self.high), self.low, self.high
            )
            if inside is None:
                break
            cut = cut_at(inside)
        return cut

    def extreme(self, cut: Cut, sign: int) -> float:
        """The cut's largest value within the bounds, or with `sign` -1 its least."""
        corner = np.where(sign * cut.slope > 0, self.high, self.low)
        return cut.constant + float(cut.slope[cut.slope != 0] @ corner[cut.slope != 0])

    def __call__(self, point: Floats, estimate: Floats, candidate: bool) -> Separation:
        if (point[self.size :] < 0.5).any():
            return Separation([], np.zeros(1))
        cut = (self.candidate_cut if candidate else self.cut_at)(point[: self.size])
        value = cut.constant + cut.slope @ point[: self.size]
        if self.switches:
            # With any switch off, the cut must ask for no more than zero.
            lift = max(self.extreme(cut, 1), 0.0)
            cut = cut._replace(when=np.arange(self.size, len(point)), lift=lift)
        return Separation([cut], None if cut.term is None else np.array([value]))
