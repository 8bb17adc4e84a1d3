"""The deterministic equivalent: shared variables where equality is certain, big-M elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Floats, Indices, InputError, require_room
from stochopt._model import Builder, Program
from stochopt._runtime import Run
from stochopt._solvers import refit
from stochopt.multistage._problem import TreeProblem, model_of
from stochopt.multistage._tree import STATE, Tree


def boxes(tree: Tree, narrow: bool = True) -> tuple[Floats, Floats]:
    """Bounds as [scenario, column], narrowed by each scenario's rows."""
    lower = np.array([program.lower for program in tree.programs])
    upper = np.array([program.upper for program in tree.programs])
    for program, low, high in zip(tree.programs, lower, upper, strict=True):
        if narrow and not program.propagator().tighten(low, high):
            # The scenario is infeasible, so any finite bounds are valid.
            low[:] = high[:] = np.clip(0, program.lower, program.upper)
    return lower, upper


def shared_columns(tree: Tree, leader: Indices) -> Indices:
    """[scenario, variable], equal where scenarios have the same `leader` at its stage."""
    count, size = len(leader), len(tree.stage)
    owner = np.where(tree.stage == STATE, np.arange(count)[:, None], leader[:, tree.stage])
    return np.unique(owner * size + np.arange(size), return_inverse=True)[1].reshape(count, size)


def merge(tree: Tree, leader: Indices, lower: Floats, upper: Floats) -> tuple[Builder, Indices]:
    """All scenarios in one model, where each takes its variables of a stage from its `leader`.

    A leader is the first of the scenarios that cannot be distinguished at that stage.
    Returns the columns as [scenario, variable].
    """
    column, builder = shared_columns(tree, leader), Builder()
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
        table = np.c_[entries, program.coefficient]
        sides = np.c_[program.row_lower, program.row_upper]
        for i in range(len(sides)):
            if (key := table[start[i] : start[i + 1]].tobytes() + sides[i].tobytes()) not in seen:
                seen.add(key)
                rows.append(i)
        number = np.full(len(sides), -1)
        number[rows] = np.arange(len(rows))
        row = number[program.owners()]
        kept = row[row >= 0], entries[row >= 0], program.coefficient[row >= 0]
        builder.sparse_rows(len(rows), kept, lower=sides[rows, 0], upper=sides[rows, 1])
    return builder, column


@dataclass(frozen=True)
class ExtensiveForm:
    program: Program
    column: Indices


def formulate(tree: Tree, all_pairs: bool = False) -> ExtensiveForm:
    count, one = len(tree.programs), tree.programs[0]
    pairs = count * (count / 2 if all_pairs else len(tree.reveal))
    ties = 2 * pairs * (tree.stage > 0).sum() if len(tree.reveal) else 0
    rows, entries = count * len(one.row_lower) + ties, count * len(one.column) + 4 * ties
    require_room(count * len(one.cost), rows, entries)
    lower, upper = boxes(tree, narrow=len(tree.reveal) > 0)
    builder, column = merge(tree, tree.shared, lower, upper)
    conditional = builder.height
    add_conditional_rows(builder, tree, column, lower, upper, all_pairs)
    program = builder.build()
    # Few of the rows that tie continuous variables ever bind.
    lazy = np.arange(builder.height) >= conditional
    lazy[conditional:] &= ~program.integer[program.column[program.start[conditional:-1]]]
    return ExtensiveForm(replace(program, lazy=lazy), column)


def add_conditional_rows(
    builder: Builder,
    tree: Tree,
    column: Indices,
    lower: Floats,
    upper: Floats,
    all_pairs: bool = False,
) -> None:
    """Big-M rows by which scenarios act alike until a decision tells them apart."""
    links = tree.links(all_pairs)
    ties = sum(2 * len(tree.columns[link.stage]) for link in links)
    require_room(builder.size, builder.height + ties, 4 * ties)
    for link in links:
        own, revealing = tree.columns[link.stage], column[link.first, link.reveals]
        for a, b in ((link.first, link.second), (link.second, link.first)):
            big_m = np.maximum(upper[a, own] - lower[b, own], 0)
            if np.isinf(big_m).any():
                j = own[np.isinf(big_m)][0]
                raise InputError(
                    f"the variable {tree.names[j]} needs finite bounds, to tie it between "
                    "scenarios that decisions can tell apart; add some, or use 'lagrangian'"
                )
            lifts = ((-big_m, binary) for binary in revealing)
            builder.rows((1, column[a, own]), (-1, column[b, own]), *lifts, upper=0)


def export(problem: TreeProblem) -> Program:
    tree = model_of(problem).tree
    form = formulate(tree)
    first = np.unique(form.column, return_index=True)[1]
    places = zip(*np.divmod(first, len(tree.names)), strict=True)
    names = (f"{tree.names[j]}_s{s}" for s, j in places)
    return form.program.named(names)


def refitted(tree: Tree, values: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The best policy with the same integers."""
    builder, column = merge(tree, tree.leaders(values), lower, upper)
    point = np.empty(builder.size)
    point[column] = values
    better = refit(builder.build(), point)
    return None if better is None else better[column]


def refit_incumbent(tree: Tree, run: Run, values: Floats) -> None:
    """Update the incumbent with the best policy that has the same integers."""
    if (better := refitted(tree, values, *boxes(tree))) is not None:
        tree.update_incumbent(run, better)
