"""The extensive form of a scenario tree, with one copy of a period for each of its nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from stochopt._base import Floats, Indices, Solution, require_room
from stochopt._model import Builder, Program, Units
from stochopt._runtime import Run
from stochopt._solvers import solve_program
from stochopt._stages import Period, ScenarioTree, variable_name

# Turns decisions into a solution. It gets each period's as [node, column], and each scenario's
# nodes as [scenario, period].
Reporter: TypeAlias = Callable[[Sequence[Floats], Indices], Solution]


@dataclass(frozen=True)
class NodeForm:
    """By period, `columns[node, variable]`, and the first child of each node before it."""

    program: Program
    columns: list[Indices]
    first_child: list[Indices]


def size_of(tree: ScenarioTree) -> tuple[int, int, int]:
    """The columns, rows and entries of the extensive form."""
    sizes = [
        (len(p.columns), len(p.program.row_lower), len(p.program.column)) for p in tree.periods
    ]
    columns, rows, entries = (np.array(tree.node_counts) @ sizes).tolist()
    return columns, rows, entries


def formulate_nodes(tree: ScenarioTree) -> NodeForm:
    require_room(*size_of(tree))
    builder, columns, first_child = Builder(), [], []
    states, mass, carried = np.zeros(1, dtype=np.intp), np.ones(1), np.empty((1, 0), dtype=np.intp)
    for period in tree.periods:
        parent, arcs, first = period.expand(states)
        mass, skipped = mass[parent] * period.probability[arcs], len(period.incoming)
        cost, lower, upper = (
            period.table(k, arcs)[:, skipped:] for k in ("cost", "lower", "upper")
        )
        integer = period.program.integer[skipped:]
        own = builder.variables(
            cost.shape, cost=mass[:, None] * cost, lower=lower, upper=upper, integer=integer
        )
        builder.offset += float(mass @ period.offset[arcs])
        local = np.hstack([carried[parent], own])
        _add_rows(builder, period, arcs, local)
        states, carried = period.target[arcs], local[:, period.outgoing]
        columns.append(own)
        first_child.append(first)
    return NodeForm(builder.build(), columns, first_child)


def _add_rows(builder: Builder, period: Period, arcs: Indices, local: Indices) -> None:
    program, random = period.program, period.random["matrix"]
    lower, upper = period.table("row_lower", arcs), period.table("row_upper", arcs)
    row = np.arange(lower.size).reshape(lower.shape)
    fixed = row[:, program.owners()], local[:, program.column], program.coefficient
    varying = row[:, random.position], local[:, random.column], random.values[arcs]
    builder.sparse_rows(row.size, fixed, varying, lower=lower.ravel(), upper=upper.ravel())


def export_nodes(tree: ScenarioTree) -> Program:
    """Each column is named after its variable and the first scenario of its node."""
    form = formulate_nodes(tree)
    nodes = tree.follow(form.first_child)
    names = (
        f"{variable_name(tree.whole, j)}_s{s}"
        for period, node in zip(tree.periods, nodes.T, strict=True)
        for s in np.unique(node, return_index=True)[1].tolist()
        for j in period.columns.tolist()
    )
    return form.program.named(names)


def scenario_costs(tree: ScenarioTree, decided: Callable[[Any, int], Floats]) -> Floats:
    """Infinite where a policy breaks a row. `decided(scenarios, period)` gives its decisions."""
    states, carried = np.zeros(1, dtype=np.intp), np.empty((1, 0))
    node, costs = np.zeros(len(tree), dtype=np.intp), np.zeros(len(tree))
    for t, period in enumerate(tree.periods):
        parent, arcs, first = period.expand(states)
        node = first[node] + tree.branches[:, t]
        points = np.hstack([carried[parent], decided(np.unique(node, return_index=True)[1], t)])
        costs += np.where(period.holds(arcs, points), period.costs(arcs, points), np.inf)[node]
        states, carried = period.target[arcs], points[:, period.outgoing]
    return costs


def solve_by_node(tree: ScenarioTree, run: Run, report: Reporter, units: Units) -> None:
    form = formulate_nodes(tree)
    program, nodes = units.convert(form.program), tree.follow(form.first_child)

    def found(point: Floats, value: float) -> None:
        point = point * np.where(program.integer, 1, units.quantity)
        run.update_incumbent(value, report([point[own] for own in form.columns], nodes))

    run.update_bound(solve_program(program, run, found))
