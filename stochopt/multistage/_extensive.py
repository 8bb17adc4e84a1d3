"""The deterministic equivalent: shared variables where equality is certain, big-M elsewhere."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pyscipopt import Model

from stochopt._arrays import Floats, Indices
from stochopt._errors import InputError
from stochopt._limits import require_room
from stochopt._problem import Solution
from stochopt.multistage._problem import TreeProblem
from stochopt.multistage._tree import STATE, Tree
from stochopt.plugins._program import Builder, Program
from stochopt.plugins._rows import Columns
from stochopt.plugins._runner import Run
from stochopt.plugins._settings import make_lean
from stochopt.plugins._whole import solve_whole

# With best bound first the bound is soon there, and dives and RINS supply the plan to match it.
_BIG_M_SETTINGS = {
    "lp/pricing": "q",
    "nodeselection/bfs/stdpriority": 1_000_000,
    "branching/pscost/priority": 2000,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 40,
    "branching/relpscost/maxlookahead": 6,
    "propagating/maxrounds": 1,
    "heuristics/rins/freq": 3,
    "heuristics/rins/nwaitingnodes": 15,
    "heuristics/rins/minimprove": 0.0,
    "heuristics/rins/minfixingrate": 0.5,
    "heuristics/rins/nodesofs": 100,
    "heuristics/rins/minnodes": 20,
    "heuristics/fracdiving/freq": 4,
    "heuristics/fracdiving/freqofs": 0,
    "heuristics/fracdiving/maxlpiterquot": 0.2,
    "heuristics/fracdiving/lpsolvefreq": 1,
}


def boxes(tree: Tree, narrow: bool = True) -> tuple[Floats, Floats]:
    """Bounds as [scenario, column], narrowed by each scenario's rows."""
    lower, upper = (
        np.array([getattr(p, side) for p in tree.programs]) for side in ("lower", "upper")
    )
    for program, low, high in zip(tree.programs, lower, upper, strict=True):
        if narrow:
            program.propagator().tighten(low, high)
    return lower, upper


def numbered(tree: Tree, leader: Indices) -> Indices:
    """[scenario, variable], equal where scenarios share the variable with their stage's `leader`."""
    count, size = len(leader), len(tree.stage)
    owner = np.where(tree.stage == STATE, np.arange(count)[:, None], leader[:, tree.stage])
    return np.unique(owner * size + np.arange(size), return_inverse=True)[1].reshape(count, size)


def merge(tree: Tree, leader: Indices, lower: Floats, upper: Floats) -> tuple[Builder, Indices]:
    """All scenarios in one model, where each takes its variables of a stage from its `leader`.

    Returns the columns as [scenario, variable].
    """
    column, builder = numbered(tree, leader), Builder()
    integer = np.zeros(column.max() + 1, dtype=bool)
    integer[column] = tree.programs[0].integer
    low, high = np.full(len(integer), -np.inf), np.full(len(integer), np.inf)
    np.maximum.at(low, column, lower)
    np.minimum.at(high, column, upper)
    builder.variables(len(integer), lower=low, upper=high, integer=integer)
    seen: set[bytes] = set()
    for p, program, own in zip(tree.probability, tree.programs, column, strict=True):
        builder.charge(own, p * program.cost)
        builder.offset += p * program.offset
        start, entries, rows = program.start.tolist(), own[program.column], []
        # Scenarios that share all of a row's variables mostly share the row.
        table, sides = (
            np.c_[entries, program.coefficient],
            np.c_[program.row_lower, program.row_upper],
        )
        for i in range(len(sides)):
            if (key := table[start[i] : start[i + 1]].tobytes() + sides[i].tobytes()) not in seen:
                seen.add(key)
                rows.append(i)
        number = np.full(len(sides), -1)
        number[rows] = np.arange(len(rows))
        row = np.repeat(number, np.diff(program.start))
        builder.sparse_rows(
            len(rows),
            row[row >= 0],
            entries[row >= 0],
            program.coefficient[row >= 0],
            *sides[rows].T,
        )
    return builder, column


@dataclass(frozen=True)
class Form:
    program: Program
    column: Indices


def formulate(tree: Tree, all_pairs: bool = False) -> Form:
    count, one = len(tree.programs), tree.programs[0]
    pairs = count * (len(tree.reveal) if tree.is_cross_product and not all_pairs else count / 2)
    ties = 2 * pairs * (tree.stage > 0).sum() * bool(len(tree.reveal))
    require_room(
        count * len(one.cost), count * len(one.row_lower) + ties, count * len(one.column) + 4 * ties
    )
    lower, upper = boxes(tree, narrow=len(tree.reveal) > 0)
    builder, column = merge(tree, tree.shared, lower, upper)
    conditional = builder.height
    for link in tree.links(all_pairs):
        own, telling = tree.columns[link.stage], column[link.first, link.reveals]
        for a, b in ((link.first, link.second), (link.second, link.first)):
            reach = np.maximum(upper[a, own] - lower[b, own], 0)
            for j in own[np.isinf(reach)]:
                raise InputError(
                    f"the variable {tree.names[j]} needs finite bounds, to tie it between scenarios "
                    "that decisions can tell apart; give it some, or use 'lagrangian'"
                )
            coefficients = np.c_[
                np.ones(len(own)), -np.ones(len(own)), np.outer(-reach, np.ones(len(telling)))
            ]
            builder.sums(
                coefficients,
                np.c_[column[a, own], column[b, own], np.tile(telling, (len(own), 1))],
                upper=0,
            )
    program = builder.build()
    # Few of the rows that tie continuous variables ever bind.
    lazy = np.arange(builder.height) >= conditional
    lazy[conditional:] &= ~program.integer[program.column[program.start[conditional:-1]]]
    return Form(replace(program, lazy=lazy), column)


def export(problem: TreeProblem) -> Program:
    tree = problem._tree
    form = formulate(tree)
    first = np.unique(form.column, return_index=True)[1]
    names = (
        f"{tree.names[j]}_s{s}" for s, j in zip(*np.divmod(first, len(tree.names)), strict=True)
    )
    return replace(form.program, blocks=tuple((name, ()) for name in names))


def offer(tree: Tree, run: Run, report: Callable[[Floats], Solution], values: Floats) -> float:
    """Check a policy, offer it, and return its cost."""
    if (found := tree.checked(values)) is None:
        return math.inf
    if found[0] < run.cost:
        run.offer(found[0], report(found[1]))
    return found[0]


def extensive(problem: TreeProblem, run: Run, all_pairs: bool = False) -> None:
    tree = problem._tree
    form = formulate(tree, all_pairs)

    def tune(model: Model, columns: Columns) -> None:
        if len(tree.reveal):
            # Fixing these is what turns most of the weak big-M rows into equalities.
            first = tree.reveal[tree.reveal[:, 0] >= 0, 0]
            for variable in columns.pick(form.column[0, first]):
                model.chgVarBranchPriority(variable, 1)
            make_lean(model)
            model.setParams(_BIG_M_SETTINGS)

    def found(point: Floats, value: float) -> None:
        offer(tree, run, problem._solution, point[form.column])

    run.prove(solve_whole(form.program, run, found, tune=tune))
