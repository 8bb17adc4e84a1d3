"""Branching on supply, which the search needs only once every setup is decided."""

from unittest.mock import patch

import numpy as np
import pytest

from stochopt import LotSizing, MultiItem, solve
from stochopt.problems.multi_item.price import _branching
from stochopt.problems.multi_item.price._heuristics import Heuristics
from tests.problems.multi_item.reference import assert_plan
from tests.support import assert_optimum


def with_free_setups(rng, has_multiples):
    """Items that compete for a shrinking line, so that mixtures differ in their supply."""
    items = {
        name: LotSizing(
            rng.integers(0, 9, (8, 4)),
            service_level=0.6,
            setup_cost=0,
            unit_cost=rng.integers(0, 4, 4),
            holding_cost=rng.choice([0.3, 1, 2.5], 4),
            lot_multiple=int(rng.integers(1, 4)) if has_multiples else None,
        )
        for name in "ABC"
    }
    line = {
        "name": "line",
        "capacity": rng.uniform(15, 30, 4).round(1) * [1.3, 0.8, 0.6, 0.6],
        "unit_time": rng.choice([0.7, 1, 1.3], 3),
        "overtime_cost": 20,
    }
    return MultiItem(items, [line])


@pytest.mark.parametrize("has_multiples", [False, True])
def test_branching_on_supply_keeps_the_optimum(monkeypatch, has_multiples):
    # A heuristic could find an optimum that a wrong branch has cut off.
    for name in ("_dive", "run_thorough"):
        monkeypatch.setattr(Heuristics, name, lambda *arguments: None)
    rng = np.random.default_rng(0)
    with patch.object(_branching, "_on_supply", wraps=_branching._on_supply) as branch:
        for _ in range(15):
            problem = with_free_setups(rng, has_multiples)
            result = solve(problem, gap=0)
            assert_optimum(result, solve(problem, method="extensive", gap=0).objective)
            assert_plan(problem, result)
    assert branch.call_count >= 5
