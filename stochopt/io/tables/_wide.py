"""Scenarios with a row each, and a column for each period."""

import re
from dataclasses import replace

import numpy as np

from stochopt._base import RESCALED_WITHIN, Floats, InputError
from stochopt.io.tables._demand import DemandTable, as_probabilities, probability_column
from stochopt.io.tables._forecast_columns import figure, holds_forecast
from stochopt.io.tables._layout import Layout, counts_up
from stochopt.io.tables._periods import read_periods, stem
from stochopt.io.tables._table import is_missing
from stochopt.io.tables._totals import is_statistic, is_sum, without_total_rows
from stochopt.io.tables._words import MONTH_OF, STATES, names_scenario, role_of, roles, words

# Rows with names of their own seem to be items if one's demand is so many times another's.
_ITEM_RATIO = 3
# Labels are searched for words such as "mean" in so many rows at each end.
_END_ROWS = 8
# Words that place a period without a number, as in "Current month".
_RELATIVE = {"current", "this", "next", "following", "after", "later", "now"}
_STATE_PREFIXES = {"working", "safety", "opening", "closing", "on"}


def read_wide(layout: Layout, is_certain: bool) -> DemandTable:
    """Unless `is_certain`, rows that seem to be items or parts of a forecast are refused."""
    layout = _with_first_column_settled(layout)
    candidates = layout.having("scenario", "label", "text", "year", "period", "group", "index")
    label = 0 if layout.hints.labels else next(iter(candidates), None)
    if label is not None:
        layout = without_total_rows(layout, [label])
    table, first = layout.table, layout.first
    names = table.column(first, label) if label is not None else []
    if label is not None and not is_certain and not layout.hints.labels:
        _refuse_other_rows(layout, label, names)
    columns = _demand_columns(layout)
    demand = table.numbers(first, columns, "demand")
    if label is not None and not is_certain and not layout.hints.labels:
        _refuse_unlike_rows(layout, label, names, demand)
    if dropped := _summary_rows(layout, names, demand):
        kept = replace(layout, table=table.without_rows([first + r for r in dropped]))
        return read_wide(kept, True)
    if not first and is_sum(demand[:, -1], demand[:, :-1].T) and len(np.unique(demand[:, -1])) > 1:
        raise InputError(
            f"{table.place(0, columns[-1])}: this column is the sum of the others; remove it, or "
            "add a header if it is a period"
        )
    probability = None
    if (c := probability_column(layout)) is not None:
        probability = as_probabilities(layout, c, table.numbers(first, [c], "probability")[:, 0])
    elif names and all("%" in name for name in names):
        shares = [re.findall(r"(?<![\d.+-])(\d+) ?%", name) for name in names]
        if all(shares) and sum(int(own[-1]) for own in shares) == 100:
            table.warn(
                "the scenarios are read as equally likely; if the percentages in their names are "
                "probabilities, give them a column 'probability'"
            )
    order = _in_time_order(layout, columns)
    headings = [layout.heading(columns[t]) for t in order] if first else None
    if order != list(range(len(order))):
        demand = np.ascontiguousarray(demand[:, order])
    return DemandTable(demand, probability, headings, names or None)


def _with_first_column_settled(layout: Layout) -> Layout:
    """Decide whether a first column of numbers, with no telling heading, labels the rows."""
    table, given = layout.table, layout.hints.labels
    role = layout.role.get(0)
    if given is None and role == "number" and len(table.rows[0]) > 1:
        cells = layout.cells(0)
        if counts_up(cells) or (layout.series and _are_years(cells)):
            table.warn("column 1 holds labels by its numbers, read as scenario labels; "
                       "if not, pass --no-labels")  # fmt: skip
            role = "label"
        elif not layout.series:
            table.warn("column 1 holds numbers, read as demand; if not, pass --labels")
    elif given is not None and role not in (None, "probability", "weight"):
        role = "label" if given else "demand"
    return layout if role is None else replace(layout, role=layout.role | {0: role})


def _are_years(cells: list[str]) -> bool:
    periods = read_periods(cells)
    return periods is not None and periods.unit == "year" and len(set(cells)) == len(cells) > 1


def _demand_columns(layout: Layout) -> list[int]:
    """The series of periods, with any other column of numbers that is plainly a period too."""
    table, series = layout.table, layout.series
    others = layout.having("number", "quantity", "demand", "total", "statistic")
    if not series:
        series = [c for c in others if layout.role[c] not in ("total", "statistic")] or others
        others = [c for c in others if c not in series]
    if not series:
        raise InputError("the table has no column of demand")
    left_out = [c for c in layout.having("text", "remark", "money", "group") if c]
    for c in left_out:
        # Text under the name of a period, or under no header, is a fault and not a remark.
        if not layout.first or (layout.role[c] == "text" and _may_be_period(layout, c)):
            table.numbers(layout.first, [c], "demand")
    columns = list(series)
    for c in sorted(others):
        if layout.role[c] == "total" or _sums_up(layout, c, series):
            left_out.append(c)
        elif _is_period(layout, c):
            columns.append(c)
        elif _holds_probabilities(layout, c):
            table.warn(f"{table.place(0, c)}: it sums to 1, and is read as probabilities")
            layout.role[c] = "probability"
        else:
            remedy = "pass --labels or --no-labels" if not c else "rename it or remove it"
            raise InputError(
                f"{table.place(0, c)}: {layout.heading(c)!r} holds numbers, but is not named like "
                f"the period {layout.heading(series[0])!r}; {remedy}"
            )
    if left_out:
        table.warn(
            "left out, as not demand: " + ", ".join(repr(layout.heading(c)) for c in left_out)
        )
    return sorted(columns)


def _is_period(layout: Layout, column: int) -> bool:
    """Whether a heading outside the series names a period in another way, as months after weeks."""
    heading = layout.heading(column)
    periods = read_periods([heading])
    if layout.role[column] == "demand" or "jan" in stem(heading):
        return True
    own = set(words(heading))
    if own & _RELATIVE and all(word in _RELATIVE or role_of(word) == "period" for word in own):
        return True
    if periods is not None and periods.unit != "year":
        return True
    # pandas tells repeated headings apart as "week", "week.1" and "week.2".
    first = stem(layout.heading(layout.series[0])) if layout.series else None
    return first is not None and list(stem(heading)) == [word for word in first if word != "0"]


def _may_be_period(layout: Layout, column: int) -> bool:
    """Whether a column of text is named like a period, or lies among columns of demand."""
    if read_periods([layout.heading(column)]) is not None:
        return True
    demand = [*layout.series, *layout.having("number", "demand")]
    return bool(demand) and min(demand) < column < max(demand)


def _sums_up(layout: Layout, column: int, series: list[int]) -> bool:
    """Whether a column sums up all periods, or the run of them just before it."""
    if layout.role[column] == "demand":
        return False
    table, start = layout.table, column
    while start - 1 in series:
        start -= 1
    values = table.numbers(layout.first, series, "demand").T
    own = layout.figures([column], "demand")[:, 0]
    if layout.role[column] == "statistic":
        return is_statistic(own, values)
    run = values[[k for k, c in enumerate(series) if start <= c < column]]
    sums = [part.sum(axis=0) for part in (values, run) if len(part) > 1]
    return any(np.allclose(own, total) and own.any() for total in sums)


def _holds_probabilities(layout: Layout, column: int) -> bool:
    values = layout.figures([column], "demand")
    is_share = abs(values.sum() - 1) <= RESCALED_WITHIN and values.min() > 0
    return bool(is_share) and probability_column(layout) is None


def _in_time_order(layout: Layout, columns: list[int]) -> list[int]:
    given = list(range(len(columns)))
    if layout.periods is None or columns != layout.series:
        return given
    if len(set(layout.periods.keys)) < len(columns):
        if layout.periods.is_dated:
            keys = layout.periods.keys
            c = columns[next(t for t, day in enumerate(keys) if day in keys[:t])]
            raise InputError(f"{layout.table.place(0, c)}: {layout.heading(c)!r} comes twice")
        return given
    order = layout.periods.order()
    if order != given:
        first, last = (layout.heading(columns[t]) for t in (order[0], order[-1]))
        layout.table.warn(f"the periods are put in the order of time, from {first!r} to {last!r}")
    return order


def _refuse_other_rows(layout: Layout, label: int, names: list[str]) -> None:
    """Rows whose labels show them to be items, or the figures of a forecast."""
    for r in range(max(0, len(names) - _END_ROWS), len(names)):
        if _names_other_figure(names[r]) and not _names_other_figure(names[0]):
            raise InputError(
                f"{layout.table.line(layout.first + r)}: {names[r]!r} does not seem to be demand; "
                "remove the row, or pass --labels if it is a scenario"
            )
    if layout.role[label] == "scenario":
        return
    place = layout.table.place(0, label)
    if len(costs := layout.having("money")) > 1 and not layout.series:
        raise InputError(
            f"{layout.table.place(0, costs[0])}: these are the costs of items, not demand; pass "
            "the table with --items, or pass --labels if its rows are scenarios"
        )
    if len(names) <= 4 * _END_ROWS and holds_forecast(names):
        raise InputError(
            f"{place}: the rows are the figures of a forecast, not scenarios; pass --from forecast"
        )
    if 2 * sum(name.lower() in MONTH_OF for name in names) > len(names) > 12:
        raise InputError(
            f"{place}: the rows seem to be months; if they are past sales, pass --from history"
        )
    is_item = all("item" in roles(name) for name in names[:_END_ROWS])
    if layout.role[label] == "group" or is_item:
        raise InputError(
            f"{place}: the rows seem to be items; if they are past sales, pass --from history, "
            "and if they are scenarios of one item, --labels"
        )


def _names_other_figure(name: str) -> bool:
    """Whether a row is named as "Capacity", "Working days" or "Unit price" are."""
    own = words(name)
    is_bare = all(role_of(word) or word in STATES or word in _STATE_PREFIXES for word in own)
    is_other = "money" in roles(name) or not STATES.isdisjoint(own)
    return is_bare and is_other and not names_scenario(name)


def _refuse_unlike_rows(layout: Layout, label: int, names: list[str], demand: Floats) -> None:
    """Rows with names of their own that differ too much to be scenarios of one demand."""
    top = names[:_END_ROWS]
    is_named = layout.role[label] in ("text", "label") and not any(map(names_scenario, top))
    if not is_named or all(len(name) == 1 or name.isdecimal() for name in top):
        return
    if any(roles(name) & {"statistic", "total"} for name in names[-_END_ROWS:]):
        return
    totals = demand.sum(axis=1)
    low, high = np.quantile(totals, [0.1, 0.9], method="nearest")
    if demand.shape[1] > 2 and demand.all() and high >= _ITEM_RATIO * low:
        raise InputError(
            f"{layout.table.place(0, label)}: {names[totals.argmax()]!r} has many times the demand "
            f"of {names[totals.argmin()]!r}, so the rows seem to be items; if they are past sales, "
            "pass --from history, and if they are scenarios of one item, --labels"
        )


def _summary_rows(layout: Layout, names: list[str], demand: Floats) -> list[int]:
    """The rows that are named as statistics of the others. An unnamed total is refused."""
    table, count = layout.table, len(demand)
    ends = sorted({*range(min(_END_ROWS, count)), *range(max(0, count - _END_ROWS), count)})
    named = [r for r in ends if names and roles(names[r]) & {"statistic", "total"}]
    quantiles = [r for r in ends if named and (f := figure(names[r])) and f.kind == "quantile"]
    others = np.delete(demand, named + quantiles, axis=0) if named else demand
    dropped = [r for r in named if is_statistic(demand[r], others)]
    if dropped:
        dropped = sorted({*dropped, *quantiles})
    elif (c := probability_column(layout)) is not None:
        # A weighted average has no probability of its own.
        dropped = [r for r in named if is_missing(table.rows[layout.first + r][c])]
    if dropped:
        table.warn_of_summaries(names[r] for r in dropped)
        return dropped
    for r, rest in ((count - 1, demand[:-1]), (0, demand[1:])):
        is_scenario = bool(names and names[r]) and (
            count <= 3 or names_scenario(names[r]) or stem(names[r]) == stem(names[count // 2])
        )
        if not is_scenario and demand[r].sum() >= rest.sum() / 2 and is_sum(demand[r], rest):
            raise InputError(
                f"{table.line(layout.first + r)} is the sum of the others; remove it, or label it "
                "as a scenario if it is one"
            )
    return []
