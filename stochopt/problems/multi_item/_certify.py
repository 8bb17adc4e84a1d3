"""Certify each item's service level, on curves that a plan for all the items shapes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stochopt._base import Certified
from stochopt._runtime import Run
from stochopt.problems.lot_sizing import FAMILY as LOT_SIZING
from stochopt.problems.lot_sizing import (
    Certification,
    Shape,
    certificate,
    new_demand_level,
    service_estimate,
)
from stochopt.problems.multi_item._problem import MultiItem, each_item, with_items
from stochopt.problems.multi_item.price import branch_and_price

# With more items, their curves are shaped by quick plans, which cost a little more stock.
MOST_SHAPED_CLOSELY = 100


def certify(
    problem: MultiItem, confidence: float, run: Run, method: Callable[[Any, Run], None] | None
) -> Certified:
    """The problem of covering every item's certified curve.

    The plan that shapes the curves is never found by `method`, which is left to cover them.
    """
    is_quick = bool(problem.resources) or len(problem.items) > MOST_SHAPED_CLOSELY
    tests = each_item(problem, lambda item: Certification(item, confidence, run.seed, is_quick))
    ends = run.elapsed + tests[0].parameters.time_share * run.remaining
    shared = _fit_together(problem, tests, run, ends) if problem.resources else None
    items = []
    for k, test in enumerate(tests):
        run.stage = f"certifying item {k + 1:,} of {len(tests):,}"
        run.check()
        shape = None if shared is None else shared[k]
        if shape is None and run.elapsed < ends:
            run.begin("dynamic")
            shape = test.fit(run, ends - run.elapsed, LOT_SIZING.methods["dynamic"].run)
        items.append(test.covering(shape, keeps_setups=not problem.resources))
    return Certified(with_items(problem, items), certificate(tests, problem.names))


def estimate_service(problem: MultiItem, plan: Any) -> dict[str, Any] | None:
    """What a plan that is not certified may be expected to give each item on new demand."""
    levels = map(new_demand_level, problem.items, plan.production, plan.service_level.tolist())
    return service_estimate(list(levels), by_item=True)


def _fit_together(
    problem: MultiItem, tests: list[Certification], run: Run, ends: float
) -> list[Shape] | None:
    """A plan for the fitted scenarios that keeps to the resources."""
    # A row may be one draw of all the items' demand, so no item is fitted to one that any tests.
    tested = [test.held_out for test in tests if not test.by_period]
    if not tested:
        return None
    unseen = np.ones(max(item.scenarios for item in problem.items), dtype=bool)
    unseen[np.concatenate(tested)] = False
    rows = [np.flatnonzero(unseen[: item.scenarios]) for item in problem.items]
    if not all(map(len, rows)):
        return None
    run.begin("branch-and-price")
    # The stricter levels that the tests ask for may be out of reach where the real ones are not.
    for is_strict in (True, False):
        samples = [test.sample(own, is_strict) for test, own in zip(tests, rows, strict=True)]
        work = partial(branch_and_price, with_items(problem, samples))
        found = run.trial(work, max(ends - run.elapsed, 0), tests[0].parameters.gap)
        if found is not None:
            return list(map(Shape, samples, found.production))
    return None
