"""A table file as a grid of cells that know their place."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, overload

import numpy as np

from stochopt._base import LARGEST, Floats, InputError, unknown, warn
from stochopt.io._files import decode, read_bytes
from stochopt.io._numerals import is_number, parse

MARKS = {"point": ".", "comma": ","}
_NOT_LABELS = {"nan", "na", "n/a", "#n/a", "inf", "-inf", "null", "none", "-", "?"}


def key(name: str) -> str:
    """A heading as it is compared: "Setup cost" is "setup_cost"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def is_text(cell: str) -> bool:
    """A label, as opposed to a number or a mark for a missing one."""
    return bool(cell) and not is_number(cell) and cell.lower() not in _NOT_LABELS


class _Lines(Sequence[list[str]]):
    """Rows without quotes, split only when looked at, since large tables go to NumPy as text."""

    def __init__(self, texts: list[str], delimiter: str) -> None:
        self.texts, self.delimiter = texts, delimiter

    def __len__(self) -> int:
        return len(self.texts)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> "_Lines": ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return _Lines(self.texts[index], self.delimiter)
        return [cell.strip() for cell in self.texts[index].split(self.delimiter)]


@dataclass
class Table:
    """Rows of equal length, with each row's line and each column's position in the file.

    `mark` is the decimal mark, once known, and `usual` the one that needs no proof.
    """

    rows: Sequence[list[str]]
    lines: list[int]
    positions: list[int]
    mark: str | None
    usual: str | None
    sheet: bool = False

    def place(self, row: int, column: int) -> str:
        if self.sheet:
            from openpyxl.utils import get_column_letter

            return f"cell {get_column_letter(self.positions[column] + 1)}{self.lines[row]}"
        return f"line {self.lines[row]}, column {self.positions[column] + 1}"

    def column(self, first: int, column: int) -> list[str]:
        rows = self.rows[first:]
        if isinstance(rows, _Lines):
            return [text.split(rows.delimiter, column + 1)[column].strip() for text in rows.texts]
        return [row[column] for row in rows]

    def _mark(self, first: int, columns: list[int]) -> str:
        """The first number that only one mark can read decides."""
        rows, doubt = self.rows[first:], None
        if self.mark is None and isinstance(rows, _Lines):
            others = {".", ","} - {rows.delimiter, self.usual or ""}
            if not any(mark in text for mark in others for text in rows.texts):
                return "."
        for r, row in enumerate(rows if self.mark is None else ()):
            for c in columns:
                if "." in row[c] or "," in row[c]:
                    readings = [mark for mark in ".," if parse(row[c], mark) is not None]
                    if len(readings) == 1:
                        self.mark = readings[0]
                        return self.mark
                    if readings and (self.usual or "?") not in row[c]:
                        doubt = doubt or (first + r, c)
        if doubt:
            cell = self.rows[doubt[0]][doubt[1]]
            raise InputError(
                f"{self.place(*doubt)}: {cell!r} could be {parse(cell, '.'):g} or "
                f"{parse(cell, ','):g}; pass --decimal point or --decimal comma"
            )
        return self.mark or "."

    def numbers(self, first: int, columns: list[int], what: str, least: float = 0.0) -> Floats:
        """These columns from row `first` down."""
        mark, rows = self._mark(first, columns), self.rows[first:]
        if isinstance(rows, _Lines) and len(rows) > 100:
            # Points become letters, so that thousands fall through to the careful reading.
            texts = (
                rows.texts
                if mark == "."
                else [t.replace(".", "x").replace(",", ".") for t in rows.texts]
            )
            try:
                values = np.loadtxt(
                    texts, delimiter=rows.delimiter, usecols=columns, comments=None, ndmin=2
                )
                if values.min() >= max(least, -LARGEST) and values.max() <= LARGEST:
                    return values
            except ValueError:
                pass
        values = np.empty((len(rows), len(columns)))
        for r, row in enumerate(rows):
            values[r] = [self._number(row[c], mark, least, (first + r, c), what) for c in columns]
        return values

    def _number(
        self, cell: str, mark: str, least: float, where: tuple[int, int], what: str
    ) -> float:
        value = float(cell) if cell.isascii() and cell.isdigit() else parse(cell, mark)
        if value is not None and max(least, -LARGEST) <= value <= LARGEST:
            return value
        if value is not None:
            cause = "but cannot be negative" if value < 0 == least else "out of range"
        else:
            cause = (
                f"but the table's decimal mark is {mark!r}" if is_number(cell) else "not a number"
            )
        raise InputError(
            f"{self.place(*where)}: {what} "
            + (f"is {cell[:40]!r}, {cause}" if cell else "is missing")
        )


def _delimiter(lines: list[str]) -> str:
    """A tab or semicolon in most lines wins, since a comma may be a decimal mark."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in islice(filter(str.strip, lines), 50)]
    for candidate in "\t;|":
        if 2 * sum(candidate in line for line in bare[-20:]) > len(bare[-20:]):
            return candidate
    return ","


def _split(text: str) -> tuple[Sequence[list[str]], list[int], str]:
    """The rows that hold something, their line numbers, and the delimiter."""
    lines = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines)
    if '"' not in text:
        numbers = [k for k, line in enumerate(lines, 1) if line.strip(delimiter + " \t\u00a0")]
        return _Lines([lines[k - 1] for k in numbers], delimiter), numbers, delimiter
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, numbers = [], []
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                numbers.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    return rows, numbers, delimiter


def _is_remark(row: list[str], width: int, below: list[str] | None) -> bool:
    """A title or a note: text that begins a row, and fills little of it."""
    filled = [cell for cell in row if cell]
    if not is_text(filled[0]):
        return False
    heading_follows = below is not None and all(map(is_text, filter(None, below)))
    if width == 1:
        return heading_follows
    return (len(filled) == 1 and (bool(row[0]) or heading_follows)) or (
        heading_follows and len(filled) < width
    )


def read_table(path: Path, decimal: str | None = None) -> Table:
    if decimal is not None and decimal not in MARKS:
        raise unknown("decimal", decimal, MARKS)
    data, mark = read_bytes(path), MARKS.get(decimal or "")
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old or encrypted Excel file; save it as .xlsx or .csv")
    rows: Sequence[list[str]]
    if sheet := data[:4] == b"PK\x03\x04":
        from stochopt.io._sheets import read_sheet

        (rows, lines), delimiter = read_sheet(data, mark or "."), ","
    else:
        rows, lines, delimiter = _split(decode(data))
    if not rows:
        raise InputError("the table is empty")

    width = Counter(sum(map(bool, row)) for row in rows[-40:][::-1]).most_common(1)[0][0]
    first, stop = 0, len(rows)
    while first + 1 < stop and _is_remark(rows[first], width, rows[first + 1]):
        first += 1
    while stop - 1 > first and width > 2 and _is_remark(rows[stop - 1], width, None):
        stop -= 1
        warn(f"{path}: line {lines[stop]} holds only text, and is left out as a note")
    rows, lines = rows[first:stop], lines[first:stop]

    sizes = (
        [text.count(delimiter) + 1 for text in rows.texts]
        if isinstance(rows, _Lines)
        else list(map(len, rows))
    )
    positions = list(range(max(sizes)))
    blank = [c for c in positions if not any(c < len(row) and row[c] for row in rows)]
    positions = [c for c in positions if c not in blank]
    if min(sizes) <= positions[-1] and not sheet:
        r = next(r for r, size in enumerate(sizes) if size != sizes[0])
        raise InputError(
            f"line {lines[r]} has {sizes[r]} cells, but line {lines[0]} has {sizes[0]}"
        )
    if blank or sheet:
        rows = [[row[c] if c < len(row) else "" for c in positions] for row in rows]
    return Table(rows, lines, positions, mark, "." if delimiter == "," else None, sheet)
