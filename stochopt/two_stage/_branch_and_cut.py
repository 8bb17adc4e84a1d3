"""Branch and Benders cut over an integer first stage, within one region."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stochopt._base import Floats
from stochopt._model import RESOLUTION, scale_for
from stochopt._solvers import (
    Columns,
    Cut,
    Separation,
    add_cut,
    attach_benders,
    load_program,
    make_lean,
    new_model,
    release,
    search,
)
from stochopt.two_stage._integer import IntegerRecourse
from stochopt.two_stage._master import Master
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Planes, Recourse
from stochopt.two_stage._subproblem import Infeasible

# An objective outside this range is scaled to the ideal, to suit SCIP's absolute tolerances.
SUITABLE_OBJECTIVE, IDEAL_OBJECTIVE = (16, 2**16), 4096
# The share by which a plan must be worse than the incumbent before its MIPs are abandoned.
INCUMBENT_MARGIN = 1e-9


class BranchAndCut:
    """`update_incumbent(point, value)` gets each plan with its true value."""

    def __init__(
        self,
        master: Master,
        recourse: Recourse,
        bound: float,
        update_incumbent: Callable[[Floats, float], None],
    ) -> None:
        self.first, self.recourse, self.run = master.first, recourse, recourse.run
        self.update_incumbent = update_incumbent
        self.integer = (
            IntegerRecourse(recourse) if recourse.subproblem.program.integer.any() else None
        )
        self.objective_scale = 1.0
        if abs(bound) > RESOLUTION:
            self.objective_scale = scale_for(abs(bound), IDEAL_OBJECTIVE, SUITABLE_OBJECTIVE)
        self.cuts = [self._cut(row.group, row.constant, row.slope) for row in master.cuts]
        low, high = self.first.lower[recourse.linking], self.first.upper[recourse.linking]
        self.free = low < high
        self.binary = (self.first.integer[recourse.linking] & (low == 0) & (high == 1))[
            self.free
        ].all()
        self._relaxed = False
        self._best: tuple[float, Floats | None] = (math.inf, None)

    def _cut(self, group: int, constant: float, slope: Floats, kind: str = "optimality") -> Cut:
        if group < 0:
            kind = kind.replace("optimality", "feasibility")
            return Cut(None, constant, self.recourse.linking, slope, kind)
        return Cut(
            group,
            constant / self.objective_scale,
            self.recourse.linking,
            slope / self.objective_scale,
            kind,
        )

    def solve(self, ceiling: float) -> float:
        """The region's bound. No plan outside it costs less than `ceiling`."""
        if self.integer is not None:
            # The best plan under LP recourse is the one most worth the MIPs, and its true value
            # then spares most others.
            self._relaxed = True
            bound = self._search(ceiling)
            self._relaxed = False
            if self._best[1] is None or bound >= self.run.cutoff:
                return bound
            self.cuts += self._separate(self._best[1], math.inf).cuts
            if bound >= self.run.cutoff:
                return bound
        return self._search(ceiling)

    def _search(self, ceiling: float) -> float:
        run, model = self.run, new_model(self.run)
        make_lean(model, presolve=False)
        self._tolerance = model.feastol()
        first = load_program(self.first, model, run.check, self.objective_scale)
        estimates = [model.addVar(lb=None, obj=mass) for mass in self.recourse.mass.tolist()]
        columns = Columns(model, [*first.variables, *estimates])
        for cut in self.cuts:
            add_cut(columns, len(first), cut)
        handler = attach_benders(
            model,
            first.variables,
            estimates,
            self._oracle,
            frequency=-1,
            counts=run.cuts,
        )
        if self._relaxed:
            handler.on_cut = self.cuts.append

        def accept(solution: Any) -> None:
            self._separate(self.first.cleaned(first.values(solution)), math.inf)

        bound = search(run, model, accept, unit=self.objective_scale, ceiling=ceiling)
        release(run, model)
        return bound

    def _oracle(self, point: Floats, estimate: Floats, candidate: bool) -> Separation:
        whole = self.first.cleaned(point)
        separation = self._separate(
            whole, float(self.recourse.mass @ estimate) * self.objective_scale
        )
        if separation.values is None and not any(
            cut.violated(point, estimate, self._tolerance) for cut in separation.cuts
        ):
            # The cuts from some of the scenarios were too shallow, so all of them are solved.
            return self._separate(whole, math.inf)
        return separation

    def _separate(self, point: Floats, estimated: float) -> Separation:
        """Cuts at an integer point whose recourse the master has `estimated`."""
        recourse, linked = self.recourse, point[self.recourse.linking]
        direct = float(self.first.cost @ point) + self.first.offset
        room = min(self.run.cost, self._best[0] if self._relaxed else math.inf) - direct
        # Short of an exact value, the cuts must be violated by more than SCIP's tolerance.
        enough = estimated + max(
            BENDERS.cut_depth * (room - estimated),
            BENDERS.least_violation * (abs(estimated) + self.objective_scale),
        )
        try:
            planes = recourse.evaluate(linked, enough if math.isfinite(enough) else math.inf)
        except Infeasible as cut:
            cuts = [self._cut(-1, cut.constant, cut.slope)]
            # A steep cut can be met by a value that SCIP takes for a whole number.
            if self.binary:
                cuts.append(self._exclude(linked))
            return Separation(cuts)
        cuts = self._cuts(planes.constant, planes.slope)
        if not planes.exact:
            return Separation(cuts)
        heights = planes.constant + planes.slope @ linked
        if self.integer is None:
            self.update_incumbent(point, direct + planes.value)
        elif self._relaxed:
            self._best = min(self._best, (direct + planes.value, point), key=lambda pair: pair[0])
        elif planes.value > estimated + BENDERS.least_violation * (
            abs(estimated) + self.objective_scale
        ):
            return Separation(cuts)
        else:
            return self._separate_integers(point, direct, planes, cuts)
        return Separation(cuts, heights / self.objective_scale)

    def _separate_integers(
        self, point: Floats, direct: float, planes: Planes, cuts: list[Cut]
    ) -> Separation:
        assert self.integer is not None
        recourse, linked = self.recourse, point[self.recourse.linking]
        found = self.integer.evaluate(
            linked, self.run.cost + INCUMBENT_MARGIN * abs(self.run.cost) - direct
        )
        if found.infeasible:
            return Separation([self._exclude(linked)])
        ones, away = self._distance(linked)
        true = np.bincount(recourse.group, recourse.share * found.lower)
        # Laporte and Louveaux's cut, with the LP's plane as the bound everywhere else.
        gain = np.maximum(true - planes.constant - planes.slope @ linked, 0)
        lifted = planes.constant + gain * (1 - ones), planes.slope - np.outer(gain, away)
        cuts += [
            self._cut(g, lifted[0][g], lifted[1][g], "integer optimality")
            for g in np.flatnonzero(gain).tolist()
        ]
        if not found.solved.all():
            return Separation(cuts, cut_off=True)
        self.update_incumbent(point, direct + float(recourse.probability @ found.upper))
        return Separation(cuts, true / self.objective_scale)

    def _distance(self, linked: Floats) -> tuple[float, Floats]:
        """The Hamming distance from these binaries, as a constant and a slope."""
        return float(linked[self.free].sum()), (1 - 2 * linked) * self.free

    def _exclude(self, linked: Floats) -> Cut:
        ones, away = self._distance(linked)
        return self._cut(-1, 1 - ones, -away, "integer feasibility")

    def _cuts(self, constant: Floats, slope: Floats) -> list[Cut]:
        return [self._cut(g, value, slope[g]) for g, value in enumerate(constant.tolist())]
