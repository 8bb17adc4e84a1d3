"""The Benders constraint handler, which adds optimality and feasibility cuts lazily."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_LPSOLSTAT,
    SCIP_RESULT,
    Conshdlr,
    Eventhdlr,
    Model,
    quicksum,
)

from stochopt._base import Floats, Indices, InputError
from stochopt._model import SCIP_INFINITY
from stochopt._runtime import NumericalError
from stochopt._solvers._callbacks import guarded, unique_name
from stochopt._solvers._columns import Columns

# After every handler of SCIP's, so that recourse is asked only about points that pass the rest.
_LAST = -9_000_000
# A fractional point is cut only if that beats SCIP's tolerance so many times, and an integer may
# be off by as much.
MARGIN = 10
# SCIP's infinity, less what arithmetic may have taken from it.
HUGE = SCIP_INFINITY / 10


class Cut(NamedTuple):
    """`estimate[term] >= constant + slope @ point[columns]`; with no term, `0 >= ...`.

    It holds where the binary columns `when` are all one. Each that is zero lowers it by `lift`.
    """

    term: int | None
    constant: float
    columns: Indices
    slope: Floats
    kind: str = "optimality"
    when: Indices = np.empty(0, dtype=np.intp)
    lift: float = 0.0

    def everywhere(self) -> "Cut":
        """The same cut with its condition as a big-M."""
        if not len(self.when):
            return self
        columns = np.append(self.columns, self.when)
        slope = np.append(self.slope, [self.lift] * len(self.when))
        return Cut(self.term, self.constant - self.lift * len(self.when), columns, slope, self.kind)

    def violated(self, point: Floats, estimate: Floats, tolerance: float) -> bool:
        """By SCIP's own measure: a cut that it holds satisfied would be added again for ever."""
        activity = 0 if self.term is None else estimate[self.term]
        activity -= self.slope @ point[self.columns]
        size = max(1, abs(activity), abs(self.constant))
        return bool(self.constant - activity > tolerance * size)

    def row(self, size: int) -> tuple[Indices, Floats]:
        """As `coefficients @ values[columns] >= constant`, with estimates after `size` columns."""
        if self.term is None:
            return self.columns, -self.slope
        return np.append(self.columns, size + self.term), np.append(-self.slope, 1.0)


@dataclass(frozen=True)
class Separation:
    """Cuts valid for every feasible point and, where known, each term's true value.

    A point is accepted only with its `values`. Without them a cut must be violated, unless the
    point is `cut_off`: known to cost no less than the best plan. If the estimates need not show
    that, `pinned` lists the integer columns that the recourse depends on. The tree then branches
    until they are all fixed.
    """

    cuts: Sequence[Cut]
    values: Floats | None = None
    cut_off: bool = False
    pinned: Sequence[int] = ()


class Oracle(Protocol):
    def __call__(self, point: Floats, estimate: Floats, candidate: bool, /) -> Separation:
        """A `candidate` meets all other constraints, and passes unless a cut is violated.

        For any other point the cuts are optional.
        """


def add_cut(columns: Columns, size: int, cut: Cut, *, initial: bool = True) -> None:
    """As a constraint, which unlike a row stays enforced after it has left the LP."""
    index, coefficients = cut.row(size)
    terms = index.tolist(), coefficients.tolist()
    columns.constrain(*terms, float(cut.constant), removable=True, initial=initial)


class BendersHandler(Conshdlr):
    def __init__(
        self, model: Model, linking: Sequence[Any], estimates: Sequence[Any], oracle: Oracle
    ) -> None:
        self.columns = Columns(model, [*linking, *estimates])
        self.size, self.oracle = len(linking), oracle
        self.integer = np.array([v.vtype() in ("BINARY", "INTEGER") for v in linking], dtype=bool)
        self.counts: Counter[str] = Counter()
        self._repaired: tuple[float, list[tuple[Any, float]]] | None = None
        self._submitting = False
        # Whether cuts at fractional points are too dear to lose to SCIP's selection and ageing.
        self.keeps_cuts = False
        self.on_solve: Callable[[], None] = lambda: None
        self.on_cut: Callable[[Cut], None] = lambda cut: None
        # Whether to ask the oracle about the fractional point at hand.
        self.wants_cuts: Callable[[], bool] = lambda: True
        # The error for a point that can be neither priced nor cut off.
        self.unpriced: Callable[[Floats], Exception] = lambda point: NumericalError(
            "a feasibility cut is violated by less than the LP tolerance"
        )

    def _separate(self, solution: Any, candidate: bool) -> list[Cut] | None:
        """The violated cuts. None for a candidate that has none, but has not been priced."""
        values = self.columns.values(solution)
        point, estimate = self._last = values[: self.size], values[self.size :]
        separation = self._separation = self.oracle(point, estimate, candidate)
        tolerance = self.model.feastol() * (1 if candidate else MARGIN)
        offered = separation.cuts if candidate else map(Cut.everywhere, separation.cuts)
        cuts = [cut for cut in offered if cut.violated(point, estimate, tolerance)]
        if candidate and separation.values is None:
            return cuts if cuts or not len(estimate) else None
        if cuts and candidate and separation.values is not None and not self._submitting:
            self._repair(solution, estimate, separation.values)
        return cuts

    def accepts(self, solution: Any) -> bool:
        return self._usable(solution) and self._separate(solution, True) == []

    def _repair(self, solution: Any, estimate: Floats, true: Floats) -> None:
        """Remember the point with true values for its estimates, where that beats the best."""
        model, estimates = self.model, self.columns.variables[self.size :]
        sign = 1 if model.getObjectiveSense() == "minimize" else -1
        change = float(np.dot([v.getObj() for v in estimates], true - estimate))
        value = sign * (model.getSolObjVal(solution) + change)
        if value < min(sign * model.getPrimalbound(), (self._repaired or [math.inf])[0]):
            values = [(v, model.getSolVal(solution, v)) for v in model.getVars(transformed=False)]
            self._repaired = value, [*values, *zip(estimates, true.tolist(), strict=True)]

    def _submit(self) -> None:
        if self._repaired is None:
            return
        # In the original space, since presolve may have fixed or merged variables.
        solution = self.model.createOrigSol()
        for variable, value in self._repaired[1]:
            self.model.setSolVal(solution, variable, value)
        self._repaired, self._submitting = None, True
        try:
            self.model.trySol(solution, printreason=False)
        finally:
            self._submitting = False

    def _usable(self, solution: Any) -> bool:
        point = self.columns.values(solution, np.arange(self.size))
        whole = point[self.integer]
        is_whole = (np.abs(whole - whole.round()) <= MARGIN * self.model.feastol()).all()
        return bool(is_whole and (np.abs(point) < HUGE).all())

    def _enforce(self, solution: Any, known_infeasible: bool) -> dict[str, Any]:
        if known_infeasible:
            return {"result": SCIP_RESULT.INFEASIBLE}
        cuts = self._separate(solution, True)
        if cuts is None and self._separation.cut_off:
            return {"result": self._leave_point()}
        if cuts is None:
            raise self.unpriced(self._last[0])
        at_point = *self._last, self.model.feastol()
        violated_globally = [
            c for c in cuts if not len(c.when) or c.everywhere().violated(*at_point)
        ]
        if cuts and not violated_globally:
            return {"result": self._enforce_locally(cuts[0])}
        for cut in violated_globally:
            add_cut(self.columns, self.size, cut.everywhere())
            self.counts[cut.kind] += 1
            self.on_cut(cut)
        self._submit()
        return {"result": SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.FEASIBLE}

    def _leave_point(self) -> Any:
        """Once the pinned columns are fixed, no point of the node is better than its LP's."""
        point, pinned = self._last[0], self._separation.pinned
        variables = [self.model.getTransformedVar(v) for v in self.columns.pick(pinned)]
        spans = [variable.getUbLocal() - variable.getLbLocal() for variable in variables]
        if max(spans, default=0) < 0.5:
            return SCIP_RESULT.CUTOFF
        widest = int(np.argmax(spans))
        self.model.branchVarVal(variables[widest], round(point[pinned[widest]]))
        return SCIP_RESULT.BRANCHED

    def _enforce_locally(self, cut: Cut) -> Any:
        """A large lift hides a violation in SCIP's tolerance; with its binaries fixed, the cut
        needs none."""
        for variable in map(self.model.getTransformedVar, self.columns.pick(cut.when)):
            if variable.getLbLocal() < 0.5:
                self.model.branchVar(variable)
                return SCIP_RESULT.BRANCHED
        index, coefficients = cut.row(self.size)
        terms = zip(coefficients.tolist(), self.columns.pick(index), strict=True)
        self.model.addConsLocal(quicksum(a * v for a, v in terms) >= cut.constant)
        self.counts[cut.kind] += 1
        return SCIP_RESULT.CONSADDED

    @guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        is_feasible = self.accepts(solution)
        return {"result": SCIP_RESULT.FEASIBLE if is_feasible else SCIP_RESULT.INFEASIBLE}

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, constraints: Any, useful: int, infeasible: bool) -> dict[str, Any]:
        if self.model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            # SCIP would call the problem unbounded, though later cuts may bound it.
            linking = self.columns.variables[: self.size]
            free = [v.name for v in linking if max(-v.getLbOriginal(), v.getUbOriginal()) >= HUGE]
            hint = f"bounds on {', '.join(free[:5])}, or " if free else ""
            raise InputError(
                f"the model is unbounded under the cuts so far; give {hint}a lower bound on the "
                "recourse, and check that the objective charges it"
            )
        return self._enforce(None, infeasible)

    @guarded(SCIP_RESULT.CUTOFF)
    def consenforelax(
        self, solution: Any, constraints: Any, useful: int, infeasible: bool
    ) -> dict[str, Any]:
        return self._enforce(solution, infeasible)

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfops(
        self, constraints: Any, useful: int, infeasible: bool, below_bound: bool
    ) -> dict[str, Any]:
        if below_bound:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        if not (np.abs(self.columns.values()) < HUGE).all():
            return {"result": SCIP_RESULT.SOLVELP}
        return self._enforce(None, infeasible)

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, constraints: Any, useful: int) -> dict[str, Any]:
        self._submit()
        if not self.wants_cuts():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        result = SCIP_RESULT.DIDNOTFIND
        for cut in self._separate(None, False) or ():
            self.counts[cut.kind] += 1
            self.on_cut(cut)
            if self.columns.cut(*cut.row(self.size), cut.constant, cut.kind, self.keeps_cuts):
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}

    @guarded()
    def consinit(self, constraints: Any) -> None:
        # Symmetry detection and component splitting cannot see lazy rows, and ignore locks. Set
        # as late as this, the parameter survives whatever settings the user chose meanwhile.
        self.model.setParam("misc/allowstrongdualreds", False)
        # At nodes without an LP, SCIP 10.0 can propagate the optimum away, with or without us.
        if self.model.getParam("lp/solvefreq") != 1:
            self.model.setParam("propagating/pseudoobj/freq", -1)
        self._repaired = None
        self.on_solve()

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        # A later cut may hold any linking variable with either sign.
        both = positive + negative
        for k, variable in enumerate(self.columns.variables):
            locks = (both, both) if k < self.size else (positive, negative)
            self.model.addVarLocksType(variable, kind, *locks)


class _CopyGuard(Eventhdlr):
    """Python plugins are not copied, so a concurrent solve hands back unchecked solutions."""

    def __init__(self, handler: BendersHandler) -> None:
        self.handler = handler

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    @guarded()
    def eventexec(self, event: Any) -> None:
        if not self.handler.accepts(self.model.getBestSol()):
            raise InputError(
                "SCIP took a solution from a copy of the model, which lacks the lazy constraints; "
                "solveConcurrent cannot be used with this plugin"
            )


def guard_against_copies(model: Model, handler: BendersHandler) -> None:
    """For a model that its user solves."""
    model.includeEventhdlr(_CopyGuard(handler), unique_name("guard"), "checks every incumbent")


def attach_benders(
    model: Model,
    linking: Sequence[Any],
    estimates: Sequence[Any],
    oracle: Oracle,
    *,
    frequency: int = 0,
    counts: Counter[str] | None = None,
) -> BendersHandler:
    """Fractional points are cut at every `frequency`-th depth: 0 is the root, -1 nowhere."""
    handler = BendersHandler(model, linking, estimates, oracle)
    if counts is not None:
        handler.counts = counts
    model.includeConshdlr(
        handler,
        unique_name("benders"),
        "lazy Benders cuts",
        enfopriority=_LAST,
        chckpriority=_LAST,
        sepafreq=frequency,
        # A constraint object would leak: PySCIPOpt never releases one.
        needscons=False,
    )
    return handler
