"""Whether labels are periods, and their order in time."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from stochopt._base import InputError, unknown
from stochopt.io.tables._dates import ORDERS, QUARTER_WORDS, WEEK_WORDS, Dates, readings
from stochopt.io.tables._words import MONTH_OF, WEEKDAY_OF, role_of, words

# The words before a number that make it a period, with the unit where they name one.
_UNIT_OF = {
    **dict.fromkeys(WEEK_WORDS, "week"),
    **dict.fromkeys(QUARTER_WORDS, "quarter"),
    **dict.fromkeys(("m", "month", "mth"), "month"),
    **dict.fromkeys(("d", "day"), "day"),
    **dict.fromkeys(("p", "t", "h"), "period"),
}
# The numbers after which months and weeks start again at 1.
YEAR_LENGTHS = (12, 52, 53)
# The usual steps between dates, in days and in months.
_DAY_STEPS, _MONTH_STEPS = (1, 7, 14), (1, 3, 12)
# Dates are at most one a month if they lie so many days apart.
_MONTH_APART = 25
# A reading of dates is taken if its share of usual steps passes that of any other by this much.
_CLEAR_LEAD = 0.03
# A fiscal year of four-week periods has so many.
FISCAL_PERIODS = 13
_DAYS_IN_WEEK, _DAYS_IN_YEAR = 7, 366


@dataclass(frozen=True)
class Periods:
    """Labels as periods.

    Attributes
    ----------
    keys
        A number for each label that grows with time. For a date it is the day's ordinal.
    unit
        The length of a period as the labels name it, or "period". It is None for labels such as
        7 or V7, which could number anything.
    is_dated
        Whether the labels tell the year.
    is_cyclic
        Whether the labels come round again, as the names of months do.
    doubt
        Explains that the dates have another reading, and `is_order_doubtful` that it matters for
        their order.
    """

    keys: list[int]
    unit: str | None
    is_dated: bool = False
    is_cyclic: bool = False
    doubt: str | None = None
    is_order_doubtful: bool = False

    def order(self) -> list[int]:
        """The labels' positions, earliest first."""
        if self.is_order_doubtful:
            raise InputError(self.doubt)
        return _sorted_positions(self.keys)


def _sorted_positions(keys: Sequence[int] | Sequence[datetime.date]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def read_periods(
    labels: Sequence[str], dates: str | None = None, heading: str = ""
) -> Periods | None:
    """None if the labels are not all dates, names of months or weekdays, or numbered alike.

    `dates` is the order of day, month and year, where the user gives it.
    """
    if dates is not None and dates not in ORDERS:
        raise unknown("dates", dates, ORDERS)
    if not labels:
        return None
    says_period = any(role_of(word) == "period" for word in words(heading))
    found = readings(labels, allow_serials=says_period)
    if dates and any(order in found for order in ORDERS):
        if dates not in found:
            raise InputError(f"dates such as {labels[-1]!r} do not all fit --dates {dates}")
        found = {dates: found[dates]}
    if not WEEK_WORDS.isdisjoint(words(heading)) and "yw" in found:
        found = {"yw": found["yw"]}
    elif list(found) == ["yw"] and (fiscal := _of_thirteen(found["yw"])):
        return fiscal
    if counted := _of_counted_years(labels):
        return counted
    if found:
        return _of_dates(labels, found)
    return _of_names(labels) or _of_numbers(labels, heading)


def _of_thirteen(weeks: Dates) -> Periods | None:
    """Labels that read as weeks, but start again after 13, are fiscal periods."""
    pairs = [day.isocalendar()[:2] for day in weeks.days]
    first, last = min(pairs)[0], max(pairs)[0]
    if first == last or max(part for _, part in pairs) != FISCAL_PERIODS:
        return None
    return Periods([FISCAL_PERIODS * (year - first) + part for year, part in pairs], "period")


def _of_counted_years(labels: Sequence[str]) -> Periods | None:
    """An unbroken run of months in years 1, 2 and so on, written as 1-01 or 1-Jan."""
    keys = []
    for label in labels:
        if not (found := re.fullmatch(r"([1-9])-(\d\d|[a-z]{3})", label.lower())):
            return None
        month = int(found[2]) if found[2].isdigit() else MONTH_OF.get(found[2], -1) + 1
        if not 1 <= month <= 12:
            return None
        keys.append(12 * (int(found[1]) - 1) + month)
    is_run = len(set(keys)) == max(keys) - min(keys) + 1 > 12
    return Periods(keys, "month") if is_run else None


def month_number(day: datetime.date) -> int:
    return 12 * day.year + day.month - 1


def are_monthly(days: Sequence[datetime.date]) -> bool:
    """Whether sorted dates are far enough apart to stand for months, whichever day they name."""
    is_apart = all((later - day).days >= _MONTH_APART for day, later in pairwise(days))
    return is_apart and len({month_number(day) for day in days}) == len(days)


def regularity(dates: Sequence[datetime.date]) -> float:
    """The share of the steps between dates that have the commonest usual length."""
    days = sorted(set(dates))
    if len(days) < 2:
        return 0.0
    is_monthly = are_monthly(days)
    points = [month_number(day) if is_monthly else day.toordinal() for day in days]
    steps = Counter(later - point for point, later in pairwise(points))
    return max(steps[step] for step in (_MONTH_STEPS if is_monthly else _DAY_STEPS)) / steps.total()


def _with_years(dates: Dates) -> Dates:
    """Dates that name no year, moved on a year where they pass the end of one."""
    if dates.has_year:
        return dates
    keys = _round_the_year([day.timetuple().tm_yday - 1 for day in dates.days], _DAYS_IN_YEAR)
    new_year = dates.days[0].replace(month=1, day=1)
    return dates._replace(days=[new_year + datetime.timedelta(key) for key in keys])


def _of_dates(labels: Sequence[str], found: dict[str, Dates]) -> Periods:
    """The reading with the most regular steps, with a doubt if another is as regular."""
    if "dmy" in found and any(label.count(".") >= 2 for label in labels):
        found = {"dmy": found["dmy"]}
    found = {order: _with_years(dates) for order, dates in found.items()}
    scores = {order: regularity(dates.days) for order, dates in found.items()}
    best = [order for order in found if scores[order] >= max(scores.values()) - _CLEAR_LEAD]
    # The other orders are rare, and count only where they fit better than these.
    best = [order for order in best if order in ("dmy", "mdy")] or best
    chosen = found[best[0]]
    periods = Periods([day.toordinal() for day in chosen.days], chosen.unit, chosen.has_year)
    other = next((found[order] for order in best if found[order].days != chosen.days), None)
    if other is None:
        return replace(periods, is_cyclic=not chosen.has_year)
    k = next(k for k, day in enumerate(chosen.days) if day != other.days[k])
    return replace(
        periods,
        doubt=f"{labels[k]!r} could be {chosen.days[k]:%d %B} or {other.days[k]:%d %B}; "
        "pass --dates dmy or --dates mdy",
        is_order_doubtful=_sorted_positions(other.days) != _sorted_positions(chosen.days),
    )


def _round_the_year(values: list[int], length: int) -> list[int]:
    """Keys for positions in a cycle, such as months: Nov, Dec, Jan are 10, 11, 12."""
    steps = [(later - value) % length for value, later in pairwise(values)]
    forward = list(accumulate(steps, initial=values[0]))
    if len(set(values)) < len(values):
        is_backward = set(steps) == {length - 1}
        return [values[0] - k for k in range(len(values))] if is_backward else forward
    ordered = sorted(values)
    steps_up = pairwise([ordered[-1], *ordered])
    gaps = {value: (value - earlier) % length for earlier, value in steps_up}
    start = max(gaps, key=gaps.__getitem__)
    # A run with one gap begins after that gap. A working week has one wherever it begins.
    if length == _DAYS_IN_WEEK or sum(gap > 1 for gap in gaps.values()) != 1:
        if sum(steps) < length or 4 * max(steps, default=0) < length:
            return forward
        if sum(length - step for step in steps) < length:
            start = values[-1]
        elif len(set(gaps.values())) == 1:
            start = ordered[0]
    return [start + (value - start) % length for value in values]


def _of_names(labels: Sequence[str]) -> Periods | None:
    for names, length, unit in ((MONTH_OF, 12, "month"), (WEEKDAY_OF, _DAYS_IN_WEEK, "day")):
        values = []
        for label in labels:
            named = [word for word in words(label) if role_of(word) not in ("quantity", "period")]
            if len(named) != 1 or named[0] not in names:
                break
            values.append(names[named[0]])
        else:
            return Periods(_round_the_year(values, length), unit, is_cyclic=True)
    return None


def stem(label: str) -> tuple[str, ...]:
    """A label with its numbers and the names of months and days made alike."""
    return tuple(
        "0" if word.isdigit() else "jan" if word in MONTH_OF or word in WEEKDAY_OF else word
        for word in words(label)
    )


def _of_numbers(labels: Sequence[str], heading: str) -> Periods | None:
    labels = [label.removesuffix(".0") for label in labels]
    own = stem(labels[0])
    if "0" not in own or any(stem(label) != own for label in labels):
        return None
    named = [word for word in (*own, *words(heading)) if word in _UNIT_OF]
    is_period = any(role_of(word) == "period" for word in (*own, *words(heading)))
    unit = _UNIT_OF[named[0]] if named else "period" if is_period else None
    numbers = [[int(word) for word in words(label) if word.isdigit()] for label in labels]
    if own.count("0") > 1:
        # Labels such as "Year 1 week 5" go by their numbers in turn.
        if "jan" in own or not all(a != b for a, b in pairwise(own)):
            return None
        ranks = {number: k for k, number in enumerate(sorted(set(map(tuple, numbers))))}
        return Periods([ranks[tuple(number)] for number in numbers], unit)
    if "jan" in own:
        return None
    signs = [-1 if label.lower().startswith(("-", "t-")) else 1 for label in labels]
    values = [sign * number for sign, (number,) in zip(signs, numbers, strict=True)]
    return _past_new_year(values, unit) or Periods(values, unit)


def _past_new_year(values: list[int], unit: str | None) -> Periods | None:
    """Numbers such as 51, 52, 1, 2, which start again within the table."""
    length = max(values)
    if min(values) != 1 or length not in ((4,) if unit == "quarter" else YEAR_LENGTHS):
        return None
    keys = [key + 1 for key in _round_the_year([value - 1 for value in values], length)]
    is_run = sorted(keys) == list(range(min(keys), min(keys) + len(keys)))
    return Periods(keys, unit, is_cyclic=True) if is_run and keys != values else None
