"""Shipping as a two-stage program."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stochopt._base import Floats, InputError, Solution
from stochopt._model import TYPED_PLAN_TOLERANCE, Builder, scale_for
from stochopt._stages import Distribution, Scenarios, Stage, scenarios_of, stage_of, variable_name
from stochopt.problems.production import add_levels
from stochopt.problems.shipping._problem import Shipping, ShippingSolution
from stochopt.two_stage import Region, TwoStage, model_of

# The largest usual volume counts as about this many units.
IDEAL_VOLUME = 1024
# A capacity above this multiple of the total demand is taken to mean "no limit".
DEMAND_MULTIPLE = 16


class ShippingModel:
    """The problem as `two_stage`, and as the `model` whose solutions are shipping plans.

    Volumes are in `unit`s. With batches, the recourse sees the batches' binaries, since cuts
    on whole vehicles need binary linking variables.
    """

    def __init__(self, problem: Shipping, scaled: bool = True) -> None:
        table, builder = problem.distributions, Builder()
        most = np.array([intervals.max() for intervals in problem.levels])
        unit = scale_for(_usual_volume(problem, most), IDEAL_VOLUME) if scaled else 1.0
        volume = builder.variables(len(most), upper=most / unit, name="quantity")
        selectors = [
            add_levels(builder, volume[f], v / unit, np.inf) for f, v in enumerate(problem.levels)
        ]
        # Column `linking[k]` makes `amount[k]` units at facility `owner[k]`.
        owner, linking, amount = np.arange(len(most)), volume, np.ones(len(most))
        if problem.batches is not None:
            owner = np.repeat(owner, list(map(len, problem.batches)))
            amount = np.concatenate(problem.batches) / unit
            linking = builder.variables(len(amount), upper=1, integer=True)
            builder.sparse_rows(len(most), (owner, linking, 1), upper=1)
            total = np.arange(len(most)), volume, -1
            builder.sparse_rows(len(most), (owner, linking, amount), total, lower=0, upper=0)
        builder.charge(linking, -problem.unit_cost[owner] * amount * unit)
        first = builder.build()
        second = _second_stage(problem, unit, builder.size)
        keys = (
            *(("technology", f, j) for f, j in zip(owner.tolist(), linking.tolist(), strict=True)),
            *(("row_upper", len(most) + c, 0) for c in range(problem.transport_cost.shape[1])),
        )

        def scenarios(region: Region) -> Scenarios:
            rows = table.of(table.index(region))
            assert table.demand is not None
            values = np.hstack([-amount * table.yields[rows][:, owner], table.demand[rows] / unit])
            return scenarios_of(Distribution(second, keys, values, table.probability[rows]))

        self.two_stage = TwoStage(
            stage_of(first, names=first.names()),
            scenarios,
            selectors=selectors,
            maximize=True,
            risk=problem._risk,
        )
        self.model = replace(model_of(self.two_stage), solution=self._solution)
        self._made, self._shipping, self._unit = (owner, linking, amount * unit), problem, unit

    def first_stage(self, quantity: Floats) -> dict[str, float]:
        """The variables that make these quantities."""
        owner, linking, amount = self._made
        names = [variable_name(self.two_stage.first, f) for f in range(len(quantity))]
        values = dict(zip(names, (quantity / self._unit).tolist(), strict=True))
        if self._shipping.batches is None:
            return values
        for f in np.flatnonzero(quantity):
            is_close = np.isclose(amount, quantity[f], TYPED_PLAN_TOLERANCE, 0)
            fitting = np.flatnonzero((owner == f) & is_close)
            if not len(fitting):
                raise InputError(f"quantity[{f}] is {quantity[f]:g}, which is none of its batches")
            values[variable_name(self.two_stage.first, linking[fitting[0]])] = 1.0
        return values

    def _solution(self, point: Floats, region: Region) -> Solution:
        owner, linking, amount = self._made
        quantity = np.bincount(owner, amount * point[linking], len(region)).astype(float)
        if self._shipping.batches is None:
            ends = np.array([v[k] for v, k in zip(self._shipping.levels, region, strict=True)])
            quantity = quantity.clip(*ends.T)
        return ShippingSolution(quantity, np.array(region))


def _usual_volume(problem: Shipping, most: Floats) -> float:
    """A huge number that stands for "no limit" must not set the model's scale."""
    table = problem.distributions
    assert table.demand is not None
    if problem.batches is not None:
        most = np.minimum(most, [amounts.max(initial=0) for amounts in problem.batches])
    salvaged = (problem.salvage * table.mean_yield > problem.unit_cost).any(axis=0)
    lowest = max(intervals[:, 0].max() for intervals in problem.levels)
    wanted = max(table.demand.sum(axis=1).max(), lowest) or np.inf
    return float(np.where(salvaged, most, np.minimum(most, DEMAND_MULTIPLE * wanted)).max())


def _second_stage(problem: Shipping, unit: float, size: int) -> Stage:
    """Rows: each facility's good units, each customer's demand, then each route's vehicles."""
    builder, transport, vehicle = Builder(), problem.transport_cost, problem.vehicle_capacity
    facilities, customers = transport.shape
    assert problem.distributions.demand is not None
    # These bounds bind nothing, but the cuts that hold in all regions need some.
    supply = np.array([v.max() for v in problem.levels]) * problem.distributions.yields.max(axis=0)
    limit = 2 * supply / unit + 1
    margin = problem.price - (0 if vehicle else transport)
    flow = builder.variables(transport.shape, cost=margin * unit, upper=limit[:, None])
    kept = builder.variables(facilities, cost=problem.salvage * unit, upper=limit)
    builder.sums(1, np.column_stack([flow, kept]), lower=0, upper=0)
    builder.sums(1, flow.T, upper=np.zeros(customers))
    if vehicle:
        most = np.ceil(limit * unit / vehicle)[:, None]
        vehicles = builder.variables(transport.shape, cost=-transport, upper=most, integer=True)
        builder.rows((1, flow), (-vehicle / unit, vehicles), upper=0)
    return stage_of(builder.build(), technology=sparse.csr_array((builder.height, size)))
