"""The setups and production that every lot-sizing model shares."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder
from stochopt._solvers import Columns
from stochopt.problems.lot_sizing._instance import Instance


@dataclass(frozen=True)
class Schedule:
    """Columns by period; `supply` is cumulative production."""

    setup: Indices
    production: Indices
    supply: Indices

    def read(self, columns: Columns, solution: Any) -> tuple[Flags, Floats]:
        return columns.values(solution, self.setup) > 0.5, columns.values(solution, self.supply)


def add_schedule(builder: Builder, instance: Instance, most: Floats) -> Schedule:
    periods = instance.periods
    setup = builder.variables(
        periods, cost=instance.problem.setup_cost, upper=1, integer=True, name="setup"
    )
    production = builder.variables(periods, cost=instance.unit_cost, upper=most, name="production")
    supply = builder.variables(periods, upper=instance.highest, name="supply")
    builder.rows((1, production), (-most, setup), upper=0)
    if instance.smallest:
        builder.rows((1, production), (-instance.smallest, setup), lower=0)
    if multiple := instance.problem.lot_multiple:
        size = multiple / instance.unit
        packs = builder.variables(periods, upper=np.ceil(most / size), integer=True, name="packs")
        builder.rows((1, production), (-size, packs), lower=0, upper=0)
    builder.rows((1, supply[0]), (-1, production[0]), lower=0, upper=0)
    builder.rows((1, supply[1:]), (-1, supply[:-1]), (-1, production[1:]), lower=0, upper=0)
    return Schedule(setup, production, supply)
