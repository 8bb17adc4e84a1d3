"""Algorithm 1 of "The L-shaped method for stochastic programs with decision-dependent uncertainty".

One master is searched by branching on the groups of selectors, in their order. A cut holds below
the node that made it: that of a region where all selectors are fixed, and that of the user's
promise where some are. A region is asked for only when the search reaches it.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stochopt._base import Floats, InputError
from stochopt._model import CUT_ROUNDING, CUT_VIOLATION, LP_INTEGRALITY, Program
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt._solvers import SMALL_GAIN, Unbounded
from stochopt._stages import Distribution
from stochopt.two_stage._benders import RegionSearch
from stochopt.two_stage._equivalent import has_improving_ray
from stochopt.two_stage._local_master import LocalCut, LocalMaster
from stochopt.two_stage._master import FEASIBILITY
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._subproblem import Infeasible

# The share of a plan's costs by which it must beat a promise to prove it false.
BROKEN_PROMISE = 1e-5


def solve_single_master(model: TwoStageModel, run: Run) -> None:
    """One master for all regions, which asks only for those that its promises cannot rule out."""
    _Tree(rescaled(model, run), run).search()


@dataclass
class _Node:
    """The regions that begin with `choice`. No plan of theirs has a recourse below `floor`."""

    choice: Region
    low: Floats
    high: Floats
    bound: float = -math.inf
    floor: float = -math.inf
    cuts: tuple[LocalCut, ...] = ()
    is_screened: bool = False


class _Backoff:
    """Skips a step more often, the longer it has been of no use."""

    def __init__(self) -> None:
        self._pause = self._left = 0

    def is_due(self) -> bool:
        self._left -= 1
        return self._left < 0

    def record(self, is_useful: bool) -> None:
        self._pause = 0 if is_useful else min(2 * self._pause + 1, BENDERS.longest_pause)
        self._left = self._pause


class _Tree(RegionSearch):
    """A region that the master cannot settle, as where integers are left, goes to the queue."""

    def __init__(self, model: TwoStageModel, run: Run) -> None:
        super().__init__(model, run, None, True)
        self.master = LocalMaster(self.regions.first, model.selectors)
        self._nodes: NodeQueue[_Node] = NodeQueue(run)
        self._backoff = [_Backoff() for _ in range(len(model.selectors) + 1)]
        self._optimistic = lru_cache(BENDERS.kept_promises)(model.optimistic or (lambda _: None))
        # The best plan, with its region and value, until it has been held against the promises.
        self._unchecked: tuple[Region, Floats, float] | None = None

    def search(self) -> None:
        run, queue, dives = self.run, self.queue, itertools.count(1)
        opened: set[Region] = set()
        if self.model.start is not None:
            self._check_plan(*self.model.start, run.cost)
        if (box := self.regions.box(())) is not None:
            self._push(self._bounded(_Node((), *box)))
        while True:
            queue.outside = self._nodes.lowest
            run.update_bound(queue.ceiling)
            if min(queue.lowest, queue.outside) >= run.cutoff:
                if (best := self._plan[0]) is None or best in opened:
                    return
                # A false promise could hide a better plan even in the best region.
                opened.add(best)
                queue.push(-math.inf, (False, best))
            elif queue.lowest <= queue.outside or (len(queue) and run.cost == math.inf):
                bound, region = next(iter(queue))
                before = run.cost
                opened.add(region[1])
                self._open(bound, *region)
                self._check_promises(before, bound, region[1])
            else:
                is_dive = run.cost == math.inf or next(dives) % BENDERS.dive_interval == 0
                self._descend(self._nodes.pop()[1], is_dive)

    def _push(self, node: _Node) -> None:
        if not self._prune(node.bound):
            self._nodes.push(node.bound, node)

    def _descend(self, node: _Node, is_dive: bool) -> None:
        """Branch once, or in a dive go on with the best child until that is a region."""
        while len(node.choice) < len(self.model.selectors):
            children = [
                self._bounded(_Node(choice, low, high, node.bound, node.floor, node.cuts))
                for choice, low, high in self.regions.children(node.choice, node.low, node.high)
            ]
            children.sort(key=lambda child: child.bound)
            goes_on = is_dive and bool(children) and children[0].bound < self.run.cutoff
            for child in reversed(children[1:] if goes_on else children):
                self._push(child)
            if not goes_on:
                return
            node = children[0]
        self._visit(node, is_dive)

    def _bounded(self, node: _Node) -> _Node:
        """Raise a new node's bound by the promises for its choice."""
        run, first = self.run, self.regions.first
        run.check()
        run.statistics["nodes"] += 1
        node.floor = max(node.floor, self._floor(node.choice))
        if node.floor > -math.inf:
            corner = np.where(first.cost > 0, node.low, np.where(first.cost < 0, node.high, 0))
            node.bound = max(node.bound, node.floor + first.offset + float(first.cost @ corner))
        if node.bound >= run.cutoff:
            return node
        if (scenarios := self._optimistic(node.choice)) is not None:
            node.bound = max(node.bound, self._screen(scenarios, node.low, node.high))
        elif node.floor == -math.inf and not node.cuts:
            return node
        # Where the first stage is little more than a box, the master adds nothing to those bounds.
        before, backoff = node.bound, self._backoff[len(node.choice)]
        if before < run.cutoff and (before == -math.inf or backoff.is_due()):
            rounds = BENDERS.promise_rounds if node.choice else BENDERS.first_promise_rounds
            self._cut(node, scenarios, rounds, is_region=False)
            gap = min(run.cutoff - before, BENDERS.assumed_gap * abs(before))
            backoff.record(before == -math.inf or node.bound - before > BENDERS.useful_gain * gap)
        return node

    def _floor(self, choice: Region) -> float:
        given = self.model.recourse_bound and self.model.recourse_bound(choice)
        return -math.inf if given is None else self.model.sign * given

    def _visit(self, node: _Node, is_dive: bool) -> None:
        """Ask for a region. Outside a dive, it first waits for its turn under its own bound."""
        run, promised, before = self.run, node.bound, self.run.cost
        run.check()
        run.statistics["regions"] += not node.is_screened
        may_wait, node.is_screened = not (is_dive or node.is_screened), True
        scenarios = self.model.distribution(node.choice)
        node.bound = max(promised, self._screen(scenarios, node.low, node.high, is_quick=may_wait))
        if may_wait and node.bound > self._nodes.lowest:
            self._push(node)
            return
        if node.bound < run.cutoff:
            self._cut(node, scenarios, BENDERS.region_rounds, is_region=True)
            self._check_promises(before, promised, node.choice)
        if not self._prune(node.bound):
            self.queue.push(node.bound, (False, node.choice))

    def _cut(
        self, node: _Node, scenarios: Distribution | None, rounds: int, *, is_region: bool
    ) -> None:
        """Solve the master at a node, with rounds of cuts from these scenarios."""
        run, master = self.run, self.master
        first = replace(self.regions.first, lower=node.low, upper=node.high)
        recourse = None
        # A subproblem takes a tiny cost for zero, so its cuts would hide a slight gain without end.
        if scenarios is not None and not has_improving_ray(
            first, scenarios, self.model.sign, SMALL_GAIN * scenarios.probability.max()
        ):
            recourse = self._recourse(scenarios)
        master.enter(node.low, node.high, node.cuts, node.floor)
        # The bound so far still holds then. In the end, a region's own search takes over.
        with suppress(Unbounded, NumericalError):
            for left in reversed(range(rounds + 1)):
                run.check()
                run.statistics["iterations"] += 1
                solved = master.solve()
                node.bound = math.inf if solved is None else max(node.bound, solved.value)
                if not node.choice:
                    run.update_bound(node.bound)
                if solved is None or node.bound >= run.cutoff or recourse is None or not left:
                    break
                region = node.choice if is_region else None
                cuts = self._separate(first, recourse, solved.point, solved.value, region)
                if not cuts:
                    break
                master.extend(cuts)
        node.cuts = tuple(master.cuts)

    def _separate(
        self, first: Program, recourse: Recourse, point: Floats, low: float, region: Region | None
    ) -> list[LocalCut]:
        """The cuts at the master's point, whose value there is `low`. A region prices plans too."""
        is_whole = np.abs(point - point.round())[first.integer].max() <= LP_INTEGRALITY
        point = first.cleaned(point) if is_whole else point.clip(first.lower, first.upper)
        try:
            planes = recourse.evaluate(point[recourse.linking])
        except Infeasible as found:
            group, kind, constants, slopes = FEASIBILITY, "feasibility", found.constant, found.slope
        else:
            value = planes.cost_with(first, point)
            if region is not None and is_whole and not recourse.scenarios.stage.integer.any():
                self._update_incumbent(first, region, point, value)
            if value - low <= CUT_VIOLATION + CUT_ROUNDING * abs(value):
                return []
            group, kind = 0, "optimality"
            constants, slopes = planes.constant.sum(keepdims=True), planes.slope.sum(0)[None]
        wide = np.zeros((len(constants), len(point)))
        wide[:, recourse.linking] = slopes
        self.run.cuts["optimistic" if region is None else kind] += len(constants)
        return [LocalCut(group, *cut) for cut in zip(constants.tolist(), wide, strict=True)]

    def _update_incumbent(
        self, first: Program, region: Region, point: Floats, value: float
    ) -> None:
        before = self.run.cost
        if value < min(before, self.run.bound) and first.holds(point):
            # At once, or a time limit could end the run with a closed gap.
            self._check_plan(region, point, value)
        super()._update_incumbent(first, region, point, value)
        if self.run.cost < before:
            self._unchecked = region, point, value

    def _check_promises(self, before: float, bound: float, region: Region) -> None:
        """After work on a region with this bound, which began with a best plan worth `before`."""
        cost, plan, self._unchecked = self.run.cost, self._unchecked, None
        least = bound - BROKEN_PROMISE * (1 + abs(cost))
        if plan is not None and plan[2] == cost:
            self._check_plan(*plan)
        elif self.model.has_promises and cost < min(before, least):
            # The extensive form found this plan, and only its value is at hand.
            raise InputError(
                f"optimistic or recourse_bound is false: the region {region} has a plan that is "
                "better than they allow"
            )

    def _check_plan(self, region: Region, point: Floats, value: float) -> None:
        first, sign = self.regions.first, self.model.sign
        later = value - first.value(point)
        slack = BROKEN_PROMISE * (1 + abs(value) + abs(later))
        for choice in (region[:depth] for depth in range(len(region) + 1)):
            promised = {
                "recourse_bound": self._floor(choice),
                "optimistic": self._optimistic_value(choice, point),
            }
            for name, least in promised.items():
                if later < least - slack:
                    claim = f"nothing better than {least / sign:.8g}"
                    raise InputError(
                        f"{name} is false for the choice {choice}: a plan in the region {region} "
                        f"has an expected recourse of {later / sign + 0.0:.8g}, where it promises "
                        f"{claim if least < math.inf else 'that there is no recourse'}"
                    )

    def _optimistic_value(self, choice: Region, point: Floats) -> float:
        if (scenarios := self._optimistic(choice)) is None:
            return -math.inf
        recourse = self._recourse(scenarios)
        try:
            return recourse.evaluate(point[recourse.linking]).value
        except Infeasible:
            return math.inf
        except (Unbounded, NumericalError):
            return -math.inf
