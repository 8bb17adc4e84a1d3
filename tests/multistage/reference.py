"""Random small multistage problems, and their optima by enumerating policies."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyscipopt import quicksum

from stochopt import MultiStage, Timeline
from tests.support import weights

PERIODS = 2


@dataclass
class Case:
    """Each period has a binary for each source before the observation, and one amount after it.

    `tables[s]` has the costs of those, and rows `matrix @ x <= sides`, for scenario `keys[s]`.
    """

    problem: MultiStage
    keys: list
    paths: list
    probability: np.ndarray
    tables: list
    sources: int
    sign: int


def draw(rng, continuous=False):
    sources, sign = rng.integers(0, 3), rng.choice([1, -1])
    paths = [list(path) for path in rng.permutation([[0, 0], [0, 1], [1, 0]])[: rng.integers(1, 4)]]
    counts = rng.integers(1, 4, sources)
    keys = list(product(range(len(paths)), *map(range, counts)))
    if len(keys) > 9 or rng.random() < 0.4:
        keys = [keys[k] for k in rng.permutation(len(keys))[: rng.integers(1, 8)]]
    size = PERIODS * (sources + 1)
    matrix, tables = rng.integers(-2, 3, (2, size)), {}
    for key in keys:
        cost = np.tile([1] * sources + [0], PERIODS) * rng.integers(0, 3, size) + np.tile(
            [0] * sources + [1], PERIODS
        ) * rng.integers(-9, 10, size)
        tables[key] = (
            sign * cost,
            matrix,
            rng.integers(-1 if rng.random() < 0.1 else 0, 5, 2) + 0.5 * continuous,
        )

    def build(model, path, outcomes):
        cost, rows, sides = tables[paths.index(list(path)), *map(int, outcomes)]
        kinds = (["B"] * sources + ["C" if continuous else "I"]) * PERIODS
        x = np.array([model.addVar(f"v{j}", kind, ub=2) for j, kind in enumerate(kinds)])
        for row, side in zip(rows.tolist(), sides.tolist(), strict=True):
            model.addCons(quicksum(a * v for a, v in zip(row, x, strict=True)) <= side)
        total = quicksum(a * v for a, v in zip(cost.tolist(), x, strict=True))
        model.setObjective(total + sign, "minimize" if sign > 0 else "maximize")
        x = x.reshape(PERIODS, -1)
        return Timeline(after=x[:, -1].tolist(), reveals=x[:, :-1].T.tolist())

    probability = weights(rng, len(keys))
    probability = np.full(len(keys), 1 / len(keys)) if probability is None else probability
    problem = MultiStage(
        build,
        exogenous={"values": paths},
        sources=[{"values": list(range(count))} for count in counts],
        scenarios=keys,
        probability=probability,
    )
    return Case(problem, keys, paths, probability, [tables[key] for key in keys], sources, sign)


def best_policy(case):
    """Backward induction over what has been seen; None if infeasible."""
    binaries = list(product((0, 1), repeat=case.sources))

    def finish(group, plan):
        if any((case.tables[s][1] @ plan > case.tables[s][2]).any() for s in group):
            return np.inf
        return sum(case.probability[s] * (case.sign * case.tables[s][0] @ plan + 1) for s in group)

    def before(group, plan, t):
        if t == PERIODS:
            return finish(group, plan)
        return min(observe(group, (*plan, *choice), t) for choice in binaries)

    def observe(group, plan, t):
        known, parts = np.append(plan, 0).reshape(t + 1, -1)[:, :-1].any(axis=0), {}
        for s in group:
            seen = case.paths[case.keys[s][0]][t], *np.array(case.keys[s][1:])[known]
            parts.setdefault(seen, []).append(s)
        return sum(
            min(before(part, (*plan, x), t + 1) for x in range(3)) for part in parts.values()
        )

    value = before(range(len(case.keys)), (), 0)
    return None if value == np.inf else case.sign * value
