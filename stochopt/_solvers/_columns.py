"""Move linear rows and points between arrays and SCIP, without operator overloading."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscipopt import Expr, ExprCons, Model
from pyscipopt.scip import Term

from stochopt._base import Floats, Indices


class Columns:
    """A list of SCIP variables, addressed by position."""

    def __init__(self, model: Model, variables: Iterable[Any]) -> None:
        self.model = model
        self.variables = list(variables)
        self._terms = [Term(variable) for variable in self.variables]

    def pick(self, columns: Iterable[int]) -> list[Any]:
        return [self.variables[k] for k in columns]

    def values(self, solution: Any = None, columns: Indices | None = None) -> Floats:
        """Values in `solution`, or in the current LP or pseudo solution."""
        value, variables = self.model.getSolVal, self.variables
        if columns is None:
            return np.array([value(solution, variable) for variable in variables], dtype=float)
        found = [value(solution, variables[k]) for k in columns.ravel().tolist()]
        return np.array(found, dtype=float).reshape(columns.shape)

    def constrain(
        self,
        columns: Iterable[int],
        coefficients: Iterable[float],
        lower: float = -math.inf,
        upper: float = math.inf,
        **flags: Any,
    ) -> None:
        """Add a linear constraint; a column may come more than once."""
        terms: dict[Any, float] = {}
        for column, coefficient in zip(columns, coefficients, strict=True):
            term = self._terms[column]
            terms[term] = terms.get(term, 0.0) + coefficient
        sides = (None if lower == -math.inf else lower, None if upper == math.inf else upper)
        if sides != (None, None):
            self.model.addCons(ExprCons(Expr(terms), *sides), **flags)

    def cut(
        self, columns: Indices, coefficients: Floats, lower: float, name: str, keep: bool = False
    ) -> bool:
        """Offer a globally valid row to the LP. True where it proves the node infeasible.

        With `keep`, it enters the LP for certain, and SCIP's pool for other nodes.
        """
        model, variables = self.model, self.variables
        row = model.createEmptyRowUnspec(name, lhs=lower, rhs=None, local=False)
        model.cacheRowExtensions(row)
        for column, coefficient in zip(columns.tolist(), coefficients.tolist(), strict=True):
            model.addVarToRow(row, variables[column], coefficient)
        model.flushRowExtensions(row)
        infeasible = model.addCut(row, forcecut=keep)
        if keep:
            model.addPoolCut(row)
        model.releaseRow(row)
        return bool(infeasible)
