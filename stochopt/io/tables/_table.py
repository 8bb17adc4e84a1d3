"""A table as a grid of cells that know their place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from stochopt._base import LARGEST, Floats, InputError, warn
from stochopt.io._numerals import is_number, parse

# Stands for a delimiter within a quoted cell. No text file holds this character.
ESCAPED = "\0"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "–", "?", "."}
_ERRORS = {"inf", "-inf", "#div/0!", "#ref!", "#value!", "#name?", "#num!", "#null!"}
# NumPy parses tables with more rows than this.
_MANY_ROWS = 100
# The characters of a cell that a message quotes.
_QUOTED = 40


class Number(str):
    """A workbook's numeric cell. It has a decimal point, whatever mark the text cells use."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_text(cell: str) -> bool:
    """A label, as opposed to a number or a mark for a missing or failed one."""
    return not is_missing(cell) and not is_number(cell) and cell.lower() not in _ERRORS


class Lines(Sequence[list[str]]):
    """Rows that are split only when looked at, since large tables go to NumPy as text.

    `kept` lists the columns that show, if not all do.
    """

    def __init__(self, texts: list[str], delimiter: str, kept: list[int] | None = None) -> None:
        self.texts, self.delimiter, self.kept = texts, delimiter, kept

    def __len__(self) -> int:
        return len(self.texts)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> "Lines": ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return self.with_texts(self.texts[index])
        cells = self.texts[index].split(self.delimiter)
        if self.kept is not None:
            cells = [cells[c] for c in self.kept]
        return [cell.replace(ESCAPED, self.delimiter).strip() for cell in cells]

    def with_texts(self, texts: list[str]) -> "Lines":
        return Lines(texts, self.delimiter, self.kept)

    def position(self, column: int) -> int:
        return column if self.kept is None else self.kept[column]

    def column(self, column: int) -> list[str]:
        c, delimiter = self.position(column), self.delimiter
        cells = (text.split(delimiter, c + 1)[c] for text in self.texts)
        return [cell.replace(ESCAPED, delimiter).strip() for cell in cells]

    def load(self, columns: list[int], mark: str) -> Floats | None:
        """These columns as numbers, or None if a cell is not a plain number."""
        texts = self.texts
        if mark == ",":
            # A point that groups thousands is made invalid, so such tables are read cell by cell.
            texts = [t.replace(".", "x") for t in texts]
            texts = [t.replace(ESCAPED if self.delimiter == "," else ",", ".") for t in texts]
        used = [self.position(c) for c in columns]
        try:
            return np.loadtxt(texts, delimiter=self.delimiter, usecols=used, comments=None, ndmin=2)
        except ValueError:
            return None


@dataclass
class Table:
    """Rows of equal length, with each row's line and each column's position in the file.

    `mark` is the decimal mark, once known, and `usual` the one assumed where both would fit.
    In a transposed table, `lines` count the file's columns and `positions` its lines.
    """

    name: str
    rows: Sequence[list[str]]
    lines: list[int]
    positions: list[int]
    mark: str | None
    usual: str | None
    is_sheet: bool = False
    is_transposed: bool = False

    def place(self, row: int, column: int) -> str:
        line, position = self.lines[row], self.positions[column]
        if self.is_transposed:
            line, position = position, line
        if self.is_sheet:
            from openpyxl.utils import get_column_letter

            return f"cell {get_column_letter(position)}{line}"
        return f"line {line}, column {position}"

    def line(self, row: int) -> str:
        return f"{'column' if self.is_transposed else 'line'} {self.lines[row]}"

    def warn_of_summaries(self, names: Iterable[str]) -> None:
        self.warn("left out, as summing up the others: " + ", ".join(map(repr, names)))

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")

    def column(self, first: int, column: int) -> list[str]:
        rows = self.rows[first:]
        return rows.column(column) if isinstance(rows, Lines) else [row[column] for row in rows]

    def labels(self, first: int, column: int, what: str) -> list[str]:
        """A column in which every row needs an entry."""
        cells = self.column(first, column)
        if "" in cells:
            raise InputError(
                f"{self.place(first + cells.index(''), column)}: the {what} is missing"
            )
        return cells

    def rows_by_label(self, column: int, what: str) -> dict[str, list[int]]:
        """The rows below the header, by their cell in this column."""
        found: dict[str, list[int]] = {}
        for r, label in enumerate(self.labels(1, column, what), 1):
            found.setdefault(label, []).append(r)
        return found

    def only_rows(self, kept: Sequence[int]) -> "Table":
        rows, lines = self.rows, [self.lines[r] for r in kept]
        if isinstance(rows, Lines):
            return replace(self, rows=rows.with_texts([rows.texts[r] for r in kept]), lines=lines)
        return replace(self, rows=[rows[r] for r in kept], lines=lines)

    def without_rows(self, dropped: Sequence[int]) -> "Table":
        if not dropped:
            return self
        return self.only_rows(sorted(set(range(len(self.rows))) - set(dropped)))

    def with_header(self, header: list[str], replaced: int) -> "Table":
        """The table with one header in place of its first `replaced` rows."""
        body, lines = self.rows[replaced:], [self.lines[0], *self.lines[replaced:]]
        return replace(self, rows=[header, *body], lines=lines)

    def transposed(self) -> "Table":
        return replace(
            self,
            rows=[list(column) for column in zip(*self.rows, strict=True)],
            lines=self.positions,
            positions=self.lines,
            is_transposed=not self.is_transposed,
        )

    def settle_mark(self, columns: list[int], first: int = 1) -> None:
        """Let these columns decide the decimal mark, for a table that is then read in parts."""
        self.mark = self._mark(first, columns)

    def number(self, text: str, row: int, column: int, what: str) -> float:
        """A cell, or a part of one, once the decimal mark is settled."""
        return self._number(text, self.mark or ".", 0.0, (row, column), what)

    def _mark(self, first: int, columns: list[int]) -> str:
        """The decimal mark, which the first number with only one valid reading decides."""
        if self.mark is not None:
            return self.mark
        rows, ambiguous = self.rows[first:], None
        if isinstance(rows, Lines):
            others = {".", ",", ESCAPED} - {rows.delimiter, self.usual or ""}
            if not any(mark in text for mark in others for text in rows.texts):
                return "."
        for r, row in enumerate(rows):
            for c in columns:
                if ("." in row[c] or "," in row[c]) and not isinstance(row[c], Number):
                    readings = [mark for mark in ".," if parse(row[c], mark) is not None]
                    if len(readings) == 1:
                        self.mark = readings[0]
                        return self.mark
                    if readings and (self.usual or "?") not in row[c]:
                        ambiguous = ambiguous or (first + r, c)
        if ambiguous:
            cell = self.rows[ambiguous[0]][ambiguous[1]]
            raise InputError(
                f"{self.place(*ambiguous)}: {cell!r} could be {parse(cell, '.'):g} or "
                f"{parse(cell, ','):g}; pass --decimal point or --decimal comma"
            )
        return "."

    def numbers(
        self, first: int, columns: list[int], what: str, least: float = 0.0, gaps: bool = False
    ) -> Floats:
        """These columns from row `first` down. With `gaps`, a missing cell is NaN."""
        mark, rows = self._mark(first, columns), self.rows[first:]
        if isinstance(rows, Lines) and len(rows) > _MANY_ROWS:
            found = rows.load(columns, mark)
            if found is not None and max(least, -LARGEST) <= found.min() <= found.max() <= LARGEST:
                return found
        values = np.empty((len(rows), len(columns)))
        for r, row in enumerate(rows):
            values[r] = [
                np.nan
                if gaps and is_missing(row[c])
                else self._number(row[c], mark, least, (first + r, c), what)
                for c in columns
            ]
        return values

    def _number(
        self, cell: str, mark: str, least: float, where: tuple[int, int], what: str
    ) -> float:
        is_plain = isinstance(cell, Number) or (cell.isascii() and cell.isdigit())
        value = float(cell) if is_plain else parse(cell, mark)
        if value is not None and max(least, -LARGEST) <= value <= LARGEST:
            return value
        place = self.place(*where)
        if not cell:
            raise InputError(f"{place}: {what} is missing")
        if value is not None:
            cause = "but cannot be negative" if value < 0 and least == 0 else "out of range"
        elif is_number(cell):
            cause = f"but the table's decimal mark is {mark!r}"
        else:
            cause = "not a number"
        raise InputError(f"{place}: {what} is {cell[:_QUOTED]!r}, {cause}")
