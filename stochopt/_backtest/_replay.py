"""Forecast and plan at each past date, from the sales known then."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochopt._backtest._rule import rule_problem
from stochopt._backtest._score import score
from stochopt._backtest._summary import Window, summarize
from stochopt._backtest._windows import known_at, origins
from stochopt._base import (
    Floats,
    InputError,
    InputWarning,
    fields,
    keys_of,
    out_of_memory,
    unknown,
    whole,
)
from stochopt._runtime import counting_line
from stochopt._solve import solve
from stochopt.analysis import Backtest
from stochopt.io import DEFAULT_SCENARIOS, read_history
from stochopt.problems.lot_sizing import LotSizing
from stochopt.problems.multi_item import MultiItem
from stochopt.scenarios import History, paths_from_history

# From each item's paths and the periods' labels to the problem.
Maker = Callable[[dict[str, Floats], list[str]], Any]
KNOWN_DEMAND = "is for one date, so it does not go with a backtest"
# The arguments of `LotSizing` that hold for every window.
_COSTS = ("setup_cost", "unit_cost", "holding_cost", "service_level")
_BY_DATE = ("probability", "known_demand", "period_labels", "scenario_labels")
_RULES = [key for key in keys_of(LotSizing)[1] if key not in _BY_DATE]


@dataclass(frozen=True)
class Settings:
    """The arguments of `backtest` that are not the problem's. `solving` goes to each `solve`."""

    horizon: int
    windows: int | None = None
    step: int | None = None
    confidence: float | None = 0.95
    scenarios: int = DEFAULT_SCENARIOS
    model: Any = None
    seed: int = 0
    progress: bool | None = None
    solving: Mapping[str, Any] = field(default_factory=dict)
    workers: int | None = None


def _problem_at(known: History, names: Sequence[str], make: Maker, settings: Settings) -> Any:
    horizon, count = settings.horizon, settings.scenarios
    options = {name: getattr(settings, name) for name in ("seed", "model", "workers", "progress")}
    paths, _ = paths_from_history(known, horizon, count=count, **options)
    # Tables of items and resources name every item, so one that is too new stays, without demand.
    nothing = np.zeros((count, horizon))
    return make({name: paths.get(name, nothing) for name in names}, known.labels_after(horizon))


def _window(history: History, origin: int, make: Maker, settings: Settings) -> Window:
    known = known_at(history, origin, settings.horizon)
    problem = _problem_at(known, list(history.sales), make, settings)
    is_single = isinstance(problem, LotSizing)
    items = {"": problem} if is_single else dict(zip(problem.names, problem.items, strict=True))
    if any(len(item.known_demand) for item in items.values()):
        raise InputError(f"known_demand {KNOWN_DEMAND}")
    targets = {name: items[name].service_level for name in known.sales}
    window = Window(origin, history.calendar.label(origin), targets)
    sold = {n: history.sales[n][origin - history.periods :][: settings.horizon] for n in targets}
    common = {"seed": settings.seed, "progress": settings.progress, **settings.solving}
    for way, posed, confidence in (
        ("plan", problem, settings.confidence),
        ("rule", rule_problem(problem), None),
    ):
        result = solve(posed, confidence=confidence, **common)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.objective is None:
            cause = f" ({result.message})" if result.message else ""
            window.failure = f"the {way} ended as {result.status}{cause}"
            break
        lots = dict(zip(items, np.atleast_2d(result.solution.production), strict=True))
        window.scores[way] = {name: score(items[name], lots[name], sold[name]) for name in sold}
        window.overtime[way] = result.solution.cost_split.get("overtime", 0.0)
        window.is_optimal &= result.status == "optimal"
    return window


def replay(history: History, make: Maker, settings: Settings) -> Backtest:
    """Backtest the problems that `make` builds. Ctrl-C keeps the windows that are done."""
    horizon = whole("horizon", settings.horizon, least=1)
    whole("scenarios", settings.scenarios, least=1)
    step = horizon if settings.step is None else whole("step", settings.step, least=1)
    starts, done = origins(history, horizon, step, settings.windows), []
    with (
        suppress(KeyboardInterrupt),
        warnings.catch_warnings(),
        counting_line("backtest", len(starts), "windows", settings.progress) as line,
    ):
        for origin in starts:
            done.append(_window(history, origin, make, settings))
            # Each window has the same costs and rules, and would repeat the warnings about them.
            warnings.simplefilter("ignore", InputWarning)
            line.update()
    return summarize(done, list(history.sales), horizon, len(starts))


def _maker(
    names: Sequence[str], shared: Mapping[str, Any], items: Mapping[Any, Any], resources: Any
) -> Maker:
    own = {str(name): values for name, values in items.items()}
    is_single = list(names) == [""]
    if is_single and (own or resources):
        raise InputError("items and resources are for a history of several named items")
    if strangers := sorted(set(own) - set(names)):
        raise InputError(f"items: {unknown('item', strangers[0], names)}")
    keys = {}
    for name in names:
        place = f"items[{name!r}]" if name in own else "backtest"
        given = fields(place, own.get(name, {}), [], (*_COSTS, *_RULES))
        keys[name] = dict(fields(place, {**shared, **given}, _COSTS, _RULES))

    def make(paths: dict[str, Floats], labels: list[str]) -> LotSizing | MultiItem:
        given: dict[str, Any] = {
            n: keys[n] | {"demand": paths[n], "period_labels": labels} for n in names
        }
        return LotSizing(**given[""]) if is_single else MultiItem(given, resources)

    return make


@out_of_memory("the backtest")
def backtest(
    history: Any,
    horizon: int,
    *,
    windows: int | None = None,
    step: int | None = None,
    confidence: float | None = 0.95,
    scenarios: int = DEFAULT_SCENARIOS,
    model: Any = None,
    items: Mapping[Any, Mapping[str, Any]] | None = None,
    resources: Sequence[Mapping[str, Any]] = (),
    frequency: str | None = None,
    gaps: str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    **costs_and_rules: Any,
) -> Backtest:
    """Plan from past dates, and compare the plans and a safety-stock rule on the sales after.

    Each plan sees only the sales before its date. Ctrl-C returns the windows that are done.

    Parameters
    ----------
    history : path, DataFrame, Series, array_like or dict
        Past sales, of one item or many. A dictionary maps each item to its series.
    horizon : int
        The periods that each plan covers.
    windows : int, optional
        The number of past dates. By default as many as fit, up to 24.
    step : int, optional
        The periods between those dates. By default the horizon, so that windows do not overlap.
    confidence : float or None
        The confidence with which each plan's service level is certified. None certifies nothing.
    scenarios : int
        The demand paths that are drawn for each item and window.
    model : callable, optional
        ``model(sales, horizon, count, rng)`` gives an item's paths, in place of the built-in ones.
    items : dict, optional
        From an item's name to the costs and rules in which it differs.
    resources : sequence of dict
        Shared capacities, as for `MultiItem`.
    frequency : str, optional
        The periods into which sales are summed, such as "week" or "month".
    gaps : str, optional
        How to read periods that the history lacks.
    time_limit : float, optional
        Seconds for each solve.
    gap : float, optional
        The relative gap of each solve.
    seed : int
        The seed of all random choices.
    progress : bool, optional
        Whether to show progress on standard error. By default, only on a terminal.
    **costs_and_rules
        As for `LotSizing`: `setup_cost`, `unit_cost`, `holding_cost`, `service_level`, and any of
        `capacity`, `initial_stock` and the rules. They apply to every window.

    Returns
    -------
    Backtest
        The service, fill rate, stock and cost that the plans and the rule achieved.

    Raises
    ------
    InputError
        If an argument cannot be used, or the history is too short. It names the length needed.

    Examples
    --------
    >>> import stochopt
    >>> costs = {"setup_cost": 400, "unit_cost": 7, "holding_cost": 1, "service_level": 0.95}
    >>> found = stochopt.backtest("examples/history.csv", 6, windows=2, **costs)
    >>> found.windows, found.target
    (2, 0.95)
    """
    if not isinstance(history, History):
        history = read_history(history, frequency=frequency, gaps=gaps)
    if items is not None and not isinstance(items, Mapping):
        raise InputError("items must be a dictionary from each item's name to its costs and rules")
    make = _maker(list(history.sales), costs_and_rules, items or {}, resources)
    solving = {"time_limit": time_limit, "gap": gap}
    settings = Settings(
        horizon, windows, step, confidence, scenarios, model, seed, progress, solving
    )
    return replay(history, make, settings)
