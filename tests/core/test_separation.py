from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given

from stochopt._core import separation
from stochopt.scenarios._tails import Risk, Tails
from tests.core import twins
from tests.support import randoms

# Table 1 of Liu and Küçükyavuz: five scenarios, two periods, two may be dropped.
EXAMPLE = np.array([[6, 1], [3, 6], [1, 10], [2, 8], [4, 5]], dtype=float)


def tails_of(demand, allowed):
    risk = Risk(np.ones(len(demand)), allowed, len(demand), True)
    return Tails.select(demand, risk, cumulative=True, lowest=0, merge=False)


def separate(name, tails, need, point):
    data = (tails.start, tails.value, tails.member, tails.floor)
    if name == "lot":
        found = separation.lot(need, np.arange(len(need)), point, 1e-9)
    elif name == "stock":
        found = separation.stock(*data, need.max(axis=0), point, 1e-9)
    else:
        found = getattr(separation, name)(*data, point, 1e-9)
    return twins.dense(found, len(point))


def as_lists(rows):
    return [(row.tolist(), side) for row, side in rows]


def test_example_gives_inequality_7():
    point = np.array([1, 0.5, 6, 9, 0.3, 0, 0.3, 0.2, 0.2])
    rows = separate("combined", tails_of(EXAMPLE, 2), EXAMPLE.cumsum(axis=1), point)
    assert as_lists(rows) == [([0, 5, 1, 0, 2, 0, 1, 1, 1], 11)]


def test_example_gives_inequalities_15():
    levels = tails_of(EXAMPLE, 2).levels
    slope = 5 * levels.below[levels.of(1)]
    constant = 5 * levels.surplus[levels.of(1)] - slope * levels.value[levels.of(1)]
    assert slope == pytest.approx([5, 4, 3])
    assert constant == pytest.approx([-46, -35, -25])


def test_example_gives_inequality_17():
    point = np.array([1, 0.5, 6, 9, 0, 0, 0.3, 0.2, 0, 0, 0])
    rows = separate("stock", tails_of(EXAMPLE, 2), EXAMPLE.cumsum(axis=1), point)
    assert as_lists(rows) == [([0, 5, 0, 0, 0, 0, 1, 1, 0, 1, 0], 5)]


def draw(rng):
    demand = rng.integers(0, 8, (5, 4)).astype(float)
    allowed = rng.integers(0, 3)
    point = np.r_[rng.random(4), 6 * rng.random(4), rng.random(5) ** 2, rng.random(4)]
    point[8:13][rng.random(5) < 0.2] = 1
    return demand.cumsum(axis=1), allowed, tails_of(demand, allowed), point


def feasible_corners(need, allowed):
    """Every served set and setup pattern, with each way to make just enough."""
    m, n = need.shape
    for size in range(allowed + 1):
        for dropped in combinations(range(m), size):
            z = np.isin(np.arange(m), dropped)
            least = need[~z].max(axis=0)
            for setup in product((0, 1), repeat=n):
                ends = [next((k for k in range(t + 1, n) if setup[k]), n) - 1 for t in range(n)]
                supply = least[ends]
                made = np.diff(supply, prepend=0)
                if setup[0] or not made[0]:
                    yield np.r_[setup, made, z, (supply - need.max(axis=0)).clip(0)]


@pytest.mark.parametrize("name", ["mixing", "combined", "lot", "stock"])
@given(rng=randoms)
def test_cuts_match_their_twin_and_keep_every_plan(name, rng):
    need, allowed, tails, point = draw(rng)
    rows = separate(name, tails, need, point)
    given_to_twin = {"lot": (need,), "stock": (tails, need.max(axis=0))}.get(name, (tails,))
    assert as_lists(rows) == as_lists(getattr(twins, name)(*given_to_twin, point, 1e-9))
    corners = np.array(list(feasible_corners(need, allowed)))
    for row, side in rows:
        assert row @ point < side <= (corners @ row).min() + 1e-9


@given(randoms)
def test_mixing_finds_the_most_violated_subset(rng):
    need, _, tails, point = draw(rng)
    point[4:8] = 0
    for row, side in separate("mixing", tails, need, point):
        t = int(row[4:8].sum()) - 1
        entries = range(tails.start[t], tails.start[t + 1])
        best = tails.floor[t]
        for size in range(1, len(entries) + 1):
            for subset in map(list, combinations(entries, size)):
                steps = -np.diff(np.append(tails.value[subset], tails.floor[t]))
                best = max(best, tails.value[subset[0]] - steps @ point[8 + tails.member[subset]])
        assert side - row @ point == pytest.approx(best)
