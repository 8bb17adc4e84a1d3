"""Mixing sets for a chance constraint with random coefficients, from single-scenario problems.

A plan that meets scenario t has `form @ x` at least its minimum over the plans that do. So each
row of each scenario is a form with a table of such minima, or of bounds on them. The table's
quantile holds for every plan, and gives the row its big-M (Luedtke, 2014).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Flags, Floats, Indices, InputError, check_deadline
from stochopt._model import DOT_ROUNDING, SCIP_INFINITY, Program
from stochopt._runtime import NumericalError
from stochopt._solvers import LP, Unbounded
from stochopt.scenarios._mixing import MixingSets
from stochopt.scenarios._tails import Risk, Tails

# An LP's minimum is lowered by this share of its terms, which covers the solver's tolerance.
LP_MARGIN = 1e-7
# Stands for an infinite bound while a knapsack's multiplier is chosen. Any multiplier is valid.
_FAR = 1e9


@dataclass(frozen=True)
class QuantileParameters:
    """Limits on the work for tighter bounds. What a finite bound needs is always done."""

    # The entries of all the optional LPs together, where each counts for at least `lp_overhead`.
    lp_entries: float = 2e7
    lp_overhead: int = 2000
    # LPs are solved for a form's hardest scenarios, up to this many times the risk budget.
    candidates: float = 1.5
    # Up to this many terms, a form meets all rows of the other scenarios, and not just its own.
    knapsack_terms: float = 1e7
    # The terms and the table entries that are held at once.
    terms_at_once: int = 50_000
    entries_at_once: int = 2_000_000


PARAMETERS = QuantileParameters()


def quantile_sets(
    region: Program,
    columns: Indices,
    matrix: Floats,
    sides: Floats,
    risk: Risk,
    name: Callable[[int, int], str],
) -> MixingSets:
    """For `matrix[s] @ x >= sides[s]`, where x is these columns of a point in `region`.

    `name(s, i)` describes a row, for the error if nothing bounds it.
    """
    from scipy.sparse import csr_array

    count, height, width = matrix.shape
    rows = matrix.reshape(-1, width)
    forms, first, form = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    form, scenario, side = form.ravel(), np.arange(count).repeat(height), sides.ravel()
    minima = _Minima(region, columns, matrix, sides, risk, len(forms))
    parts, size = [], max(1, PARAMETERS.entries_at_once // count)
    for begin in range(0, len(forms), size):
        block = slice(begin, begin + size)
        table = np.full((len(forms[block]), count), -np.inf)
        own = (form >= begin) & (form < begin + size)
        np.maximum.at(table, (form[own] - begin, scenario[own]), side[own])
        if (unbounded := minima.fill(table, forms[block], first[block] % height)) is not None:
            raise InputError(
                f"{name(*divmod(int(first[begin + unbounded]), height))} can be broken by any "
                "amount while enough other scenarios are met, so it has no exact linear form; "
                "give its variables bounds"
            )
        parts.append(_tails(table, risk))
    tails = _joined(parts)
    binds = side > tails.floor[form]
    return MixingSets(csr_array(forms), tails, form[binds], scenario[binds], side[binds])


def _tails(table: Floats, risk: Risk) -> Tails:
    return Tails.select(np.ascontiguousarray(table.T.clip(-SCIP_INFINITY)), risk, merge=False)


def _joined(parts: list[Tails]) -> Tails:
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("floor", "mean", "value", "member")
    }
    sizes = np.concatenate([np.diff(part.start) for part in parts])
    return replace(parts[0], start=np.append(0, sizes.cumsum()), **fields)


class RegionMinima:
    """Minima of linear forms in some columns of a region's LP relaxation."""

    def __init__(self, region: Program, columns: Indices) -> None:
        self.columns, self.height = columns, len(region.row_lower)
        self.lp = LP.for_resolving(replace(region, cost=np.zeros(len(region.cost)), offset=0.0))
        self.added = 0
        self.point = np.zeros(len(columns))

    def restrict(self, matrix: Floats, sides: Floats) -> None:
        """Keep to `matrix @ x >= sides`, in place of any earlier such rows."""
        if self.added:
            self.lp.delete_rows(self.height + np.arange(self.added))
        self.added = len(sides)
        # HiGHS drops tiny coefficients, so rows go in units of their largest.
        unit = np.abs(matrix).max(axis=1, initial=0)
        unit[unit == 0] = 1
        row, column = np.nonzero(matrix)
        start = np.searchsorted(row, np.arange(len(sides)))
        self.lp.add_rows(sides / unit, start, self.columns[column], matrix[row, column] / unit[row])

    def __call__(self, form: Floats) -> float:
        """A bound just below the minimum: infinity without a point, and minus infinity if none
        is known."""
        unit = np.abs(form).max() or 1.0
        self.lp.set_costs(self.columns, form / unit)
        try:
            if not self.lp.solve():
                return math.inf
        except (Unbounded, NumericalError):
            return -math.inf
        # Within its tolerance, the LP may overlook a slight gain that goes on for a long way.
        if self.lp.dual_infeasibility > DOT_ROUNDING * len(form):
            return -math.inf
        self.point = self.lp.point[self.columns]
        return float(form @ self.point - LP_MARGIN * np.abs(form) @ np.abs(self.point))


class _Minima:
    """Fills tables of bounds on each form's minimum in each scenario."""

    def __init__(
        self,
        region: Program,
        columns: Indices,
        matrix: Floats,
        sides: Floats,
        risk: Risk,
        forms: int,
    ) -> None:
        self.matrix, self.sides, self.risk = matrix, sides, risk
        self.minimum = RegionMinima(region, columns)
        self.lower, self.upper = region.lower[columns], region.upper[columns]
        entries = max(len(region.column) + matrix[0].size, PARAMETERS.lp_overhead)
        # The optional LPs that each form may have.
        self.allowance = PARAMETERS.lp_entries / entries / forms
        self.meets_all_rows = forms * matrix.size <= PARAMETERS.knapsack_terms
        for j in range(len(columns)):
            unit = np.eye(1, len(columns), j)[0]
            low, high = self.minimum(unit), -self.minimum(-unit)
            # An empty region keeps its bounds, and any others would be as valid.
            if low <= high:
                self.lower[j], self.upper[j] = max(self.lower[j], low), min(self.upper[j], high)

    def fill(self, table: Floats, forms: Floats, row: Indices) -> int | None:
        """Raise `table[form, scenario]` in place. Returns a form that has no floor, if any."""
        # A form that every scenario has needs no bounds.
        needy = np.flatnonzero(np.isneginf(table).any(axis=1))
        for f in needy.tolist():
            check_deadline()
            for i in range(self.sides.shape[1]) if self.meets_all_rows else [row[f]]:
                np.maximum(table[f], self._knapsacks(forms[f], i), out=table[f])
        wanted = np.zeros(table.shape, dtype=bool)
        self.minimum.restrict(self.matrix[0, :0], self.sides[0, :0])
        is_open = self._lacks_floor(table)
        for f in needy.tolist():
            if is_open[f] or self.allowance >= 1:
                hardest = self._hardest(table[f], forms[f])
                wanted[f, hardest] = is_open[f] or len(hardest) < self.allowance
        self._solve(table, forms, wanted)
        for f in np.flatnonzero(self._lacks_floor(table)).tolist():
            own = slice(f, f + 1)
            self._solve(table[own], forms[own], np.isneginf(table[own]))
            if self._lacks_floor(table[own])[0]:
                return int(f)
        # Any bound is valid for a scenario that no plan meets.
        finite = np.where(np.isfinite(table), table, -np.inf).max(axis=1, keepdims=True)
        np.copyto(table, np.where(np.isfinite(finite), finite, 0), where=np.isposinf(table))
        return None

    def _lacks_floor(self, table: Floats) -> Flags:
        lacks: Flags = (table > -SCIP_INFINITY) @ self.risk.weight <= self.risk.budget
        return lacks

    def _hardest(self, bounds: Floats, form: Floats) -> Indices:
        """Raise the bounds to the form's minimum, and pick the scenarios that may raise it most."""
        np.maximum(bounds, self.minimum(form), out=bounds)
        violation = (self.sides - self.matrix @ self.minimum.point).max(axis=1)
        order = np.lexsort((-violation, -bounds))
        mass = self.risk.weight[order].cumsum()
        return order[: np.searchsorted(mass, PARAMETERS.candidates * self.risk.budget, "right") + 1]

    def _solve(self, table: Floats, forms: Floats, wanted: Flags) -> None:
        for s in np.flatnonzero(wanted.any(axis=0)).tolist():
            self.minimum.restrict(self.matrix[s], self.sides[s])
            for f in np.flatnonzero(wanted[:, s]).tolist():
                table[f, s] = max(table[f, s], self.minimum(forms[f]))

    def _knapsacks(self, form: Floats, row: int) -> Floats:
        size = max(1, PARAMETERS.terms_at_once // len(form))
        blocks = (slice(s, s + size) for s in range(0, len(self.sides), size))
        box = self.lower, self.upper
        rows = ((self.matrix[block, row], self.sides[block, row]) for block in blocks)
        return np.concatenate([knapsack_bounds(form, *own, *box) for own in rows])


def knapsack_bounds(
    form: Floats, rows: Floats, sides: Floats, lower: Floats, upper: Floats
) -> Floats:
    """For each row, a bound on `form @ x` over the box and `row @ x >= side`.

    It is the Lagrangian bound of this continuous knapsack, at the best multiplier.
    """
    low, high = lower.clip(-_FAR, _FAR), upper.clip(-_FAR, _FAR)
    # From the form's cheapest corner, variables cross the box in the order of their price.
    lacking = sides - rows @ np.where(form >= 0, low, high)
    helps = np.where(form >= 0, rows > 0, rows < 0)
    price = np.divide(form, rows, out=np.zeros(rows.shape), where=helps)
    order, each = np.argsort(price, axis=1), np.arange(len(rows))
    gain = (helps * np.abs(rows) * (high - low))[each[:, None], order].cumsum(axis=1)
    last = np.minimum((gain < lacking[:, None]).sum(axis=1), len(form) - 1)
    multiplier = np.where(lacking > 0, price[each, order[each, last]], 0)
    reduced = form - multiplier[:, None] * rows
    corner = np.where(reduced > 0, lower, upper)
    corner[np.abs(reduced) <= DOT_ROUNDING * np.abs(form)] = 0
    terms = np.column_stack([multiplier * sides, reduced * corner])
    bounds: Floats = terms.sum(axis=1) - DOT_ROUNDING * np.abs(terms).sum(axis=1)
    return bounds
