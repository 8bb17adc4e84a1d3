"""Items that share nothing are solved side by side."""

from collections.abc import Sequence

from stochopt._base import Result, Stop, current_deadline
from stochopt._runtime import Job, Run
from stochopt.problems.lot_sizing import FAMILY as LOT_SIZING
from stochopt.problems.lot_sizing import LotSizing
from stochopt.problems.multi_item._plan import assemble
from stochopt.problems.multi_item._problem import Capacities, MultiItem
from stochopt.problems.multi_item._solution import MultiItemSolution

MOST_NAMED = 5


def _solve_item(
    items: Sequence[LotSizing], k: int, is_first: bool, gap: float, seed: int
) -> Result:
    """With no time at all, a method still finds some plan, or that there is none."""
    run = Run(time_limit=0 if is_first else current_deadline().remaining, gap=gap, seed=seed)
    name, run.automatic = LOT_SIZING.choose(items[k]), True
    run.begin(name)
    return run.execute("lot_sizing", name, lambda: LOT_SIZING.methods[name].run(items[k], run))


def solve_alone(problem: MultiItem, run: Run) -> None:
    """Every item gets some plan before any gets its best, so that a limit leaves a whole plan."""
    results: dict[int, Result] = {}
    job = Job.holding(problem.items)
    try:
        for is_first in (True, False):
            wanted = [k for k in range(len(problem.items)) if is_first or _is_open(results[k])]
            tasks = ((k, is_first, run.gap, run.seed) for k in wanted)
            for (k, *_), result in run.workers.run(job, _solve_item, tasks):
                earlier = results.get(k, result)
                is_worse = (result.objective or 0) > (earlier.objective or 0) and earlier.solution
                results[k] = earlier if is_worse or not (is_first or result.solution) else result
                if result.status == "interrupted":
                    raise Stop("interrupted")
                run.check()
            _report(problem, run, results)
    except (Stop, KeyboardInterrupt):
        _report(problem, run, results)
        _stop_if_infeasible(problem, results)
        raise
    _stop_if_infeasible(problem, results)


def _is_open(result: Result) -> bool:
    return result.status not in ("optimal", "infeasible")


def _assembled(problem: MultiItem, results: dict[int, Result]) -> tuple[float, MultiItemSolution]:
    ordered = [results[k] for k in range(len(problem.items))]
    plans = [(r.objective or 0.0, r.solution) if r.solution else None for r in ordered]
    whole = assemble(problem, Capacities.of(problem), plans)
    assert whole is not None
    return whole


def _report(problem: MultiItem, run: Run, results: dict[int, Result]) -> None:
    for result in results.values():
        for algorithm in result.algorithms:
            run.begin(algorithm)
    if sum(result.solution is not None for result in results.values()) == len(problem.items):
        run.update_incumbent(*_assembled(problem, results))
    run.update_bound(sum(result.bound or 0.0 for result in results.values()))


def _stop_if_infeasible(problem: MultiItem, results: dict[int, Result]) -> None:
    failed = [k for k in sorted(results) if results[k].status == "infeasible"]
    if not failed:
        return
    causes = [f"the item {problem.names[k]!r} has no plan: {results[k].message}" for k in failed]
    if len(causes) > MOST_NAMED:
        causes[MOST_NAMED:] = [f"nor have {len(causes) - MOST_NAMED} more"]
    stop = Stop("infeasible", "; ".join(causes))
    if len(failed) < len(results) == len(problem.items):
        stop.partial_solution = _assembled(problem, results)[1]
    raise stop
