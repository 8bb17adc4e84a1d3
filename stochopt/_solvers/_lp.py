"""The LP solver, which is HiGHS."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import Flags, Floats, Indices, Stop, check_deadline, current_deadline
from stochopt._model import Program
from stochopt._runtime import (
    NumericalError,
    Run,
    release_highs_scheduler,
    run_highs,
    run_in_background,
)

# Values of HiGHS's options.
_DUAL, _PRIMAL, _DEVEX = 1, 4, 1
_BY_ROWS, _MINIMIZE = 2, 1
# The tolerance on reduced costs for a whole problem, whose costs are weighted by probabilities.
FINE_DUAL_TOLERANCE = 1e-10
# An LP with more entries can outlast a user's patience, so it runs where Ctrl-C can stop it.
LARGE = 20_000


class Unbounded(Exception):
    """An LP has no dual solution: it is unbounded, if it is feasible."""


def _int32(positions: ArrayLike) -> Any:
    return np.asarray(positions, dtype=np.int32).ravel()


def pass_program(highs: Any, program: Program, integer: Flags) -> bool:
    """Load a `highspy.Highs`, and tell whether it took the program."""
    sizes = len(program.cost), len(program.row_lower), len(program.column)
    objective = _MINIMIZE, program.offset, program.cost
    bounds = program.lower, program.upper, program.row_lower, program.row_upper
    matrix = _int32(program.start), _int32(program.column), program.coefficient
    status = highs.passModel(*sizes, _BY_ROWS, *objective, *bounds, *matrix, _int32(integer))
    return bool(status.name != "kError")


class LP:
    """The LP relaxation of a program, which can be changed and solved from its last basis."""

    def __init__(self, program: Program, *, presolve: bool = True, primal: bool = False) -> None:
        # Most lot-sizing commands need no LP, and start sooner without this import.
        import highspy

        check_deadline()
        self._module, self._highs = highspy, highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "choose" if presolve else "off")
        self._highs.setOptionValue("simplex_strategy", _PRIMAL if primal else _DUAL)
        self._is_primal = primal
        self._solution: Any = None
        self._tick: Callable[[], None] = lambda: None
        self.load(program)

    @classmethod
    def for_resolving(cls, program: Program) -> Self:
        """Set up for many short solves."""
        lp = cls(program, presolve=False)
        lp._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        return lp

    @classmethod
    def for_one_solve(cls, program: Program, run: Run) -> Self:
        """Set up for a whole problem."""
        lp = cls(program)
        lp._highs.setOptionValue("dual_feasibility_tolerance", FINE_DUAL_TOLERANCE)
        lp._highs.setOptionValue("random_seed", run.seed)
        lp._tick = run.show_progress
        return lp

    def load(self, program: Program) -> None:
        """Replace the whole LP."""
        if not pass_program(self._highs, program, np.zeros(len(program.cost), dtype=bool)):
            raise RuntimeError("HiGHS refused the model")

    def set_costs(self, columns: ArrayLike, cost: Floats) -> None:
        self._highs.changeColsCost(cost.size, _int32(columns), cost.ravel())

    def set_bounds(self, columns: ArrayLike, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(lower), _int32(columns), lower, upper)

    def set_row_bounds(self, rows: ArrayLike, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(lower), _int32(rows), lower, upper)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._highs.changeCoeff(row, column, value)

    def add_columns(self, cost: Floats, start: ArrayLike, rows: ArrayLike, values: Floats) -> None:
        """Non-negative columns, whose entries begin at the positions in `start`."""
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        layout = _int32(start), _int32(rows), values
        self._highs.addCols(len(cost), cost, *bounds, len(values), *layout)

    def add_free_columns(self, cost: Floats) -> None:
        """Columns without bounds or entries."""
        free, none = np.full(len(cost), np.inf), _int32([])
        self._highs.addCols(len(cost), cost, -free, free, 0, none, none, np.empty(0))

    def add_rows(self, lower: Floats, start: ArrayLike, columns: ArrayLike, values: Floats) -> None:
        """Rows with only a lower side, whose entries begin at the positions in `start`."""
        layout = _int32(start), _int32(columns), values
        self._highs.addRows(len(lower), lower, np.full(len(lower), np.inf), len(values), *layout)

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), _int32(rows))

    def solve(self) -> bool:
        """True if optimal, False if infeasible. Raises `Unbounded`, `NumericalError` or `Stop`."""
        # A warm start can go wrong where a cold one does not, and one simplex where the other
        # does not.
        for other_simplex in (False, False, True):
            status = self._run_other_simplex() if other_simplex else self._run()
            if status in ("kOptimal", "kInfeasible"):
                self._solution = self._highs.getSolution()
                return status == "kOptimal"
            if status in ("kUnbounded", "kUnboundedOrInfeasible"):
                raise Unbounded
            if status == "kTimeLimit":
                raise Stop("time_limit")
            if status == "kMemoryLimit":
                raise MemoryError("HiGHS ran out of memory")
            self._highs.clearSolver()
        raise NumericalError(f"HiGHS ended with the status '{status[1:]}'")

    def try_solve(self) -> bool:
        """Whether an optimum was found, for a caller that can do without one."""
        try:
            return self.solve()
        except (Unbounded, NumericalError):
            return False

    def _run(self) -> str:
        highs, deadline = self._highs, current_deadline()
        deadline.check()
        # HiGHS counts its limit over all the runs of one solver.
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
        if highs.getNumNz() <= LARGE:
            run_highs(highs)
            return str(highs.getModelStatus().name)
        step = self._module.cb.HighsCallbackType.kCallbackSimplexInterrupt

        def poll(kind: int, message: str, output: Any, reply: Any, data: None) -> None:
            reply.user_interrupt = deadline.interrupted

        def work() -> None:
            highs.setCallback(poll, None)
            highs.startCallback(step)
            run_highs(highs)
            highs.stopCallback(step)
            release_highs_scheduler()

        run_in_background(work, lambda: None, deadline, self._tick)
        if deadline.interrupted:
            raise Stop("interrupted")
        return str(highs.getModelStatus().name)

    def _run_other_simplex(self) -> str:
        usual, other = (_PRIMAL, _DUAL) if self._is_primal else (_DUAL, _PRIMAL)
        self._highs.setOptionValue("simplex_strategy", other)
        status = self._run()
        self._highs.setOptionValue("simplex_strategy", usual)
        return status

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def point(self) -> Floats:
        return np.array(self._solution.col_value)

    @property
    def row_duals(self) -> Floats:
        return np.array(self._solution.row_dual)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    @property
    def iterations(self) -> int:
        return int(self._highs.getInfo().simplex_iteration_count)

    @property
    def entries(self) -> int:
        return int(self._highs.getNumNz())

    @property
    def dual_infeasibility(self) -> float:
        return float(self._highs.getInfo().max_dual_infeasibility)

    def basis(self) -> Any:
        """An opaque value for `set_basis`."""
        return self._highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def stack_bases(self, blocks: Sequence["LP"]) -> None:
        """Start from the bases of LPs that lie along the diagonal, with any further rows slack."""
        bases, stacked = [block.basis() for block in blocks], self._module.HighsBasis()
        rows = [status for own in bases for status in own.row_status]
        slack = [self._module.HighsBasisStatus.kBasic] * (self._highs.getNumRow() - len(rows))
        stacked.col_status = [status for own in bases for status in own.col_status]
        stacked.row_status = rows + slack
        self.set_basis(stacked)

    def basic_variables(self) -> Indices:
        """Their positions among the columns and then the rows."""
        basic = self._highs.getBasicVariables()[1].astype(np.intp)
        return np.where(basic >= 0, basic, self._highs.getNumCol() - 1 - basic)
