"""Work out what each row and column of a table is, from its headings and its cells.

Scenarios, sales and forecasts are all read from a `Layout`, so they agree on what a table holds.
"""

import datetime
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from stochopt._base import Floats, InputError, unknown
from stochopt.io.tables._dates import without_time
from stochopt.io.tables._open import read_table
from stochopt.io.tables._periods import Periods, read_periods, regularity, stem
from stochopt.io.tables._table import Table, is_missing, is_text
from stochopt.io.tables._words import (
    best_quantities,
    is_total,
    key,
    names_case,
    names_scenario,
    role_of,
    roles,
    words,
)

# So many consecutive numbers are taken for labels: from 0 or 1, and from any other start.
_HEADER_RUN, _LABEL_RUN = (2, 4), (3, 5)
# The cells of a column that are looked at to tell what it holds.
_SAMPLE = 200
# Numbers without a heading are dates only if this share of their steps is regular.
_REGULAR = 0.8
# A column of dates is as fine as another unless that has so many times its distinct values.
_FINER = 3
# The role that a heading gives to a column of text, and to one of numbers. The first fit wins.
_TEXT_ROLES = ("remark", "scenario", "item", "group", "period", "year", "label")
_NUMBER_ROLES = ("probability", "weight", "money", "quantity", "total", "statistic", *_TEXT_ROLES)
# The roles whose headings show that the first row is a header.
_HEADING_ROLES = {"scenario", "label", "item", "group", "period", "year"}
NAMED_COLUMNS = ("item", "scenario", "period", "quantity", "mean")


@dataclass(frozen=True)
class Hints:
    """What the user says of a table. `columns` gives the heading for some of `NAMED_COLUMNS`."""

    header: bool | None = None
    labels: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    dates: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """A table with the meaning of its columns.

    Attributes
    ----------
    first
        The first row of data: 1 under a header, and otherwise 0.
    series
        The columns whose headings form a series, such as Jan, Feb or s1, s2, and `periods` is
        that series.
    role
        Every other column's role: one that `roles` gives, or "index" for a running number,
        "text" or "number".
    """

    table: Table
    first: int
    series: list[int]
    periods: Periods | None
    role: dict[int, str]
    hints: Hints

    def heading(self, column: int) -> str:
        return self.table.rows[0][column] if self.first else ""

    def having(self, *wanted: str) -> list[int]:
        """The columns with these roles, in the order of the roles."""
        return [c for role in wanted for c, own in self.role.items() if own == role]

    def cells(self, column: int) -> list[str]:
        return self.table.column(self.first, column)

    def figures(self, columns: list[int], what: str = "quantity") -> Floats:
        """The numbers in these columns, which may be negative. A missing one is NaN."""
        return self.table.numbers(self.first, columns, what, -math.inf, gaps=True)

    def with_rows(self, rows: Iterable[int]) -> "Layout":
        """With only the header and these rows."""
        return replace(self, table=self.table.only_rows([0, *rows]))

    def periods_in(self, labels: Sequence[str], column: int) -> Periods | None:
        return read_periods(labels, self.hints.dates, self.heading(column))

    @property
    def period_column(self) -> int | None:
        """The column of periods, or None if the periods run across the table."""
        found = {c: self.periods_in(_sample(self, c), c) for c in self.having("period")}
        is_named = self.periods is not None and self.periods.unit not in (None, "year")
        if is_named and not any(map(_is_percentile, map(self.heading, self.series))):
            return None
        if not found:
            return next(iter(self.having("year")), None) if self.periods is None else None
        finest = max(found, key=lambda c: _precision(found[c]))
        # Of the dates of an order, its shipment and its payment, the first is that of demand.
        for c in found:
            if c < finest and _precision(found[c])[0]:
                own, other = (set(map(without_time, self.cells(k))) for k in (c, finest))
                if _FINER * len(own) > len(other) and not any(map(is_missing, own)):
                    return c
        return finest

    def quantity_columns(self) -> list[int]:
        found = self.having("quantity")
        return [found[k] for k in best_quantities([self.heading(c) for c in found])]

    def item_column(self) -> int | None:
        """A code is preferred to a description, which is often typed in more than one way."""
        found = self.having("item")
        found = [c for c in found if "group" not in roles(self.heading(c))] or found
        codes = [c for c in found if {"id", "code", "sku"} & set(words(self.heading(c)))]
        others = [c for c in found if "description" not in words(self.heading(c))]
        return next(iter(codes or others or found), None)


def _is_percentile(heading: str) -> bool:
    """Whether a heading that could number a period or quarter more likely names a quantile."""
    return "".join(words(heading)) in ("p90", "p95", "q50", "q90", "q95")


def _precision(periods: Periods | None) -> tuple[bool, int]:
    """Among several columns of time, the one with full dates and the most values says most."""
    return (False, 0) if periods is None else (periods.is_dated, len(set(periods.keys)))


def _sample(layout: Layout, column: int) -> list[str]:
    """Distinct cells from the top of a column and from all over it, less totals and gaps."""
    rows = layout.table.rows[layout.first :]
    spread = rows[:: max(1, len(rows) // _SAMPLE)]
    top = rows[: _SAMPLE // 4]
    cells = dict.fromkeys(cell for part in (top, spread) for cell in _cells(part, column))
    return [cell for cell in cells if not is_missing(cell) and not is_total(cell)]


def _cells(rows: Sequence[list[str]], column: int) -> list[str]:
    return rows.column(column) if hasattr(rows, "column") else [row[column] for row in rows]


def counts_up(cells: Sequence[str], run: tuple[int, int] = _LABEL_RUN) -> bool:
    if not cells or not all(cell.isdecimal() for cell in cells):
        return False
    if len(cells) < (run[0] if cells[0] in ("0", "1") else run[1]):
        return False
    return all(int(cell) == int(cells[0]) + k for k, cell in enumerate(cells))


def open_layout(source: Any, hints: Hints) -> Layout:
    return lay_out(read_table(source, hints.decimal, hints.sheet), hints)


def lay_out(table: Table, hints: Hints) -> Layout:
    if hints.header is not False:
        table = _with_one_header(table)
    first = int(_has_header(table) if hints.header is None else hints.header)
    if len(table.rows) == first:
        raise InputError("the table has a header but no scenarios or other rows")
    top = table.rows[0]
    named = _named_columns(top, hints) if first else {}
    series, periods = _series(top, named, hints) if first else ([], None)
    if series[:1] == [0] and periods and not periods.unit and all(map(is_text, table.column(1, 0))):
        # R numbers the column of names along with the others, as V1.
        series, periods = _series(top, named, replace(hints, labels=True))
        named.setdefault(0, "label")
    layout = Layout(table, first, series, periods, {}, hints)
    for c in sorted(set(range(len(top))) - set(series)):
        role = named.get(c) or _role(layout, c)
        is_displaced = c not in named and role in named.values()
        layout.role[c] = "remark" if is_displaced else role
    return layout


def _named_columns(top: list[str], hints: Hints) -> dict[int, str]:
    keys, found = [key(cell) for cell in top], {}
    for given, heading in hints.columns.items():
        role = "period" if given == "date" else given
        if role not in NAMED_COLUMNS:
            raise unknown("column role", given, NAMED_COLUMNS)
        if key(str(heading)) not in keys:
            raise unknown("column", heading, top)
        found[keys.index(key(str(heading)))] = role
    return found


def _with_one_header(table: Table) -> Table:
    """Join a row of years to the months or weeks below it, and the two header rows of a pivot."""
    if len(table.rows) < 3:
        return table
    top, second = table.rows[0], table.rows[1]
    if len(top) > 2 and not any(second[1:]) and roles(second[0]) & _HEADING_ROLES:
        return table.with_header([second[0], *top[1:]], 2)
    if len(top) > 2 and not any(top[2:]) and all(map(is_text, top[:2])):
        # A pivot table has its caption above the years.
        rest = table.without_rows([0])
        if (joined := _with_one_header(rest)) is not rest:
            return joined
    years = {c: cell for c, cell in enumerate(top) if cell and (c or not is_text(cell))}
    years = {c: cell for c, cell in years.items() if not is_total(cell)}
    above = read_periods(list(years.values()))
    if above is None or above.unit != "year":
        return table
    header, year = [], ""
    for c, cell in enumerate(second):
        year = years.get(c, year)
        below = read_periods([cell]) if is_text(cell) else None
        header.append(f"{cell} {year}" if year and below and below.unit else cell)
    if header == second:
        return table
    return table.with_header([cell or top[c] for c, cell in enumerate(header)], 2)


def _has_header(table: Table) -> bool:
    top = table.rows[0]
    if _names_a_column(top):
        return True
    below = table.rows[1] if len(table.rows) > 1 else None
    shown = _header_by_cell_types(top, below)
    if shown is not None:
        return shown
    cells = [cell for cell in top if not is_text(cell)]
    found = below is not None and _is_series(cells)
    if not found and any(map(is_text, top[1:])):
        return False
    if not (found and _are_dates(cells)) and not _are_dates(top[:1]):
        reading, flag = ("period labels", "--no-header") if found else ("demand", "--header")
        table.warn(f"{table.line(0)} holds numbers, read as {reading}; if not, pass {flag}")
    return found


def _names_a_column(top: list[str]) -> bool:
    """Whether a row begins with a word such as "Scenario" or "Date", or names probabilities."""
    if key(top[0]) == "unnamed:_0" or any("probability" in roles(cell) for cell in top[1:]):
        return True
    own, said = words(top[0]), roles(top[0])
    if any(word.isdigit() for word in own):
        return False
    # "Base case" names a scenario, where "Case" and "Case name" name their column.
    if len(own) > 1 and "scenario" in said:
        return "label" in said
    return bool(said & _HEADING_ROLES)


def _header_by_cell_types(top: list[str], below: list[str] | None) -> bool | None:
    """Whether text above numbers shows a header. None if the types do not tell."""
    texts = [is_text(cell) for cell in top[1:] or top]
    is_mostly_text = 2 * sum(texts) > len(texts)
    if below is None:
        return is_mostly_text or None
    above, under = list(map(is_text, top)), list(map(is_text, below))
    heads_numbers = any(a and not b for a, b in zip(above, under, strict=True))
    both_have_labels = above[0] and under[0]
    if heads_numbers and (is_mostly_text or not both_have_labels):
        # One text cell among numbers, but for a label, is more likely a fault than a heading.
        return sum(above) > 1 or not any(texts) or all(texts) or _is_series(top)
    if above == under and any(texts) and not all(texts):
        return False
    has_blank_corner = not top[0] and all(top[1:])
    return is_mostly_text or has_blank_corner or None


def _are_dates(cells: list[str]) -> bool:
    periods = read_periods(cells)
    return periods is not None and periods.is_dated


def _is_series(cells: list[str]) -> bool:
    """Whether numbers count periods, or are regular dates such as 202611."""
    cells = [cell for cell in cells if not is_text(cell)]
    if counts_up(cells, _HEADER_RUN) or counts_up(cells[::-1], (4, 4)):
        return True
    periods = read_periods(cells, heading="date") if len(cells) > 1 else None
    if periods is None or not periods.is_dated:
        return periods is not None and periods.is_cyclic and len(cells) > 3
    return _is_regular(periods) and (periods.unit != "year" or len(cells) > 2)


def _is_regular(periods: Periods) -> bool:
    if len(set(periods.keys)) < len(periods.keys):
        return False
    return regularity([datetime.date.fromordinal(day) for day in periods.keys]) >= _REGULAR


def _series(
    top: list[str], named: dict[int, str], hints: Hints
) -> tuple[list[int], Periods | None]:
    """The longest series among the headings. One that names periods beats one that only counts."""
    groups: dict[Any, list[int]] = {}
    for c, heading in enumerate(top):
        if c in named or (c == 0 and hints.labels) or is_total(heading):
            continue
        own = read_periods([heading])
        if own is not None:
            groups.setdefault(own.unit if own.is_dated else stem(heading), []).append(c)
    found = []
    for columns in groups.values():
        labels = [top[c] for c in columns]
        periods = read_periods(labels, hints.dates) if len(columns) > 1 else None
        if periods is not None and not periods.is_dated and all(map(str.isdecimal, labels)):
            serials = read_periods(labels, heading="date")
            periods = serials if serials and serials.is_dated and _is_regular(serials) else periods
        if periods is not None:
            found.append((columns, periods))
    numbers = [cell for cell in top[1:] if not is_text(cell)]
    if len(groups) > 1 and counts_up(numbers, _HEADER_RUN):
        # A long count passes through numbers that look like years.
        columns = [c for c, cell in enumerate(top) if cell.isdecimal()]
        found.append((columns, read_periods([top[c] for c in columns]) or found[0][1]))
    return max(found, key=lambda f: (f[1].unit is not None, len(f[0])), default=([], None))


def _role(layout: Layout, column: int) -> str:
    heading, cells = layout.heading(column), _sample(layout, column)
    said = _said(heading, column)
    if not cells:
        return "remark" if layout.first and (layout.series or said) else "number"
    is_words = _is_mostly_text(layout, column)
    if not is_words and not said and column and not layout.first:
        return "number"
    periods = layout.periods_in(cells, column)
    is_dated = periods is not None and periods.is_dated and periods.unit != "year"
    if is_words:
        role = next((role for role in _TEXT_ROLES if role in said), "text")
        is_named = periods is not None and periods.unit is not None
        is_period = is_dated if role in ("item", "group") else is_named
        # A fiscal year such as 2026/27 reads like a week.
        is_period = is_period and not (role == "year" and layout.series)
        return "period" if is_period and role not in ("scenario", "remark") else role
    if is_dated and periods and ("period" in said or (not column and _is_regular(periods))):
        return "period"
    if "label" in said or "code" in words(heading):
        said -= {"quantity", "money"} if "of" not in words(heading) else set()
    if any(word.isdigit() for word in words(heading)) and key(heading) != "unnamed:_0":
        # "Week 3" and "Run 3" head numbers, where "Week" and "Run" head labels.
        said -= _HEADING_ROLES
    if column and names_case(heading):
        # So does "Worst case", where "Case" heads labels.
        said -= {"scenario"}
    if column and "label" not in said and _heads_one_period(layout, heading) and len(cells) > 1:
        said -= {"period", "year", "scenario"}
    role = next((role for role in _NUMBER_ROLES if role in said), "number")
    if role == "label" or (layout.first and not heading and not column):
        cells = layout.cells(column)
        return "index" if len(set(cells)) == len(cells) else "label"
    return role


def _said(heading: str, column: int) -> set[str]:
    """A heading's roles, less those that its other words rule out."""
    said, own = roles(heading), words(heading)
    if "item" in said and "scenario" not in own:
        said -= {"scenario"}
    # Goods are counted in cases, too.
    return said | {"quantity"} if column and "cases" in own else said


def _heads_one_period(layout: Layout, heading: str) -> bool:
    """Whether a heading such as "Next week" stands over demand, as each row is a scenario."""
    if all(map(role_of, words(heading))) or "scenario" not in roles(layout.heading(0)):
        return False
    names = layout.cells(0)
    return len(set(names)) == len(names) > 1


def _is_mostly_text(layout: Layout, column: int) -> bool:
    cells = Counter(_cells(layout.table.rows[layout.first : layout.first + _SAMPLE], column))
    filled = sum(count for cell, count in cells.items() if not is_missing(cell))
    return 2 * sum(count for cell, count in cells.items() if is_text(cell)) > filled


def are_scenarios(headings: Sequence[str]) -> bool:
    """Whether headings name scenarios: in words, as years, or by a bare running number."""
    if all(map(names_scenario, headings)):
        return True
    periods = read_periods(headings)
    if periods is None or periods.is_dated:
        return periods is not None and periods.unit == "year"
    is_bare = stem(headings[0]) in (("0",), ("v", "0"), ("x", "0"), ("column", "0"))
    keys = sorted(periods.keys)
    return is_bare and keys[0] <= 1 and all(b - a == 1 for a, b in pairwise(keys))
