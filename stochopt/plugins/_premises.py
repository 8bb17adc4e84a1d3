"""The part of a user's model from which bounds are derived, and a guard that it stays true."""

from typing import Any

import numpy as np
from pyscipopt import Eventhdlr, Model

from stochopt._base import InputError
from stochopt._frontends import bounds_of, ends_of
from stochopt._model import Builder, Program
from stochopt._solvers import guarded, unique_name

# A row's variables, by their index, each with its coefficient.
_Terms = tuple[tuple[int, float], ...]


def _linear_rows(model: Model) -> dict[_Terms, tuple[float, float, str]]:
    """The tightest sides of each linear row that every solution must meet, and its name."""
    rows: dict[_Terms, tuple[float, float, str]] = {}
    for row in model.getConss(transformed=False):
        if row.getConshdlrName() != "linear" or row.isModifiable() or not row.isChecked():
            continue
        terms: dict[int, float] = {}
        for variable, value in zip(
            model.getConsVars(row) or (), model.getConsVals(row) or (), strict=True
        ):
            terms[variable.getIndex()] = terms.get(variable.getIndex(), 0.0) + value
        key = tuple(sorted(terms.items()))
        low, high, _ = rows.get(key, (-np.inf, np.inf, ""))
        rows[key] = max(low, model.getLhs(row)), min(high, model.getRhs(row)), row.name
    return rows


class Premises(Eventhdlr):
    """A model's bounds and linear rows as they are now."""

    def __init__(self, model: Model) -> None:
        self.variables = model.getVars()
        self.position = {variable.getIndex(): j for j, variable in enumerate(self.variables)}
        self.lower, self.upper = bounds_of(self.variables)
        self.rows = _linear_rows(model)

    def columns(self, variables: list[Any]) -> Any:
        return np.array([self.position[variable.getIndex()] for variable in variables])

    def region(self) -> Program:
        builder = Builder()
        builder.variables(len(self.variables), lower=self.lower, upper=self.upper)
        entries = [(i, self.position[j], a) for i, terms in enumerate(self.rows) for j, a in terms]
        row, column, coefficient = np.reshape(entries, (-1, 3)).T
        low, high = ends_of([sides[:2] for sides in self.rows.values()])
        builder.sparse_rows(len(low), (row, column, coefficient), lower=low, upper=high)
        return builder.build()

    def guard(self, model: Model) -> None:
        """Refuse any later solve in which the model allows more than it does now."""
        model.includeEventhdlr(self, unique_name("premises"), "checks what bounds rest on")

    @guarded()
    def eventinit(self) -> None:
        if (change := self._loosened()) is not None:
            raise InputError(
                f"{change} after add_chance_constraint derived its bounds from the model; "
                "call it once the model is at its loosest"
            )

    def _loosened(self) -> str | None:
        present = {variable.getIndex(): variable for variable in self.model.getVars()}
        if self.position.keys() - present.keys():
            return "a variable was deleted"
        lower, upper = bounds_of(self.variables)
        if len(wider := np.flatnonzero((lower < self.lower) | (upper > self.upper))):
            return f"the bounds of {self.variables[wider[0]].name} were widened"
        now = _linear_rows(self.model)
        for terms, (low, high, name) in self.rows.items():
            if terms not in now or now[terms][0] < low or now[terms][1] > high:
                return f"the constraint {name} was loosened, changed or deleted"
        return None
