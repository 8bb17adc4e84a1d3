"""The first stage with each group kept to one of its branches."""

from collections.abc import Sequence

import numpy as np

from stochopt._base import Floats
from stochopt._model import Program
from stochopt._solvers import LP
from stochopt.multistage.groups._branch import Branch


class NodeLP:
    """One tiny LP a node, so its arrays are written directly and its solver is kept."""

    def __init__(self, first: Program) -> None:
        self.first, self._lp = first, LP.for_resolving(first)

    def solve(
        self, lower: Floats, upper: Floats, branches: Sequence[Branch]
    ) -> tuple[float, Floats] | None:
        """A bound within this box, and the first stage that has it."""
        if any(branch.infeasible for branch in branches):
            return None
        first, size, count = self.first, len(lower), len(branches)
        probability = np.array([branch.group.probability for branch in branches])
        # Each estimate counts from the group's first cut, which is constant.
        floor = np.array([branch.cuts[0, 0] for branch in branches])
        cuts = np.concatenate([branch.cuts[1:] for branch in branches])
        owner = np.arange(count).repeat([len(branch.cuts) - 1 for branch in branches])
        column, value = np.empty(cuts.shape, dtype=np.intp), -cuts
        column[:, 0], column[:, 1:], value[:, 0] = size + owner, np.arange(size), 1
        ends = len(first.column) + (size + 1) * np.arange(1, len(cuts) + 1)
        program = Program(
            cost=np.concatenate([first.cost, probability]),
            lower=np.concatenate([lower, np.zeros(count)]),
            upper=np.concatenate([upper, np.full(count, np.inf)]),
            integer=np.zeros(size + count, dtype=bool),
            start=np.concatenate([first.start, ends]),
            column=np.concatenate([first.column, column.ravel()]),
            coefficient=np.concatenate([first.coefficient, value.ravel()]),
            row_lower=np.concatenate([first.row_lower, cuts[:, 0] - floor[owner]]),
            row_upper=np.concatenate([first.row_upper, np.full(len(cuts), np.inf)]),
            offset=float(probability @ floor),
        )
        self._lp.load(program)
        if not self._lp.solve():
            return None
        point = self._lp.point[:size]
        return self._lp.objective, point.clip(lower, upper)
