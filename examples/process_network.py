"""A pilot plant that loses money pays for what it reveals.

After the process network of Goel and Grossmann, with data of our own. An intermediate can be
bought, or made by a new process whose yield is known only once the process has run.
"""

from pyscipopt import quicksum

import stochopt

DEMAND = {"values": [[10, 60, 60, 60], [10, 60, 90, 90]]}
YIELD = {"name": "yield", "values": [0.3, 0.9]}
BUY, FEED, PILOT, PLANT = 10, 4, 45, 450


def build(model, demand, outcomes, pilot_size=2):
    timeline, built, costs = stochopt.Timeline([], [], [[]]), [], []
    for t, wanted in enumerate(demand):
        pilot, plant, runs = (model.addVar(f"{n}_{t}", "B") for n in ("pilot", "plant", "runs"))
        feed, buy = model.addVar(f"feed_{t}", ub=100), model.addVar(f"buy_{t}", ub=100)
        built.append(plant)
        model.addCons(runs <= pilot + plant)
        model.addCons(pilot <= pilot_size)
        model.addCons(2 * runs >= pilot + plant)
        model.addCons(feed <= pilot_size * pilot + 100 * quicksum(built))
        model.addCons(outcomes[0] * feed + buy >= wanted)
        costs += [PILOT * pilot, PLANT * plant, FEED * feed, BUY * buy]
        timeline.before.append([pilot, plant])
        timeline.after.append([feed, buy])
        timeline.reveals[0].append(runs)
    model.setObjective(quicksum(costs))
    return timeline


result = stochopt.solve(stochopt.MultiStage(build, exogenous=DEMAND, sources=[YIELD]))
print(result)

without = stochopt.MultiStage(lambda *a: build(*a, pilot_size=0), exogenous=DEMAND, sources=[YIELD])
print(f"\nThe pilot saves {stochopt.solve(without).objective - result.objective:.1f}")
assert result.solution.decide(0)["pilot_0"] == 1
good = result.solution.decide(1, path=[10], outcomes={"yield": 0.9})
poor = result.solution.decide(1, path=[10], outcomes={"yield": 0.3})
assert (good["plant_1"], poor["plant_1"]) == (1, 0)
