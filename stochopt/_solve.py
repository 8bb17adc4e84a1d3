"""Pick a method and run it."""

import math
import time
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from stochopt._base import (
    InputError,
    Problem,
    Result,
    number,
    out_of_memory,
    require_problem,
    unknown,
    warn_of_wide_ranges,
    whole,
)
from stochopt._registry import family
from stochopt._runtime import Run

_checks_ranges = ContextVar("checks_ranges", default=True)


def solve_variant(problem: Problem, **options: Any) -> Result:
    """Solve a problem derived from one whose warnings the user has seen, without progress."""
    token = _checks_ranges.set(False)
    try:
        return solve(problem, progress=False, **options)
    finally:
        _checks_ranges.reset(token)


@out_of_memory("solving the problem")
def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    sample: int | None = None,
    progress: bool | None = None,
    workers: Any = 1,
    **options: Any,
) -> Result:
    """Solve `problem` to the relative `gap`, or for `time_limit` seconds.

    Ctrl-C returns the best plan so far. `progress` shows a live line on standard error, by
    default only on a terminal. With `sample`, so many scenarios are drawn and solved. `workers` is
    a number of threads or a Dask client, for scenario subproblems. Other keywords, such as `cuts`,
    go to the method.
    """
    seed = whole("seed", seed, most=2**31 - 1)
    limit = math.inf if time_limit is None else number("time_limit", time_limit, infinite=True)
    started, problem = time.perf_counter(), require_problem(problem, sample, seed)
    run = Run(
        maximize=problem._maximize,
        time_limit=limit,
        gap=number("gap", gap),
        seed=seed,
        progress=progress,
        workers=workers,
        started=started,
    )
    if sample is not None:
        run.statistics["sample"] = {"size": sample, "seed": seed}
    offered = family(problem._kind)
    if method != "auto" and method not in offered.methods:
        raise unknown(f"{problem._kind} method", method, ["auto", *offered.methods])

    def work() -> None:
        if _checks_ranges.get():
            warn_of_wide_ranges(problem._entries())
        if method == "auto":
            run.method, run.automatic = offered.choose(problem), True
        chosen = offered.methods[run.method]
        for name in options:
            if name not in chosen.options:
                raise InputError(
                    f"method {run.method!r}: {unknown('option', name, chosen.options)}"
                )
        if (reason := chosen.refusal(problem)) is not None:
            raise InputError(f"method {run.method!r} {reason}")
        if not chosen.delegates:
            run.begin(run.method)
        chosen.run(problem, run, **options)

    # If time runs out while `auto` chooses, the result names the family's first method.
    first = next(iter(offered.methods)) if method == "auto" else method
    result = run.execute(problem._kind, first, work)
    if sample is not None:
        note = f"for a sample of {sample} (seed {seed}), not the whole distribution"
        result = replace(result, message="; ".join(filter(None, [note, result.message])))
    return result
