"""stochopt beside the user's own code. What could crash or hang runs in a process of its own."""

import os
import sqlite3
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from pyscipopt import Model

from stochopt import InputError, plugins

PRELUDE = """
import highspy, numpy as np, stochopt
from pyscipopt import Model
from stochopt import plugins

def own_highs(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addConstr(highs.addVariable(0, 4, obj=1) >= 1)
    assert highs.run() == highspy.HighsStatus.kOk

rush = stochopt.Stage(cost=[4], matrix=[[1]], technology=[[1, 0, 0]])
def demand(*values):
    return stochopt.Scenarios(rush, row_lower={0: values})
first = stochopt.Stage([1, 0, 0], upper=[99, 1, 1], integer=[0, 1, 1])

def ours():
    result = stochopt.solve(stochopt.TwoStage(first, demand(10, 20)), method="benders")
    assert round(result.objective, 2) == 20

def lost_sales(upper=50):
    model = Model()
    model.hideOutput()
    order = [model.addVar(vtype="I", ub=upper, obj=2)]
    shortage = lambda x, d: (5 * max(d - x[0], 0), [-5.0 * (d > x[0])])
    plugins.add_recourse(model, order, shortage, [10, 20, 30])
    return model

def evaluated(seed):
    table = np.random.default_rng(seed).integers(10, 30, (200_000, 6))
    costs = dict(setup_cost=75, unit_cost=7, holding_cost=1, service_level=0.9)
    return stochopt.evaluate(stochopt.LotSizing(table[:9], **costs), [30] * 6, table).objective
"""


def run(script, **environment):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "order", ["own_highs(2); ours(); own_highs(2)", "ours(); own_highs(3); ours()"]
)
def test_highs_with_other_threads_before_and_after(order):
    run(order)


def test_highs_with_other_threads_inside_a_region_function():
    run("""
        def scenarios(region):
            own_highs(2)
            highspy.Highs.resetGlobalScheduler(True)
            return demand(10 + region[0], 20 - region[0])
        problem = stochopt.TwoStage(first, scenarios, selectors=[[1, 2]])
        assert round(stochopt.solve(problem, method="benders").objective, 2) == 19
    """)


def test_redirected_output():
    done = run("""
        model = lost_sales()
        model.redirectOutput()
        model.hideOutput(False)
        plugins.optimize(model)
    """)
    assert "optimal solution found" in done.stdout


def test_a_concurrent_solve_is_right_or_an_error():
    done = run("""
        model = lost_sales()
        model.setParam("parallel/maxnthreads", 2)
        try:
            model.solveConcurrent()
        except Exception:
            pass
        else:
            assert round(model.getObjVal(), 2) == 56.67
    """)
    assert "solveConcurrent" in done.stderr


def test_the_recourse_runs_in_the_calling_thread():
    database, model = sqlite3.connect(":memory:"), Model()
    model.hideOutput()

    def recourse(x):
        (demand,) = database.execute("select 7").fetchone()
        return 3 * max(demand - x[0], 0), [-3.0 * (demand > x[0])]

    plugins.add_recourse(model, [model.addVar(ub=9, obj=1)], recourse)
    plugins.optimize(model)
    database.close()
    assert model.getObjVal() == pytest.approx(7)


def test_evaluation_in_threads_and_after_a_fork():
    run(
        """
        import multiprocessing
        from concurrent.futures import ThreadPoolExecutor
        here = evaluated(0)
        assert set(ThreadPoolExecutor(4).map(evaluated, [0] * 8)) == {here}
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map_async(evaluated, [0, 0]).get(60) == [here] * 2
        """,
        NUMBA_THREADING_LAYER="workqueue",
    )


@pytest.mark.parametrize("step", ["ensure_cache_path", "_open_for_write"])
def test_evaluation_where_no_folder_takes_the_cache(step, tmp_path):
    run(
        f"""
        from numba.core import caching
        def refuse(*arguments):
            raise PermissionError
        for owner in (caching._CacheLocator, caching.IndexDataCacheFile):
            setattr(owner, {step!r}, refuse)
        assert evaluated(0) > 0
        """,
        NUMBA_CACHE_DIR=str(tmp_path),
    )


def test_a_plugin_refuses_a_variable_of_another_model():
    model, other = Model(), Model()
    rows = [model.addVar(), 2 * other.addVar()]
    with pytest.raises(InputError, match=r"expressions\[1\] holds a variable of another model"):
        plugins.add_chance_constraint(model, rows, np.ones((3, 2)), service_level=0.5)
