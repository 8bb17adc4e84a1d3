"""The past dates from which a backtest plans, and what was known on each."""

from stochopt._base import InputError, whole
from stochopt.scenarios import History

# A window needs two seasons of sales before it, within these limits, and at least its own length.
SEASONS, FEWEST_PERIODS, ENOUGH_PERIODS = 2, 8, 24
# Unless told otherwise, a backtest takes no more than so many of the latest windows.
MOST_WINDOWS = 24


def least_past(history: History, horizon: int) -> int:
    seasons = min(SEASONS * history.calendar.season, ENOUGH_PERIODS)
    return max(seasons, FEWEST_PERIODS, horizon)


def origins(history: History, horizon: int, step: int, windows: int | None) -> range:
    """Each window's first period, the latest first. That one ends where the history does."""
    wanted = 1 if windows is None else whole("windows", windows, least=1)
    past = least_past(history, horizon)
    if history.periods < (needed := past + horizon + (wanted - 1) * step):
        tested = "one window" if wanted == 1 else f"{wanted} windows, {step} apart,"
        raise InputError(
            f"the history has {history.periods} periods, but a backtest of {tested} with a "
            f"horizon of {horizon} needs {needed}: {past} to forecast from, and "
            f"{needed - past} to compare with"
        )
    return range(history.periods - horizon, past - 1, -step)[: windows or MOST_WINDOWS]


def known_at(history: History, origin: int, horizon: int) -> History:
    """The sales before `origin`, of the items that have enough of them."""
    later, past = history.periods - origin, least_past(history, horizon)
    old_enough = [name for name, own in history.sales.items() if len(own) - later >= past]
    sales = {name: history.sales[name][:-later].copy() for name in old_enough}
    return History(sales, history.calendar)
