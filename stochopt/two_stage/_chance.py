"""Two-stage programs in which some rows need hold only with a given probability."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from pyscipopt import Model
from scipy import sparse

from stochopt._base import (
    MOST_RANDOM_VALUES,
    Entries,
    Family,
    Floats,
    Indices,
    InputError,
    Method,
    Problem,
)
from stochopt._model import Builder, Program, matrix_of
from stochopt._runtime import Run
from stochopt._solvers import Columns, solve_program
from stochopt._stages import program_of, variable_name
from stochopt.scenarios import MixingSets, RegionMinima, Risk, Tails, guard_budget, quantile_sets
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._problem import TwoStage, model_of
from stochopt.two_stage._solution import TwoStageSolution


@dataclass(frozen=True)
class ChanceRows:
    """Rows, by name and position, that must all hold with probability `level`."""

    rows: dict[str, int]
    level: float


class ChanceConstrained(Problem):
    """`base`, with some second-stage rows under chance constraints.

    A scenario that a constraint drops keeps its other rows, and its cost.
    """

    _kind = "chance_constrained"
    base: TwoStage
    constraints: tuple[ChanceRows, ...]

    def __init__(self, base: TwoStage, constraints: Sequence[ChanceRows]) -> None:
        self._set(base=base, constraints=tuple(constraints), _maximize=base._maximize)

    def __repr__(self) -> str:
        return f"<{self.base!r} with {len(self.constraints)} chance constraints>"

    def _entries(self) -> Iterator[Entries]:
        return self.base._entries()

    def _sampled(self, size: int, seed: int) -> "ChanceConstrained":
        return ChanceConstrained(self.base._sampled(size, seed), self.constraints)


@dataclass(frozen=True)
class _Side:
    """One side of a row, as `matrix[s] @ point >= least[s]` in each scenario."""

    name: str
    matrix: Any
    least: Floats

    @property
    def is_certain(self) -> bool:
        """Whether all scenarios have the same coefficients."""
        return not (self.matrix[1:] != self.matrix[:-1]).nnz


def _freed(program: Program, rows: Indices) -> Program:
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[rows], upper[rows] = -math.inf, math.inf
    return replace(program, row_lower=lower, row_upper=upper)


class _Formulation:
    """The extensive form, with a binary for each chance constraint and scenario."""

    def __init__(self, problem: ChanceConstrained) -> None:
        self.sign = -1.0 if problem._maximize else 1.0
        self.first = program_of(problem.base.first, self.sign)
        self.scenarios = model_of(problem.base).distribution(())
        self.whole = formulate(self.first, self.scenarios, self.sign)
        height = self.scenarios.stage.matrix.shape[0]
        self.first_row = len(self.first.row_lower) + height * np.arange(len(self.scenarios))
        self.loose = np.array([i for rows in problem.constraints for i in rows.rows.values()])
        self.builder = Builder()
        self.builder.include(_freed(self.whole, self.first_row[:, None] + self.loose))
        # For each constraint: its risk, its binaries, and any mixing sets with their columns.
        self.parts: list[tuple[Risk, Indices, tuple[MixingSets, Indices] | None]] = []
        for k, constraint in enumerate(problem.constraints):
            self._add(constraint, f"dropped{k}")
        self.program = self.builder.build()

    def _sides(self, constraint: ChanceRows) -> Iterator[_Side]:
        matrix = matrix_of(self.whole)
        for name, i in constraint.rows.items():
            rows = self.first_row + i
            for sign, side in ((1, self.whole.row_lower), (-1, self.whole.row_upper)):
                if np.isfinite(side[rows]).any():
                    yield _Side(name, sign * matrix[rows], sign * side[rows])

    def _add(self, constraint: ChanceRows, name: str) -> None:
        risk = Risk.of(self.scenarios.probability, constraint.level)
        may_drop = risk.weight <= risk.budget
        dropped = self.builder.variables(len(may_drop), upper=may_drop, integer=True, name=name)
        self.builder.sums(risk.weight, dropped, upper=risk.budget)
        early = []
        for side in self._sides(constraint):
            if (side.matrix.indices < len(self.first.cost)).all():
                early.append(side)
            else:
                self._add_with_recourse(side, dropped, np.flatnonzero(may_drop))
        mixing = self._add_mixing(early, dropped, risk) if early else None
        self.parts.append((risk, dropped, mixing))

    def _add_mixing(
        self, sides: list[_Side], dropped: Indices, risk: Risk
    ) -> tuple[MixingSets, Indices]:
        """For rows of first-stage columns only."""
        # Column 0 keeps a row without entries from having no width.
        columns = np.unique(np.concatenate([[0], *(side.matrix.indices for side in sides)]))
        least = np.column_stack([side.least for side in sides])
        is_free = np.isinf(least)
        if not is_free.any() and all(side.is_certain for side in sides):
            forms = sparse.vstack([side.matrix[[0]][:, columns] for side in sides])
            sets = MixingSets.of_sides(Tails.select(least, risk, merge=False), forms)
        else:
            if least.size * len(columns) > MOST_RANDOM_VALUES:
                raise InputError(
                    f"the chance constraint on {sides[0].name!r} has too many coefficients over "
                    "all its scenarios; solve a sample"
                )
            matrix = np.stack([side.matrix[:, columns].toarray() for side in sides], axis=1)
            matrix[is_free], least[is_free] = 0, 0
            sets = quantile_sets(
                self.first, columns, matrix, least, risk, lambda s, i: f"the row {sides[i].name!r}"
            )
        sets.add_to(self.builder, columns, dropped)
        return sets, columns

    def _add_with_recourse(self, side: _Side, dropped: Indices, droppable: Indices) -> None:
        """Other scenarios say nothing about this one's recourse, so its own LP gives the big-M."""
        size, width = len(self.first.cost), self.scenarios.stage.matrix.shape[1]
        lift = np.zeros(len(dropped))
        for s in droppable[np.isfinite(side.least[droppable])].tolist():
            alone = formulate(self.first, self.scenarios.single(self.scenarios.values[s]), 1)
            region = _freed(alone, len(self.first.row_lower) + self.loose)
            columns = np.append(np.arange(size), size + s * width + np.arange(width))
            form = side.matrix[[s]][:, columns].toarray()[0]
            lift[s] = max(side.least[s] - RegionMinima(region, np.arange(len(form)))(form), 0)
            if lift[s] == math.inf:
                raise InputError(
                    f"the row {side.name!r} can be broken by any amount in a dropped scenario, so "
                    "it has no exact linear form; give its variables bounds"
                )
        own, lifts = side.matrix.tocoo(), (np.arange(len(lift)), dropped, lift)
        self.builder.sparse_rows(len(lift), (own.row, own.col, own.data), lifts, lower=side.least)


def _branch_and_cut(problem: ChanceConstrained, run: Run) -> None:
    """The extensive form with mixing inequalities for the rows of first-stage columns."""
    _solve(problem, run, has_cuts=True)


def _extensive(problem: ChanceConstrained, run: Run) -> None:
    """The extensive form, with quantile bounds and the big-M that they give."""
    _solve(problem, run, has_cuts=False)


def _solve(problem: ChanceConstrained, run: Run, has_cuts: bool) -> None:
    form, first = _Formulation(problem), problem.base.first
    names = [variable_name(first, j) for j in range(len(form.first.cost))]

    def tune(model: Model, columns: Columns) -> None:
        for risk, dropped, mixing in form.parts:
            if has_cuts and mixing is not None:
                mixing[0].attach(model, columns.pick([*mixing[1], *dropped]), run.cuts)
            else:
                guard_budget(model, columns.pick(dropped), risk)

    def on_point(point: Floats, cost: float) -> None:
        if all(risk.allows(point[dropped] > 0.5) for risk, dropped, _ in form.parts):
            plan = dict(zip(names, point.tolist(), strict=False))
            run.update_incumbent(cost, TwoStageSolution(plan))

    run.update_bound(solve_program(form.program, run, on_point, tune=tune, solver="scip"))


def _no_analysis(*arguments: Any) -> NoReturn:
    raise InputError(
        "a problem with chance constraints can be solved and converted, but not evaluated or "
        "analysed: the constraints tie its scenarios together, so none has a cost of its own"
    )


FAMILY = Family(
    problem=ChanceConstrained,
    solution=TwoStageSolution,
    methods={"branch-and-cut": Method(_branch_and_cut), "extensive": Method(_extensive)},
    choose=lambda problem: "branch-and-cut",
    formulate=lambda problem: _Formulation(problem).program,
    simulate=_no_analysis,
    expected_value=_no_analysis,
    wait_and_see=_no_analysis,
)
