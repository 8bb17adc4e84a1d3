"""The L-shaped method, with distributions that depend on the first stage.

Regions are taken best bound first. Duals that any of them produced bound all the others, which
rules most out without an LP.
"""

import heapq
import math
from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np

from stochopt._base import Floats, InputError, chosen, whole
from stochopt._model import Program
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import FAINT, Unbounded
from stochopt.two_stage._envelopes import ENVELOPES, Envelope
from stochopt.two_stage._equivalent import gains_without_end
from stochopt.two_stage._extensive import solve_region
from stochopt.two_stage._master import Master
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._root import Root
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._stage import Scenarios
from stochopt.two_stage._subproblem import Subproblems
from stochopt.two_stage._tree import Tree


def blocking_column(first: Program, scenarios: Scenarios) -> int | None:
    """A linking column that is not binary, where the recourse has integers."""
    if not scenarios.stage.integer.any():
        return None
    linking = scenarios._linking()
    binary = first.integer & (first.lower >= 0) & (first.upper <= 1)
    blocking = linking[~(binary | (first.lower == first.upper))[linking]]
    return int(blocking[0]) if len(blocking) else None


def benders(
    problem: TwoStage, run: Run, cuts: Iterable[str] | str = (), groups: int | None = None
) -> None:
    """`groups` is the number of recourse estimates: 1 gives single cuts, and as many as there
    are scenarios gives multi-cuts."""
    kinds = chosen("cuts", cuts, ENVELOPES)
    search = _Search(
        rescaled(problem, run), run, None if groups is None else whole("groups", groups, least=1)
    )
    search.solve(Envelope(search.regions, run, kinds) if kinds else None)


class _Search:
    def __init__(self, problem: TwoStage, run: Run, groups: int | None) -> None:
        self.problem, self.run, self.groups = problem, run, groups
        self.regions, self.subproblems = Regions(problem), Subproblems(problem._sign)
        # Waiting regions, as (bound, whether the bound is already that of their LP, region).
        self.queue: list[tuple[float, bool, Region]] = []
        # The least bound of the regions that are done with, and of those not yet seen.
        self.settled, self.unseen = math.inf, -math.inf
        # The best LP bound of a region that waits for its integers.
        self.promise = math.inf
        # The columns with a cost that the recourse does not depend on.
        priced = np.flatnonzero(problem.first.cost)
        self._paid = lru_cache(1)(lambda sub: np.setdiff1d(priced, sub.linking))

    @property
    def ceiling(self) -> float:
        return min(self.settled, self.unseen, self.queue[0][0] if self.queue else math.inf)

    def solve(self, envelope: Envelope | None) -> None:
        run, due = self.run, 1

        def worthwhile(low: Floats, high: Floats) -> bool:
            run.check()
            return envelope is None or not self._settle(envelope.bound(low, high))

        if envelope is not None and (root := self.regions.box(())) is not None:
            self.unseen = envelope.bound(*root)
            run.update_bound(self.unseen)
        for region, low, high in self.regions.walk(worthwhile):
            run.statistics["regions"] += 1
            bound = self._screen(self.problem._distribution(region), low, high)
            if not self._settle(bound):
                heapq.heappush(self.queue, (bound, False, region))
            # Early plans and duals let the screening of the rest bite.
            if len(self.queue) >= due and self.problem.selectors:
                due = 2 * len(self.queue) + 4
                self._open_best()
        self.unseen = math.inf
        while self.queue and self.queue[0][0] < run.cutoff:
            run.update_bound(self.ceiling)
            self._open_best()
        run.update_bound(self.ceiling)

    def _settle(self, bound: float) -> bool:
        if bound >= self.run.cutoff:
            self.settled = min(self.settled, bound)
        return bound >= self.run.cutoff

    def _defer(self, bound: float, relaxed: bool, region: Region) -> bool:
        """Put a region back if another may be better."""
        waits = self.queue and self.queue[0][0] < bound
        if bound >= self.run.cutoff or not (waits or (relaxed and self.unseen < bound)):
            return False
        heapq.heappush(self.queue, (bound, relaxed, region))
        return True

    def _screen(
        self, scenarios: Scenarios, low: Floats, high: Floats, known: float = -math.inf
    ) -> float:
        sub, first = self.subproblems.of(scenarios), self.regions.first
        if not sub.shared or not sub.pool.size:
            return -math.inf
        rest, linking = first.offset, sub.linking
        if len(paid := self._paid(sub)):
            cost = first.cost[paid]
            rest += float(cost @ np.where(cost > 0, low[paid], high[paid]))
        if rest == -math.inf:
            return rest
        box = first.cost[linking], low[linking], high[linking]
        enough = min(self.run.cutoff, self.promise if known < self.promise else math.inf)
        return rest + sub.pool.least(scenarios._values, scenarios.probability, *box, enough - rest)

    def _open_best(self) -> None:
        run, (bound, relaxed, region) = self.run, heapq.heappop(self.queue)
        scenarios, first = self.problem._distribution(region), self.regions.program(region)
        if not relaxed:
            stale = bound
            bound = max(bound, self._screen(scenarios, first.lower, first.upper, bound))
            if bound > stale + 1e-6 * abs(bound) and self._defer(bound, False, region):
                return
        if self._settle(bound):
            return
        if (column := blocking_column(first, scenarios)) is None:
            try:
                self._decompose(region, first, scenarios, bound, relaxed)
                return
            except (Unbounded, NumericalError) as trouble:
                if isinstance(trouble, NumericalError) and not run.automatic:
                    raise
        elif not run.automatic:
            raise InputError(
                "method 'benders' needs binary linking variables where the recourse has integers, "
                f"and {self.problem.first._name(column)} is not; use 'extensive'"
            )
        bound = solve_region(self.problem, region, first, run, self.ceiling)
        self.settled = min(self.settled, bound)

    def _decompose(
        self, region: Region, first: Program, scenarios: Scenarios, bound: float, relaxed: bool
    ) -> None:
        """Settle a region, or put it back with a better bound."""
        run, endless = self.run, partial(gains_without_end, first, scenarios, self.problem._sign)
        # A subproblem overlooks a faint cost, and rounding wipes a rare scenario out of a cut.
        if not relaxed and endless(FAINT * scenarios.probability.max()):
            raise Unbounded
        run.statistics["regions_opened"] += not relaxed
        mixed = (first.integer & (first.lower < first.upper)).any() or scenarios.stage.integer.any()
        # More estimates save iterations, but each slows every LP of a tree.
        groups = self.groups or (3 if mixed else 30)
        recourse = Recourse(scenarios, self.subproblems.of(scenarios), run, groups)
        master = Master(first, recourse.linking, recourse.mass)
        offer = partial(self._offer, first, region)
        found = (lambda point, value: None) if mixed else offer
        root = Root(master, recourse, found, lambda low: run.update_bound(min(low, self.ceiling)))
        # A tree needs only a rough root, unless the root's bound has to rank the regions.
        gap = (1e-3 if region else 0.03) if mixed else max(0.9 * run.gap, 1e-10)
        enough = self.promise if bound < self.promise and not relaxed else math.inf
        bound = max(bound, root.solve(gap, enough))
        if master.doubtful and endless(math.inf):
            raise Unbounded
        if enough <= bound < run.cutoff:
            heapq.heappush(self.queue, (bound, False, region))
            return
        if mixed and bound < run.cutoff:
            self.promise = min(self.promise, bound)
            # Another region's plan may spare this one its integers.
            if not relaxed and self._defer(bound, True, region):
                return
            bound = max(bound, Tree(master, recourse, bound, offer).solve(self.ceiling))
        self.settled = min(self.settled, bound)

    def _offer(self, first: Program, region: Region, point: Floats, value: float) -> None:
        if value < self.run.cost and first.holds(point):
            self.run.update_incumbent(value, self.problem._solution(point + 0.0, region))
