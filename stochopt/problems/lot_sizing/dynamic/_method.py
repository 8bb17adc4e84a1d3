"""The entry point of the `dynamic` method."""

from contextlib import suppress

import numpy as np

from stochopt._base import Flags, Stop
from stochopt._runtime import Run
from stochopt.problems.lot_sizing._feasibility import unservable_scenarios
from stochopt.problems.lot_sizing._outliers import SPREAD, clipped
from stochopt.problems.lot_sizing._plan import fit, need, price, production_needed
from stochopt.problems.lot_sizing._problem import LotSizing, derived, has_fixed_floor, replaced
from stochopt.problems.lot_sizing._tails import select_tails
from stochopt.problems.lot_sizing.dynamic._model import SupplyModel
from stochopt.problems.lot_sizing.dynamic._parameters import SearchParameters
from stochopt.problems.lot_sizing.dynamic._plans import PlanFinder
from stochopt.problems.lot_sizing.dynamic._search import Search
from stochopt.scenarios import Tails

PARAMETERS = SearchParameters()


def dynamic(problem: LotSizing, run: Run) -> None:
    """Branch and bound on a Lagrangian dynamic program over cumulative supply. No options."""
    unservable = unservable_scenarios(problem)
    run.update_bound(0.0)
    is_large = problem.scenarios > PARAMETERS.sample_ratio * PARAMETERS.first_sample
    if is_large and derived(problem).cover is None:
        _plan_from_sample(problem, run)
    # Without a plan to return, stopping here would gain nothing.
    tails = select_tails(problem, merge=False, stoppable=run.cost < np.inf)
    search = _start(problem, tails, unservable, run)
    if tails.top[-1] > SPREAD * tails.floor[-1]:
        limited = clipped(problem, tails.floor, run.cost)
        if limited is not problem:
            search = _start(limited, select_tails(limited, merge=False), unservable, run)
    search.solve()


def _start(problem: LotSizing, tails: Tails, unservable: Flags, run: Run) -> Search:
    """Find the first plans."""
    # Making everything as late as possible gives a plan at once, which no limit can take away.
    is_fixed = has_fixed_floor(problem)
    least = production_needed(problem, tails.floor) if is_fixed else need(problem, unservable)
    production = fit(problem, np.ones(problem.periods, dtype=bool), least, least)
    if production is not None and (priced := price(problem, production)):
        run.update_incumbent(*priced)
    run.check()
    return Search(PlanFinder(SupplyModel(problem, tails), run, PARAMETERS))


def _plan_from_sample(problem: LotSizing, run: Run) -> None:
    """Plan for a sample, with a margin, and check that plan on all."""
    size, level = PARAMETERS.first_sample, problem.service_level
    drawn = np.random.default_rng(run.seed).choice(problem.scenarios, size, p=problem.probability)
    sample = replaced(
        problem,
        demand=problem.demand[drawn],
        probability=None,
        service_level=min(
            level + PARAMETERS.sample_margin * (level * (1 - level) / size) ** 0.5, 1
        ),
    )
    trial = Run(time_limit=run.remaining, seed=run.seed)
    trial.update_bound(0.0)
    # The stricter level may be out of reach where the real one is not.
    with suppress(Stop):
        _start(sample, select_tails(sample, merge=False), unservable_scenarios(sample), trial)
    if trial.cost < np.inf and (priced := price(problem, trial.best[1].production)):
        run.update_incumbent(*priced)
