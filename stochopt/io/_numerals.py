"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 12%."""

import re

_BLANKS = str.maketrans({**dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "), "\u2212": "-"})


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+|[1-9]\d{{0,2}}( \d{{3}})+)"
    return re.compile(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?( ?%)?", re.ASCII)


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def parse(cell: str, mark: str) -> float | None:
    """The cell's value under this decimal mark, or None if it is no such number."""
    cell = cell.translate(_BLANKS)
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    plain = cell.replace(" ", "").replace("," if mark == "." else ".", "").replace(mark, ".")
    return float(plain[:-1]) / 100 if plain.endswith("%") else float(plain)


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None
