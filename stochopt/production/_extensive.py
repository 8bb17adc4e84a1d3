"""The deterministic equivalent of Hewitt and Pantuso's Appendix A."""

import numpy as np

from stochopt.plugins._runner import Run
from stochopt.production._allocation import Allocation
from stochopt.production._problem import Production


def extensive(problem: Production, run: Run) -> None:
    form = Allocation(problem, run)
    for p in range(len(problem.products)):
        run.check()
        _add_product(form, p)
    form.solve(*form.load())


def _add_product(form: Allocation, p: int) -> None:
    """Sales and leftovers of every scenario, counted only under the selected distribution.

    Of each McCormick envelope, only the side that the objective presses against is written.
    """
    builder, product, unit = form.builder, form.instance.problem.products[p], form.unit
    table = product.distributions
    selected = builder.variables(len(table), upper=1, integer=True)
    builder.sums(1, selected, lower=1, upper=1)
    levels = [(1, group[table.level[:, f]]) for f, group in enumerate(form.selector[p])]
    builder.rows(*levels, (-len(levels), selected), lower=0)

    if product.demand is None or product.weights is None:
        assert table.demand is not None
        demand, probability = table.demand[:, None] / unit, table.probability[:, None]
    else:
        demand, probability = product.demand / unit, np.outer(table.probability, product.weights)
    on = np.repeat(selected, np.diff(table.start))[:, None]
    most = (table.yields @ form.instance.most[p] / unit)[:, None]
    weight, shape = probability * unit / form.money, probability.shape
    sold, left = builder.variables(shape, upper=demand), builder.variables(shape)
    sales = builder.variables(shape, cost=-product.price * weight)
    leftovers = builder.variables(shape, cost=-product.salvage * weight)
    made = [(-table.yields[:, f, None], column) for f, column in enumerate(form.volume[p])]
    builder.rows((1, sold), (1, left), *made, lower=0, upper=0)
    builder.rows((1, sales), (-1, sold), upper=0)
    builder.rows((1, sales), (-demand, on), upper=0)
    if product.salvage >= 0:
        builder.rows((1, leftovers), (-1, left), upper=0)
        builder.rows((1, leftovers), (-most, on), upper=0)
    else:
        builder.rows((1, leftovers), (-1, left), (-most, on), lower=-most)
