"""Policies for the big-M model, one group of scenarios at a time.

Once the first decisions are fixed, the scenarios that see different things next are independent.
A single tree would have to get all of them right in one leaf.
"""

from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt._model import MIP_INTEGRALITY
from stochopt._runtime import Run
from stochopt._solvers import Columns, search_mip
from stochopt.multistage._model import ExtensiveForm, boxes, formulate, refitted
from stochopt.multistage._parameters import COMPLETION
from stochopt.multistage._tree import Tree

# First stages that agree to so many decimals are tried only once.
DECIMALS = 5


def complete(tree: Tree, first: Floats, run: Run) -> Floats | None:
    """A good policy that begins with these decisions."""
    values, columns = np.zeros((len(tree.programs), len(tree.stage))), tree.columns[0]
    values[:, columns] = first
    leader = tree.indistinguishable(values, 1)
    if len(set(leader)) == 1:
        return None
    for group in (np.flatnonzero(leader == s) for s in set(leader)):
        run.check()
        part = tree.restricted_to(group)
        form = formulate(replace(part, programs=[p.fixed(columns, first) for p in part.programs]))
        point = search_mip(form.program, COMPLETION.gap_share * run.gap, COMPLETION.nodes)
        if point is None:
            return None
        values[group] = point[form.column]
    return values


class CompletionHeuristic:
    """Completes the first stage of a node's LP, and then that of each better policy."""

    def __init__(self, tree: Tree, form: ExtensiveForm, columns: Columns, run: Run) -> None:
        self.tree, self.columns, self.run = tree, columns, run
        self.first = form.column[0, tree.columns[0]]
        self.integer = form.program.integer[self.first]
        self.tried: set[bytes] = set()
        self.next_node = 0.0

    def __call__(self) -> None:
        model, tree, run = self.columns.model, self.tree, self.run
        if model.getNNodes() < self.next_node:
            return
        first = self.columns.values(None, self.first)
        is_whole = np.abs(first - first.round())[self.integer].max(initial=0) <= MIP_INTEGRALITY
        # Without any plan yet, rounding up is worth a try.
        if not is_whole and run.cost < np.inf:
            return
        first = np.where(self.integer, np.ceil(first - MIP_INTEGRALITY), first) + 0.0
        while (key := (first.round(DECIMALS) + 0.0).tobytes()) not in self.tried:
            self.tried.add(key)
            self.next_node = COMPLETION.delay_factor * model.getNNodes() + COMPLETION.delay_nodes
            before = run.cost
            if (values := complete(tree, first, run)) is None:
                return
            tree.update_incumbent(run, values)
            if (values := refitted(tree, values, *boxes(tree))) is None:
                return
            tree.update_incumbent(run, values)
            if run.cost >= before:
                return
            model.setObjlimit(min(run.cost, model.getObjlimit()))
            first = values[0, tree.columns[0]]
