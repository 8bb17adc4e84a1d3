"""All regions in one program, for export."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stochopt._base import InputError
from stochopt._model import Builder, Program, matrix_of
from stochopt._stages import variable_name
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._problem import TwoStage, model_of
from stochopt.two_stage._regions import Regions


def single_model(problem: TwoStage) -> Program:
    """Each region gets a binary, and a copy of its own extensive form whose constants are all
    multiplied by that binary. The linking variables are the sums of their copies."""
    model = model_of(problem)
    regions, size = Regions(model), len(model.first.cost)
    first = regions.first.named(variable_name(model.first, j) for j in range(size))
    if not model.selectors:
        return formulate(first, model.distribution(()), model.sign, model.risk)
    builder, bare = Builder(), Builder()
    plan = builder.include(first)
    walked = [
        (region, low, high, model.distribution(region)) for region, low, high in regions.walk()
    ]
    linking = [scenarios.linking() for *_, scenarios in walked]
    shared = np.unique(np.concatenate([*model.selectors, *linking]))
    copies, switches = [plan[shared]], []
    bare.variables(size)
    for region, low, high, scenarios in walked:
        if len(unbounded := shared[~np.isfinite(high - low)[shared]]):
            j = unbounded[0]
            raise InputError(
                f"one model of all regions needs finite bounds on {variable_name(model.first, j)}"
            )
        unused = ~np.isin(plan, shared)
        lower, upper = np.where(unused, 0, [low, high])
        boxed = replace(bare.build(), lower=lower, upper=upper)
        part = formulate(boxed, scenarios, model.sign, model.risk)
        name = "_".join(map(str, ("region", *region)))
        on = builder.variables((), cost=part.offset, upper=1, integer=True, name=name)
        bounds = {"lower": np.minimum(part.lower, 0), "upper": np.maximum(part.upper, 0)}
        own = builder.variables(
            len(part.cost), cost=part.cost, integer=part.integer, name=name, **bounds
        )
        matrix = sparse.vstack([matrix_of(part), sparse.eye_array(len(own))], format="csr")
        for sign, side in (
            (1, np.append(part.row_lower, part.lower)),
            (-1, np.append(part.row_upper, part.upper)),
        ):
            rows = np.flatnonzero(np.isfinite(side))
            block = sparse.hstack([matrix[rows], -side[rows, None]], format="coo")
            entries = block.row, np.append(own, on)[block.col], sign * block.data
            builder.sparse_rows(len(rows), entries, lower=0)
        copies.append(own[shared])
        switches.append(on)
    builder.sums(np.append(-1, np.ones(len(walked))), np.transpose(copies), lower=0, upper=0)
    builder.sums(1, np.array(switches, dtype=np.intp), lower=1, upper=1)
    return builder.build()
