"""The MIP solver: load a program into SCIP, and search under a run's limits."""

import math
import time
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from stochopt._base import Stop, current_deadline, memory
from stochopt._model import SCIP_INFINITY, Program
from stochopt._runtime import GAP_SHARE, Abandoned, NumericalError, Run
from stochopt._solvers._callbacks import ask_to_stop, guarded, solve_in_thread, unique_name
from stochopt._solvers._columns import Columns

# Not DUALBOUNDIMPROVED: it also fires, with a false bound, while an open tree is being freed.
_WATCHED = SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.LPEVENT
# SCIP cannot be stopped while it transforms or frees a model. This share of the time that
# loading it took is kept back for that.
UNSTOPPABLE_SHARE = 0.2
# Variables or entries that are loaded between two looks at the deadline.
CHECK_INTERVAL = 2048


def load_program(
    program: Program, model: Model, check: Callable[[], None] = lambda: None, unit: float = 1.0
) -> Columns:
    """Add the program to `model` with costs in `unit`s, calling `check` now and then."""
    deadline, started = current_deadline(), time.perf_counter()

    def pause() -> None:
        spent = time.perf_counter() - started
        deadline.reserved = max(deadline.reserved, UNSTOPPABLE_SHARE * spent)
        deadline.check()
        check()

    variables = []
    table = (program.cost / unit, program.lower, program.upper, program.integer)
    for k, (cost, lower, upper, integer) in enumerate(
        zip(*(values.tolist() for values in table), strict=True)
    ):
        if k % CHECK_INTERVAL == 0:
            pause()
        whole = "B" if lower >= 0 and upper <= 1 else "I"
        bounds = max(lower, -SCIP_INFINITY), min(upper, SCIP_INFINITY)
        variables.append(model.addVar(f"x{k}", whole if integer else "C", *bounds, cost))
    model.addObjoffset(program.offset / unit)
    columns = Columns(model, variables)
    start, due = program.start.tolist(), 0
    for k, sides in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        if k + start[k] >= due:
            due = k + start[k] + CHECK_INTERVAL
            pause()
        row = slice(start[k], start[k + 1])
        terms = program.column[row].tolist(), program.coefficient[row].tolist()
        columns.constrain(*terms, *sides, initial=program.lazy is None or not program.lazy[k])
    return columns


def silent_model() -> Model:
    model = Model()
    model.hideOutput()
    # Within its tolerances, dual presolving can discard the optimum of a barely tight row.
    model.setParam("misc/allowstrongdualreds", False)
    return model


def new_model(run: Run) -> Model:
    """A silent, seeded SCIP model, freed when the run ends."""
    run.check()
    model = silent_model()
    model.setParam("randomization/randomseedshift", run.seed)
    run.models.append(model)
    return model


def release(run: Run, model: Model) -> None:
    run.models = [other for other in run.models if other is not model]
    model.free()


def search(
    run: Run,
    model: Model,
    accept: Callable[[Any], None],
    *,
    unit: float = 1.0,
    ceiling: float = math.inf,
    report_root: bool = False,
) -> float:
    """Let SCIP look for plans better than the best; `accept` prices each for the incumbent.

    The model's objective counts in `unit`s. Plans that the model leaves out must cost at
    least `ceiling`, or no less than the best plan. Returns the model's own bound, which is
    minus infinity if SCIP suspects that it is unbounded.

    With `report_root`, the statistic "root_bound" is the bound after the root node, provided
    that the search got so far.
    """
    run.check()
    model.setParam("limits/time", min(run.remaining, SCIP_INFINITY))
    model.setParam("limits/memory", min(memory() / 2**20, model.getParam("limits/memory")))
    model.setParam("limits/gap", GAP_SHARE * run.gap)
    if run.cost / unit < model.getObjlimit():
        model.setObjlimit(run.cost / unit)
    watcher = _Watcher(run, accept, unit, ceiling)
    model.includeEventhdlr(watcher, unique_name("watcher"), "reports plans and bounds")
    _solve_model(run, model)
    status: str = model.getStatus()
    run.statistics["nodes"] += model.getNTotalNodes()
    bound = -math.inf
    if status not in ("unbounded", "inforunbd"):
        watcher.take_solution()
        # A plan that meets an earlier bound stops SCIP, perhaps before it has one of its own.
        bound = max(watcher.take_bound(), run.bound if run.closed else -math.inf)
        if report_root and model.getNTotalNodes() > 1:
            run.statistics["root_bound"] = min(model.getDualboundRoot() * unit, bound)
        elif report_root and (run.closed or status in ("optimal", "infeasible", "gaplimit")):
            run.statistics["root_bound"] = min(bound, run.cost)
    if run.deadline.interrupted:
        raise Stop("interrupted")
    if status == "timelimit":
        raise Stop("time_limit")
    if status == "memlimit":
        raise MemoryError("SCIP ran out of memory")
    return bound


def _solve_model(run: Run, model: Model) -> None:
    """Run SCIP on one of the run's models, showing progress."""
    try:
        solve_in_thread(model, run.deadline, run.show_progress)
    except Abandoned:
        run.models.clear()
        raise
    except Exception as error:
        if type(error) is Exception and "LP solver" in str(error):
            raise NumericalError("SCIP's LP solver failed") from error
        raise


class _Watcher(Eventhdlr):
    """Hands SCIP's plans and bounds to the run as they come, so that no stop loses them."""

    def __init__(
        self, run: Run, accept: Callable[[Any], None], unit: float, ceiling: float
    ) -> None:
        self.run, self.accept, self.unit, self.ceiling = run, accept, unit, ceiling
        self.taken = math.inf

    def eventinit(self) -> None:
        self.model.catchEvent(_WATCHED, self)

    @guarded()
    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.take_solution()
        else:
            self.take_bound()
        if self.run.closed:
            ask_to_stop(self.model)

    def take_solution(self) -> None:
        if self.model.getNSols():
            solution = self.model.getBestSol()
            value = self.model.getSolObjVal(solution)
            if value < self.taken:
                self.taken = value
                self.accept(solution)

    def take_bound(self) -> float:
        bound = self.model.getDualbound()
        if self.model.isInfinity(abs(bound)):
            bound = math.copysign(math.inf, bound)
        # SCIP may have cut the tree off at a solution of its own that failed our pricing.
        bound = float(min(bound, self.taken) * self.unit)
        self.run.update_bound(min(bound, self.ceiling))
        return bound
