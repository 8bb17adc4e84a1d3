"""Distribution-independent cuts, which hold in every region and can rule out many at once.

Each comes from an LP recourse that lies below the true one wherever the selectors stand.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from stochopt._base import Floats, InputError
from stochopt._model import SOLVER_FEASIBILITY, Builder
from stochopt._runtime import Run
from stochopt._solvers import Unbounded
from stochopt._stages import Distribution, Stage, stage_of, variable_name
from stochopt.two_stage._master import FEASIBILITY, Master
from stochopt.two_stage._model import Region
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._subproblem import Infeasible, is_convex

# Cuts (31) to (33) of "The L-shaped method for stochastic programs with decision-dependent
# uncertainty".
INDEPENDENT_CUTS = ("mccormick", "mean", "optimistic")


def _mean(kind: str, scenarios: Distribution) -> Distribution:
    if not is_convex(scenarios):
        raise InputError(
            f"the cuts {kind!r} need recourse that is convex in the data, but costs or the "
            "recourse matrix are random; use 'mccormick'"
        )
    return scenarios.mean()


def _stages(scenarios: Distribution) -> Iterator[Stage]:
    assert scenarios.stage.technology is not None
    shape = scenarios.stage.technology.shape
    rows, columns, links = scenarios.entries("technology")
    for program, values in zip(scenarios.programs(1), links, strict=True):
        technology = sparse.csr_array((values, (rows, columns)), shape)
        yield stage_of(program, technology=technology, integer=False)


def _require_finite(
    kind: str, stage: Stage, columns: Floats, low: Floats, high: Floats, stem: str
) -> None:
    if (unbounded := (columns != 0) & ~np.isfinite(high - low)).any():
        j = unbounded.argmax()
        raise InputError(
            f"the cuts {kind!r} need finite bounds on the variable {variable_name(stage, j, stem)}"
        )


def _mccormick(kind: str, regions: Regions, region: Region, scenarios: Distribution) -> Stage:
    """The scenarios' recourse times "this region is selected", by McCormick's envelopes.

    The rows are relaxed too where the region is off, since recourse may be infeasible there.
    """
    model, box, builder = regions.model, regions.box(()), Builder()
    assert box is not None
    size = len(box[0])
    builder.variables(size)
    on = builder.variables(1, upper=1)
    selectors = np.array([model.selectors[g][k] for g, k in enumerate(region)], dtype=np.intp)
    builder.rows((1, on), (-1, selectors), upper=0)
    signs = np.append(1, -np.ones(len(selectors)))
    builder.sums(signs, np.append(on, selectors), lower=1 - len(selectors))
    for p, stage in zip(scenarios.probability, _stages(scenarios), strict=True):
        assert stage.technology is not None
        every = np.ones(len(stage.cost))
        _require_finite(kind, scenarios.stage, every, stage.lower, stage.upper, "y")
        _require_finite(kind, model.first, abs(stage.technology).sum(axis=0), *box, "x")
        product = builder.variables(len(stage.cost), cost=p * stage.cost, lower=-np.inf)
        builder.charge(on, p * stage.offset)
        builder.rows((1, product), (-stage.lower, on), lower=0)
        builder.rows((1, product), (-stage.upper, on), upper=0)
        for sign, side in ((1, stage.row_lower), (-1, -stage.row_upper)):
            rows = np.flatnonzero(np.isfinite(side))
            links = (sign * stage.technology[rows]).tocoo()
            own = (sign * stage.matrix[rows]).tocoo()
            corner = np.where(links.data > 0, box[0][links.col], box[1][links.col])
            least = np.bincount(links.row, links.data * corner, len(rows))
            parts = (links.row, links.col, links.data), (own.row, product[own.col], own.data)
            switch = np.arange(len(rows)), on, least - side[rows]
            builder.sparse_rows(len(rows), *parts, switch, lower=least)
    return stage_of(builder.build(), size)


def _optimistic(regions: Regions, means: Sequence[Stage]) -> Stage:
    """One scenario at least as good as every region's mean, with each side of a row on its own."""
    base, box, sign = means[0], regions.box(()), regions.model.sign
    assert box is not None and base.technology is not None
    least = most = base.technology
    for stage in means:
        same = stage.matrix.shape == base.matrix.shape and not (stage.matrix != base.matrix).nnz
        if not same or not np.array_equal(stage.cost, base.cost):
            raise InputError(
                "the cuts 'optimistic' need the same recourse costs and matrix in all regions"
            )
        least, most = least.minimum(stage.technology), most.maximum(stage.technology)
    if (negative := ((most - least).sum(axis=0) > 0) & (box[0] < 0)).any():
        j = negative.argmax()
        raise InputError(
            f"the cuts 'optimistic' need {variable_name(regions.model.first, j)} to be at least 0"
        )
    free = np.full(len(base.row_lower), np.inf)
    return Stage(
        base.cost,
        sparse.vstack([base.matrix] * 2),
        technology=sparse.vstack([most, least]),
        row_lower=np.append(np.min([stage.row_lower for stage in means], axis=0), -free),
        row_upper=np.append(free, np.max([stage.row_upper for stage in means], axis=0)),
        lower=np.min([stage.lower for stage in means], axis=0),
        upper=np.max([stage.upper for stage in means], axis=0),
        offset=(min if sign > 0 else max)(stage.offset for stage in means),
    )


class IndependentCuts:
    def __init__(
        self, regions: Regions, run: Run, kinds: Sequence[str], warm_simplex: bool
    ) -> None:
        self.run, model = run, regions.model
        self.master = Master(regions.first, np.arange(len(regions.first.cost)), np.ones(1))
        self.parts: dict[str, list[Recourse]] = {}
        for kind in kinds:
            stages: list[Stage] = []
            for region, _, _ in regions.walk():
                run.check()
                scenarios = model.distribution(region)
                if kind != "mccormick":
                    scenarios = _mean(kind, scenarios)
                if kind == "optimistic":
                    stages += _stages(scenarios)
                else:
                    stages.append(_mccormick(kind, regions, region, scenarios))
            if kind == "optimistic" and stages:
                stages = [_optimistic(regions, stages)]
            single = map(Distribution.certain, stages)
            self.parts[kind] = [
                Recourse(d, model.sign, run, warm_simplex=warm_simplex) for d in single
            ]

    def bound(self, low: Floats, high: Floats) -> float:
        """A bound on all plans in a box."""
        self.master.restrict(low, high)
        bound = -math.inf
        try:
            for done in range(BENDERS.independent_rounds + 1):
                if (solved := self.master.solve()) is None:
                    return math.inf
                point, estimate, bound = solved
                if bound >= self.run.cutoff or done == BENDERS.independent_rounds:
                    break
                if not sum(self._separate(kind, point, estimate[0]) for kind in self.parts):
                    break
        except Unbounded:
            pass
        return bound

    def _separate(self, kind: str, point: Floats, estimate: float) -> bool:
        group, constant, slope = 0, 0.0, np.zeros(len(point))
        for part in self.parts[kind]:
            try:
                planes = part.evaluate(point[part.linking])
            except Infeasible as cut:
                group, constant, slope = FEASIBILITY, cut.constant[0], np.zeros(len(point))
                slope[part.linking] = cut.slope[0]
                break
            constant += planes.constant.sum()
            slope[part.linking] += planes.slope.sum(axis=0)
        is_met = constant + slope @ point <= estimate + SOLVER_FEASIBILITY * (1 + abs(estimate))
        if group == 0 and self.master.estimating and is_met:
            return False
        self.master.add(np.array([group]), np.array([constant]), slope[None])
        self.run.cuts[kind] += 1
        return True
