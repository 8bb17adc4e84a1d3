"""The recursion on piecewise-linear functions, beside one on every whole supply."""

import numpy as np
import pytest
from hypothesis import given

from stochopt._core.supply import Recursion
from tests.support import randoms

TOP = 24


class Instance:
    """Whole data, so that some best path through any whole supply is whole."""

    def __init__(self, rng):
        self.n = n = int(rng.integers(1, 6))
        self.costs = (
            rng.uniform(0, 9, n),
            np.append(rng.uniform(0, 4, n), 0),
            float(rng.choice([0, 2, 5])),
            rng.choice([5.0, 7, 12, np.inf], n),
        )
        slopes = np.sort(rng.uniform(0, 2, (n, TOP)), axis=1)
        self.held = np.c_[np.zeros(n), slopes.cumsum(axis=1)]
        right = np.c_[self.held[:, :-1], np.full(n, np.inf)]
        knots = np.broadcast_arrays(np.arange(TOP + 1), self.held, right, np.c_[slopes, [0] * n])
        self.holding = np.arange(n + 1) * (TOP + 1), np.stack(knots, axis=2).reshape(-1, 4)
        first, stop = np.repeat(np.triu_indices(n + 1, 1), 2, axis=1)
        low = rng.integers(0, 4 * stop).astype(float)
        high = np.minimum(low + rng.choice([0, 3, TOP], len(low)), TOP)
        self.spans = first.copy(), stop.copy(), np.tile(np.uint8([0, 1]), len(low) // 2), low, high
        level = -np.sort(-rng.integers(0, TOP, (n, 4)), axis=1).astype(float)
        charge = np.vstack([np.zeros(4), rng.uniform(0, 5, (n, 4)).cumsum(axis=0)])
        self.prices = 4 * np.arange(n + 1), level.ravel(), np.tile(np.arange(4), n), charge

    def recursion(self, tolerance):
        parts = (self.costs, self.holding, self.spans, self.prices)
        return Recursion(*parts, 1e-12, tolerance, lambda: None)

    def steps(self, p):
        """The cost of span p, as [supply before, supply]."""
        setup, unit, smallest, largest = self.costs
        i, j, makes, low, high = (part[p] for part in self.spans)
        supply, level, charge = np.arange(TOP + 1), self.prices[1].reshape(-1, 4), self.prices[3]
        lot = supply - supply[:, None]
        cost = self.held[i:j].sum(axis=0) + (level[j - 1] > supply[:, None]) @ (
            charge[j] - charge[i]
        )
        fits = (smallest <= lot) & (lot <= largest[i]) if makes else lot == 0
        fits &= (low <= supply) & (supply <= high)
        return np.where(fits, cost + makes * setup[i] + unit[i] * lot, np.inf)

    def through(self):
        """The cheapest path through each [span, supply]."""
        first, stop = self.spans[:2]
        so_far, to_go = np.full((2, self.n + 1, TOP + 1), np.inf)
        so_far[0, 0] = to_go[self.n] = 0
        ending = []
        for p in range(len(first)):
            ending.append((so_far[first[p], :, None] + self.steps(p)).min(axis=0))
            so_far[stop[p]] = np.minimum(so_far[stop[p]], ending[p])
        for p in reversed(range(len(first))):
            to_go[first[p]] = np.minimum(
                to_go[first[p]], (self.steps(p) + to_go[stop[p]]).min(axis=1)
            )
        return np.array(ending) + to_go[stop]


@given(randoms)
def test_the_bound_and_the_path_are_exact(rng):
    for _ in range(10):
        instance = Instance(rng)
        recursion, best = instance.recursion(0.0), instance.through().min()
        assert recursion.backward() == pytest.approx(best)
        if best < np.inf:
            spans, supply = recursion.path()
            whole = np.append(0, supply).round().astype(int)
            cost = sum(instance.steps(p)[whole[k], whole[k + 1]] for k, p in enumerate(spans))
            assert cost == pytest.approx(best)


@given(randoms)
def test_pruning_keeps_every_path_within_the_limit(rng):
    for tolerance in (0, 0, 0.01, 0.3, 3, 30):
        instance = Instance(rng)
        recursion, through = instance.recursion(tolerance), instance.through()
        bound, best = recursion.backward(), through.min()
        assert best - 2.25 * instance.n * tolerance - 1e-9 <= bound <= best + 1e-9
        limit = min(best, 1e3) + rng.uniform(0, 15)
        low, high, _ = recursion.forward(limit, None)
        span, supply = np.nonzero(through <= limit)
        assert ((low[span] <= supply + 1e-9) & (supply <= high[span] + 1e-9)).all()
        if not tolerance:
            assert np.array_equal(low <= high, through.min(axis=1) <= limit)


def test_arrays_that_do_not_fit_are_refused():
    instance = Instance(np.random.default_rng(0))
    instance.spans[1][-1] += 1
    with pytest.raises(ValueError, match="first and stop"):
        instance.recursion(0.0)
