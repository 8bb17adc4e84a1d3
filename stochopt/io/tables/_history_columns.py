"""Which columns of a history hold its quantities and items, and which rows must not add up."""

from dataclasses import replace

from stochopt._base import InputError
from stochopt.io.tables._forecast_columns import figure, holds_forecast
from stochopt.io.tables._layout import Layout, counts_up
from stochopt.io.tables._periods import stem
from stochopt.io.tables._table import is_text
from stochopt.io.tables._timeline import filled_down
from stochopt.io.tables._words import (
    REVERSALS,
    RUNNING_TOTALS,
    best_quantities,
    is_other_measure,
    is_total,
    names,
    names_lead_time,
    names_scenario,
    role_of,
    words,
)

# A column with more distinct cells than this names things, rather than kinds of row.
_FEW_KINDS = 12
# Columns of numbers beside the dates that only repeat a part of them.
_CALENDAR_WORDS = {"hour", "weekday", "dayofweek", "dow", "holiday"}
# The headings of a unit of measure, without their spaces.
_UNIT_HEADINGS = {"unit", "uom", "baseuom", "salesuom", "unitofmeasure", "einheit", "mengeneinheit"}


def value_columns(layout: Layout) -> list[int]:
    """The one column of quantities, or a column for each item."""
    table, found = layout.table, layout.quantity_columns()
    others = sorted([*layout.series, *layout.having("number")])
    others = [c for c in others if not _CALENDAR_WORDS & set(words(layout.heading(c)))]
    others = [c for c in others if not is_total(layout.heading(c))]
    if len(found) > 1:
        found = [c for c in found if not is_total(layout.heading(c))] or found
    if len(found) == 1 and not (others and is_total(layout.heading(found[0]))):
        return found
    found = found if len(found) > 1 else others
    # "#Passengers" and "Number" head counts, if nothing else does.
    counts = [c for c in layout.having("index", "label") if layout.heading(c)]
    if not found and len(counts) == 1 and len(table.rows[0]) == 2:
        cells = layout.cells(counts[0])
        found = [] if counts_up(cells) or any(map(is_text, cells)) else counts
    if not found and len(money := layout.having("total", "money")) == 1:
        table.warn(
            f"{layout.heading(money[0])!r} is read as the quantity; check that it is not money"
        )
        return money
    is_listed = layout.having("item", "group") or found == layout.quantity_columns()
    if not found or (len(found) > 1 and is_listed):
        choice = " or ".join(repr(layout.heading(c)) for c in found[:2])
        cause = f"the quantity could be {choice}" if found else "no column holds quantities"
        raise InputError(f"{table.line(0)}: {cause}; pass --column quantity=HEADING")
    return found


def unnamed_item_column(layout: Layout, cells: list[str]) -> int | None:
    """The first column of labels that tells apart the rows of a date."""
    for c in layout.having("label", "text", "group"):
        labels = layout.cells(c)
        is_key = len(set(zip(labels, cells, strict=True))) == len(cells)
        if is_key and 2 * len(set(labels)) <= len(labels):
            return c
    return None


def with_item_columns(layout: Layout) -> Layout:
    """Beside distinct dates, numbers under "Product A" are that item's sales, and not codes."""
    if layout.having("quantity"):
        return layout
    role = dict(layout.role)
    for c in layout.having("item"):
        cells = layout.cells(c)
        is_sales = len(set(cells)) > 1 and not any(map(is_text, cells))
        if is_sales and not names(layout.heading(c), "item"):
            role[c] = "number"
    return replace(layout, role=role)


def report_unread_columns(layout: Layout, values: list[int]) -> None:
    """Any other column of numbers could be an item, or something that the plan should know."""
    lead_times = [c for c in layout.having("period") if names_lead_time(layout.heading(c))]
    unread = sorted({*layout.having("number", "quantity", "statistic"), *lead_times} - set(values))
    headings = [repr(layout.heading(c)) for c in unread]
    if headings and "quantity" not in layout.hints.columns:
        layout.table.warn("left out, as not sales: " + ", ".join(headings))


def sales_series(layout: Layout) -> list[int]:
    """The positions in the series that hold sales, where it also has values or a forecast."""
    table, headings = layout.table, [layout.heading(c) for c in layout.series]
    for c in layout.having("number"):
        if "jan" in stem(layout.heading(c)) and c > layout.series[0]:
            raise InputError(
                f"{table.place(0, c)}: {layout.heading(c)!r} is not written like the period "
                f"{headings[0]!r}; rename it or remove it"
            )
    kept = [k for k, heading in enumerate(headings) if not is_other_measure(heading)]
    kept = kept or list(range(len(headings)))
    keys = layout.periods.keys if layout.periods else []
    if len({keys[k] for k in kept}) < len(kept):
        kept = best_quantities(headings)
    if len(kept) < len(headings):
        first = next(heading for k, heading in enumerate(headings) if k not in kept)
        table.warn(f"columns such as {first!r} are left out, as not sales")
    return kept


def item_names(layout: Layout, item: int, within: list[str]) -> list[str]:
    """Each row's item. A pivot table names it once, above rows that differ in `within`."""
    cells = layout.cells(item)
    if layout.role[item] != "item":
        refuse_scenarios(layout.table.place(0, item), cells)
    given = [cell for cell in cells if cell]
    if cells[0] and len(set(given)) == len(given) < len(cells) and all(within):
        filled = filled_down(cells)
        if len(set(zip(filled, within, strict=True))) == len(cells):
            layout.table.warn("a row without an item is read as more of the item above it")
            return filled
    return layout.table.labels(layout.first, item, "item")


def refuse_scenarios(place: str, labels: list[str]) -> None:
    if len(set(labels)) > 1 and all(map(names_scenario, set(labels))):
        raise InputError(
            f"{place}: {labels[0]!r} and the like are scenarios, not items; leave out --from "
            "history, or rename them"
        )


def check_kinds_of_row(layout: Layout) -> None:
    """Refuse rows of scenarios or of unlike measures, and point out those that undo a sale."""
    table = layout.table
    for c in layout.role:
        if words(layout.heading(c)) in (("quantile",), ("percentile",)):
            raise InputError(f"{table.place(0, c)}: the rows are quantiles; pass --from forecast")
    for c in layout.having("scenario", "text", "label", "remark"):
        kinds = list(dict.fromkeys(filter(None, layout.cells(c))))
        if len(kinds) < 2:
            continue
        place = table.place(0, c)
        # "Sales rep" heads people.
        is_staff = "rep" in words(layout.heading(c)) and not all(map(str.isdecimal, kinds))
        if layout.role[c] == "scenario" and not is_staff:
            raise InputError(
                f"{place}: the rows are scenarios, which must not be added up; "
                "leave out --from history, or keep only the rows of actual sales"
            )
        if len(kinds) > _FEW_KINDS:
            continue
        if all(map(figure, kinds)) and holds_forecast(kinds):
            raise InputError(
                f"{place}: the rows are the figures of a forecast; pass --from forecast"
            )
        undone = [kind for kind in kinds if REVERSALS & set(words(kind))]
        others = [kind for kind in kinds if kind not in undone and is_other_measure(kind)]
        sold = [k for k in kinds if k not in others and _names_sales(k)]
        if others and sold and layout.role[c] != "remark":
            raise InputError(
                f"{place}: {sold[0]!r} and {others[0]!r} are different measures; keep only the "
                "rows of the quantity sold"
            )
        if undone:
            table.warn(
                f"{place}: rows marked {undone[0]!r} count like the others; remove them if they "
                "are neither sales nor negative"
            )


def refuse_running_totals(layout: Layout, values: list[int]) -> None:
    for c in values:
        is_running = RUNNING_TOTALS & set(words(layout.heading(c)))
        if is_running and "quantity" not in layout.hints.columns:
            raise InputError(
                f"{layout.table.place(0, c)}: {layout.heading(c)!r} is a running total; give each "
                "period's own sales, or pass --column quantity=HEADING if it holds those"
            )


def refuse_mixed_units(layout: Layout, items: list[str]) -> None:
    """An item's rows add up, so they must share a unit. `items` has each row's item."""
    table = layout.table
    for c in layout.having("text"):
        if "".join(words(layout.heading(c))) not in _UNIT_HEADINGS:
            continue
        units: dict[str, str] = {}
        for r, (item, unit) in enumerate(zip(items, table.column(1, c), strict=True), 1):
            if unit and units.setdefault(item, unit).casefold() != unit.casefold():
                raise InputError(
                    f"{table.place(r, c)}: sales in {unit!r} cannot be added to those in "
                    f"{units[item]!r}; convert them, or remove this column if the units are equal"
                )


def _names_sales(label: str) -> bool:
    """Whether a label says "Units sold" or the like, and no more."""
    return {role_of(word) for word in words(label)} == {"quantity"}
