"""The comma-separated format in which Hewitt and Pantuso published their instances."""

import math
from collections.abc import Iterator
from typing import Any

from stochopt._base import InputError
from stochopt.problems.production import Production

# The first two headings of each section, in the file's order.
_SECTIONS = (
    "facility,total capacity",
    "product,leftover cost",
    "facility,product",
    "facility,product",
    "scenario,probability",
    "distribution,product",
    "distribution,product",
)


class _Row:
    def __init__(self, line: int, text: str) -> None:
        self.line, self.cells = line, [cell.strip() for cell in text.rstrip(", \t").split(",")]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def numbers(self, first: int, width: int) -> list[float]:
        if len(self.cells) != width:
            raise self.error(f"expected {width} values, but found {len(self.cells)}")
        return [self.number(k) for k in range(first, width)]

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        try:
            value = float(cell)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"value {column + 1} is {cell!r}, not a number")
        return value

    def index(self, column: int, count: float, what: str) -> int:
        value = self.number(column)
        if not (value.is_integer() and 0 <= value < count):
            raise self.error(f"there is no {what} {self.cells[column]}")
        return int(value)


def _sections(rows: list[_Row]) -> list[list[_Row]]:
    found: list[list[_Row]] = []
    for row in rows:
        heading = ",".join(row.cells[:2]).lower()
        if len(found) < len(_SECTIONS) and heading == _SECTIONS[len(found)]:
            found.append([])
        elif heading in _SECTIONS or not found:
            raise row.error(
                f"expected a section that begins {_SECTIONS[len(found) % len(_SECTIONS)]!r}"
            )
        else:
            found[-1].append(row)
    if len(found) < len(_SECTIONS):
        raise InputError(f"the file ends before the section {_SECTIONS[len(found)]!r}")
    return found


def _keyed(rows: list[_Row], *axes: tuple[str, int]) -> Iterator[tuple[tuple[int, ...], _Row]]:
    """Rows that begin with indices, of which each combination comes just once."""
    seen = set()
    for row in rows:
        key = tuple(row.index(k, count, what) for k, (what, count) in enumerate(axes))
        if key in seen:
            raise row.error("this entry comes twice")
        seen.add(key)
        yield key, row
    if len(seen) < (wanted := math.prod(count for _, count in axes)):
        what = " and ".join(name for name, _ in axes)
        raise InputError(f"a section by {what} has {len(seen)} rows, but needs {wanted}")


def parse(text: str) -> Production:
    rows = [_Row(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(", \t")]
    if len(rows) < 2 or rows[1].cells[0].lower() != "number products":
        raise InputError("the line 'Number products' must follow 'Number facilities'")
    what = "room in the file for a count of"
    facilities, products = (row.index(1, len(rows), what) for row in rows[:2])
    facility, product = ("facility", facilities), ("product", products)
    limits, prices, costs, levels, demands, names, yields = _sections(rows[2:])

    capacity = [0.0] * facilities
    for (f,), row in _keyed(limits, facility):
        (capacity[f],) = row.numbers(1, 2)
    items: list[dict[str, Any]] = [{} for _ in range(products)]
    table = [row.numbers(1, 2 + products) for _, row in _keyed(demands, ("scenario", len(demands)))]
    for (p,), row in _keyed(prices, product):
        # What the format calls a leftover cost is revenue.
        salvage, price = row.numbers(1, 3)
        demand = {"values": [v[1 + p] for v in table], "probability": [v[0] for v in table]}
        items[p].update(price=price, salvage=salvage, demand=demand, distributions=[])
        items[p].update(unit_cost=[0.0] * facilities, levels=[None] * facilities)
    for (f, p), row in _keyed(costs, facility, product):
        items[p]["unit_cost"][f] = row.numbers(2, 4)[0]
        items[p]["levels"][f] = [None] * row.index(3, len(rows), "room for a level count of")
    for row in levels:
        p, f = row.index(1, products, "product"), row.index(0, facilities, "facility")
        intervals = items[p]["levels"][f]
        k = row.index(3, len(intervals), "level")
        if intervals[k] is not None or row.number(2) != len(intervals):
            raise row.error("this level comes twice, or the count of levels has changed")
        intervals[k] = row.numbers(4, 6)
    _add_distributions(items, facilities, names, yields)
    return Production(capacity, items)


def _add_distributions(
    items: list[dict[str, Any]], facilities: int, names: list[_Row], yields: list[_Row]
) -> None:
    """Give the products the distributions that `names` declare, for so many `facilities`."""
    products = len(items)
    declared: dict[tuple[str, int], tuple[_Row, dict[str, Any]]] = {}
    for row in names:
        size, p = row.numbers(2, 3 + facilities)[-1], row.index(1, products, "product")
        level = [row.index(2 + f, len(items[p]["levels"][f]), "level") for f in range(facilities)]
        entry = {"level": level, "yield": [], "probability": []}
        if declared.setdefault((row.cells[0], p), (row, entry))[0] is not row or size < 1:
            raise row.error(f"distribution {row.cells[0]} comes twice or has no scenarios")
        items[p]["distributions"].append(entry)
    for row in yields:
        key = (row.cells[0], row.index(1, products, "product"))
        if key not in declared:
            raise row.error(f"product {key[1]} has no distribution {key[0]}")
        _, probability, *values = row.numbers(2, 4 + facilities)
        declared[key][1]["yield"].append(values)
        declared[key][1]["probability"].append(probability)
    for row, entry in declared.values():
        if len(entry["yield"]) != row.number(2 + facilities):
            raise row.error(
                f"distribution {row.cells[0]} should have {row.cells[-1]} scenarios, but the file "
                f"holds {len(entry['yield'])}"
            )
