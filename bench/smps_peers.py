"""SCIP's Benders and mpi-sppy's L-shaped method, on a two-stage problem."""

import contextlib
import io
import time
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Model

from bench.harness import FAILED, Outcome, Solver, Terms
from bench.peers import solve_in_scip
from stochopt import TwoStage
from stochopt._model import Builder, Program
from stochopt._solvers import load_program
from stochopt._stages._stage import program_of
from stochopt.two_stage import formulate, model_of

MOST_ITERATIONS = 10_000


def _loaded(program: Program) -> Model:
    model = Model()
    model.hideOutput()
    load_program(program, model)
    return model


def _one(problem: TwoStage, first: Program, s: int, weight: float) -> Program:
    every = model_of(problem).distribution(())
    one = every.with_values(every.values[s : s + 1], np.array([weight]))
    return formulate(first, one, model_of(problem).sign)


def _benders_models(problem: TwoStage) -> tuple[Model, dict[int, Model]]:
    """It links master and subproblems by variable name, so the second stage gets other names."""
    first, bare = program_of(problem.first, model_of(problem).sign), Builder()
    bare.variables(len(first.cost), lower=first.lower, upper=first.upper, integer=first.integer)
    subproblems = {
        s: _loaded(_one(problem, bare.build(), s, p))
        for s, p in enumerate(model_of(problem).distribution(()).probability)
    }
    master = _loaded(first)
    # PySCIPOpt's own example of Benders decomposition sets these.
    master.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    master.setParam("benders/copybenders", False)
    master.initBendersDefault(subproblems)
    return master, subproblems


SCIP_BENDERS = Solver(
    lambda problem, models, terms: solve_in_scip(problem, models[0], terms), _benders_models
)


def _l_shaped_method(problem: TwoStage) -> Any:
    """Its L-shaped method with HiGHS, on Pyomo scenarios built from our reader."""
    import pyomo.environ as pyo
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.utils.sputils import attach_root_node

    first = program_of(problem.first, model_of(problem).sign)
    probability, size = model_of(problem).distribution(()).probability, len(first.cost)

    def create(name: str) -> Any:
        s, model = int(name.removeprefix("scen")), pyo.ConcreteModel()
        program = _one(problem, replace(first), s, 1.0)
        model.x = pyo.Var(range(size), bounds=lambda _, j: (program.lower[j], program.upper[j]))
        later = range(size, len(program.cost))
        model.y = pyo.Var(later, bounds=lambda _, j: (program.lower[j], program.upper[j]))
        every, model.rows = [*model.x.values(), *model.y.values()], pyo.ConstraintList()
        for i, (a, b) in enumerate(zip(program.start, program.start[1:], strict=False)):
            terms = zip(program.coefficient[a:b].tolist(), program.column[a:b], strict=True)
            total, low, high = (
                sum(c * every[j] for c, j in terms),
                program.row_lower[i],
                program.row_upper[i],
            )
            if b > a and low == high:
                model.rows.add(total == low)
            for side in (total >= low,) * bool(b > a and -np.inf < low < high) + (
                total <= high,
            ) * bool(b > a and low < high < np.inf):
                model.rows.add(side)
        costs = [c * v for c, v in zip(program.cost.tolist(), every, strict=True)]
        model.cost = pyo.Objective(expr=sum(costs) + program.offset)
        attach_root_node(model, sum(costs[:size]), [model.x])
        model._mpisppy_probability = probability[s]
        return model

    names = [f"scen{s}" for s in range(len(probability))]
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": MOST_ITERATIONS}
    with contextlib.redirect_stdout(io.StringIO()):
        return LShapedMethod(options | {"verbose": False}, names, create)


def has_converged(method: Any, last: Any) -> bool:
    """mpi-sppy sets its flag only when a round adds no cut. `last` is its last master's result."""
    import pyomo.environ as pyo

    return bool(method.first_stage_solution_available and pyo.check_optimal_termination(last))


def _solve_l_shaped(problem: Any, method: Any, terms: Terms) -> Outcome:
    """It has no gap or time limit to set. It stops when no cut is violated, or is killed."""
    import pyomo.environ as pyo

    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        last = method.lshaped_algorithm()
    seconds = time.perf_counter() - started
    if not has_converged(method, last):
        return FAILED
    # Its value is the master's, which is a bound. It does not price its plan.
    bound = (-1 if problem._maximize else 1) * pyo.value(method.root.obj)
    return Outcome("optimal", seconds, bound, bound)


MPI_SPPY = Solver(_solve_l_shaped, _l_shaped_method)
