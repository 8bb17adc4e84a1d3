"""Our own separation routines and heuristics as SCIP plugins."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT, Heur, Model, Sepa

from stochopt._base import Floats, Indices
from stochopt._solvers._benders import MARGIN
from stochopt._solvers._callbacks import guarded, unique_name
from stochopt._solvers._columns import Columns

Kernel: TypeAlias = Callable[[Floats, float], tuple[Indices, Indices, Floats, Floats]]


class _Separator(Sepa):
    def __init__(
        self, columns: Columns, kernels: Mapping[str, Kernel], counts: Counter[str], found: Any
    ) -> None:
        self.columns, self.kernels, self.counts = columns, kernels, counts
        self.found = found

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def sepaexeclp(self) -> dict[str, Any]:
        point, result = self.columns.values(), SCIP_RESULT.DIDNOTFIND
        for name, kernel in self.kernels.items():
            start, column, coefficient, sides = kernel(point, MARGIN * self.model.feastol())
            for k, side in enumerate(sides.tolist()):
                row = slice(start[k], start[k + 1])
                self.counts[name] += 1
                if self.columns.cut(column[row], coefficient[row], side, name):
                    return {"result": SCIP_RESULT.CUTOFF}
                result = self.found
        return {"result": result}


def attach_separator(
    model: Model,
    variables: Sequence[Any],
    kernels: Mapping[str, Kernel],
    counts: Counter[str],
    frequency: int,
    goes_first: bool = False,
) -> None:
    """`variables` are those of a point of `_core.separation`, in its order.

    With `goes_first`, SCIP's own separators wait for a round in which these find nothing.
    """
    found = SCIP_RESULT.NEWROUND if goes_first else SCIP_RESULT.SEPARATED
    separator = _Separator(Columns(model, variables), kernels, counts, found)
    name = unique_name("cuts")
    model.includeSepa(separator, name, "valid inequalities", priority=1000, freq=frequency)


class _Heuristic(Heur):
    def __init__(self, find_plans: Callable[[], None]) -> None:
        self.find_plans = find_plans

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def heurexec(self, timing: Any, infeasible: bool) -> dict[str, Any]:
        if infeasible or self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.find_plans()
        return {"result": SCIP_RESULT.DIDNOTFIND}


def attach_heuristic(model: Model, find_plans: Callable[[], None], frequency: int) -> None:
    """Call `find_plans` after the LP of each node at every `frequency`-th depth.

    Its plans go to the run, and reach SCIP only as a lower objective limit.
    """
    name, timing = unique_name("plans"), SCIP_HEURTIMING.AFTERLPNODE
    model.includeHeur(_Heuristic(find_plans), name, "plans", "P", freq=frequency, timingmask=timing)
