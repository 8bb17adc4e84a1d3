"""Points to start the L-shaped method from, and plans to prune its tree with."""

import math

import numpy as np

from stochopt._base import Floats
from stochopt._model import MIP_INTEGRALITY, Program
from stochopt._solvers import LP, Unbounded
from stochopt._stages import Distribution
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._master import MasterSolution
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._plans import Plans
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._root import Root
from stochopt.two_stage._subproblem import Infeasible


def solve_mean(first: Program, scenarios: Distribution, sign: float) -> tuple[Floats, float] | None:
    """The first stage and the value of the mean problem's LP relaxation, if that has an optimum."""
    if not scenarios.finite:
        return None
    lp = LP(formulate(first, scenarios.mean(), sign))
    return (lp.point[: len(first.cost)], lp.objective) if lp.try_solve() else None


def start_from_subsample(root: Root, point: Floats, pass_work: float) -> None:
    """Move the centre to the optimum for a part of the scenarios, found in the same way."""
    whole, ratio = root.recourse, BENDERS.sample_ratio
    if len(whole.scenarios) < ratio * BENDERS.least_sample or pass_work < BENDERS.sampled_work:
        return
    few = _subsample(whole.scenarios, root.run.seed)
    recourse = Recourse(few, whole.sign, root.run, warm_simplex=whole.warm_simplex, risk=whole.risk)
    small = Root(root.first, recourse)
    try:
        small.visit(point)
        start_from_subsample(small, point, pass_work / ratio)
        small.solve(BENDERS.sample_gap)
    except Unbounded:
        return
    if small.centre is not None:
        root.visit(small.centre)


def _subsample(scenarios: Distribution, seed: int) -> Distribution:
    """A systematic sample in random order, in which likely scenarios weigh more."""
    rng, count = np.random.default_rng(seed), len(scenarios) // BENDERS.sample_ratio
    order = rng.permutation(len(scenarios))
    reach = scenarios.probability[order].cumsum()
    drawn = order[reach.searchsorted((np.arange(count) + 0.5) / count * reach[-1])]
    return scenarios.with_values(scenarios.values[drawn], np.full(count, 1 / count)).merged()


def near(first: Program, relaxed: Floats, plan: Floats | None) -> tuple[Floats, Floats]:
    """The least box of the integers that holds a plan and the roundings of a relaxed point.

    This is the neighbourhood of RINS, and without a plan that of RENS.
    """
    low, high = np.floor(relaxed + MIP_INTEGRALITY), np.ceil(relaxed - MIP_INTEGRALITY)
    if plan is not None:
        low, high = np.minimum(low, plan), np.maximum(high, plan)
    low, high = low.clip(first.lower, first.upper), high.clip(first.lower, first.upper)
    return np.where(first.integer, low, first.lower), np.where(first.integer, high, first.upper)


class Dive:
    """Rounds the master's LP until it gives a plan, and repairs that with feasibility cuts.

    Each step is followed by up to `rounds` of Benders cuts, since the earlier ones say little
    about points far from the LP's optimum.
    """

    def __init__(self, root: Root, plans: Plans, rounds: int) -> None:
        self.root, self.plans, self.rounds, self.first = root, plans, rounds, root.first
        self.low, self.high = self.first.lower.copy(), self.first.upper.copy()

    def run(self, start: Floats | None = None) -> None:
        """With a `start`, no integer goes below its value rounded down."""
        if start is not None:
            floor = np.maximum(np.floor(start + MIP_INTEGRALITY), self.low)
            self.low = np.where(self.first.integer, floor, self.low)
        try:
            self._repair()
        except Unbounded:
            pass
        finally:
            self.root.master.restrict(self.first.lower, self.first.upper)

    def _repair(self) -> None:
        for _ in range(BENDERS.dive_plans):
            if (solved := self._round()) is None:
                return
            found = self.plans.relax(self.first.cleaned(solved.point))
            if not isinstance(found, Infeasible):
                self.root.add_optimality_cuts(found)
                return
            self.root.add_feasibility_cuts(found)
            self.high = self.first.upper.copy()

    def _round(self) -> MasterSolution | None:
        """Narrow the bounds until the master's solution is whole, or none is left."""
        solved, share = self._solve(self.low, self.high), BENDERS.dive_share
        # Rounding one general integer up can make another fractional, and so on for ever.
        steps = BENDERS.dive_steps * int(self.first.integer.sum())
        while solved is not None:
            point, low, high = solved.point, self.low.copy(), self.high.copy()
            excess = np.where(self.first.integer, point - point.round(), 0)
            fractional = np.flatnonzero(np.abs(excess) > MIP_INTEGRALITY)
            if not len(fractional):
                break
            if (steps := steps - 1) < 0:
                return None
            # More of a first stage seldom makes the recourse infeasible, so it rounds up.
            order = np.argsort(-(excess[fractional] % 1), kind="stable")
            chosen = fractional[order[: max(math.floor(share * len(order)), 1)]]
            low[chosen], high[chosen] = np.ceil(point[chosen]), np.floor(point[chosen])
            raised = self._solve(low, self.high)
            if raised is None and len(chosen) > 1:
                share /= 2
                continue
            is_doubtful = len(chosen) == 1 and (excess[chosen[0]] > 0 and self.rounds > 0)
            lowered = self._solve(self.low, high) if raised is None or is_doubtful else None
            if raised is None or (lowered is not None and lowered.value < raised.value):
                solved, self.high = lowered, high
            else:
                solved, self.low = raised, low
        return solved

    def _solve(self, low: Floats, high: Floats) -> MasterSolution | None:
        if (low > high).any():
            return None
        root = self.root
        for _ in range(self.rounds):
            root.master.restrict(low, high)
            solved = root.master.solve()
            if solved is None or not root.separate(solved):
                return solved
        root.master.restrict(low, high)
        return root.master.solve()
