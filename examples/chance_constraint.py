"""Buy capacity so that three regions are all supplied on 95% of days."""

import numpy as np
from pyscipopt import Model, quicksum

from stochopt import plugins

load = np.random.default_rng(1).normal([60, 45, 80], 10, (400, 3)).round()

model = Model()
model.hideOutput()
units = [model.addVar(f"units_{r}", vtype="I") for r in range(3)]
shared = model.addVar("shared", ub=25)
supply = [5 * units[0] + shared, 5 * units[1] + 0.5 * shared, 5 * units[2]]

chance = plugins.add_chance_constraint(model, supply, load, service_level=0.95)
idle = chance.expected_surplus()
model.setObjective(20 * quicksum(units) + 5 * shared + 0.5 * quicksum(idle))
plugins.optimize(model)

print("cost", round(model.getObjVal(), 2), "units", [round(model.getVal(u)) for u in units])
print(len(chance.dropped()), "of", len(load), "days fall short")
assert len(chance.dropped()) <= 20
