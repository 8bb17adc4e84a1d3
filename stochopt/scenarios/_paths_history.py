"""Demand paths for every item of a history, on several cores when that pays."""

import hashlib
import pickle
import time
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import Floats, InputError, memory, require_extra, whole
from stochopt._runtime import counting_line
from stochopt.scenarios._history import History
from stochopt.scenarios._paths_item import Remark, is_whole, item_paths, rounded

PathModel = Callable[[Floats, int, int, np.random.Generator], ArrayLike]
_Drawn = tuple[Floats, list[Remark]]

# Workers take seconds to start, so by default they get only work that would take longer.
WORTH_WORKERS_SECONDS = 10.0
# The pace is measured for so long, and the progress line waits as long.
TRIAL_SECONDS = 0.5
# A note names its items if there are no more than this.
MOST_NAMED = 3
# The models take a yearly season as fixed, but over decades it changes. So they see only so many
# years of the sales that have one.
MOST_YEARS = 10
YEARLY_SEASON = ("week", "month", "quarter")


def paths_from_history(
    history: History,
    horizon: int,
    *,
    count: int,
    seed: int,
    model: PathModel | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> tuple[dict[str, Floats], list[str]]:
    """For each item, `count` independent paths of `horizon` periods; and notes for the user.

    An item's paths depend only on the seed, its name and its sales. They are never negative, and
    are whole where its sales are. `model(sales, horizon, count, rng)` replaces the built-in ones.
    """
    horizon, count = whole("horizon", horizon, least=1), whole("count", count, least=1)
    seed = whole("seed", seed)
    if workers is not None:
        workers = whole("workers", workers, least=1)
    if model is None:
        require_extra("statsmodels", "forecast")
    elif not callable(model):
        raise InputError("model must be a function of (sales, horizon, count, rng)")
    items = list(history.sales.items())
    if (needed := len(items) * count * horizon * np.dtype(float).itemsize) > memory():
        raise InputError(
            f"{count:,} paths of {horizon:,} periods for {len(items):,} items would need "
            f"{needed / 1e9:,.1f} GB of memory; ask for fewer paths or a shorter horizon"
        )

    notes, recent = [], MOST_YEARS * history.calendar.season
    if model is None and history.calendar.unit in YEARLY_SEASON and history.periods > recent:
        items = [(name, sales[-recent:]) for name, sales in items]
        notes.append(f"only the last {MOST_YEARS} years are used, as seasons change")

    draw = partial(_draw, model, history.calendar.season, horizon, count, seed)
    paths: dict[str, Floats] = {}
    concerned: dict[Remark, list[str]] = {remark: [] for remark in Remark}
    with (
        counting_line("forecasting", len(items), "items", progress, TRIAL_SECONDS) as line,
        closing(_each(draw, items, workers)) as results,
    ):
        for (name, _), (drawn, remarks) in zip(items, results, strict=True):
            paths[name] = drawn
            for remark in remarks:
                concerned[remark].append(name)
            line.update()
    for remark, names in concerned.items():
        if names:
            notes.append(remark.value.format(_for(names) if len(items) > 1 else ""))
    return paths, notes


def _for(names: list[str]) -> str:
    if len(names) > MOST_NAMED:
        return f" for {len(names):,} items"
    return " for " + ", ".join(map(repr, sorted(names)))


def _each(
    draw: Callable[[str, Floats], _Drawn], items: list[tuple[str, Floats]], workers: int | None
) -> Generator[_Drawn, None, None]:
    """The items' results in order. Without `workers`, the first few show whether more would pay."""
    done = 0
    if workers is None:
        began = 0.0
        for item in items:
            yield draw(*item)
            done += 1
            # The first item pays for the imports, so the clock starts after it.
            began = began or time.perf_counter()
            spent = time.perf_counter() - began
            left = spent / done * (len(items) - done)
            if spent > TRIAL_SECONDS and left > WORTH_WORKERS_SECONDS and find_spec("joblib"):
                break
    if workers != 1 and len(items) - done > 1:
        require_extra("joblib", "forecast")
        from joblib import Parallel, cpu_count, delayed

        cores = min(workers or cpu_count(), len(items) - done)
        pool = Parallel(cores, return_as="generator", max_nbytes=None)
        try:
            for result in pool(delayed(draw)(*item) for item in items[done:]):
                yield result
                done += 1
        except pickle.PicklingError:
            pass  # A model that cannot be sent to another process runs in this one.
    yield from (draw(*item) for item in items[done:])


def _draw(
    model: PathModel | None,
    season: int,
    horizon: int,
    count: int,
    seed: int,
    name: str,
    sales: Floats,
) -> _Drawn:
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).digest()
    rng = np.random.default_rng([seed, int.from_bytes(digest)])
    sales = np.asarray(sales, dtype=float)
    if model is None:
        paths, remarks = item_paths(sales, season, horizon, count, rng)
    else:
        paths = _checked(model(sales.copy(), horizon, count, rng), (count, horizon), name)
        remarks = [Remark.OWN, Remark.NEGATIVE] if paths.min() < 0 else [Remark.OWN]
        paths = np.maximum(paths, 0)
    return rounded(paths, rng) if is_whole(sales) else paths, remarks


def _checked(returned: ArrayLike, shape: tuple[int, int], name: str) -> Floats:
    subject = f"the model's paths for {name!r}" if name else "the model's paths"
    try:
        paths = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{subject} are not an array of numbers") from None
    if paths.shape != shape:
        raise InputError(
            f"{subject} must have the shape (count, horizon) = {shape}, not {paths.shape}"
        )
    if not np.isfinite(paths).all():
        path, period = np.argwhere(~np.isfinite(paths))[0]
        raise InputError(
            f"{subject} hold {paths[path, period]} in path {path + 1}, period {period + 1}"
        )
    return paths
