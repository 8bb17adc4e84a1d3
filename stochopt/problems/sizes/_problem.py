"""The sizes problem of Goel and Grossmann's Appendix D."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import (
    Entries,
    Floats,
    Indices,
    InputError,
    check_deadline,
    entries,
    fields,
    keys_of,
    number,
    numbers,
    one_or_each,
    out_of_memory,
    plain,
    probabilities,
)
from stochopt._model import Builder, Program, scale_for
from stochopt.multistage import STATE, Policy, ScenarioSet, Tree, TreeProblem, Uncertain

# Quantities are scaled so that the largest demand is about this.
SCALED_DEMAND = 16
# A scaled quantity below this is rounding error.
ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class SizesPolicy(Policy):
    """A `Policy` for the sizes problem, with its decisions also as arrays.

    Attributes
    ----------
    setup : ndarray of int
        Whether a size is made, as [scenario, period, size].
    production : ndarray
        The quantity made, as [scenario, period, size].
    delivery : ndarray
        The quantity delivered, as [scenario, period, size, size served].

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.Sizes(
    ...     demand={"values": [[[4, 2]]]}, unit_cost=[{"values": [1, 3]}, {"values": [2]}],
    ...     setup_cost=5, holding_cost=1, substitution_cost=0.5,
    ...     min_batch=0, max_batch=10, capacity=10, storage=10,
    ... )
    >>> stochopt.solve(problem).solution.setup[0].tolist()
    [[0, 1]]
    """

    setup: Indices
    production: Floats
    delivery: Floats


def _uncertain(name: str, given: Any, shape: tuple[int | None, ...], label: str) -> Uncertain:
    fields(name, given, ["values"], ["probability"])
    values = numbers(f"{name}.values", given["values"], shape)
    weights = probabilities(f"{name}.probability", given.get("probability"), len(values))
    return Uncertain(label, list(values), weights)


class Sizes(TreeProblem):
    """Make sizes in batches, where a larger size can serve a smaller one's demand.

    The problem is from Goel and Grossmann. Lists are by size, smallest first. All parameters but
    `demand` and `unit_cost` are also attributes.

    Parameters
    ----------
    demand : mapping
        ``values[path][period][size]`` and an optional ``probability`` by path. A period's demand
        is seen after production and before delivery.
    unit_cost : sequence of mappings
        For each size, its possible ``values`` and an optional ``probability``. The cost is learnt
        once the size is first made.
    setup_cost, holding_cost : float or array_like
        The cost of a batch, and of a unit of closing stock, for all sizes or for each.
    substitution_cost : float
        The cost of each unit that serves a smaller size.
    min_batch, max_batch : float or array_like
        The limits on a batch, for all sizes or for each.
    capacity, storage : float
        The limits on a period's total production and total closing stock.

    Raises
    ------
    InputError
        If the data is invalid. The message names the field.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.Sizes(
    ...     demand={"values": [[[4, 2]]]}, unit_cost=[{"values": [1, 3]}, {"values": [2]}],
    ...     setup_cost=5, holding_cost=1, substitution_cost=0.5,
    ...     min_batch=0, max_batch=10, capacity=10, storage=10,
    ... )
    >>> round(stochopt.solve(problem).objective, 6)
    19.0
    """

    _kind = "sizes"
    _scenarios: ScenarioSet
    _demand: Floats
    # The columns of setup, production and delivery.
    _columns: tuple[Indices, Indices, Indices]

    setup_cost: Floats
    holding_cost: Floats
    min_batch: Floats
    max_batch: Floats
    substitution_cost: float
    capacity: float
    storage: float

    @out_of_memory("the problem")
    def __init__(
        self,
        *,
        demand: Mapping[str, Any],
        unit_cost: Sequence[Mapping[str, Any]],
        setup_cost: ArrayLike,
        holding_cost: ArrayLike,
        substitution_cost: float,
        min_batch: ArrayLike,
        max_batch: ArrayLike,
        capacity: float,
        storage: float,
    ) -> None:
        listed = enumerate(entries("unit_cost", unit_cost))
        costs = [_uncertain(f"unit_cost[{i}]", given, (None,), f"cost {i}") for i, given in listed]
        paths = _uncertain("demand", demand, (None, None, len(costs)), "demand")
        self._set(
            setup_cost=one_or_each("setup_cost", setup_cost, len(costs), "size"),
            holding_cost=one_or_each("holding_cost", holding_cost, len(costs), "size"),
            min_batch=one_or_each("min_batch", min_batch, len(costs), "size"),
            max_batch=one_or_each("max_batch", max_batch, len(costs), "size"),
            substitution_cost=number("substitution_cost", substitution_cost),
            capacity=number("capacity", capacity),
            storage=number("storage", storage),
        )
        if (reversed_limits := self.min_batch > self.max_batch).any():
            i = reversed_limits.argmax()
            raise InputError(f"min_batch[{i}] is {self.min_batch[i]:g}, above max_batch[{i}]")
        self._set(_scenarios=ScenarioSet.of(paths, costs), _demand=np.array(paths.values))

    def __repr__(self) -> str:
        _, periods, sizes = self._demand.shape
        return f"<Sizes: {sizes} sizes, {periods} periods, {len(self._scenarios.keys)} scenarios>"

    def _entries(self) -> Iterator[Entries]:
        yield Entries("costs", "holding_cost", self.holding_cost)
        yield Entries("costs", "substitution_cost", self.substitution_cost)
        for i, source in enumerate(self._scenarios.sources):
            yield Entries("costs", f"unit_cost[{i}].values", source.values)
        yield Entries("quantities", "demand.values", self._demand)
        yield Entries("quantities", "min_batch", self.min_batch)

    def _document(self) -> dict[str, Any]:
        def written(given: Uncertain) -> dict[str, Any]:
            unequal = {"probability": given.probability} if np.ptp(given.probability) else {}
            return {"values": given.values, **unequal}

        keys = [key for key in keys_of(Sizes)[0] if key not in ("demand", "unit_cost")]
        assert self._scenarios.exogenous is not None
        costs = list(map(written, self._scenarios.sources))
        uncertain = {"unit_cost": costs, "demand": written(self._scenarios.exogenous)}
        return plain({key: getattr(self, key) for key in keys} | uncertain)

    @cached_property
    def _unit(self) -> float:  # type: ignore[override]
        """The unit of the models' quantities."""
        return scale_for(max(self._demand.max(), self.min_batch.min()), SCALED_DEMAND)

    @cached_property
    def _tree(self) -> Tree:  # type: ignore[override]
        scenario_set, (_, periods, sizes) = self._scenarios, self._demand.shape
        models = [self._model(path / self._unit) for path in self._demand]
        programs, (_, (setup, production, delivery)) = [], models[0]
        for s, path in enumerate(scenario_set.keys[:, 0]):
            check_deadline()
            cost = models[path][0].cost.copy()
            cost[production] = np.array(scenario_set.outcomes(s)) * self._unit
            programs.append(replace(models[path][0], cost=cost))
        stage, period = np.full(len(programs[0].cost), STATE), np.arange(periods)[:, None]
        stage[setup], stage[production], stage[delivery] = period, period, period + 1
        names = programs[0].names()
        for (t, k), j in np.ndenumerate(delivery):
            names[j] = "delivery_{}_{}_{}".format(t, *np.transpose(np.tril_indices(sizes))[k])
        self._set(_columns=(setup, production, delivery))
        nodes, outcome = scenario_set.nodes(periods), scenario_set.keys[:, 1:]
        return Tree(programs, scenario_set.probability, names, stage, nodes, outcome, setup.T)

    def _model(self, demand: Floats) -> tuple[Program, tuple[Indices, Indices, Indices]]:
        """(D.1)-(D.10), with (D.8) as an inequality since deliveries may exceed demand."""
        builder, unit, (periods, sizes) = Builder(), self._unit, demand.shape
        made, served = np.tril_indices(sizes)
        # No best plan makes more than the smallest batch beyond all that the size could serve.
        useful = self._demand.cumsum(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1].max(axis=0)
        most = np.minimum(np.minimum(self.max_batch, self.capacity), useful + self.min_batch) / unit
        setup = builder.variables(
            demand.shape, cost=self.setup_cost, upper=1, integer=True, name="setup"
        )
        production = builder.variables(demand.shape, upper=most, name="production")
        rate = self.substitution_cost * unit * (made != served)
        most_delivered = np.minimum(most.cumsum(axis=0), most + self.storage / unit)[:, made]
        delivery = builder.variables(
            (periods, len(made)), cost=rate, upper=most_delivered, name="delivery"
        )
        stock = builder.variables(demand.shape, cost=self.holding_cost * unit, name="stock")
        builder.rows((1, production), (-self.min_batch / unit, setup), lower=0)
        builder.rows((1, production), (-most, setup), upper=0)
        builder.sums(1, production, upper=self.capacity / unit)
        builder.sums(1, stock, upper=self.storage / unit)
        for i in range(sizes):
            builder.sums(1, delivery[:, served == i], lower=demand[:, i])
            carried = np.roll(stock[:, i], 1)
            flows = np.c_[production[:, i], stock[:, i], carried, delivery[:, made == i]]
            signs = np.tile(np.r_[1, -1, 1, [-1] * (i + 1)], (periods, 1))
            signs[0, 2] = 0
            builder.sums(signs, flows, lower=0, upper=0)

        # The part of a delivery that meets demand, by the period in which it was made.
        due, start = np.tril_indices(periods)
        wanted = demand[due][:, served]
        part = builder.variables(wanted.shape, upper=wanted, name="part")
        builder.rows((1, part), (-wanted, setup[start][:, made]), upper=0)
        for t in range(periods):
            builder.sums(np.r_[1, [-1] * (t + 1)], np.c_[delivery[t], part[due == t].T], lower=0)
            for i in range(sizes):
                builder.sums(1, part[due == t][:, served == i].ravel(), lower=demand[t, i])
                used = part[start == t][:, made == i].ravel()
                builder.sums(np.r_[1, [-1] * len(used)], np.r_[production[t, i], used], lower=0)
        return builder.build(), (setup, production, delivery)

    def _solution(self, values: Floats) -> SizesPolicy:
        tree, (setup, production, shipped) = self._tree, self._columns
        quantities = np.where(values < ZERO, 0, values) * self._unit
        values = np.where(tree.programs[0].integer, values, quantities)
        values[:, production] *= values[:, setup]
        sizes = setup.shape[1]
        delivery = np.zeros((len(values), *setup.shape, sizes))
        delivery[:, :, *np.tril_indices(sizes)] = values[:, shipped]
        arrays: dict[str, Any] = {
            "setup": values[:, setup].astype(int),
            "production": values[:, production],
            "delivery": delivery,
        }
        return SizesPolicy(**self._policy(values), **arrays)
