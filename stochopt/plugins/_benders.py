"""The one lazy constraint handler: estimates of recourse cost, held up by cuts on demand."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Conshdlr, Model

from stochopt._arrays import Floats, Indices
from stochopt._errors import InputError
from stochopt.plugins._callbacks import guarded, unique_name
from stochopt.plugins._rows import Columns

# After every handler of SCIP's, so that recourse is asked only about points that pass the rest.
_LAST = -9_000_000


class Cut(NamedTuple):
    """`estimate[term] >= constant + slope @ point[columns]`; with no term, `0 >= ...`."""

    term: int | None
    constant: float
    columns: Indices
    slope: Floats
    kind: str = "optimality"


@dataclass(frozen=True)
class Verdict:
    """Cuts valid for every feasible point and, where known, each term's true value."""

    cuts: Sequence[Cut]
    values: Floats | None = None


class Oracle(Protocol):
    def __call__(self, point: Floats, estimate: Floats, candidate: bool, /) -> Verdict:
        """A `candidate` meets all other constraints, and passes unless a cut is violated.

        For any other point the cuts are optional.
        """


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
        self.on_solve: Callable[[], None] = lambda: None

    def _judge(self, solution: Any, candidate: bool) -> list[tuple[str, Indices, Floats, float]]:
        """The violated cuts, as rows `coefficients @ values[columns] >= side`."""
        values = self.columns.values(solution)
        point, estimate = values[: self.size], values[self.size :]
        verdict = self.oracle(point, estimate, candidate)
        # Judged as SCIP would, since a row that it holds satisfied would come back for ever.
        tolerance = self.model.feastol() * (1 if candidate else 10)
        rows = []
        for cut in verdict.cuts:
            columns, coefficients = cut.columns, -cut.slope
            if cut.term is not None:
                columns = np.append(columns, self.size + cut.term)
                coefficients = np.append(coefficients, 1.0)
            activity = float(coefficients @ values[columns])
            if cut.constant - activity > tolerance * max(1, abs(activity), abs(cut.constant)):
                rows.append((cut.kind, columns, coefficients, float(cut.constant)))
        if rows and candidate and verdict.values is not None and not self._submitting:
            self._repair(solution, estimate, verdict.values)
        return rows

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
        return bool(
            (np.abs(point) < 1e19).all()
            and (np.abs(whole - whole.round()) <= 10 * self.model.feastol()).all()
        )

    def _enforce(self, solution: Any, known_infeasible: bool) -> dict[str, Any]:
        if known_infeasible:
            return {"result": SCIP_RESULT.INFEASIBLE}
        rows = self._judge(solution, True)
        for kind, columns, coefficients, side in rows:
            self.columns.constrain(columns.tolist(), coefficients.tolist(), side, removable=True)
            self.counts[kind] += 1
        self._submit()
        return {"result": SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.FEASIBLE}

    @guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        feasible = self._usable(solution) and not self._judge(solution, True)
        return {"result": SCIP_RESULT.FEASIBLE if feasible else SCIP_RESULT.INFEASIBLE}

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, constraints: Any, useful: int, infeasible: bool) -> dict[str, Any]:
        if self.model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            # SCIP would call the problem unbounded, though later cuts may bound it.
            linking = self.columns.variables[: self.size]
            free = [v.name for v in linking if max(-v.getLbOriginal(), v.getUbOriginal()) >= 1e20]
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
        if not (np.abs(self.columns.values()) < 1e19).all():
            return {"result": SCIP_RESULT.SOLVELP}
        return self._enforce(None, infeasible)

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, constraints: Any, useful: int) -> dict[str, Any]:
        self._submit()
        result = SCIP_RESULT.DIDNOTFIND
        for kind, columns, coefficients, side in self._judge(None, False):
            self.counts[kind] += 1
            if self.columns.cut(columns, coefficients, side, kind):
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}

    @guarded()
    def consinit(self, constraints: Any) -> None:
        self._repaired = None
        self.on_solve()

    def constrans(self, source: Any) -> dict[str, Any]:
        # PySCIPOpt's default shares the source and drops a reference to it, which frees it
        # under a model that is solved twice.
        return {"targetcons": self.model.createCons(self, source.name, propagate=False)}

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        # A later cut may hold any linking variable with either sign.
        both = positive + negative
        for k, variable in enumerate(self.columns.variables):
            locks = (both, both) if k < self.size else (positive, negative)
            self.model.addVarLocksType(variable, kind, *locks)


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
    name = unique_name("benders")
    model.includeConshdlr(
        handler,
        name,
        "lazy Benders cuts",
        enfopriority=_LAST,
        chckpriority=_LAST,
        sepafreq=frequency,
    )
    model.addPyCons(model.createCons(handler, name, propagate=False))
    # Symmetry detection and component splitting cannot see lazy rows, and ignore locks.
    model.setParam("misc/allowstrongdualreds", False)
    return handler
