"""Independent random factors, each of which sets some entries of a model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stochopt._base import Floats, Indices, InputError
from stochopt._stages._distribution import Key


@dataclass(frozen=True)
class Discrete:
    """`values` are [outcome, place]. Outcomes with the same `node[outcome, period]` cannot be
    told apart in that period."""

    places: list[Key]
    values: Floats
    probability: Floats
    node: Indices

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.values[rng.choice(len(self.values), count, p=self.probability)]


@dataclass(frozen=True)
class Continuous:
    places: list[Key]
    period: int
    draw: Callable[[np.random.Generator, int], Floats]


Factor: TypeAlias = Discrete | Continuous


def revealed_at(period: int, count: int, periods: int) -> Indices:
    return np.outer(np.arange(count), np.arange(periods) >= period)


def scenario_count(factors: Sequence[Factor]) -> float:
    sizes = [len(f.values) if isinstance(f, Discrete) else math.inf for f in factors]
    return math.inf if math.inf in sizes else math.prod(sizes)


def combinations(sizes: Sequence[int]) -> list[Indices]:
    """For each position, its index in every combination. The last position varies fastest."""
    every, stride, found = np.arange(math.prod(sizes)), math.prod(sizes), []
    for size in sizes:
        stride //= size
        found.append(every // stride % size)
    return found


def multiplied(factors: Sequence[Discrete], periods: int) -> Discrete:
    """One factor whose outcomes are all combinations of theirs."""
    count = int(scenario_count(factors))
    probability, node = np.ones(count), np.zeros((count, periods), dtype=np.intp)
    outcomes, values = combinations([len(f.values) for f in factors]), [np.empty((count, 0))]
    for factor, outcome in zip(factors, outcomes, strict=True):
        probability *= factor.probability[outcome]
        values.append(factor.values[outcome])
        if (size := len(factor.values)) > 1:
            node = node * (size + 1) + factor.node[outcome] + 1
    places = [place for factor in factors for place in factor.places]
    return Discrete(places, np.hstack(values), probability, node)


def _period(factor: Factor) -> int | None:
    """The one period in which the factor is seen; None if it branches in several."""
    if isinstance(factor, Continuous):
        return factor.period
    distinct = [len(np.unique(nodes)) for nodes in factor.node.T]
    if any(1 < count < distinct[-1] for count in distinct):
        return None
    return max(distinct.index(distinct[-1]), 1)


def largest_sample(factors: Sequence[Factor], limit: int) -> int | None:
    """The largest sample that makes at most `limit` scenarios; None if none can be drawn."""
    periods = set(map(_period, factors))
    if None in periods:
        return None
    power = max(len(periods), 1)
    size = round(limit ** (1 / power))
    return int(size - (size**power > limit))


def sampled(
    factors: Sequence[Factor], size: int, seed: int, periods: int, limit: int
) -> list[Discrete]:
    """`size` joint outcomes for each period in which something is seen."""
    if (most := largest_sample(factors, limit)) is None:
        raise InputError("a scenario tree that branches in several periods cannot be sampled")
    if size > most:
        raise InputError(
            f"sample is {size}, which makes more than the limit of {limit:,} scenarios; "
            f"a sample of up to {most:,} would fit"
        )
    rng = np.random.default_rng(seed)
    by_period: dict[int, list[Factor]] = {}
    for factor in factors:
        by_period.setdefault(_period(factor) or 1, []).append(factor)
    joint = []
    for period, together in by_period.items():
        places = [place for factor in together for place in factor.places]
        values = np.hstack([factor.draw(rng, size) for factor in together])
        node = revealed_at(period, size, periods)
        joint.append(Discrete(places, values, np.full(size, 1 / size), node))
    return joint
