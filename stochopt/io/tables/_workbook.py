"""Read a sheet of a workbook, keeping the types of its cells."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from stochopt._base import MOST_FILE_BYTES, InputError, require_extra, unknown, warn
from stochopt.io.tables._table import Number

# The first sheets of a workbook that stochopt wrote.
_OWN_SHEETS = ["plan", "summary"]


def read_sheet(data: bytes, wanted: str | None) -> tuple[list[list[str]], list[int]]:
    """The filled rows of the sheet with this name, or of the first that shows and has any."""
    require_extra("openpyxl", "excel")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MOST_FILE_BYTES:
            raise InputError(f"unpacked, it is larger than the limit of {MOST_FILE_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            sheets = _candidates(_open(data, results=True), wanted)
            cells = [list(row) for row in sheets[0].iter_rows()] if sheets else []
            if sheets and _has_formulas(archive):
                formulas = _open(data, results=False)[sheets[0].title]
                _require_calculated(cells, formulas, archive)
            rows = {k: [_text(cell) for cell in row] for k, row in enumerate(cells, 1)}
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # openpyxl lets through whatever its ZIP and XML readers raise.
        raise InputError(f"not a readable .xlsx workbook ({error})") from None
    titles = [sheet.title for sheet in sheets]
    if len(titles) > 1 and titles[:2] != _OWN_SHEETS:
        warn(
            f"the workbook has {len(titles)} sheets with data, and only {titles[0]!r} is read; "
            f"--sheet picks another, such as {titles[1]!r}"
        )
    filled = {k: row for k, row in rows.items() if any(row)}
    return list(filled.values()), list(filled)


def _open(data: bytes, results: bool) -> dict[str, Any]:
    """The sheets by their titles, with either the formulas' results or the formulas."""
    from openpyxl import load_workbook

    sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=results).worksheets
    for sheet in sheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
    return {sheet.title: sheet for sheet in sheets}


def _has_values(sheet: Any) -> bool:
    return any(value is not None for row in sheet.values for value in row)


def _candidates(sheets: dict[str, Any], wanted: str | None) -> list[Any]:
    shown = {title: sheet for title, sheet in sheets.items() if sheet.sheet_state == "visible"}
    if wanted is None:
        return [sheet for sheet in shown.values() if _has_values(sheet)]
    title = next((title for title in sheets if title.lower() == str(wanted).lower()), None)
    if title is None:
        raise unknown("sheet", wanted, shown)
    if title not in shown:
        raise InputError(f"the sheet {title!r} is hidden; unhide it if it holds the data")
    return [shown[title]]


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    parts = [name for name in archive.namelist() if "worksheets/" in name]
    return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)


def _require_calculated(cells: list[list[Any]], formulas: Any, archive: zipfile.ZipFile) -> None:
    """Libraries that write formulas store no result, or 0 and a request to calculate on opening."""
    found = [
        (formula.coordinate, cell)
        for row, own in zip(cells, formulas.iter_rows(), strict=True)
        for cell, formula in zip(row, own, strict=True)
        if formula.data_type == "f"
    ]
    stale = [place for place, cell in found if cell.value is None and cell.data_type == "n"]
    if found and all(cell.value == 0 for _, cell in found):
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        if any(b"fullCalcOnLoad" in archive.read(name) for name in books):
            stale = [place for place, _ in found]
    if stale:
        raise InputError(
            f"cell {stale[0]}: its formula has never been calculated; open the workbook in a "
            "spreadsheet program and save it"
        )


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        # A date that is shown without its day stands for the month.
        shown = re.sub(r'\[.*?\]|".*?"', "", cell.number_format).lower()
        if "d" not in shown and "m" in shown and value.day == 1:
            return value.isoformat()[:7]
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return Number(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
