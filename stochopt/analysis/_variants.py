"""A problem with its uncertainty replaced: by its mean, or by one state of the world."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from stochopt._arrays import Floats
from stochopt.production._distributions import Distributions
from stochopt.production._problem import Production
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._stage import Scenarios

# Turns values, with their probabilities, into those of a single scenario.
Collapse = Callable[[Floats, Floats], Floats]


def mean(values: Floats, probability: Floats) -> Floats:
    return np.tensordot(probability[probability > 0], values[probability > 0], 1)[None]


def at(share: float) -> Collapse:
    """The scenario that holds this point of the cumulative probability. It puts the scenarios of
    different distributions on one scale, so that equal positions are one state of the world."""

    def collapse(values: Floats, probability: Floats) -> Floats:
        return values[
            [min(int(np.searchsorted(probability.cumsum(), share, "right")), len(values) - 1)]
        ]

    return collapse


def _edges(distributions: Iterable[Floats]) -> Floats:
    edges = {0.0, 1.0}
    for probability in distributions:
        edges.update(probability.cumsum().round(12).clip(0, 1).tolist())
    return np.array(sorted(edges))


def two_stage_with(problem: TwoStage, collapse: Collapse) -> TwoStage:
    def one(every: Scenarios, region: Region) -> Scenarios:
        return Scenarios._of(
            every.stage, every._keys, collapse(every._values, every.probability), np.ones(1)
        )

    return problem._mapped(one)


def two_stage_axes(problem: TwoStage) -> list[Floats]:
    return [
        _edges(
            problem._distribution(region).probability for region, _, _ in Regions(problem).walk()
        )
    ]


def production_with(
    problem: Production, collapses: Iterable[tuple[Collapse | None, Collapse | None]]
) -> Production:
    """One (yield, demand) pair for each product; None keeps that part uncertain."""
    products = []
    for product, (supply, demand) in zip(problem.products, collapses, strict=True):
        table, parts = product.distributions, []
        for d in range(len(table)):
            p, yields = table.probability[table.of(d)], table.yields[table.of(d)]
            joint = None if table.demand is None else table.demand[table.of(d)]
            yields = supply(yields, p) if supply else yields
            joint = demand(joint, p) if demand and joint is not None else joint
            count = max(len(yields), 1 if joint is None else len(joint))
            repeated = np.resize(yields, (count, yields.shape[1]))
            parts.append(
                (
                    repeated,
                    p if count > 1 else np.ones(1),
                    np.resize(0.0 if joint is None else joint, count),
                )
            )
        yields, p, joint = map(np.concatenate, zip(*parts, strict=True))
        start = np.cumsum([0, *(len(part[1]) for part in parts)])
        product = replace(
            product,
            distributions=Distributions(
                table.shape, start, yields, p, None if table.demand is None else joint
            ),
        )
        if demand and product.demand is not None and product.weights is not None:
            product = replace(
                product, demand=demand(product.demand, product.weights), weights=np.ones(1)
            )
        products.append(product)
    made = Production.__new__(Production)
    made._set(capacity=problem.capacity, products=tuple(products))
    return made


def production_axes(problem: Production) -> list[Floats]:
    """For each product, its yields and then its independent demand, if it has that."""
    axes = []
    for product in problem.products:
        table = product.distributions
        axes.append(_edges(table.probability[table.of(d)] for d in range(len(table))))
        axes.append(_edges([] if product.weights is None else [product.weights]))
    return axes


def production_at(problem: Production, shares: Floats) -> Production:
    pairs = zip(problem.products, shares[::2], shares[1::2], strict=True)
    return production_with(
        problem, [(at(u), at(u if p.weights is None else v)) for p, u, v in pairs]
    )
