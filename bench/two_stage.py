"""Distributions that depend on the decision: shipping, and one product over regions on demand."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bench.harness import Case, method
from stochopt import Scenarios, Stage, TwoStage
from stochopt.production._generate import draw_yields
from stochopt.shipping._generate import generate


def one_product(facilities: int, levels: int, scenarios: int) -> TwoStage:
    """Every region draws yields of its own, when it is asked for."""
    rng = np.random.default_rng(0)
    demand = rng.normal(20_000, 6000, scenarios).clip(0)
    kinds, ends = rng.integers(3, size=facilities), np.linspace(0, 40_000 / facilities, levels + 1)
    eye, size = np.eye(facilities), facilities * levels
    first = Stage(
        np.append(-rng.uniform(60, 80, facilities), np.zeros(size)),
        np.block([[eye, -np.kron(eye, ends[:-1])], [-eye, np.kron(eye, ends[1:])]]),
        row_lower=0,
        upper=np.append(np.full(facilities, ends[-1]), np.ones(size)),
        integer=np.arange(facilities + size) >= facilities,
    )
    second = Stage(
        [150, 25], [[1, 1]], technology=np.zeros((1, facilities + size)), row_lower=0, row_upper=0
    )

    def distribution(region: tuple[int, ...]) -> Scenarios:
        yields = draw_yields(
            np.random.default_rng(region), kinds, np.divide(region, levels - 1), scenarios
        )
        technology = {(0, f): -yields[:, f] for f in range(facilities)}
        return Scenarios(second, technology=technology, upper={0: demand})

    selectors = facilities + np.arange(size).reshape(facilities, levels)
    return TwoStage(first, distribution, selectors=selectors, maximize=True)


def cases() -> Iterator[Case]:
    shipping = partial(generate, levels=5, scenarios=50)
    peers = {"SCIP extensive": method("extensive")}
    yield Case("shipping, 27 × 20", generate, peers, quick=True)
    yield Case("shipping, 625 × 50", partial(shipping, facilities=4), peers)
    yield Case("shipping, 3125 × 50", partial(shipping, facilities=5), quick=True)
    yield Case("shipping, 3125 × 50, vehicles", partial(shipping, facilities=5, batches=5))
    yield Case("one product, 78125 × 50 on demand", partial(one_product, 7, 5, 50))
