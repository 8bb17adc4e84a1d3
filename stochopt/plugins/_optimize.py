"""Solve a user's model that has plugins."""

from pyscipopt import Model

from stochopt._solvers import collecting_errors


def optimize(model: Model) -> None:
    """Solve like ``model.optimize()``, but raise an exception in a stochopt plugin as itself.

    Everything runs in the calling thread. Ctrl-C stops the solve with SCIP's status
    `userinterrupt` and keeps its best solution.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, with its plugins added. It holds the solution afterwards.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> cost = plugins.add_recourse(model, [model.addVar(ub=1)], lambda x: (x[0], [1]))
    >>> plugins.optimize(model)
    >>> model.getStatus()
    'optimal'
    """
    # The GIL is kept, since the message relay of `redirectOutput` needs it and does not take it.
    with collecting_errors(model):
        model.optimize()
