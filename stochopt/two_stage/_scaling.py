"""A two-stage problem in the units that a run counts in."""

from copy import copy
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import sparse

from stochopt._base import Floats, Solution
from stochopt._model import in_unit, quantity_unit
from stochopt._runtime import Run
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._stage import Key, Scenarios, Stage

# So many regions stand for all, and so many scenarios for a region.
REGIONS, SCENARIOS = 16, 5


def rescaled(problem: TwoStage, run: Run) -> TwoStage:
    regions, samples, seen = Regions(problem), [], set()
    for region, _, _ in islice(regions.walk(), REGIONS):
        every = problem._distribution(region)
        if every.stage._fingerprint not in seen:
            seen.add(every.stage._fingerprint)
            rows = every._values[:: 1 + len(every) // SCENARIOS]
            few = Scenarios._of(every.stage, every._keys, rows, np.ones(len(rows)))
            samples.append(formulate(regions.first, few, 1))
    samples = samples or [regions.first]
    unit = quantity_unit(samples)
    scaled = copy(problem) if unit == 1 else _in_unit(problem, unit)
    costs = np.concatenate([in_unit(program, unit).cost for program in samples])
    scaled._set(_sign=problem._sign * run.rescale(costs))
    return scaled


def _in_unit(problem: TwoStage, unit: float) -> TwoStage:
    """With the continuous variables, and the rows that hold any, counted in `unit`s."""
    linked = np.where(problem.first.integer, 1, unit)

    @lru_cache(16)
    def convert(stage: Stage, keys: tuple[Key, ...]) -> tuple[Stage, Floats]:
        """The stage, and a factor for each of its random entries."""
        own = np.where(stage.integer, 1, unit)
        columns = {"matrix": own} | ({} if stage.technology is None else {"technology": linked})
        row = np.ones(len(stage.row_lower))
        for name, factor in columns.items():
            row[abs(getattr(stage, name)) @ (factor != 1) > 0] = 1 / unit
        row[[i for kind, i, j in keys if kind in columns and columns[kind][j] != 1]] = 1 / unit
        vectors = {"cost": own, "lower": 1 / own, "upper": 1 / own}
        vectors |= {"row_lower": row, "row_upper": row}
        changed = Stage(
            **{name: getattr(stage, name) * factor for name, factor in vectors.items()},
            **{
                name: sparse.diags_array(row) @ getattr(stage, name) @ sparse.diags_array(factor)
                for name, factor in columns.items()
            },
            integer=stage.integer,
            offset=stage.offset,
            names=stage.names,
        )
        vectors |= {"rhs": row, "offset": np.ones(1)}
        factors = [row[i] * columns[k][j] if k in columns else vectors[k][i] for k, i, j in keys]
        return changed, np.array(factors)

    def distribution(region: Region) -> Scenarios:
        given = problem._distribution(region)
        stage, factors = convert(given.stage, given._keys)
        return Scenarios._of(stage, given._keys, given._values * factors, given.probability)

    def solution(point: Floats, region: Region) -> Solution:
        return problem._solution(point * linked, region)

    scaled = copy(problem)
    scaled._set(first=convert(problem.first, ())[0], _solution=solution)
    scaled._set(scenarios=distribution if problem.selectors else distribution(()))
    return scaled
