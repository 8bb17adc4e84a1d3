"""The deterministic equivalent, after Hewitt and Pantuso's Appendix A.

They linearise the products of a distribution's selector with every scenario's sales and
leftovers. Linearising its products with the volumes instead is as exact, and so much tighter that
SCIP can solve small instances.
"""

import numpy as np

from stochopt._base import require_room
from stochopt._model import Program
from stochopt._runtime import Run
from stochopt.problems.production._allocation import Allocation
from stochopt.problems.production._problem import Production


def formulate(problem: Production) -> Program:
    return _build(problem, Run(), scaled=False).builder.build()


def extensive(problem: Production, run: Run) -> None:
    """Solve the deterministic equivalent in SCIP. It has no options."""
    form = _build(problem, run, scaled=True)
    form.solve(*form.load())


def _build(problem: Production, run: Run, scaled: bool) -> Allocation:
    sales = sum(
        len(p.distributions.yields) * (1 if p.demand is None else len(p.demand))
        for p in problem.products
    )
    require_room(sales, 2 * sales, (3 + len(problem.capacity)) * sales)
    form = Allocation(problem, run, scaled)
    for p in range(len(problem.products)):
        run.check()
        _add_product(form, p)
    return form


def _add_product(form: Allocation, p: int) -> None:
    builder, product, unit = form.builder, form.instance.problem.products[p], form.unit
    table, rate = product.distributions, unit / form.objective_scale
    selected = builder.variables(len(table), upper=1, integer=True)
    for level, group in zip(table.level.T, form.selector[p], strict=True):
        chosen = np.arange(len(group)), group, -1
        builder.sparse_rows(len(group), (level, selected, 1), chosen, lower=0, upper=0)

    low, high = (side / unit for side in form.instance.boxes[p])
    volume = builder.variables(low.shape, cost=-product.salvage * rate * table.mean_yield)
    builder.rows((1, volume), (-low, selected[:, None]), lower=0)
    builder.rows((1, volume), (-high, selected[:, None]), upper=0)
    signs = np.append(np.ones(len(table)), -1)
    builder.sums(signs, np.vstack([volume, form.volume[p]]).T, lower=0, upper=0)

    if product.demand is None or product.weights is None:
        assert table.demand is not None
        demand, probability = table.demand[:, None] / unit, table.probability[:, None]
    else:
        demand, probability = product.demand / unit, np.outer(table.probability, product.weights)
    owner = np.repeat(np.arange(len(table)), np.diff(table.start))[:, None]
    margin = (product.price - product.salvage) * rate
    sold = builder.variables(probability.shape, cost=-margin * probability)
    made = [(-table.yields[:, f, None], volume[owner, f]) for f in range(volume.shape[1])]
    builder.rows((1, sold), *made, upper=0)
    builder.rows((1, sold), (-demand, selected[owner]), upper=0)
