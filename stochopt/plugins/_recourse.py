"""A user's own recourse function on the Benders handler."""

import math
import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import Floats, InputError, number, numbers, probabilities, warn
from stochopt._frontends import expressions_of, require_unsolved, variables_for
from stochopt._solvers import Cut, Separation, attach_benders, guard_against_copies, unique_name
from stochopt.plugins._interior import point_inside

Expectation = Callable[[Floats], tuple[Any, Any]]
# Steps towards a point with recourse, whose cut then bounds the cost.
TRIES = 100


class InfeasibleRecourse(Exception):
    """Raised by a recourse function at a point that has no recourse.

    `violation` > 0 and `gradient` are the value and a subgradient there of a convex function
    that is at most zero wherever there is recourse.
    """

    def __init__(self, violation: float, gradient: ArrayLike) -> None:
        super().__init__(violation, gradient)
        self.violation, self.gradient = violation, gradient


def _pair(answer: Any) -> tuple[Any, Any]:
    try:
        cost, gradient = answer
    except (TypeError, ValueError):
        raise InputError(
            f"recourse returned {reprlib.repr(answer)}, but must return a cost and a subgradient"
        ) from None
    return cost, gradient


def _expectation(
    recourse: Callable[..., Any], scenarios: Any, probability: Any
) -> tuple[Expectation, list[tuple[float, Expectation]]]:
    """The expected recourse, and each scenario's own with its probability."""
    if scenarios is None:
        if probability is not None:
            raise InputError("probability is given without scenarios")
        return lambda point: _pair(recourse(point)), []
    if not len(scenarios):
        raise InputError("scenarios is empty")
    weights = probabilities("probability", probability, len(scenarios))
    rows = scenarios.to_numpy() if hasattr(scenarios, "to_numpy") else scenarios

    def one(scenario: Any, point: Floats) -> tuple[Any, Any]:
        return _pair(recourse(point, scenario))

    def every(point: Floats) -> tuple[Any, Any]:
        costs, gradients = zip(*(one(row, point) for row in rows), strict=True)
        return weights @ np.array(costs), weights @ np.array(gradients)

    expectation: Expectation = every
    if hasattr(recourse, "py_func"):
        from stochopt.plugins._compiled import parallel_expectation

        shape = (None,) * max(np.ndim(scenarios), 1)
        rows = numbers("scenarios", scenarios, shape, least=-math.inf)
        expectation = parallel_expectation(recourse, rows, weights)
    return expectation, [(p, partial(one, row)) for p, row in zip(weights, rows, strict=True)]


class _Oracle:
    def __init__(
        self,
        expectation: Expectation,
        parts: Sequence[tuple[float, Expectation]],
        linking: Sequence[Any],
        switches: int,
    ) -> None:
        self.expectation, self.parts = expectation, parts
        self.linking, self.switches, self.tolerance = linking, switches, 1e-6
        self.size = len(linking)
        self.last: tuple[bytes, Cut] | None = None
        self.read_bounds()

    def read_bounds(self) -> None:
        bounds = np.array([(v.getLbOriginal(), v.getUbOriginal()) for v in self.linking])
        self.low, self.high = np.where(np.abs(bounds) < 1e20, bounds, np.copysign(np.inf, bounds)).T

    def plane(self, point: Floats) -> Cut:
        point = point.clip(self.low, self.high)
        if self.last is None or self.last[0] != point.tobytes():
            self.last = point.tobytes(), self._plane_of(self.expectation, point)
        return self.last[1]

    def _plane_of(self, function: Expectation, point: Floats) -> Cut:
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

    def first_plane(self, tries: int) -> Cut:
        """From a point without recourse, step past its cut in search of one that has."""
        point = np.zeros(self.size).clip(self.low, self.high)
        cut = self.plane(point)
        for _ in range(tries):
            step = cut.slope * np.where(cut.slope > 0, point > self.low, point < self.high)
            if cut.term is not None or not step.any():
                break
            excess = cut.constant + cut.slope @ point
            point = (point - 1.5 * excess / (step @ step) * step).clip(self.low, self.high)
            cut = self.plane(point)
        return cut

    def decisive_plane(self, point: Floats) -> Cut:
        """A feasibility cut that SCIP holds violated at the point, or else a cut on its cost.

        A point that lacks recourse only within SCIP's tolerance cannot be cut off, and the
        scenarios after the first that refused have not been asked. So it is priced just across
        the cut. Where scenarios leave no room between them, each is priced at a point of its own.
        If that fails too, a feasibility cut comes back that is not violated.
        """
        cut = self._plane_near(point, self.plane)
        if cut.term is not None or cut.violated(point, point, self.tolerance) or not self.parts:
            return cut
        constant, slope = 0.0, np.zeros(self.size)
        for weight, part in self.parts:
            cut = self._plane_near(point, partial(self._plane_of, part))
            if cut.term is None:
                return cut
            constant, slope = constant + weight * cut.constant, slope + weight * cut.slope
        return cut._replace(constant=constant, slope=slope)

    def _plane_near(self, point: Floats, plane: Callable[[Floats], Cut]) -> Cut:
        faint: list[Cut] = []
        cut = plane(point.clip(self.low, self.high))
        for _ in range(TRIES):
            if cut.term is not None or cut.violated(point, point, self.tolerance):
                break
            faint.append(cut)
            inside = point_inside(faint, point.clip(self.low, self.high), self.low, self.high)
            if inside is None:
                break
            cut = plane(inside)
        return cut

    def extreme(self, cut: Cut, sign: int) -> float:
        """The plane's largest value within the bounds, or with `sign` -1 its least."""
        corner = np.where(sign * cut.slope > 0, self.high, self.low)
        return cut.constant + float(cut.slope[cut.slope != 0] @ corner[cut.slope != 0])

    def __call__(self, point: Floats, estimate: Floats, candidate: bool) -> Separation:
        if (point[self.size :] < 0.5).any():
            return Separation([], np.zeros(1))
        cut = (self.decisive_plane if candidate else self.plane)(point[: self.size])
        value = cut.constant + cut.slope @ point[: self.size]
        if self.switches:
            # With any switch off, the plane must sink to zero or below.
            cut = cut._replace(
                when=np.arange(self.size, len(point)), lift=max(self.extreme(cut, 1), 0.0)
            )
        return Separation([cut], None if cut.term is None else np.array([value]))


def add_recourse(
    model: Model,
    linking: Sequence[Any],
    recourse: Callable[..., tuple[float, ArrayLike]],
    scenarios: Any = None,
    *,
    probability: ArrayLike | None = None,
    lower_bound: float | None = None,
    when: Sequence[Any] = (),
) -> Any:
    """Add a convex expected cost of the `linking` variables, by lazy cuts; returns its variable.

    `recourse(x, scenario)` gives one scenario's cost and a subgradient; without `scenarios`,
    `recourse(x)` gives the expected ones. A Numba-compiled function runs over the scenarios in
    parallel. With binaries in `when`, the cost is zero unless all of them are one. The variable
    is charged to the objective; include it yourself if you call `setObjective` afterwards.
    """
    require_unsolved(model)
    if not callable(recourse):
        raise InputError(f"recourse is a {type(recourse).__name__}, not a function")
    name = unique_name("recourse")
    variables = variables_for(model, expressions_of(model, "linking", linking), name)
    switches = expressions_of(model, "when", when) if len(when) else []
    for k, switch in enumerate(switches):
        if not hasattr(switch, "vtype") or switch.vtype() != "BINARY":
            raise InputError(f"when[{k}] must be a binary variable")
    oracle = _Oracle(*_expectation(recourse, scenarios, probability), variables, len(switches))

    def require_bounds() -> None:
        for k in np.flatnonzero(np.isinf(oracle.low) | np.isinf(oracle.high)) if switches else ():
            raise InputError(f"with `when`, linking[{k}] ({variables[k].name}) needs finite bounds")

    require_bounds()
    first, box = oracle.first_plane(TRIES * (lower_bound is None)), (oracle.low, oracle.high)
    least = (
        -math.inf if lower_bound is None else number("lower_bound", lower_bound, least=-math.inf)
    )
    sign = 1.0 if model.getObjectiveSense() == "minimize" else -1.0
    cost = model.addVar(name, lb=None if switches or least == -math.inf else least, obj=sign)
    if switches:
        if first.term is not None:
            least = max(least, oracle.extreme(first, -1))
        if least == -math.inf:
            raise InputError(
                "no bound on the recourse follows from its first cut; give lower_bound"
            )
        for switch in switches:
            model.addCons(cost >= min(least, 0.0) * switch)
    elif first.term is not None:
        plane = sum(a * v for a, v in zip(first.slope.tolist(), variables, strict=True))
        model.addCons(cost - plane >= first.constant)

    def on_solve() -> None:
        oracle.read_bounds()
        oracle.tolerance = model.feastol()
        require_bounds()
        if switches and ((oracle.low < box[0]) | (oracle.high > box[1])).any():
            raise InputError("with `when`, the linking variables' bounds cannot widen afterwards")
        if cost.getObj() == 0:
            warn("the objective leaves out the variable that add_recourse returned")
        elif (cost.getObj() > 0) != (model.getObjectiveSense() == "minimize"):
            warn("the objective rewards the cost of add_recourse; set the sense before adding it")

    for switch in switches:
        model.markDoNotAggrVar(switch)
        model.markDoNotMultaggrVar(switch)
    handler = attach_benders(model, [*variables, *switches], [cost], oracle)
    handler.on_solve = on_solve
    handler.unpriced = lambda point: InputError(
        f"the recourse refuses {point[: len(variables)].tolist()} and the points near it, but only "
        "by rounding error, so it can be neither priced nor cut off; raise InfeasibleRecourse "
        "only for a violation above a tolerance such as 1e-9"
    )
    guard_against_copies(model, handler)
    return cost
