"""A table file as a grid of cells that know their place."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochopt._arrays import LARGEST, Floats
from stochopt._errors import InputError
from stochopt.io._files import read_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def key(name: str) -> str:
    """A heading as it is compared: "Setup cost" is "setup_cost"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


@dataclass(frozen=True)
class Table:
    """Rows of equal length, with the file's line number of each."""

    rows: list[list[str]]
    lines: list[int]

    def is_number(self, cell: str) -> bool:
        return _NUMBER.fullmatch(cell) is not None

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, column {column + 1}"

    def column(self, first: int, column: int) -> list[str]:
        return [row[column] for row in self.rows[first:]]

    def numbers(self, first: int, columns: list[int], what: str) -> Floats:
        """These columns from row `first` down, none of them negative."""
        values = np.empty((len(self.rows) - first, len(columns)))
        for r, row in enumerate(self.rows[first:]):
            for c, column in enumerate(columns):
                cell = row[column]
                if not self.is_number(cell) or not 0 <= float(cell) <= LARGEST:
                    cause = "not a number" if not self.is_number(cell) else "out of range"
                    cause = "but cannot be negative" if cell.startswith("-") else cause
                    shown = f"is {cell!r}, {cause}" if cell else "is missing"
                    raise InputError(f"{self.place(first + r, column)}: {what} {shown}")
                values[r, c] = float(cell)
        return values


def read_table(path: Path) -> Table:
    reader = csv.reader(read_text(path).splitlines(keepends=True))
    rows, lines = [], []
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError("the table is empty")
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"line {line} has {len(row)} cells, but line {lines[0]} has {len(rows[0])}"
            )
    return Table(rows, lines)
