"""Pick a method and run it."""

import inspect
import math
import time
from dataclasses import replace
from typing import Any

from stochopt._arrays import number, unknown, whole
from stochopt._errors import InputError
from stochopt._families import family
from stochopt._problem import Problem, require_problem
from stochopt._result import Result
from stochopt.plugins._runner import Run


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
    if method == "auto":
        method, run.automatic = offered.choose(problem), True
    elif method not in offered.methods:
        raise unknown(f"{problem._kind} method", method, ["auto", *offered.methods])
    function = offered.methods[method]
    accepted = list(inspect.signature(function).parameters)[2:]
    for name in options:
        if name not in accepted:
            raise InputError(f"method {method!r}: {unknown('option', name, accepted)}")
    result = run.execute(problem._kind, method, lambda: function(problem, run, **options))
    if sample is not None:
        note = f"for a sample of {sample} (seed {seed}), not the whole distribution"
        result = replace(result, message="; ".join(filter(None, [note, result.message])))
    return result
