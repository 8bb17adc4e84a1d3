import _thread
import math

import numpy as np
import pytest
from hypothesis import given

from stochopt import InputError, Scenarios, Stage, TwoStage, solve
from stochopt._runtime import Run
from stochopt._solvers import _program
from stochopt._solvers._dual_bound import dual_bound
from stochopt._stages._stage import program_of
from stochopt.two_stage import _extensive, formulate, model_of
from stochopt.two_stage._start import completed
from tests.support import assert_optimum, randoms
from tests.two_stage.reference import draw, in_units, optimum, region_value, stored
from tests.two_stage.test_methods import assert_solved, whole_trucks

SOLVERS = ["scip", "highs"]


@given(randoms)
def test_each_solver_agrees_with_the_reference(rng):
    case = draw(rng, regions=rng.random() < 0.3, integer=rng.random() < 0.6, binary=False)
    ways = [{"method": "extensive", "solver": solver} for solver in SOLVERS]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_extensive, "SLOW_START", rng.choice([0, math.inf]))
        assert_solved(case, *ways)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("most", "status"), [(1, "infeasible"), (np.inf, "unbounded")])
def test_problems_without_an_optimum(solver, integer, most, status):
    second = Stage([-2], [[1]], technology=[[-1]], row_upper=0, integer=integer)
    problem = TwoStage(Stage([1], upper=most), Scenarios(second, lower={0: [0, 2]}))
    assert solve(problem, method="extensive", solver=solver).status == status


@pytest.mark.parametrize("integer", [False, True])
def test_highs_needs_no_help_from_scip(integer, monkeypatch):
    monkeypatch.delattr(_program, "new_model")
    second = Stage([4], [[1]], technology=[[1]])
    problem = TwoStage(Stage([1], integer=integer), Scenarios(second, row_lower={0: [1, 2, 4.5]}))
    assert_optimum(solve(problem, method="extensive", gap=0), 14 / 3 if integer else 4.5)


def test_scip_takes_over_when_highs_fails(monkeypatch):
    monkeypatch.setattr(_program, "search_highs", lambda *program, **settings: -math.inf)
    assert_optimum(solve(whole_trucks(upper=9), method="extensive", solver="highs"), 5.5)


@pytest.mark.filterwarnings("ignore::stochopt.InputWarning")
@pytest.mark.parametrize("name", ["huge bound 1", "huge bound 2", "huge bound 3"])
def test_a_bound_that_stands_for_no_limit_spoils_no_plan(name, monkeypatch):
    monkeypatch.setattr(_extensive, "SLOW_START", 0)
    case = stored(name)
    expected = optimum(case)
    for stage in (case.first, *(second for _, second in case.seconds[()])):
        stage["lower"], stage["upper"] = stage["lower"].clip(-1e15), stage["upper"].clip(None, 1e15)
    result = solve(in_units(case, 1, 1), solver="highs", gap=0)
    assert_optimum(result, expected, case.problem.maximize)


@pytest.mark.parametrize("integer", [False, True])
def test_a_huge_bound_that_binds_is_kept(integer, monkeypatch):
    monkeypatch.setattr(_program, "HUGE", 5)
    second = Stage([-2], [[1]], technology=[[-1]], row_upper=0, integer=integer)
    for most, best in ((np.inf, -7), (9, -7), (4, -4)):
        problem = TwoStage(Stage([1], upper=7), Scenarios(second, upper={0: [most, most + 1]}))
        assert_optimum(solve(problem, solver="highs", gap=0), best)


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="unknown solver 'higs': did you mean 'highs'"):
        solve(whole_trucks(upper=9), solver="higs")


@given(randoms)
def test_any_multipliers_give_a_true_bound(rng):
    case = draw(rng, regions=False, bounded=True)
    model = model_of(case.problem)
    program = formulate(program_of(model.first, model.sign), model.distribution(()), model.sign)
    bound = dual_bound(program, rng.normal(size=len(program.row_lower)), program.lower)
    best = optimum(case)
    assert -math.inf < bound <= (math.inf if best is None else model.sign * best + 1e-6)


@given(randoms)
def test_a_start_gets_its_best_recourse_and_never_changes_the_optimum(rng):
    case = draw(rng, regions=False, integer=True, binary=False, bounded=True)
    model = model_of(case.problem)
    first, scenarios = program_of(model.first, model.sign), model.distribution(())
    plan = rng.integers(first.lower, first.upper + 1) * 1.0
    value, point = region_value(case, (), plan), completed(first, scenarios, model.sign, plan, 0)
    assert (value is None) == (point is None)
    if point is not None:
        program = formulate(first, scenarios, model.sign)
        assert program.holds(point) and np.allclose(point, program.cleaned(point))
        assert model.sign * (program.cost @ point + program.offset) == pytest.approx(
            value, abs=1e-4
        )

    for solver, is_known in zip(SOLVERS, rng.random(2) < 0.7, strict=True):
        run = Run(maximize=case.problem.maximize, gap=0)
        if is_known and value is not None:
            run.update_incumbent(model.sign * value + 1e-5, model.solution(plan, ()))

        def work(run=run, solver=solver):
            run.update_bound(_extensive.solve_region(model, (), first, run, math.inf, plan, solver))

        assert_optimum(run.execute("", "", work), optimum(case), case.problem.maximize, scale=10)


def market_split():
    """Far too hard to solve within these tests, though any first stage is feasible."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50))
    second = Stage(np.ones(12), np.c_[np.eye(6), -np.eye(6)], technology=weights)
    halves = {row: [total // 2] for row, total in enumerate(weights.sum(axis=1))}
    return TwoStage(Stage(np.zeros(50), upper=1, integer=True), Scenarios(second, rhs=halves))


def test_highs_keeps_its_plan_at_a_time_limit():
    result = solve(market_split(), solver="highs", time_limit=1)
    assert result.status == "time_limit" and 0 <= result.bound < result.objective


def test_highs_keeps_its_plan_on_ctrl_c(monkeypatch):
    update = Run.update_incumbent

    def interrupt(run, cost, solution):
        if run.cost == math.inf:
            _thread.interrupt_main()
        update(run, cost, solution)

    monkeypatch.setattr(Run, "update_incumbent", interrupt)
    result = solve(market_split(), solver="highs")
    assert result.status == "interrupted" and result.solution is not None
