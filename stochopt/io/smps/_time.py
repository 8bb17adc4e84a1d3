"""The time file: the period of each row and column."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochopt._arrays import Indices
from stochopt._errors import InputError
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._lines import Line, Section, parse


@dataclass(frozen=True)
class Periods:
    names: list[str]
    row: Indices
    column: Indices

    def index(self, line: Line, name: str) -> int:
        for candidates in (self.names, [known.upper() for known in self.names]):
            for spelling in (name, name.upper()):
                if spelling in candidates:
                    return candidates.index(spelling)
        raise line.fault(f"the time file has no period {name!r}")


def read_time(path: Path, core: Core) -> Periods:
    known = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")
    return parse(path, known, lambda sections: _read(sections, core))


def _read(sections: list[Section], core: Core) -> Periods:
    lines = [line for s in sections if s.name in ("TIME", "NAME", "PERIODS") for line in s.lines]
    if len(lines) < 2:
        raise InputError("PERIODS must list at least two periods")
    names: list[str] = []
    for line in lines:
        if line.words[-1] in names:
            raise line.fault(f"the period {line.words[-1]!r} comes twice")
        names.append(line.words[-1])
    periods = Periods(names, np.full(len(core.senses), -1), np.full(len(core.columns), -1))
    listed = [section for section in sections if section.name in ("ROWS", "COLUMNS")]
    if listed:
        for line in lines:
            line.expect("a period's name", 1)
        _explicit(periods, listed, core)
    else:
        _implicit(periods, lines, core)
    for t in set(range(len(names))) - set(periods.column.tolist()):
        raise lines[t].fault(f"the period {names[t]!r} has no columns")
    return periods


def _implicit(periods: Periods, lines: list[Line], core: Core) -> None:
    before = (-1, 0)
    for t, line in enumerate(lines):
        line.expect("a column, a row and a period's name", 3)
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
            line.expect("a name and a period", 2)
            k, t = find(line, line.words[0]), periods.index(line, line.words[1])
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
