"""The L-shaped method, with distributions that depend on the first stage.

Regions are taken best bound first. Duals that any of them produced bound all the others, which
rules most out without an LP.
"""

import math
from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from stochopt._base import Floats, InputError, chosen, risk_weights, whole
from stochopt._model import RESOLUTION, Program
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt._solvers import SMALL_GAIN, Unbounded
from stochopt._stages import Distribution, variable_name
from stochopt.two_stage._decomposition import Decomposition
from stochopt.two_stage._dual_pool import DualPools
from stochopt.two_stage._equivalent import has_improving_ray
from stochopt.two_stage._extensive import solve_region
from stochopt.two_stage._independent_cuts import INDEPENDENT_CUTS, IndependentCuts
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._shared import ScenarioTables, SharedRecourse
from stochopt.two_stage._stall import Stalled


def benders_refusal(model: TwoStageModel, first: Program, scenarios: Distribution) -> str | None:
    """Why cuts cannot solve the region with this first stage and these scenarios."""
    if not scenarios.stage.integer.any():
        return None
    linking = scenarios.linking()
    is_finite = first.integer & np.isfinite(first.upper - first.lower)
    blocking = linking[~(is_finite | (first.lower == first.upper))[linking]]
    if not len(blocking):
        return None
    return (
        "needs bounded integer linking variables where the recourse has integers, "
        f"and {variable_name(model.first, blocking[0])} is not; use 'extensive'"
    )


def solve_benders(
    model: TwoStageModel,
    run: Run,
    cuts: Iterable[str] | str = (),
    groups: int | None = None,
    warm_simplex: bool = True,
) -> None:
    """The L-shaped method. Where cuts cannot bound a region, its extensive form takes over.

    `cuts` names distribution-independent cuts: "mccormick", "mean", "optimistic" or "all".
    `groups` is the number of recourse estimates: 1 gives single cuts, and as many as there are
    scenarios gives multi-cuts. `warm_simplex=False` solves every subproblem in HiGHS.
    """
    kinds = chosen("cuts", cuts, INDEPENDENT_CUTS)
    if groups is not None:
        groups = whole("groups", groups, least=1)
    search = RegionSearch(rescaled(model, run), run, groups, warm_simplex)
    search.solve(IndependentCuts(search.regions, run, kinds, warm_simplex) if kinds else None)


class RegionSearch:
    """Screens regions by what others have shown, and settles those that survive."""

    def __init__(
        self, model: TwoStageModel, run: Run, groups: int | None, warm_simplex: bool
    ) -> None:
        self.model, self.run, self.groups = model, run, groups
        self.regions, self.pools = Regions(model), DualPools(model.sign, warm_simplex)
        self.warm_simplex = warm_simplex
        self.tables = ScenarioTables()
        # Each region with whether its bound is already that of its LP relaxation. They are ordered
        # because neighbours have similar bases. Those outside have not been enumerated yet.
        self.queue: NodeQueue[tuple[bool, Region]] = NodeQueue(run, ordered=True)
        self.queue.outside = -math.inf
        # The best LP bound of a region that waits for its branch and cut.
        self.best_relaxation = math.inf
        # The best plan with its region, for the extensive form to start from.
        self._plan: tuple[Region | None, Floats | None] = model.start or (None, None)
        # The columns with a cost that the recourse does not depend on.
        priced = np.flatnonzero(model.first.cost)
        self._paid = lru_cache(1)(lambda sub: np.setdiff1d(priced, sub.linking))

    def solve(self, cuts: IndependentCuts | None) -> None:
        run, queue, due = self.run, self.queue, 1

        def worthwhile(low: Floats, high: Floats) -> bool:
            run.check()
            return cuts is None or not self._prune(cuts.bound(low, high))

        if cuts is not None and (root := self.regions.box(())) is not None:
            queue.outside = cuts.bound(*root)
            run.update_bound(queue.outside)
        for region, low, high in self.regions.walk(worthwhile):
            run.statistics["regions"] += 1
            bound = self._screen(self.model.distribution(region), low, high, is_quick=True)
            if not self._prune(bound):
                queue.push(bound, (False, region))
            # Plans and duals that are found early let the screening prune more of the rest.
            if len(queue) >= due and self.model.selectors:
                due = BENDERS.queue_growth * len(queue) + BENDERS.queue_increment
                for bound, node in islice(queue, 1):
                    self._open(bound, *node)
        queue.outside = math.inf
        for bound, node in queue:
            self._open(bound, *node)

    def _prune(self, bound: float) -> bool:
        if bound >= self.run.cutoff:
            self.queue.settle(bound)
        return bound >= self.run.cutoff

    def _defer(self, bound: float, relaxed: bool, region: Region) -> bool:
        """Put a region back if another may be better."""
        waits = self.queue.lowest < bound
        if bound >= self.run.cutoff or not (waits or (relaxed and self.queue.outside < bound)):
            return False
        self.queue.push(bound, (relaxed, region))
        return True

    def _screen(
        self,
        scenarios: Distribution,
        low: Floats,
        high: Floats,
        known: float = -math.inf,
        *,
        is_quick: bool = False,
    ) -> float:
        """A bound over a box, without an LP. Whole planes of shared scenarios give a quick one."""
        if not self.model.selectors:
            return -math.inf
        pool = self.pools.of(scenarios)
        if (table := self.tables.find(scenarios, pool)) is None and not pool.duals.size:
            return -math.inf
        sub, first = pool.subproblem, self.regions.first
        rest, linking = first.offset, sub.linking
        if len(paid := self._paid(sub)):
            cost = first.cost[paid]
            rest += float(cost @ np.where(cost > 0, low[paid], high[paid]))
        if rest == -math.inf:
            return rest
        box = first.cost[linking], low[linking], high[linking]
        rival = self.best_relaxation if known < self.best_relaxation else math.inf
        enough = min(self.run.cutoff, rival)
        probability, least = scenarios.probability, -math.inf
        if self.model.risk is not None and pool.duals.size and self._plan[1] is not None:
            # Any tail gives a bound, and that of a point near the best plan a good one.
            guess = pool.best(self._plan[1][linking].clip(*box[1:]), scenarios.values)[0]
            probability = risk_weights(self.model.risk, guess, probability)
        if table is not None:
            is_fixed = np.array_equal(box[1], box[2])
            if is_fixed and (value := table.value_at(box[1], probability)) is not None:
                return rest + float(box[0] @ box[1]) + value
            least = table.least(probability, *box, enough - rest)
        if least < enough - rest and not (is_quick and least > -math.inf):
            least = max(least, pool.duals.least(scenarios.values, probability, *box, enough - rest))
        return rest + least

    def _recourse(self, scenarios: Distribution) -> Recourse:
        slices, sign, risk = self.groups or 1, self.model.sign, self.model.risk
        if not self.model.selectors:
            return Recourse(
                scenarios, sign, self.run, warm_simplex=self.warm_simplex, slices=slices, risk=risk
            )
        table = self.tables.of(scenarios, self.pools.of(scenarios))
        return SharedRecourse(scenarios, table, self.run, slices, risk)

    def _open(self, bound: float, relaxed: bool, region: Region) -> None:
        run = self.run
        scenarios, first = self.model.distribution(region), self.regions.program(region)
        if not relaxed:
            stale = bound
            bound = max(bound, self._screen(scenarios, first.lower, first.upper, bound))
            if bound > stale + RESOLUTION * abs(bound) and self._defer(bound, False, region):
                return
        if self._prune(bound):
            return
        if (reason := benders_refusal(self.model, first, scenarios)) is None:
            try:
                self._decompose(region, first, scenarios, bound, relaxed)
                return
            except (Unbounded, NumericalError, Stalled) as trouble:
                if isinstance(trouble, NumericalError) and not run.automatic:
                    raise
        elif not run.automatic:
            # Regions are drawn on demand, so the method's refusal cannot look at them beforehand.
            raise InputError(f"method {run.method!r} {reason}")
        run.begin("extensive")
        start = self._plan[1] if self._plan[0] == region else None
        self.queue.settle(solve_region(self.model, region, first, run, self.queue.ceiling, start))

    def _decompose(
        self, region: Region, first: Program, scenarios: Distribution, bound: float, relaxed: bool
    ) -> None:
        """Settle a region, or put it back with a better bound."""
        run, has_ray = self.run, partial(has_improving_ray, first, scenarios, self.model.sign)
        # A subproblem takes a tiny cost for zero, and rounding drops a rare scenario from a cut.
        if not relaxed and has_ray(SMALL_GAIN * scenarios.probability.max()):
            raise Unbounded
        run.statistics["regions_opened"] += not relaxed
        recourse = self._recourse(scenarios)
        update_incumbent = partial(self._update_incumbent, first, region)
        decomposition = Decomposition(first, recourse, self.groups, update_incumbent)
        start = None if relaxed else self.model.start_in(region)
        if run.cost == math.inf or start is not None:
            decomposition.start(start)
        enough = self.best_relaxation if bound < self.best_relaxation and not relaxed else math.inf
        bound = max(bound, decomposition.relax(enough, self.queue.ceiling))
        if decomposition.root.master.may_be_unbounded and has_ray(math.inf):
            raise Unbounded
        if enough <= bound < run.cutoff:
            self.queue.push(bound, (False, region))
            return
        if decomposition.has_integers and bound < run.cutoff:
            self.best_relaxation = min(self.best_relaxation, bound)
            # Another region's plan may prune this one before its branch and cut.
            if not relaxed and self._defer(bound, True, region):
                return
            bound = max(bound, decomposition.branch(self.queue.ceiling))
        self.queue.settle(bound)

    def _update_incumbent(
        self, first: Program, region: Region, point: Floats, value: float
    ) -> None:
        if value < self.run.cost and first.holds(point):
            self._plan = region, point
            self.run.update_incumbent(value, self.model.solution(point + 0.0, region))
