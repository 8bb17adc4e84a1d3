"""What a given first stage costs in each scenario."""

import math

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import subproblem_gap
from stochopt._runtime import Job, Run
from stochopt._solvers import Unbounded
from stochopt._stages import Distribution
from stochopt.two_stage._subproblem import Infeasible
from stochopt.two_stage._tasks import WorkerState, new_worker_state, solve_integer

# LPs in one task of a worker. A MIP is a task of its own.
LP_BATCH = 512


def _values(state: WorkerState, point: Floats, batch: Indices, gap: float) -> Floats:
    block = state.blocks[0]
    try:
        if block.stage.integer.any():
            return np.array([solve_integer(state, 0, point, batch[0], gap)[1]])
        return state.at(0, point).solve(batch, block.values[batch]).value
    except (Infeasible, Unbounded) as failure:
        if len(batch) == 1:
            return np.array([math.inf if isinstance(failure, Infeasible) else -math.inf])
    return np.concatenate([_values(state, point, half, gap) for half in np.array_split(batch, 2)])


def recourse_values(scenarios: Distribution, sign: float, point: Floats, run: Run) -> Floats:
    """To be minimised, and infinite for a scenario without recourse."""
    found, linked = np.empty(len(scenarios)), point[scenarios.linking()]
    size, gap = 1 if scenarios.stage.integer.any() else LP_BATCH, subproblem_gap(run.gap)
    batches = np.split(np.arange(len(found)), range(size, len(found), size))
    tasks = ((linked, batch, gap) for batch in batches)
    for task, values in run.workers.run(Job(new_worker_state, ([scenarios], sign)), _values, tasks):
        run.check()
        found[task[1]] = values
    return found
