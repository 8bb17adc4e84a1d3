"""A joint chance constraint as mixing sets: its rows, and the separation of its cuts."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats, Indices
from stochopt._core import separation
from stochopt._model import Builder, Program
from stochopt._solvers import BendersHandler, attach_separator
from stochopt.scenarios._budget import guard_budget
from stochopt.scenarios._tails import Tails

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class MixingParameters:
    """The step was chosen on probabilistic transportation."""

    # The weight of the LP's point in the average at which cuts are sought first. LP vertices
    # swing widely, and cuts from them alone take three times as many rows.
    step: float = 0.3
    # A round takes at most this many cuts, the most violated.
    cuts_per_round: int = 200
    # The kernel's work grows with the square of the forms that it is given at once.
    forms_per_call: int = 64


PARAMETERS = MixingParameters()


@dataclass(frozen=True)
class MixingSets:
    """Linear forms `forms @ x`, each of which reaches its entry in `tails` for every group of
    scenarios that is not dropped.

    The constraint itself is that form `form[k]` reaches `side[k]` unless `group[k]` is dropped.
    The tails follow from that, and may say more. A point lists x and then the drop indicators.
    """

    forms: "csr_array"
    tails: Tails
    form: Indices
    group: Indices
    side: Floats

    @classmethod
    def of_sides(cls, tails: Tails, forms: "csr_array | None" = None) -> Self:
        """For `forms @ x >= scenario`, by default `x >= scenario`. The tails then say it all."""
        from scipy.sparse import csr_array, identity

        count = len(tails.floor)
        form = np.repeat(np.arange(count), np.diff(tails.start))
        forms = csr_array(identity(count) if forms is None else forms)
        return cls(forms, tails, form, tails.member, tails.value)

    @property
    def lift(self) -> Floats:
        """The big-M of each row of the constraint."""
        return self.side - self.tails.floor[self.form]

    def program(self) -> Program:
        """The floors, the big-M rows and the budget, which together are exact."""
        builder, risk = Builder(), self.tails.risk
        builder.variables(self.forms.shape[1], lower=-math.inf)
        dropped = builder.variables(self.tails.groups, upper=1, integer=True)
        self.add_to(builder, np.arange(self.forms.shape[1]), dropped)
        builder.sums(risk.weight, dropped, upper=risk.budget)
        return builder.build()

    def add_to(self, builder: Builder, x: Indices, dropped: Indices) -> None:
        """Add the floors, and then the big-M rows."""
        floors, rows, count = self.forms.tocoo(), self.forms[self.form].tocoo(), len(self.side)
        own = floors.row, x[floors.col], floors.data
        builder.sparse_rows(floors.shape[0], own, lower=self.tails.floor)
        lifts = np.arange(count), dropped[self.group], self.lift
        builder.sparse_rows(count, (rows.row, x[rows.col], rows.data), lifts, lower=self.side)

    def attach(
        self, model: Model, variables: Sequence[Any], counts: Counter[str]
    ) -> BendersHandler | None:
        """Separate the cuts in a model that has the rows. Returns the guard of the budget."""
        dropped = variables[self.forms.shape[1] :]
        # A single scenario moves the bound less than any decision does.
        for variable in dropped:
            model.chgVarBranchPriority(variable, -1)
        if len(self.tails.value):
            kernels = {"mixing": MixingCuts(self)}
            attach_separator(model, variables, kernels, counts, frequency=1, goes_first=True)
        return guard_budget(model, dropped, self.tails.risk)


class MixingCuts:
    """Finds violated mixing inequalities, at most one for each form."""

    def __init__(self, sets: MixingSets) -> None:
        self.forms, self.tails = sets.forms, sets.tails
        tails = sets.tails
        # At first, the scenarios that stand out most are the likeliest to be dropped.
        excess = tails.value - np.repeat(tails.floor, np.diff(tails.start))
        total = np.bincount(tails.member, excess, tails.groups)
        self.average = total / total.max()

    def __call__(self, point: Floats, tolerance: float) -> tuple[Indices, Indices, Floats, Floats]:
        from scipy.sparse import hstack

        x, dropped = np.split(point, [self.forms.shape[1]])
        self.average += PARAMETERS.step * (dropped - self.average)
        for guide in (self.average, dropped):
            steps, side = self._strongest(guide)
            violation = (side - self.forms @ x - steps @ dropped) / np.maximum(1, np.abs(side))
            if len(found := np.flatnonzero(violation > tolerance)):
                break
        found = found[np.argsort(-violation[found], kind="stable")[: PARAMETERS.cuts_per_round]]
        rows = hstack([self.forms[found], steps[found]], format="csr")
        return rows.indptr, rows.indices, rows.data, side[found]

    def _strongest(self, dropped: Floats) -> tuple["csr_array", Floats]:
        """Each form's strongest inequality at these indicators: their steps, and its side."""
        from scipy.sparse import csr_array

        tails, parts = self.tails, []
        for first in range(0, len(tails.floor), PARAMETERS.forms_per_call):
            floor = tails.floor[first : first + PARAMETERS.forms_per_call]
            start, lead = tails.start[first : first + len(floor) + 1], 2 * len(floor)
            own = slice(start[0], start[-1])
            # The kernel's left sides are sums of production. At minus infinity all are violated.
            point = np.append(np.full(lead, -np.inf), dropped)
            ends, column, step, side = separation.mixing(
                start - start[0], tails.value[own], tails.member[own], floor, point, 0.0
            )
            is_step = column >= lead
            sizes = np.add.reduceat(is_step, ends[:-1], dtype=np.intp)
            parts.append((sizes, column[is_step] - lead, step[is_step], side))
        sizes, column, step, side = map(np.concatenate, zip(*parts, strict=True))
        layout = step, column, np.append(0, sizes.cumsum())
        return csr_array(layout, shape=(len(side), tails.groups)), side
