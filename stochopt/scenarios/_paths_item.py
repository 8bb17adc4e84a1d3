"""The paths of one item: which model suits its sales, and what is set aside before it."""

import warnings
from enum import Enum

import numpy as np

from stochopt._base import Flags, Floats
from stochopt.scenarios._paths_smoothing import FEWEST_SEASONS, season_of, smoothed_paths

# Sales are intermittent if this share of periods has none: Syntetos and Boylan's mean interval
# of 1.32 periods between sales.
INTERMITTENT = 1 - 1 / 1.32
# They also start and stop at least this share as often as independent periods would.
SWITCH_SHARE = 0.25
# Fewer equal sales than this may be a coincidence.
FEWEST_CONSTANT = 4
# Intermittent sales keep a season only if noise would show so strong a one this rarely.
SEASON_CHANCE = 1e-3
# A part of the season counts as closed if it had no sales in at least so many cycles, and the
# other parts' sales make that this unlikely.
CLOSED_SEASONS = 3
CLOSED_CHANCE = 0.01
# Zeros before the first sale precede the launch, if later sales make them this unlikely.
LAUNCH_CHANCE = 0.01
# A series of fewer periods gets a warning.
SHORT = 12
# A spike exceeds the median of so many periods around it by so many typical distances.
SPIKE_WINDOW = 7
SPIKE_DISTANCES = 8.0
# It is also so many times that median, since on a smooth series any distance is untypical.
SPIKE_FACTOR = 3.0
# The typical distance from that median is this quantile, which a few spikes do not move.
TYPICAL = 0.75
# Resampled sales lose half their weight after the time that so many sales take.
HALF_LIFE = 8
# The coefficient of variation that is assumed when one sale is all there is.
LONE_VARIATION = 0.5
# A fit has exploded if its median path exceeds the largest sale so many times.
EXPLODED = 1e3


class Remark(Enum):
    """What was done for an item, in words that take the items concerned."""

    SEASONAL = "seasonal exponential smoothing{}"
    SMOOTHED = "exponential smoothing without a season{}"
    RESAMPLED = "resampling of intermittent sales{}"
    CONSTANT = "constant demand{}, as sales never varied"
    ASSUMED = "an assumed spread{}, as sales are too few to show one"
    NONE = "no demand{}, as nothing was ever sold"
    OWN = "your own model{}"
    FAILED = "smoothing failed{}, so past sales were resampled"
    LAUNCHED = "the periods before the first sale were left out{}"
    SPIKES = "rare spikes recur at random{}, as often as in the past"
    LAST_SPIKE = "sales jumped at the very end{}; half of the paths take the jump as lasting"
    SHORT = f"the service level is a rough guide{{}}, with under {SHORT} periods of history"
    UNSEEN_SEASON = f"a season cannot be seen{{}} in under {FEWEST_SEASONS} full cycles of history"
    NEGATIVE = "negative demand from your model was raised to zero{}"


def is_whole(values: Floats) -> bool:
    return bool(np.all(values == np.rint(values)))


def rounded(paths: Floats, rng: np.random.Generator) -> Floats:
    """Whole numbers with the same expectation: 2.3 becomes 3 three times in ten."""
    below = np.floor(paths)
    return below + (rng.random(paths.shape) < paths - below)


def item_paths(
    sales: Floats, season: int, horizon: int, count: int, rng: np.random.Generator
) -> tuple[Floats, list[Remark]]:
    if not sales.any():
        return np.zeros((count, horizon)), [Remark.NONE]
    remarks = []
    if (launch := _launch(sales, season)) > 0:
        sales = sales[launch:]
        remarks.append(Remark.LAUNCHED)
    if len(sales) < SHORT:
        remarks.append(Remark.SHORT)
    elif len(sales) < FEWEST_SEASONS * season:
        remarks.append(Remark.UNSEEN_SEASON)

    # Closed days and months stay closed, and the model sees only the others.
    opened = _open_parts(sales, season)
    past, future = np.split(np.resize(opened, len(sales) + horizon), [len(sales)])
    paths = np.zeros((count, horizon))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        open_season, open_horizon = int(opened.sum()), int(future.sum())
        paths[:, future], more = _open_paths(sales[past], open_season, open_horizon, count, rng)
    return paths, remarks + more


def _launch(sales: Floats, season: int) -> int:
    first = int(np.argmax(sales > 0))
    later = sales[first + 1 :]
    if first < season and len(later) >= season and not sales[season : season + first].any():
        return 0  # The series begins in its off season.
    idle = (np.sum(later == 0) + 1) / (len(later) + 2)
    return first if idle**first < LAUNCH_CHANCE else 0


def _open_parts(sales: Floats, season: int) -> Flags:
    """For each part of the season, whether it may have sales."""
    opened = np.bincount(np.arange(len(sales)) % season, sales, season) > 0
    cycles = len(sales) // season
    idle = np.mean(sales[np.resize(opened, len(sales))] == 0)
    # Intermittent sales miss some parts by chance.
    return opened | (cycles < CLOSED_SEASONS or season * idle**cycles > CLOSED_CHANCE)


def _open_paths(
    sales: Floats, season: int, horizon: int, count: int, rng: np.random.Generator
) -> tuple[Floats, list[Remark]]:
    if np.ptp(sales) == 0 and len(sales) >= FEWEST_CONSTANT:
        return np.full((count, horizon), sales[0]), [Remark.CONSTANT]
    if np.ptp(sales) == 0:
        level = sales[0] * _factors(LONE_VARIATION / len(sales), count, rng)
        return np.repeat(level, horizon, axis=1), [Remark.ASSUMED]
    try:
        if _is_intermittent(sales) and not _has_clear_season(sales, season):
            return _resampled(sales, horizon, count, rng), [Remark.RESAMPLED]
        paths, remarks = _smoothed_with_spikes(sales, season, horizon, count, rng)
        if np.isfinite(paths).all() and np.all(np.median(paths, axis=0) <= EXPLODED * sales.max()):
            return paths, remarks
    except (ValueError, ArithmeticError):
        pass
    return _resampled(sales, horizon, count, rng), [Remark.FAILED]


def _is_intermittent(sales: Floats) -> bool:
    idle = np.mean(sales == 0)
    switches = np.count_nonzero(np.diff(sales == 0))
    # Zeros in a few long runs are a change of level, such as the end of a product's life.
    by_chance = 2 * idle * (1 - idle) * len(sales)
    return bool(idle >= INTERMITTENT and switches >= SWITCH_SHARE * by_chance)


def _has_clear_season(sales: Floats, season: int) -> bool:
    from scipy.special import fdtrc

    _, ratio = season_of(np.sqrt(sales / sales.max()), season)
    return bool(ratio and fdtrc(season - 1, len(sales) - season, ratio) < SEASON_CHANCE)


def _smoothed_with_spikes(
    sales: Floats, season: int, horizon: int, count: int, rng: np.random.Generator
) -> tuple[Floats, list[Remark]]:
    """Smoothing would spread one spike over every period, so spikes are drawn on their own."""
    excess = _spikes(sales, season)
    paths, seasonal = smoothed_paths(sales - excess, season, horizon, count, rng)
    remarks = [Remark.SEASONAL if seasonal else Remark.SMOOTHED]
    if excess.any():
        paths += rng.choice(excess, paths.shape)
        remarks.append(Remark.SPIKES)
    if excess[-1]:
        # Nothing tells yet whether this is a spike or a new level.
        paths[rng.random(count) < 0.5] += excess[-1]
        remarks.append(Remark.LAST_SPIKE)
    return paths, remarks


def _spikes(sales: Floats, season: int) -> Floats:
    """By how much each period's sales are a spike that the season does not explain."""
    from scipy.ndimage import median_filter

    if len(sales) < SPIKE_WINDOW:
        return np.zeros(len(sales))
    usual = median_filter(sales, SPIKE_WINDOW, mode="mirror")
    distance = np.sqrt(sales) - np.sqrt(usual)
    spike = distance > SPIKE_DISTANCES * np.quantile(np.abs(distance), TYPICAL)
    spike &= sales > SPIKE_FACTOR * usual
    if season > 1:
        for period in np.flatnonzero(spike):
            others = np.delete(distance[period % season :: season], period // season)
            # A peak is seasonal if the other cycles typically have a good part of it.
            if others.size and np.median(others) > distance[period] / SPIKE_WINDOW:
                spike[period] = False
    return np.where(spike, sales - usual, 0.0)


def _resampled(sales: Floats, horizon: int, count: int, rng: np.random.Generator) -> Floats:
    """Past sizes at random times. Each path has its own rate of sales and its own mean size."""
    sold = sales > 0
    age = np.arange(len(sales))[::-1]
    weights = 0.5 ** (age * sold.mean() / HALF_LIFE)
    # The posterior of the rate under Jeffreys' prior.
    rate = rng.beta(weights[sold].sum() + 0.5, weights[~sold].sum() + 0.5, (count, 1))
    sizes, shares = sales[sold], weights[sold] / weights[sold].sum()
    variation = np.std(sizes / sizes.mean(), ddof=1) if len(sizes) > 1 else LONE_VARIATION
    # The standard error of the mean size, by which sizes can also set records.
    factor = _factors(variation * np.linalg.norm(shares), count, rng)
    occurs = rng.random((count, horizon)) < rate
    return occurs * rng.choice(sizes, (count, horizon), p=shares) * factor


def _factors(deviation: float, count: int, rng: np.random.Generator) -> Floats:
    """A column of lognormal factors with a mean of 1."""
    spread = np.sqrt(np.log1p(deviation**2))
    return rng.lognormal(-(spread**2) / 2, spread, (count, 1))
