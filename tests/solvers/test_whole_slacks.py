import numpy as np
import pytest

from stochopt._model import Builder
from stochopt._solvers import _sub_mip


def draw(rng):
    """Rows with slacks, in which any part is now and then fractional."""

    def nearly_whole(low, high, size=None):
        return rng.integers(low, high, size) + 0.5 * (rng.random(size) < 0.1)

    builder = Builder()
    chosen = builder.variables(3, cost=rng.integers(-9, 0, 3), upper=2, integer=True)
    slack = builder.variables(4, cost=rng.integers(-1, 4, 4), upper=nearly_whole(3, 9, 4))
    for row in range(3):
        own = rng.choice(slack, 2, replace=False) if rng.random() < 0.2 else slack[[row]]
        rates = np.append(nearly_whole(0, 5, 3), rng.choice([-1, -1, -1, 1, -2], len(own)))
        builder.sums(rates, np.append(chosen, own), upper=nearly_whole(1, 8))
    return builder.build()


def test_declaring_slacks_whole_keeps_the_optimum(monkeypatch):
    programs = [draw(np.random.default_rng(seed)) for seed in range(150)]
    assert sum(_sub_mip.with_whole_slacks(p).integer[3:].any() for p in programs) > 50
    found = [_sub_mip.solve_mip(program, 0)[1] for program in programs]
    monkeypatch.setattr(_sub_mip, "with_whole_slacks", lambda program: program)
    assert found == pytest.approx([_sub_mip.solve_mip(program, 0)[1] for program in programs])
