"""The `extensive` method: the deterministic equivalent, in SCIP or, as an LP, in HiGHS."""

import math

from pyscipopt import Model

from stochopt._base import Floats
from stochopt._runtime import Run
from stochopt._solvers import Columns, attach_heuristic, make_lean, solve_program
from stochopt.multistage._by_node import solve_by_node
from stochopt.multistage._completion import CompletionHeuristic
from stochopt.multistage._model import formulate, refit_incumbent
from stochopt.multistage._problem import TreeProblem, tree_for
from stochopt.multistage._staged import node_model, scenario_tree_of
from stochopt.multistage._tree import Tree

# With best bound first the bound is soon there, and dives supply a first plan.
_BIG_M_SETTINGS = {
    "lp/pricing": "q",
    "nodeselection/bfs/stdpriority": 1_000_000,
    "branching/pscost/priority": 2000,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 40,
    "branching/relpscost/maxlookahead": 6,
    "propagating/maxrounds": 1,
    "heuristics/fracdiving/freq": 0,
    "heuristics/fracdiving/freqofs": 0,
    "heuristics/fracdiving/maxlpiterquot": 0.2,
    "heuristics/fracdiving/lpsolvefreq": 1,
}


def extensive(problem: TreeProblem, run: Run, all_pairs: bool = False) -> None:
    """Solve the deterministic equivalent, with big-M rows for conditional non-anticipativity.

    Parameters
    ----------
    all_pairs : bool
        Link every pair of scenarios, and not only the fewest pairs that imply the others.
    """
    if scenario_tree_of(problem) is not None and not all_pairs:
        tree, report = node_model(problem)
        solve_by_node(tree, run, report, run.choose_units(tree.extreme_scenarios()))
    else:
        solve_big_m(tree_for(problem, run), run, all_pairs)


def solve_big_m(tree: Tree, run: Run, all_pairs: bool = False) -> None:
    form = formulate(tree, all_pairs)

    def tune(model: Model, columns: Columns) -> None:
        if len(tree.reveal):
            # Fixing these is what turns most of the weak big-M rows into equalities.
            first = tree.reveal[tree.reveal[:, 0] >= 0, 0]
            for variable in columns.pick(form.column[0, first]):
                model.chgVarBranchPriority(variable, 1)
            make_lean(model)
            model.setParams(_BIG_M_SETTINGS)
            attach_heuristic(model, CompletionHeuristic(tree, form, columns, run), frequency=1)

    def found(point: Floats, value: float) -> None:
        if tree.update_incumbent(run, point[form.column]) == math.inf:
            refit_incumbent(tree, run, point[form.column])

    run.update_bound(solve_program(form.program, run, found, tune=tune))
