"""Write workbooks and CSV files."""

import csv
import datetime
import gc
import io
import math
import re
import sys
import traceback
from collections import defaultdict
from typing import Any

from stochopt._base import InputError, Share, require_extra

_MOST_SHEET_ROWS = 2**20
# The headings of columns whose labels may be dates.
_PERIODS = ("period", "first_period")
_DATE = re.compile(r"([0-9]{4})-([0-9]{2})(?:-([0-9]{2}))?")
# Spreadsheets disagree about earlier days.
_FIRST_DATE = datetime.date(1900, 3, 1)
# In characters: a number in the general format, a column's spare room, and the widest column.
_GENERAL_WIDTH, _MARGIN, _WIDEST = 8, 3, 60
# The decimals of a share that a percentage with one decimal shows.
_PERCENT_DIGITS = 3
# A column gets the fewest decimals that show each of its fractions within this relative error.
_DECIMALS, _SHOWN_ERROR = range(2, 7), 0.01
# What is this small beside a column's largest number is rounding noise.
_NOISE = 1e-12


def _plain(cell: Any) -> Any:
    value = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a label such as =A1, unless an apostrophe marks it as text."""
    is_formula = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
    return "'" + cell if is_formula else _plain(cell)


def render_csv(rows: list[list[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    # Without a byte order mark, Excel reads accents in its own code page.
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _as_date(label: str) -> tuple[datetime.date, str] | None:
    """A label such as 2027-01-04 or 2027-01 as a date, with the format that shows it the same."""
    if not (match := _DATE.fullmatch(label)):
        return None
    year, month, day = match.groups()
    try:
        date = datetime.date(int(year), int(month), int(day or 1))
    except ValueError:
        return None
    return (date, "yyyy-mm-dd" if day else "yyyy-mm") if date >= _FIRST_DATE else None


def _number_format(values: list[float]) -> tuple[str, int]:
    """One format for these numbers, and about as many characters as the longest then takes."""
    if isinstance(values[0], Share):
        is_short = all(value == round(value, _PERCENT_DIGITS) for value in values)
        return "0.0%" if is_short else "0.00%", len("100.00%")
    sizes = set(map(abs, values))
    largest = max(sizes)
    if all(size.is_integer() for size in sizes):
        return "#,##0", len(f"-{largest:,.0f}")
    for decimals in _DECIMALS:
        if all(
            abs(round(size, decimals) - size) <= max(_SHOWN_ERROR * size, _NOISE * largest)
            for size in sizes
        ):
            return "#,##0." + "0" * decimals, len(f"-{largest:,.{decimals}f}")
    return "General", _GENERAL_WIDTH


def _fill_numbers(cells: list[tuple[Any, float]]) -> int:
    """Set each cell to its number, all in one format, and return their width."""
    number_format, width = _number_format([value for _, value in cells])
    for cell, value in cells:
        cell.value, cell.number_format = float(value), number_format
    return width


def _fill(cell: Any, value: Any, is_period: bool, illegal: re.Pattern[str]) -> int:
    """Set a cell that is not a float, and return its width."""
    if not isinstance(value, str):
        cell.value = value
    elif is_period and (dated := _as_date(value)):
        cell.value, cell.number_format = dated
    else:
        cell.value = illegal.sub(" ", value.encode("utf-8", "backslashreplace").decode())
        cell.data_type = "s"
    return len(str(value))


def _set_widths(sheet: Any, widths: dict[int, int]) -> None:
    from openpyxl.utils import get_column_letter

    for c, width in widths.items():
        sheet.column_dimensions[get_column_letter(c + 1)].width = min(width + _MARGIN, _WIDEST)


def _fill_sheet(sheet: Any, rows: list[list[Any]], has_header: bool) -> None:
    """A row after an empty one is the header of a further table. A lone cell is a line of text."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    widths: defaultdict[int, int] = defaultdict(int)
    # The floats of one table and column share a format, but percentages have their own.
    alike: defaultdict[tuple[int, int, bool], list[tuple[Any, float]]] = defaultdict(list)
    header, is_header, top = [], has_header, 0
    for r, row in enumerate(rows, 1):
        if is_header and len(row) > 1:
            header, top = row, r
        for c, value in enumerate(map(_plain, row)):
            if value is None:
                continue
            cell, is_period = sheet.cell(r, c + 1), c < len(header) and header[c] in _PERIODS
            if isinstance(value, float):
                alike[top, c, isinstance(value, Share)].append((cell, value))
                continue
            width = _fill(cell, value, is_period, ILLEGAL_CHARACTERS_RE)
            if len(row) > 1:
                widths[c] = max(widths[c], width)
            if row is header:
                cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
        is_header = not row
    for (_, c, _), cells in alike.items():
        widths[c] = max(widths[c], _fill_numbers(cells))
    _set_widths(sheet, widths)
    if has_header and all(rows) and len(rows[0]) > 1:
        sheet.freeze_panes = "A2"


def render_workbook(sheets: dict[str, list[list[Any]]]) -> bytes:
    """Each sheet but "summary" begins with a header."""
    require_extra("openpyxl", "excel")
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        if len(rows) > _MOST_SHEET_ROWS:
            raise InputError(
                f"the plan has {len(rows):,} rows, too many for a sheet; use .csv or .json"
            )
        _fill_sheet(book.create_sheet(title), rows, has_header=title != "summary")
    return _packed(book)


def _packed(book: Any) -> bytes:
    """A workbook's bytes. openpyxl passes each sheet through a scratch file, which may not fit."""
    buffer = io.BytesIO()
    try:
        book.save(buffer)
    except MemoryError:
        raise
    except Exception as error:
        # With lxml installed, a failed write is not an OSError.
        cause = getattr(error, "strerror", None) or str(error)
        _discard_writers(error)
        raise OSError(f"{cause}, in the folder for temporary files") from None
    return buffer.getvalue()


def _discard_writers(error: Exception) -> None:
    """openpyxl's open writers fail again when collected, and Python would print each traceback."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        failure: BaseException | None = error
        while failure is not None:
            traceback.clear_frames(failure.__traceback__)
            failure = failure.__context__
        gc.collect()
    finally:
        sys.unraisablehook = hook
