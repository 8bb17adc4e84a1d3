"""The core file: a deterministic problem in MPS.

HiGHS's and SCIP's readers will not do here. They skip what they do not understand, and lose the
free rows, the set names and the split into right-hand side and range that the other files use.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path

from stochopt._base import InputError, warn
from stochopt.io.smps._lines import Line, Section, is_number
from stochopt.io.smps._sections import Source, parse

OBJECTIVE = -1
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_VALUED, _PLAIN = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


@dataclass
class Core:
    """Rows and columns are numbered in the file's order, with the objective as row -1."""

    maximize: bool = False
    rows: dict[str, int] = field(default_factory=dict)
    senses: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    semicontinuous: set[int] = field(default_factory=set)
    # The name of the set that is used, by section.
    sets: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [*self.rows, *self.columns, *self.sets.values()]

    def row(self, line: Line, name: str) -> int:
        if name not in self.rows:
            raise line.fault(f"the core has no row {name!r}")
        return self.rows[name]

    def require_constraint(self, line: Line, name: str, what: str) -> None:
        if self.rows[name] == OBJECTIVE or self.senses[self.rows[name]] == "N":
            raise line.fault(f"the row {name!r} is free, and cannot have {what}")

    def column(self, line: Line, name: str) -> int:
        if name not in self.columns:
            raise line.fault(f"the core has no column {name!r}")
        return self.columns[name]


def read_core(path: Path) -> Core:
    core = parse(path, _SECTIONS, _read)
    for remark in core.remarks:
        warn(f"{path}: {remark}")
    return core


def _read(source: Source) -> Core:
    if not source.has_endata:
        # Nothing in a core shows whether more sides or bounds were to follow.
        raise source.cut_off()
    core, objective = Core(), None
    marked: set[int] = set()
    for section in source.sections:
        if section.name == "OBJSENSE":
            core.maximize = _maximizes(section)
        elif section.name == "OBJNAME":
            objective = " ".join(_all_words(section))
        elif section.name == "ROWS":
            _rows(core, section, objective)
        elif section.name == "COLUMNS":
            _columns(core, section)
            marked = set(core.integer)
        elif section.name == "BOUNDS":
            marked -= {_bound(core, line) for line in section.lines}
        elif section.name != "NAME":
            _sides(core, section)
        elif section.lines:
            raise section.lines[0].fault("data comes before ROWS")
    _check(core, objective)
    # As in SCIP and HiGHS, a marked column without any bound is binary.
    core.upper.update(dict.fromkeys(marked, 1.0))
    return core


def _all_words(section: Section) -> list[str]:
    return section.header.words[1:] + [word for line in section.lines for word in line.words]


def _maximizes(section: Section) -> bool:
    sense = " ".join(_all_words(section)).upper()
    if sense not in ("MAX", "MIN", "MAXIMIZE", "MINIMIZE"):
        raise section.header.fault("OBJSENSE must be MAX or MIN")
    return sense.startswith("MAX")


def _check(core: Core, objective: str | None) -> None:
    if not core.columns:
        raise InputError("the core has no COLUMNS")
    if objective is not None and core.rows.get(objective) != OBJECTIVE:
        raise InputError(f"OBJNAME {objective!r} is not an N row listed after it")


def _rows(core: Core, section: Section, objective: str | None) -> None:
    found = OBJECTIVE in core.rows.values()
    for line in section.lines:
        line.expect("a sense and a row name", 2)
        sense, name = line.words[0].upper(), line.words[1]
        if sense not in ("N", "E", "L", "G"):
            raise line.fault(f"a row's sense is N, E, L or G, not {sense!r}")
        if name in core.rows:
            raise line.fault(f"the row {name!r} comes twice")
        if sense == "N" and not found and objective in (None, name):
            core.rows[name], found = OBJECTIVE, True
        else:
            core.rows[name] = len(core.senses)
            core.senses.append(sense)


def _columns(core: Core, section: Section) -> None:
    integer = False
    for line in section.lines:
        words = line.words
        is_marker = len(words) == 3 and words[1].strip("'\"").upper() == "MARKER"
        if is_marker and not is_number(words[2]):
            if (mark := words[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise line.fault(f"the marker {words[2]} is not supported")
            integer = mark == "INTORG"
            continue
        line.expect("a column and one or two pairs of row and value", 3, 5)
        j = core.columns.setdefault(words[0], len(core.columns))
        if integer:
            core.integer.add(j)
        for k in range(1, len(words), 2):
            key = core.row(line, words[k]), j
            if key in core.entries:
                raise line.fault(f"the column {words[0]!r} has two entries in the row {words[k]!r}")
            core.entries[key] = line.value(k + 1)


def _in_use(core: Core, section: str, line: Line, name: str) -> bool:
    """MPS uses the first set of each section, and allows others beside it."""
    used = core.sets.get(section) or name
    core.sets[section] = used
    if name in (used, ""):
        return True
    if not any(f"{section} set {name!r}" in remark for remark in core.remarks):
        core.remarks.append(
            f"line {line.number}: the {section} set {name!r} is left out for {used!r}"
        )
    return False


def _sides(core: Core, section: Section) -> None:
    values = core.rhs if section.name == "RHS" else core.ranges
    for line in section.lines:
        line.expect("a set name and one or two pairs of row and value", 2, 3, 4, 5)
        named = len(line.words) % 2
        for k in range(named, len(line.words), 2):
            i = core.row(line, line.words[k])
            value = line.value(k + 1, infinite=i != OBJECTIVE)
            if not _in_use(core, section.name, line, line.words[0] * named):
                continue
            if values.get(i, value) != value:
                raise line.fault(f"the row {line.words[k]!r} has two values in {section.name}")
            if values is core.ranges:
                core.require_constraint(line, line.words[k], "a range")
            values[i] = value


def _bound(core: Core, line: Line) -> int:
    """Apply one bound, and return its column."""
    kind, words = line.words[0].upper(), line.words
    if kind not in _VALUED + _PLAIN:
        raise line.fault(f"unknown bound type {words[0]!r}")
    counts = (2, 3, 4) if kind in _PLAIN else (3, 4)
    line.expect("a bound type, a set name, a column and a value", *counts)
    named = len(words) == 4 or (len(words) == 3 and kind in _PLAIN and words[2] in core.columns)
    named = named or (len(words) == 3 and kind in _PLAIN and not is_number(words[2]))
    j = core.column(line, words[1 + named])
    value = line.value(2 + named, infinite=True) if len(words) > 2 + named else 0.0
    if not _in_use(core, "BOUNDS", line, words[1] * named):
        return -1
    if kind in ("UP", "UI") and value < 0 and j not in core.lower:
        core.lower[j] = -math.inf
        core.remarks.append(
            f"line {line.number}: a negative upper bound frees {words[1 + named]!r} below"
        )
    lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
    upper = dict.fromkeys(("UP", "UI", "FX", "SC", "SI"), value)
    upper |= {"FR": math.inf, "PL": math.inf, "BV": 1.0}
    if lower.get(kind) == math.inf or upper.get(kind) == -math.inf:
        raise line.fault("this bound leaves the column no value")
    for bounds, given in ((core.lower, lower), (core.upper, upper)):
        if kind in given:
            bounds[j] = given[kind]
    if kind in ("BV", "LI", "UI", "SI"):
        core.integer.add(j)
    if kind in ("SC", "SI"):
        if not 0 < value < math.inf:
            raise line.fault("a semicontinuous column needs a finite, positive upper bound")
        core.semicontinuous.add(j)
    return j
