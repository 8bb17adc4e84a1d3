"""The items' extensive forms side by side, with a row for each resource and period."""

from dataclasses import replace

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats, Indices, Stop, require_room
from stochopt._model import Builder, Program
from stochopt._runtime import Run
from stochopt._solvers import Columns, solve_program
from stochopt.problems.lot_sizing import ExtensiveBlock
from stochopt.problems.multi_item._plan import assemble
from stochopt.problems.multi_item._problem import Capacities, MultiItem, about_item


class _Form:
    def __init__(self, problem: MultiItem) -> None:
        cells = sum(item.scenarios for item in problem.items) * problem.periods
        require_room(cells, 2 * cells, 5 * cells)
        builder, times = Builder(), Capacities.of(problem)
        self.blocks: list[tuple[ExtensiveBlock, Indices]] = []
        for name, item in zip(problem.names, problem.items, strict=True):
            try:
                block = ExtensiveBlock(item)
            except Stop as stop:
                raise about_item(name, stop) from None
            blocks = tuple((f"{name}_{part}", shape) for part, shape in block.program.blocks)
            self.blocks.append((block, builder.include(replace(block.program, blocks=blocks))))
        production = np.transpose([columns[block.production] for block, columns in self.blocks])
        setup = np.transpose([columns[block.setup] for block, columns in self.blocks])
        for r, resource in enumerate(problem.resources):
            overtime = builder.variables(
                problem.periods,
                cost=resource.overtime_cost or 0,
                upper=0 if resource.overtime_cost is None else np.inf,
                name=f"{resource.name}_overtime",
            )
            rates = np.concatenate([times.unit_time[r], times.setup_time[r], [-1]])
            columns = np.column_stack([production, setup, overtime])
            builder.sums(rates, columns, upper=times.capacity[r])
        self.program = builder.build()


def formulate(problem: MultiItem) -> Program:
    return _Form(problem).program


def extensive(problem: MultiItem, run: Run) -> None:
    """Hand the deterministic equivalent to SCIP. It suits a few items and tens of scenarios."""
    form, times = _Form(problem), Capacities.of(problem)
    units = run.choose_units([form.program])
    program = units.convert(form.program)

    def accept(point: Floats, value: float) -> None:
        point = point * np.where(program.integer, 1, units.quantity)
        plans = [block.plan(point[columns]) for block, columns in form.blocks]
        if all(plans) and (whole := assemble(problem, times, plans)):
            run.update_incumbent(units.cost_factor * whole[0], whole[1])

    def tune(model: Model, loaded: Columns) -> None:
        for block, columns in form.blocks:
            block.prepare(model, loaded.pick(columns))

    run.update_bound(0.0)
    run.update_bound(solve_program(program, run, accept, tune=tune))
