"""The methods that relax non-anticipativity, and the hand-overs between them."""

from contextlib import suppress

from stochopt._runtime import NumericalError, Run
from stochopt._solvers import Unbounded
from stochopt.multistage._dual_decomposition import Search
from stochopt.multistage._extensive import solve_big_m
from stochopt.multistage._problem import TreeProblem, model_of, tree_for
from stochopt.multistage._tree import Tree
from stochopt.multistage._work import Work
from stochopt.multistage.groups._search import GroupSearch, SlowProgress, obstacle


def lagrangian(problem: TreeProblem, run: Run, grouped: bool = True) -> None:
    """Run `scenario-groups` where it applies, and otherwise `dual-decomposition`.

    Parameters
    ----------
    grouped : bool
        If false, always run `dual-decomposition`.
    """
    tree = tree_for(problem, run)
    if grouped and obstacle(tree) is None:
        run.begin("scenario-groups")
        _search_groups(tree, run)
    else:
        run.begin("dual-decomposition")
        Search(tree, run).solve()


def dual_decomposition(problem: TreeProblem, run: Run) -> None:
    """Branch and bound on the Lagrangian dual, with one MIP a scenario. It has no options."""
    Search(tree_for(problem, run), run).solve()


def scenario_groups(problem: TreeProblem, run: Run) -> None:
    """Branch and bound with one LP for each group of scenarios. It has no options.

    After numerical trouble or an unbounded LP, `dual-decomposition` takes over.
    """
    _search_groups(tree_for(problem, run), run)


def scenario_groups_refusal(problem: TreeProblem) -> str | None:
    reason = obstacle(model_of(problem).tree)
    return None if reason is None else f"{reason}; use 'dual-decomposition'"


def _search_groups(tree: Tree, run: Run) -> None:
    work = Work(run)
    with suppress(NumericalError, Unbounded, SlowProgress):
        GroupSearch(tree, run, work).solve()
        return
    if run.automatic:
        run.begin("extensive")
        solve_big_m(tree, run)
    else:
        run.begin("dual-decomposition")
        Search(tree, run, work).solve()
