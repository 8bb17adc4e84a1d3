"""Demand paths from a forecast: each period's own distribution, joined by a Gaussian copula."""

import numpy as np

from stochopt._base import Floats, InputError, number, show, warn, whole
from stochopt.scenarios._history import Forecast
from stochopt.scenarios._paths_item import is_whole, rounded

# The correlation between the errors of any two periods. Independent errors would cancel, and
# understate cumulative demand. `python -m bench.forecasts` measures what each value covers.
DEFAULT_CORRELATION = 0.5
# No normal score is drawn beyond this, in practice.
FARTHEST_SCORE = 8.0
# The user is told when the paths' mean misses the forecast's by more than this share of it.
MEAN_TOLERANCE = 0.05

# Normal scores and their probabilities, for the mean of a distribution.
_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 3201)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()

# A distribution is demand as a piecewise linear function of a normal score, cut off at zero.
_Curve = tuple[Floats, Floats]


def paths_from_forecast(
    forecast: Forecast, *, count: int, correlation: float, rng: np.random.Generator
) -> Floats:
    """`count` paths whose periods follow the forecast, with `correlation` between any two.

    Demand is never negative, and is whole if the forecast counts in whole units.
    """
    count = whole("count", count, least=1)
    correlation = number("correlation", correlation, least=-np.inf)
    if not 0 <= correlation <= 1:
        raise InputError(f"correlation must be from 0 to 1, not {show(correlation)}")
    figures = _figures(forecast)
    names = forecast.period_labels or [str(t + 1) for t in range(figures.shape[1])]
    curves = [_curve(forecast, period, name) for period, name in enumerate(names)]
    if forecast.mean is not None:
        _warn_of_missed_means(forecast.mean, curves, names)

    shared, own = rng.standard_normal((count, 1)), rng.standard_normal((count, len(names)))
    scores = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    paths = np.column_stack([_demand(curve, scores[:, t]) for t, curve in enumerate(curves)])
    return rounded(paths, rng) if _counts_units(forecast) else paths


def _counts_units(forecast: Forecast) -> bool:
    """Whole demand has a fractional deviation, but rounding would swamp one that is below 1."""
    levels = [own for own in (forecast.mean, *forecast.quantiles.values()) if own is not None]
    deviation = np.asarray(0.0 if forecast.deviation is None else forecast.deviation)
    return is_whole(np.array(levels, dtype=float)) and not deviation[deviation < 1].any()


def _figures(forecast: Forecast) -> Floats:
    levels = forecast.quantiles
    with_mean = forecast.mean is not None and (forecast.deviation is not None or bool(levels))
    if len(levels) < 2 and (not with_mean or (forecast.deviation is None and 0.5 in levels)):
        raise InputError(
            "a forecast needs a mean with a deviation or an interval, or at least two quantiles"
        )
    for level in levels:
        if not 0 < level < 1:
            raise InputError(f"a quantile's level must be between 0 and 1, not {show(level)}")
    columns = [c for c in (forecast.mean, forecast.deviation, *levels.values()) if c is not None]
    figures = np.array(columns, dtype=float)
    for period in np.flatnonzero(~np.isfinite(figures).all(axis=0)):
        name = forecast.period_labels[period] if forecast.period_labels else period + 1
        raise InputError(f"the forecast for period {name} has a missing or infinite figure")
    return figures


def _demand(curve: _Curve, scores: Floats) -> Floats:
    return np.maximum(np.interp(scores, *curve), 0)


def _mean(curve: _Curve) -> float:
    return float(_demand(curve, _SCORES) @ _WEIGHTS)


def _curve(forecast: Forecast, period: int, name: str) -> _Curve:
    from scipy.special import ndtri

    mean = None if forecast.mean is None else float(forecast.mean[period])
    if mean is not None and forecast.deviation is not None and len(forecast.quantiles) < 2:
        if (deviation := float(forecast.deviation[period])) < 0:
            raise InputError(f"the deviation for period {name} is negative: {show(deviation)}")
        return _with_moments(mean, deviation)
    levels = sorted(forecast.quantiles)
    values = np.array([forecast.quantiles[level][period] for level in levels], dtype=float)
    for k in np.flatnonzero(np.diff(values) < 0):
        raise InputError(
            f"the quantiles for period {name} cross: {show(values[k])} at {100 * levels[k]:g}% "
            f"is above {show(values[k + 1])} at {100 * levels[k + 1]:g}%"
        )
    scores = ndtri(levels)
    if mean is not None and len(levels) == 1:
        if (values[0] - mean) * scores[0] < 0:
            raise InputError(f"the quantile for period {name} is on the wrong side of the mean")
        # The other end of a symmetric interval.
        scores = np.sort([scores[0], -scores[0]])
        values = np.sort([values[0], 2 * mean - values[0]])
    return _through(scores, values) if mean is None else _with_mean(scores, values, mean)


def _with_moments(mean: float, deviation: float) -> _Curve:
    """The normal distribution that has this mean and deviation after it is cut off at zero."""
    from scipy.optimize import brentq

    ends = np.array([-FARTHEST_SCORE, FARTHEST_SCORE])
    if mean <= 0 or mean >= FARTHEST_SCORE * deviation or deviation == 0:
        return ends, mean + deviation * ends

    def excess_variation(centre: float) -> float:
        demand = np.maximum(centre + _SCORES, 0)
        average = demand @ _WEIGHTS
        return np.sqrt((demand - average) ** 2 @ _WEIGHTS) / average - deviation / mean

    lowest, highest = 1 - FARTHEST_SCORE, 1 + FARTHEST_SCORE
    centre = brentq(excess_variation, lowest, highest) if excess_variation(lowest) > 0 else lowest
    return ends, (centre + ends) * mean / _mean((ends, centre + ends))


def _through(scores: Floats, values: Floats) -> _Curve:
    """The curve through the quantiles, with normal tails that continue the outermost pieces."""
    slopes = np.diff(values) / np.diff(scores)
    # Two equal upper quantiles, as small counts have, do not put a ceiling on demand.
    upper = slopes[-1] or np.ptp(values) / np.ptp(scores)
    return (
        np.r_[scores[0] - FARTHEST_SCORE, scores, scores[-1] + FARTHEST_SCORE],
        np.r_[values[0] - FARTHEST_SCORE * slopes[0], values, values[-1] + FARTHEST_SCORE * upper],
    )


def _with_mean(scores: Floats, values: Floats, mean: float) -> _Curve:
    """The curve through the quantiles, with the median that comes closest to giving the mean."""
    from scipy.optimize import brentq

    place = int(np.searchsorted(scores, 0))
    if place in (0, len(scores)) or scores[place] == 0:
        return _through(scores, values)

    if values[place - 1] < 0:
        # Cutting off at zero lowers the median, which must not be taken for a longer upper tail.
        scores, values = _through(scores, values)
        place += 1

    def curve(median: float) -> _Curve:
        return _through(np.insert(scores, place, 0), np.insert(values, place, median))

    low, high = values[place - 1], values[place]
    # A median below zero stands for a chance of no demand that is above one half.
    if low <= 0 < high and _mean(curve(low)) > mean > 0:
        low = -FARTHEST_SCORE * high
        values = np.r_[np.minimum(values[:place], low), values[place:]]
    if _mean(curve(low)) >= mean:
        return curve(low)
    if _mean(curve(high)) <= mean:
        return curve(high)
    return curve(brentq(lambda median: _mean(curve(median)) - mean, low, high))


def _warn_of_missed_means(means: Floats, curves: list[_Curve], names: list[str]) -> None:
    reached = np.array([_mean(curve) for curve in curves])
    missed = np.flatnonzero(np.abs(reached - means) > MEAN_TOLERANCE * np.abs(means))
    if missed.size:
        first = missed[0]
        more = f"; {missed.size} periods differ so" if missed.size > 1 else ""
        warn(
            f"the scenarios for period {names[first]} have a mean of {reached[first]:.4g}, not "
            f"{means[first]:.4g}, to keep the forecast's spread without negative demand{more}"
        )
