"""Branching on tenders and dual decomposition, which allow any linking variables."""

import math
from contextlib import suppress

import numpy as np

from stochopt._model import Program
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import Unbounded
from stochopt._stages import Distribution, program_of
from stochopt.multistage import Search, Tree
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._extensive import solve_region
from stochopt.two_stage._model import TwoStageModel
from stochopt.two_stage._problem import TwoStage, model_of
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._tenders import TenderSearch, has_few_integers
from stochopt.two_stage._value_function import tabulate


def _prepare(problem: TwoStage, run: Run) -> tuple[TwoStageModel, Program, Distribution]:
    model = rescaled(model_of(problem), run)
    return model, program_of(model.first, model.sign), model.distribution(()).merged()


def tender_branching(problem: TwoStage, run: Run) -> None:
    """Branch and bound on tenders, for all-integer recourse that fits into tables."""
    model, first, every = _prepare(problem, run)
    table = tabulate(every, model.sign)
    if table is None:
        raise NumericalError("the scaled recourse cannot be tabulated")
    try:
        TenderSearch(model, first, table, run).solve()
    except Unbounded:
        _finish_extensive(model, first, run)


def dual_decomposition(problem: TwoStage, run: Run) -> None:
    """Branch and bound on the Lagrangian dual of the non-anticipativity constraints."""
    _decompose(*_prepare(problem, run), run)


def lagrangian(problem: TwoStage, run: Run) -> None:
    """`tender-branching` where that applies, and otherwise `dual-decomposition`."""
    model, first, every = _prepare(problem, run)
    if has_few_integers(first) and (table := tabulate(every, model.sign)) is not None:
        run.begin("tender-branching")
        with suppress(NumericalError, Unbounded):
            TenderSearch(model, first, table, run).solve()
            return
        if run.automatic:
            _finish_extensive(model, first, run)
            return
    run.begin("dual-decomposition")
    _decompose(model, first, every, run)


def _finish_extensive(model: TwoStageModel, first: Program, run: Run) -> None:
    run.begin("extensive")
    run.update_bound(solve_region(model, (), first, run, math.inf))


def _decompose(model: TwoStageModel, first: Program, every: Distribution, run: Run) -> None:
    programs = [formulate(first, every.single(row), model.sign) for row in every.values]
    size, count = len(first.cost), len(every)
    tree = Tree(
        programs,
        every.probability,
        programs[0].names(),
        stage=(np.arange(len(programs[0].cost)) >= size).astype(np.intp),
        node=np.outer(np.arange(count), [0, 1]),
        outcome=np.empty((count, 0), dtype=np.intp),
        reveal=np.empty((0, 1), dtype=np.intp),
        report=lambda values: model.solution(values[0, :size], ()),
    )
    Search(tree, run).solve()
