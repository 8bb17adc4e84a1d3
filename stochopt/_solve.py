"""Pick a method and run it."""

import math
import time
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from stochopt._base import (
    Certified,
    Family,
    InputError,
    Problem,
    Result,
    naming,
    number,
    out_of_memory,
    plan_in,
    require_problem,
    unknown,
    warn_of_wide_ranges,
    whole,
)
from stochopt._registry import family_of
from stochopt._runtime import Callback, Run

# Anything lower is more likely a risk, such as 0.05, that was given for a confidence.
LEAST_CONFIDENCE = 0.5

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
    gap: float | None = None,
    confidence: float | None = None,
    seed: int = 0,
    sample: int | None = None,
    progress: bool | None = None,
    workers: Any = 1,
    start: Any = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Find the best plan for a problem, with a proven bound.

    Ctrl-C returns the best plan so far.

    Parameters
    ----------
    problem : Problem
        A problem that you have built, or loaded with `read`.
    method : str
        The name of a method for this kind of problem. "auto" chooses one, and may hand over.
    time_limit : float, optional
        Seconds after which the best plan so far is returned.
    gap : float, optional
        The relative gap that counts as optimal: by default 1e-4, and 0.01 for `MultiItem`.
    confidence : float, optional
        For `LotSizing` and `MultiItem`: certify with this confidence, such as 0.95, that the plan
        keeps its service level on new demand. The status and bound are then for the cheapest plan
        that covers a certified curve of demand, and `Result.service` has the certificate.
    seed : int
        The seed of all random choices.
    sample : int, optional
        Draw so many scenarios, and solve the problem for those.
    progress : bool, optional
        Whether to show a live line on standard error. By default, only on a terminal.
    workers : int or distributed.Client
        A number of threads, or a Dask cluster, for the subproblems.
    start : Result, solution, dict or array_like, optional
        A feasible plan to improve on, in any form that `evaluate` takes.
    callback : callable, optional
        ``callback(result)`` gets the `Result` so far at each new plan or bound. If it returns true,
        the solve stops with the status "interrupted".
    **options
        Options of the method, such as `cuts`.

    Returns
    -------
    Result
        The status, the best plan with its objective, and the bound.

    Raises
    ------
    InputError
        If an argument cannot be used, or the method cannot solve the problem exactly.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> stochopt.solve(problem, time_limit=10).solution.production.tolist()
    [10.0, 0.0]
    """
    seed = whole("seed", seed, most=2**31 - 1)
    limit = math.inf if time_limit is None else number("time_limit", time_limit, infinite=True)
    started, problem = time.perf_counter(), require_problem(problem, sample, seed)
    offered = family_of(problem)
    _check_choices(offered, problem, method, callback)
    if confidence is not None:
        confidence = _checked_confidence(confidence, offered, problem)
    if start is not None:
        start = _plan_to_start(start, offered, problem, confidence)
    run = Run(
        maximize=problem._maximize,
        time_limit=limit,
        gap=offered.default_gap if gap is None else number("gap", gap),
        seed=seed,
        progress=progress,
        workers=workers,
        started=started,
        callback=callback,
    )
    run.automatic, notes = method == "auto", []
    if sample is not None:
        run.statistics["sample"] = {"size": sample, "seed": seed}
        notes.append(f"for a sample of {sample} (seed {seed}), not the whole distribution")
    # If time runs out while `auto` chooses, the result names the family's first method.
    first = next(iter(offered.methods)) if run.automatic else method
    certified: list[Certified] = []

    def work() -> None:
        _settle_method(offered, problem, run, options)
        if start is not None and offered.start is not None:
            with naming("start"):
                offered.start(problem, start, run)
        if confidence is None:
            _run_method(offered, run.method, problem, run, options)
        else:
            _run_certified(offered, problem, run, options, confidence, certified)

    result = run.execute(problem._kind, first, work)
    result = _with_service(offered, problem, result, certified)
    # Whatever changes the plan from here on must keep to the certified curve.
    problem = certified[0].problem if certified else problem
    if result.solution is not None:
        result = offered.finish(problem, result, run.gap)
    if gap is None and run.gap != Family.default_gap and result.status == "optimal":
        notes.append(f"within this problem's default gap of {run.gap:.0%}, which you may lower")
    return replace(result, message="; ".join(filter(None, [*notes, result.message])) or None)


def _check_choices(offered: Family, problem: Problem, method: str, callback: Any) -> None:
    if method != "auto" and method not in offered.methods:
        raise unknown(f"{problem._kind} method", method, ["auto", *offered.methods])
    if callback is not None and not callable(callback):
        raise InputError(f"callback is a {type(callback).__name__}, not a function")


@naming("start")
def _plan_to_start(start: Any, offered: Family, problem: Problem, confidence: float | None) -> Any:
    if offered.start is None:
        raise InputError(f"a {problem._kind} problem cannot start from a plan")
    if confidence is not None:
        raise InputError("a plan that is certified with a confidence cannot have a start")
    if isinstance(start, Result) and start.problem != problem._kind:
        raise InputError(f"the result is for a {start.problem} problem, not {problem._kind}")
    return plan_in(start)


def _checked_confidence(confidence: Any, offered: Family, problem: Problem) -> float:
    if offered.certify is None:
        raise InputError(
            f"confidence certifies the service level of lot sizing, and is not for this "
            f"{problem._kind} problem"
        )
    value = number("confidence", confidence)
    if not LEAST_CONFIDENCE <= value < 1:
        raise InputError(
            f"confidence is {value:g}, but must be at least {LEAST_CONFIDENCE} and below 1, "
            "such as 0.95"
        )
    return value


def _settle_method(offered: Family, problem: Problem, run: Run, options: dict[str, Any]) -> None:
    """Set the run's method, and refuse one that does not suit the problem or the options."""
    if _checks_ranges.get():
        warn_of_wide_ranges(problem._entries())
    if run.automatic:
        run.method = _choose(offered, problem, options)
    method = offered.methods[run.method]
    for name in options:
        if name not in method.options:
            raise InputError(f"method {run.method!r}: {unknown('option', name, method.options)}")
    if (reason := method.refusal(problem)) is not None:
        raise InputError(f"method {run.method!r} {reason}")


def _run_method(
    offered: Family, name: str, problem: Problem, run: Run, options: dict[str, Any]
) -> None:
    method = offered.methods[name]
    if not method.delegates:
        run.begin(name)
    method.run(problem, run, **options)


def _run_certified(
    offered: Family,
    problem: Problem,
    run: Run,
    options: dict[str, Any],
    confidence: float,
    certified: list[Certified],
) -> None:
    """Cover a certified curve, which is put in `certified` before a limit can stop the method.

    The method that was asked for shapes the curve, and covers it too if it can.
    """
    assert offered.certify is not None
    is_chosen = run.automatic and not options

    def fit(sample: Problem, trial: Run) -> None:
        run.begin(run.method)
        offered.methods[run.method].run(sample, trial, **options)

    run.stage = "certifying the service level"
    certified.append(offered.certify(problem, confidence, run, None if is_chosen else fit))
    covering = certified[0].problem
    run.stage, name = "planning for the certified demand", run.method
    if is_chosen or offered.methods[name].refusal(covering) is not None:
        name = offered.choose(covering)
    if is_chosen:
        run.method = name
    _run_method(offered, name, covering, run, {})


def _with_service(
    offered: Family, problem: Problem, result: Result, certified: list[Certified]
) -> Result:
    """The result with what is known of its service level, and with what its status is about."""
    if result.objective is None:
        if certified and result.status == "infeasible":
            cause = f"no plan covers the demand that the certificate needs: {result.message}"
            return replace(result, message=cause)
        return result
    if not certified:
        return replace(result, service=offered.estimate_service(problem, result.solution))
    scope = "status and bound are for the cheapest plan that covers the certified demand"
    message = "; ".join(filter(None, [scope, result.message]))
    return replace(result, service=certified[0].service, message=message)


def _choose(offered: Family, problem: Problem, options: dict[str, Any]) -> str:
    """The family's choice, or else the first method that has the options that were given."""
    choice = offered.choose(problem)
    for name in (choice, *offered.methods) if options else ():
        method = offered.methods[name]
        if set(options) <= set(method.options) and method.refusal(problem) is None:
            return name
    return choice
