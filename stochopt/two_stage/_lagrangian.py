"""Dual decomposition, which needs nothing of the linking variables."""

import math
from contextlib import suppress

import numpy as np

from stochopt._base import Floats, InputError
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import Unbounded
from stochopt.multistage import Search, Tree
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._extensive import solve_region
from stochopt.two_stage._problem import TwoStage
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._stage import Scenarios
from stochopt.two_stage._steps import tabulate
from stochopt.two_stage._tenders import TenderSearch, suits


def lagrangian(problem: TwoStage, run: Run) -> None:
    if problem.selectors:
        raise InputError(
            "method 'lagrangian' needs a single distribution; use 'auto' or 'extensive'"
        )
    problem = rescaled(problem, run)
    first, every = problem.first._program(problem._sign), problem._distribution(())._merged()
    if suits(first) and (table := tabulate(every, problem._sign)) is not None:

        def offer(point: Floats, value: float) -> None:
            if value < run.cost:
                run.update_incumbent(value, problem._solution(point, ()))

        with suppress(NumericalError, Unbounded):
            TenderSearch(first, table, run, offer).solve()
            return
        if run.automatic:
            run.statistics["finished_by"] = "extensive"
            run.update_bound(solve_region(problem, (), first, run, math.inf))
            return
    programs = [
        formulate(
            first, Scenarios._of(every.stage, every._keys, row[None], np.ones(1)), problem._sign
        )
        for row in every._values
    ]
    size, count = len(first.cost), len(every)
    tree = Tree(
        programs,
        every.probability,
        programs[0].names(),
        stage=(np.arange(len(programs[0].cost)) >= size).astype(np.intp),
        node=np.outer(np.arange(count), [0, 1]),
        outcome=np.empty((count, 0), dtype=np.intp),
        reveal=np.empty((0, 1), dtype=np.intp),
    )
    Search(tree, run, lambda values: problem._solution(values[0, :size], ())).solve()
