"""The time file: the period of each row and column."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochopt._base import Indices, InputError
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._lines import Line, Section
from stochopt.io.smps._sections import Source, parse

# PySP writes COLS.
_LISTS = ("ROWS", "COLUMNS", "COLS")


def _bare(name: str) -> str:
    """A name without case, separators and leading zeros."""
    return re.sub(r"""[\s_'"-]|(?<!\d)0+(?=\d)""", "", name).upper()


@dataclass(frozen=True)
class Periods:
    names: list[str]
    row: Indices
    column: Indices
    # Without ENDATA, implicit periods may have lost the last ones.
    may_be_cut: bool = False

    def find(self, name: str) -> int | None:
        for spelling in (str, str.upper, _bare):
            matches = [t for t, known in enumerate(self.names) if spelling(known) == spelling(name)]
            if len(matches) == 1:
                return matches[0]
        return None

    def index(self, line: Line, name: str) -> int:
        if (t := self.find(name)) is None:
            raise line.fault(f"the time file has no period {name!r}")
        return t


def read_time(path: Path, core: Core) -> Periods:
    known = ("TIME", "NAME", "PERIODS", *_LISTS)
    return parse(path, known, lambda source: _read(source, core), core.names)


def _read(source: Source, core: Core) -> Periods:
    lines = [line for s in source.sections if s.name not in _LISTS for line in s.lines]
    if len(lines) < 2:
        if not source.has_endata:
            raise source.cut_off("it has fewer than two periods")
        raise InputError("PERIODS must list at least two periods")
    listed = [section for section in source.sections if section.name in _LISTS]
    names = _names(source, lines, 0 if listed else 2)
    row, column = np.full(len(core.senses), -1), np.full(len(core.columns), -1)
    periods = Periods(names, row, column, may_be_cut=not source.has_endata and not listed)
    if listed:
        _explicit(periods, listed, core)
    else:
        _implicit(periods, lines, core)
    if empty := set(range(len(names))) - set(column.tolist()):
        raise lines[min(empty)].fault(f"the period {names[min(empty)]!r} has no columns")
    if not source.has_endata:
        _check_ending(source, names)
    return periods


def _names(source: Source, lines: list[Line], start: int) -> list[str]:
    """Each period's name, which runs from the word `start` to the end of its line."""
    names: list[str] = []
    for line in lines:
        line.expect_at_least("a column, a row and a period's name", start + 1)
        name = " ".join(" ".join(line.words[start:]).split())
        if name in names:
            raise line.fault(f"the period {name!r} comes twice")
        if len(line.words) > start + 1:
            source.remark(line, f"{name!r} is read as one period's name", "blank")
        names.append(name)
    return names


def _check_ending(source: Source, names: list[str]) -> None:
    line = next(section for section in reversed(source.sections) if section.lines).lines[-1]
    last = " ".join(line.words[1:])
    if source.ends_in_word and any(name != last and name.startswith(last) for name in names):
        raise source.cut_off("it stops within a line")
    source.remark(line, f"the file ends without ENDATA; check that it has {len(names)} periods")


def _implicit(periods: Periods, lines: list[Line], core: Core) -> None:
    before = (-1, 0)
    for t, line in enumerate(lines):
        j, i = core.column(line, line.words[0]), core.row(line, line.words[1])
        if t == 0:
            # The first period may name the objective, and owns whatever comes before it.
            j = i = 0
        elif j <= before[0] or i < before[1]:
            raise line.fault("periods must begin in the order of the core's columns and rows")
        periods.column[j:], periods.row[i:], before = t, t, (j, i)


def _explicit(periods: Periods, sections: list[Section], core: Core) -> None:
    for section in sections:
        rows = section.name == "ROWS"
        target, find = (periods.row, core.row) if rows else (periods.column, core.column)
        for line in section.lines:
            line.expect_at_least("a name and a period", 2)
            k, t = find(line, line.words[0]), periods.index(line, " ".join(line.words[1:]))
            if k != OBJECTIVE:
                if target[k] >= 0:
                    raise line.fault(f"{line.words[0]!r} comes twice")
                target[k] = t
    for what, names, target in (
        ("row", core.rows, periods.row),
        ("column", core.columns, periods.column),
    ):
        for name, k in names.items():
            if k != OBJECTIVE and target[k] < 0:
                raise InputError(
                    f"line {sections[-1].header.number}: the {what} {name!r} has no period"
                )
