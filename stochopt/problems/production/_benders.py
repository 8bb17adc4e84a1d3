"""The `benders` method of Hewitt and Pantuso, with its big-M derived for each cut."""

from collections.abc import Iterable

import numpy as np

from stochopt._base import Floats, chosen
from stochopt._runtime import Run
from stochopt._solvers import Cut, Separation, attach_benders
from stochopt.problems.production._allocation import Allocation
from stochopt.problems.production._problem import Production


def benders(problem: Production, run: Run, cuts: Iterable[str] | str = ("vi2",)) -> None:
    """Benders decomposition with one big-M optimality cut for each product.

    Parameters
    ----------
    cuts : str or iterable of str
        The valid inequalities that bound revenue from the start: "vi1" by the largest yields,
        "vi2" by the largest mean yields, or "none".
    """
    cuts = chosen("cuts", cuts, ("vi1", "vi2"))
    form = Allocation(problem, run)
    instance, builder = form.instance, form.builder
    unit, objective_scale = form.unit, form.objective_scale
    free = np.zeros(len(problem.capacity))
    # Each product's largest revenue. With a disposal cost, it need not be at the largest volume.
    pairs = zip(instance.revenues, instance.boxes, strict=True)
    most_revenue = np.array([revenue.price(*box, free, 0)[0].max() for revenue, box in pairs])
    size = builder.size
    estimate = builder.variables(len(most_revenue), cost=1, lower=-most_revenue / objective_scale)
    for p, product in enumerate(problem.products):
        table = product.distributions
        for name, yields in (("vi1", table.yields), ("vi2", table.mean_yield)):
            if name in cuts:
                rate = product.price * yields.max(axis=0) * unit / objective_scale
                builder.sums(np.append(rate, 1), np.append(form.volume[p], estimate[p]), lower=0)

    def recourse(point: Floats, estimates: Floats, candidate: bool) -> Separation:
        found, values = [], np.empty(len(most_revenue))
        for p, level in enumerate(form.levels(point)):
            volume = point[form.volume[p]] * unit
            d = problem.products[p].distributions.index(level)
            (constant,), (slope,) = instance.revenues[p].cuts(np.array([d]), volume[None])
            values[p] = -(constant + slope @ volume) / objective_scale
            # At any other levels, the plane is lifted above the largest revenue.
            lift = max(most_revenue[p] - constant - slope.clip(None, 0) @ instance.most[p], 0)
            selected = [selectors[k] for selectors, k in zip(form.selector[p], level, strict=True)]
            plane = -constant / objective_scale, form.volume[p], -slope * unit / objective_scale
            found.append(Cut(p, *plane, when=np.array(selected), lift=lift / objective_scale))
        return Separation(found, values)

    model, columns = form.load()
    linking = columns.variables[:size]
    attach_benders(model, linking, columns.pick(estimate), recourse, frequency=-1, counts=run.cuts)
    form.solve(model, columns)
