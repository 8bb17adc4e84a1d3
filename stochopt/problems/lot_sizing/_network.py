"""The `network` method: prune a network of plans by Lagrangian bounds, and let SCIP finish."""

from typing import Any

import numpy as np

from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import load_program, make_lean, new_model, search
from stochopt.problems.lot_sizing._arcs import Network, Pricing, build_network
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._paths import add_paths, chosen_arcs, drops, increments
from stochopt.problems.lot_sizing._problem import LotSizing
from stochopt.problems.lot_sizing._pruning import Pruner, dropped_by
from stochopt.problems.lot_sizing._served import ServedPricing
from stochopt.problems.lot_sizing.dynamic import dynamic
from stochopt.scenarios import guard_budget

# With more arcs left, `dynamic` closes the gap sooner than SCIP.
MOST_ARCS = 400


def network(problem: LotSizing, run: Run) -> None:
    """Prune the network of plans, and solve what is left as a MIP. No options.

    Under `auto`, a network that stays large is handed over to `dynamic`.
    """
    instance = Instance(problem, run)
    if instance.is_deterministic:
        run.update_bound(run.cost)
        return
    instance.serve_low_demand()
    pricing = ServedPricing(instance) if instance.served else Pricing(instance)
    arcs, bound = build_network(pricing)
    run.update_bound(bound)
    run.statistics["arcs"] = len(arcs)
    arcs = Pruner(pricing, arcs).prune()
    run.statistics["arcs_left"] = len(arcs)
    if not arcs.has_path(instance.periods):
        run.update_bound(run.cost)
    if run.closed:
        return
    if run.automatic and not instance.served and len(arcs) > MOST_ARCS:
        run.begin("dynamic")
        dynamic(problem, run)
    else:
        _solve_mip(pricing, arcs)


def _solve_mip(pricing: Pricing, arcs: Network) -> None:
    instance = pricing.instance
    run, risk, builder = instance.run, instance.tails.risk, Builder()
    taken = add_paths(builder, arcs, instance.periods)
    rows = drops(arcs, instance.tails, merge=not instance.served)
    if isinstance(pricing, ServedPricing):
        rates = np.append(0, pricing.later.cumsum())
        held = (rates[arcs.stop] - rates[arcs.origin]) * arcs.value
        dropped = pricing.add_credit(builder, taken, increments(arcs, held), *arcs.extremes(held))
    else:
        risk = risk.merged(rows.group)
        dropped = builder.variables(len(risk.weight), upper=1)
    count = len(rows.row_group)
    drop = np.arange(count), dropped[rows.row_group], 1
    builder.sparse_rows(count, drop, (rows.row, taken[rows.arc], -1), lower=0)
    builder.sums(risk.weight, dropped, upper=risk.budget)

    model, objective_scale = new_model(run), instance.objective_scale
    make_lean(model, heuristics=instance.served)
    columns = load_program(builder.build(), model, run.check, objective_scale)
    guard_budget(model, columns.pick(dropped), risk)
    # Branch on setups, which are the first arcs of their spans, before levels.
    for k, top in enumerate(np.isin(np.arange(len(arcs)), arcs.arc_start).tolist()):
        model.chgVarBranchPriority(columns.variables[taken[k]], 2 if top else 1)

    def accept(solution: Any) -> None:
        path = chosen_arcs(arcs, columns.values(solution, taken))
        if instance.served:
            instance.serve(columns.values(solution, dropped) > 0.5)
        else:
            instance.update_incumbent(*arcs.plan(path), dropped_by(instance, arcs, path))

    search(run, model, accept, unit=objective_scale)
