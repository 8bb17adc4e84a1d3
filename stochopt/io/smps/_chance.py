"""The CHANCE sections of a stoch file."""

from stochopt.io.smps._core import Core
from stochopt.io.smps._lines import Line
from stochopt.io.smps._sections import Source
from stochopt.io.smps._time import Periods
from stochopt.two_stage import ChanceRows


def read_chance(source: Source, core: Core, periods: Periods) -> list[ChanceRows]:
    """The constraints, with their rows' positions in the core."""
    found: dict[str | int, ChanceRows] = {}
    named: set[tuple[str, float]] = set()
    taken: set[int] = set()
    for section in source.sections:
        if section.name != "CHANCE":
            continue
        if section.options not in ([], ["INDIV"], ["JOINT"]):
            raise section.header.fault(f"CHANCE {' '.join(section.options)} is not supported")
        if section.lines and len(periods.names) > 2:
            raise section.header.fault(
                "CHANCE needs two periods; with more, the file does not say what its "
                "probabilities are conditional on"
            )
        for line in section.lines:
            name, i, level = _entry(line, core)
            if i in taken:
                raise line.fault(f"the row {line.words[2]!r} already has a chance constraint")
            if not section.options and (name, level) in named:
                source.remark(
                    line,
                    f"each row of {name!r} is read as a chance constraint of its own; head the "
                    "section CHANCE JOINT if they must hold together, or else CHANCE INDIV",
                )
            taken.add(i)
            named.add((name, level))
            key = name if section.options == ["JOINT"] else i
            constraint = found.setdefault(key, ChanceRows({}, level))
            if level != constraint.level:
                raise line.fault(f"{name!r} already has the probability {constraint.level:g}")
            constraint.rows[line.words[2]] = i
    return list(found.values())


def _entry(line: Line, core: Core) -> tuple[str, int, float]:
    line.expect("G, a name, a row and a probability", 4)
    kind, name, row = line.words[:3]
    if kind.upper() != "G":
        raise line.fault(
            f"the type {kind!r} is not supported; only G is, for a row that holds with at least "
            "this probability, whatever the row's own sense"
        )
    i, level = core.row(line, row), line.value(3)
    core.require_constraint(line, row, "a chance constraint")
    if not 0 < level <= 1:
        hint = f" (for {level:g}%, write {level / 100:g})" if 1 < level <= 100 else ""
        raise line.fault(f"the probability is {level:g}, but must be above 0 and at most 1{hint}")
    return name, i, level
