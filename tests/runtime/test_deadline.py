"""Limits reach every phase. The clock is stepped or the work is endless, so no test is timed."""

import _thread
import threading

import numpy as np
import pytest
from scipy import sparse

from stochopt import InputError, solve
from stochopt._base._deadline import Deadline, Stop, raising_ctrl_c
from stochopt._model._builder import Builder
from stochopt._runtime._background import Abandoned, has_stragglers, run_in_background
from stochopt._solvers._lp import LP
from stochopt._solvers._rays import has_ray
from stochopt._solvers._sub_mip import solve_mip
from stochopt.problems.lot_sizing._generate import generate as lot_sizing
from stochopt.problems.lot_sizing.dynamic._search import Search
from stochopt.problems.production._generate import generate as production
from stochopt.problems.shipping._generate import generate as shipping
from stochopt.problems.sizes._generate import generate as sizes


def covering(size, integer=False):
    """Far too hard to solve within these tests."""
    rng, builder = np.random.default_rng(0), Builder()
    matrix = sparse.random_array((size, 2 * size), density=12 / size, rng=rng).tocoo()
    columns = builder.variables(2 * size, cost=rng.uniform(1, 2, 2 * size), integer=integer)
    builder.sparse_rows(size, (matrix.row, columns[matrix.col], matrix.data), lower=1)
    return builder.build()


def solve_large_lp():
    LP(covering(20_000)).solve()


def solve_hard_mip():
    solve_mip(covering(400, integer=True), 0)


@pytest.mark.parametrize("work", [solve_large_lp, solve_hard_mip])
def test_a_long_subproblem_ends_at_the_deadline(work):
    deadline = Deadline()
    deadline.moment = Deadline(0).overdue + 0.7
    with deadline.in_force(), pytest.raises(Stop, match="time_limit"):
        work()


@pytest.mark.parametrize("work", [solve_large_lp, solve_hard_mip])
def test_a_long_subproblem_ends_on_ctrl_c(work):
    with pytest.raises(KeyboardInterrupt), raising_ctrl_c():
        threading.Timer(0.7, _thread.interrupt_main).start()
        work()


def test_building_and_the_test_for_rays_look_at_the_deadline():
    builder = Builder()
    builder.variables(2, cost=-1e-6)
    program = builder.build()
    for work in (builder.build, lambda: has_ray(program), lambda: sizes()._tree):
        with Deadline(0).in_force(), pytest.raises(Stop):
            work()


@pytest.mark.parametrize(
    ("problem", "methods"),
    [
        (lot_sizing(periods=8, scenarios=60, service_level=0.8), ["dynamic", "network", "benders"]),
        (production(facilities=2, products=2, scenarios=3), ["auto", "benders", "extensive"]),
        (shipping(facilities=2, levels=2, scenarios=3, batches=2), ["benders", "extensive"]),
        (sizes(outcomes=(2, 2), periods=2), ["auto", "lagrangian"]),
    ],
    ids=lambda value: getattr(value, "_kind", ""),
)
def test_a_stop_at_any_check_leaves_a_true_result(problem, methods, monkeypatch):
    sign, best = -1 if problem._maximize else 1, solve(problem, gap=0).objective
    for method in methods:
        for checks in (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144):
            left = iter(range(checks))

            def check(self, left=left):
                if next(left, None) is None:
                    raise Stop("time_limit")

            monkeypatch.setattr(Deadline, "check", check)
            result = solve(problem, method=method)
            assert result.status in ("time_limit", "optimal") and result.method != "auto"
            assert result.bound is None or sign * (result.bound - best) <= 1e-6 * abs(best)
            assert result.solution is None or sign * (best - result.objective) <= 1e-6 * abs(best)


def test_a_solver_that_does_not_stop_is_left_behind():
    released = threading.Event()
    with pytest.raises(Abandoned, match="time_limit"):
        run_in_background(released.wait, lambda: None, Deadline(0))
    assert has_stragglers()
    released.set()


def test_running_out_of_memory_keeps_the_plan_or_is_a_clear_error(monkeypatch):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(Search, "solve", fail)
    result = solve(lot_sizing(), method="dynamic")
    assert (result.status, result.message[:14]) == ("time_limit", "memory ran out")
    assert result.solution is not None
    monkeypatch.setattr(Builder, "build", fail)
    with pytest.raises(InputError, match="needs more memory"):
        solve(sizes())
