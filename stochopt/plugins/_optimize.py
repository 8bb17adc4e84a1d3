"""Solve a user's model that has plugins."""

from pyscipopt import Model

from stochopt._solvers import collecting_errors


def optimize(model: Model) -> None:
    """Like `model.optimize()`, but an exception in a stochopt plugin is raised as itself.

    Everything runs in the calling thread. Ctrl-C stops the solve with SCIP's status
    `userinterrupt` and keeps its best solution.
    """
    # Not without the GIL: the message relay of `redirectOutput` needs it, and does not take it.
    with collecting_errors(model):
        model.optimize()
