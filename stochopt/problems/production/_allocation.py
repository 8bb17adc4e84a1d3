"""Volumes and their levels, as `benders` and `extensive` model them."""

from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats, Indices
from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import Columns, load_program, new_model, search
from stochopt.problems.production._plan import Instance
from stochopt.problems.production._problem import Production


def add_levels(builder: Builder, volume: int, intervals: Floats, most: float) -> Indices:
    """A selector for each interval, of which the one that holds `volume` is on."""
    selector = builder.variables(len(intervals), upper=1, integer=True)
    builder.sums(1, selector, lower=1, upper=1)
    columns = np.append(selector, volume)
    builder.sums(np.append(-intervals[:, 0], 1), columns, lower=0)
    builder.sums(np.append(-np.minimum(intervals[:, 1], most), 1), columns, upper=0)
    return selector


class Allocation:
    """Costs are in units of `objective_scale`, and volumes in units of `unit`."""

    def __init__(self, problem: Production, run: Run, scaled: bool = True) -> None:
        self.instance = instance = Instance(problem, run)
        self.builder = builder = Builder()
        unit, objective_scale = instance.units(0) if scaled else (1.0, 1.0)
        self.unit, self.objective_scale = unit, objective_scale
        cost, most = np.array([p.unit_cost for p in problem.products]), instance.most / unit
        cost = cost * unit / objective_scale
        self.volume = builder.variables(most.shape, cost=cost, upper=most, name="quantity")
        builder.sums(1, self.volume.T, upper=problem.capacity / unit)
        self.selector: list[list[Indices]] = []
        for p, product in enumerate(problem.products):
            ranges = zip(self.volume[p], product.levels, most[p], strict=True)
            groups = [add_levels(builder, v, own / unit, top) for v, own, top in ranges]
            self.selector.append(groups)
        self.size = builder.size

    def levels(self, point: Floats) -> Indices:
        return np.array([[point[group].argmax() for group in row] for row in self.selector])

    def load(self) -> tuple[Model, Columns]:
        run = self.instance.run
        model = new_model(run)
        return model, load_program(self.builder.build(), model, run.check)

    def solve(self, model: Model, columns: Columns) -> None:
        def accept(solution: Any) -> None:
            point = columns.values(solution, np.arange(self.size))
            self.instance.update_incumbent(point[self.volume] * self.unit, self.levels(point))

        search(self.instance.run, model, accept, unit=self.objective_scale)
