"""A two-stage problem in the units that a run counts in."""

from dataclasses import replace
from functools import cache, lru_cache
from itertools import chain, islice

import numpy as np
from scipy import sparse

from stochopt._base import Floats, Solution
from stochopt._runtime import Run
from stochopt._stages import Distribution, Key, Stage, fingerprint
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._regions import Regions

# So many regions stand for all, and so many scenarios for a region.
REGIONS, SCENARIOS = 16, 5


def rescaled(model: TwoStageModel, run: Run) -> TwoStageModel:
    regions, samples, seen = Regions(model), [], set()
    # With promises, regions may be dear, and the optimistic scenarios stand for all but the first.
    first_few = islice(regions.walk(), 1 if model.has_promises else REGIONS)
    drawn = (model.distribution(region) for region, _, _ in first_few)
    for every in chain(drawn, [model.optimistic(())] if model.optimistic else []):
        if every is not None and fingerprint(every.stage) not in seen:
            seen.add(fingerprint(every.stage))
            rows = every.values[:: 1 + len(every) // SCENARIOS]
            few = every.with_values(rows, np.ones(len(rows)))
            samples.append(formulate(regions.first, few, 1))
    unit, factor = run.choose_units(samples or [regions.first])
    scaled = model if unit == 1 else _in_unit(model, unit)
    if run.start is not None:
        region, point = run.start
        scaled = replace(scaled, start=(region, point / np.where(model.first.integer, 1, unit)))
    return replace(scaled, sign=model.sign * factor)


def _in_unit(model: TwoStageModel, unit: float) -> TwoStageModel:
    """With the continuous variables, and the rows that hold any, counted in `unit`s."""
    linked = np.where(model.first.integer, 1, unit)

    @lru_cache(REGIONS)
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
        parts = {name: getattr(stage, name) * factor for name, factor in vectors.items()}
        for name, factor in columns.items():
            parts[name] = (
                sparse.diags_array(row) @ getattr(stage, name) @ sparse.diags_array(factor)
            )
        changed = Stage(**parts, integer=stage.integer, offset=stage.offset, names=stage.names)
        vectors |= {"rhs": row, "offset": np.ones(1)}
        factors = [row[i] * columns[k][j] if k in columns else vectors[k][i] for k, i, j in keys]
        return changed, np.array(factors)

    def scaled(given: Distribution) -> Distribution:
        stage, factors = convert(given.stage, given.keys)
        return Distribution(stage, given.keys, given.values * factors, given.probability)

    def distribution(region: Region) -> Distribution:
        return scaled(model.distribution(region))

    def optimistic(choice: Region) -> Distribution | None:
        given = model.optimistic(choice) if model.optimistic else None
        return None if given is None else scaled(given)

    def solution(point: Floats, region: Region) -> Solution:
        return model.solution(point * linked, region)

    first = convert(model.first, ())[0]
    # A single distribution is converted once. Regions are too many to keep.
    converted = distribution if model.selectors else cache(distribution)
    model_in_unit = replace(model, first=first, distribution=converted, solution=solution)
    return replace(model_in_unit, optimistic=optimistic) if model.optimistic else model_in_unit
