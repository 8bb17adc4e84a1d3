"""Tails of scenario tables, chance constraints on them, and statistics over scenarios."""

from stochopt.scenarios._budget import guard_budget
from stochopt.scenarios._history import MONTHS_IN, Calendar, Forecast, History
from stochopt.scenarios._level_model import LevelModel, add_surplus
from stochopt.scenarios._mixing import MixingSets
from stochopt.scenarios._paths_forecast import DEFAULT_CORRELATION, paths_from_forecast
from stochopt.scenarios._paths_history import paths_from_history
from stochopt.scenarios._quantiles import RegionMinima, quantile_sets
from stochopt.scenarios._statistics import (
    confidence_level,
    interval,
    mean_of,
    share_interval,
    spread_of,
    total_spread,
)
from stochopt.scenarios._study import (
    DRAWS,
    Collapse,
    Estimate,
    Outcomes,
    Study,
    at,
    edges_of,
    mean,
    optimum_of,
    over_states,
    part,
    scenarios_to_solve,
    weighted,
)
from stochopt.scenarios._tails import Risk, Tails
