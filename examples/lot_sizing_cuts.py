"""Three items share one machine; the (l,S) separator tightens each item's setups."""

import numpy as np
from pyscipopt import Model, quicksum

from stochopt import plugins

demand = np.random.default_rng(2).integers(10, 40, (3, 8))
periods = range(demand.shape[1])

model = Model()
model.hideOutput()
made, counts = [], []
for item in demand:
    # A unit made in period t is held from then on, at 1 a period.
    production = [model.addVar(obj=len(periods) - t) for t in periods]
    setup = [model.addVar(vtype="B", obj=90) for t in periods]
    for t in periods:
        model.addCons(production[t] <= item[t:].sum() * setup[t])
        model.addCons(quicksum(production[: t + 1]) >= item[: t + 1].sum())
    counts.append(plugins.add_lot_sizing_cuts(model, production, setup, item))
    made.append(production)
for t in periods:
    model.addCons(quicksum(production[t] for production in made) <= 200)
plugins.optimize(model)

print("cost", round(model.getObjVal(), 2), "with", sum(c["ls"] for c in counts), "(l,S) cuts")
assert model.getStatus() == "optimal"
