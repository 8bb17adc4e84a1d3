"""The stoch file: the distributions of some entries of the core."""

import math
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from stochopt._base import Floats
from stochopt._stages import Factor
from stochopt.io.smps._chance import read_chance
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._ending import check_stoch_ending, may_hide_a_period
from stochopt.io.smps._factors import Outcomes, Place, default, due
from stochopt.io.smps._labels import Labels
from stochopt.io.smps._lines import Line, Section, is_number
from stochopt.io.smps._sections import Source, parse
from stochopt.io.smps._time import Periods
from stochopt.two_stage import ChanceRows

_RHS_NAMES = ("RHS", "RIGHT")
# The likeness, from 0 to 1, from which a name may be a misspelling of a column's.
_ALIKE = 0.7
_BOUNDS = {
    "UP": ["upper"],
    "UI": ["upper"],
    "LO": ["lower"],
    "LI": ["lower"],
    "FX": ["lower", "upper"],
}
_MODES: dict[str, Callable[[Any, Any], Any]] = {
    "REPLACE": lambda core, value: value,
    "ADD": lambda core, value: core + value,
    "MULTIPLY": lambda core, value: core * value,
}
# Each law's sampler from its two parameters, and what those must satisfy.
_LAWS: dict[str, tuple[Callable[..., Floats], Callable[[float, float], bool]]] = {
    "UNIFORM": (lambda rng, a, b, n: rng.uniform(a, b, n), lambda a, b: a <= b),
    "NORMAL": (lambda rng, a, b, n: rng.normal(a, b**0.5, n), lambda a, b: b >= 0),
    "LOGNORM": (lambda rng, a, b, n: rng.lognormal(a, b**0.5, n), lambda a, b: b >= 0),
    "GAMMA": (lambda rng, a, b, n: rng.gamma(b, a, n), lambda a, b: a > 0 and b > 0),
    "BETA": (lambda rng, a, b, n: rng.beta(a, b, n), lambda a, b: a > 0 and b > 0),
}


def read_stoch(path: Path, core: Core, periods: Periods) -> tuple[list[Factor], list[ChanceRows]]:
    known = ("STOCH", "NAME", "SCENARIOS", "INDEP", "BLOCKS", "CHANCE")
    names = core.names + [name for name in periods.names if " " not in name]

    def read(source: Source) -> tuple[list[Factor], list[ChanceRows]]:
        return _Reader(source, core, periods).read(), read_chance(source, core, periods)

    return parse(path, known, read, names)


class _Reader:
    def __init__(self, source: Source, core: Core, periods: Periods) -> None:
        self.source, self.core, self.periods = source, core, periods
        self.labels = Labels(source, periods, core.rows)
        self.discrete: dict[Any, Outcomes] = {}
        self.continuous: list[Outcomes] = []
        self.owner: dict[Place, Any] = {}
        self.scenarios: dict[str, int] = {}
        self.rhs_name = core.sets.get("RHS", "")
        self.rhs_names = {self.rhs_name}
        self.mode = _MODES["REPLACE"]

    def read(self) -> list[Factor]:
        for section in self.source.sections:
            if section.name != "CHANCE":
                self._section(section)
        factors = [*self.discrete.values(), *self.continuous]
        if not self.source.has_endata:
            check_stoch_ending(self.source, self.periods, factors)
        if not factors:
            end = Line(self.source.last_line, [])
            self.source.remark(end, "the file holds no distribution; the core is the only scenario")
        named = self.labels.resolve(factors)
        if self.periods.may_be_cut:
            self._require_named_periods(factors)
        return [factor.finish(self.periods, named) for factor in factors]

    def _require_named_periods(self, factors: list[Outcomes]) -> None:
        """Only the periods named here can show that a time file without ENDATA is whole."""
        last = len(self.periods.names) - 1
        for factor in factors:
            if all(label and self.periods.find(label) is not None for label in set(factor.labels)):
                continue
            places = {place for outcome in factor.values for place in outcome}
            if not any(due(self.periods, [place]) == last for place in places):
                continue
            if not may_hide_a_period(self.core, self.periods):
                return
            raise factor.first.fault(
                "the time file ends without ENDATA and may be cut off, and this entry names none "
                "of its periods; if it is whole, add ENDATA to it"
            )

    def _section(self, section: Section) -> None:
        if section.name in ("STOCH", "NAME"):
            if section.lines:
                raise section.lines[0].fault("data comes before SCENARIOS, INDEP or BLOCKS")
            return
        options = [word.replace("LOGNORMAL", "LOGNORM") for word in section.options]
        laws = [word for word in options if word not in _MODES] or ["DISCRETE"]
        supported = ("DISCRETE", *_LAWS) if section.name == "INDEP" else ("DISCRETE",)
        if len(laws) > 1 or laws[0] not in supported:
            raise section.header.fault(f"{section.name} {' '.join(laws)} is not supported")
        self.mode = _MODES[next((word for word in options if word in _MODES), "REPLACE")]
        if section.name == "INDEP":
            for line in section.lines:
                self._independent(line, laws[0])
        else:
            self._joint(section)

    def _places(self, line: Line, name: str, row: str) -> list[Place]:
        core = self.core
        i = core.row(line, row)
        if name in core.columns:
            if name == self.rhs_name:
                self.source.remark(line, f"{name!r} is read as the column, not the right-hand side")
            return [("entry", i, core.columns[name])]
        if name == core.sets.get("RANGES") and name != self.rhs_name:
            core.require_constraint(line, row, "a range")
            return [("ranges", i, 0)]
        if name not in self.rhs_names:
            self._accept_rhs_name(line, name)
        return [("rhs", i, 0)]

    def _accept_rhs_name(self, line: Line, name: str) -> None:
        """Take another usual name for the right-hand side, unless it may be a misspelt column."""
        upper, columns = name.upper(), {column.upper(): column for column in self.core.columns}
        is_set = upper == self.rhs_name.upper()
        near = get_close_matches(upper, columns, 1, _ALIKE)
        if upper not in _RHS_NAMES:
            near += [column for column in columns if column.startswith(_RHS_NAMES)]
        # The plain name RHS is no misspelling, whatever the columns are called.
        doubtful = upper in columns or (near and upper != "RHS")
        if doubtful or not (is_set or upper.startswith(_RHS_NAMES)):
            hint = f"; did you mean {columns[near[0]]!r}?" if doubtful else ""
            raise line.fault(
                f"{name!r} is neither a column nor the right-hand side "
                f"{self.rhs_name or 'RHS'!r}{hint}"
            )
        if not is_set and (self.rhs_name or upper not in _RHS_NAMES):
            self.source.remark(line, f"{name!r} is read as the right-hand side")
        self.rhs_names.add(name)

    def _is_bound(self, words: list[str]) -> bool:
        is_name = words[0] in self.core.columns or words[0] == self.rhs_name
        has_set_name = len(words) > 3 and not is_number(words[2])
        return words[0].upper() in _BOUNDS and (has_set_name or not is_name)

    def _bound(self, line: Line) -> tuple[list[Place], int]:
        """A bound's places, and the position of its value; the set's name may be missing."""
        words, columns = line.words, self.core.columns
        line.expect_at_least("a bound type, a set name, a column and a value", 3)
        named = len(words) > 3
        if named and is_number(words[2]):
            # A column may be named like a number.
            named = words[2] in columns and is_number(words[3]) and words[1] not in columns
        j = self.core.column(line, words[1 + named])
        if j in self.core.semicontinuous:
            raise line.fault("a random bound on a semicontinuous column is not supported")
        return [(kind, j, 0) for kind in _BOUNDS[words[0].upper()]], 2 + named

    def _values(
        self, line: Line, places: list[Place], position: int, key: Any
    ) -> Iterator[tuple[Place, float]]:
        for place in places:
            if self.owner.setdefault(place, key) != key:
                raise line.fault("this entry already has a distribution")
            finite = place[0] == "entry" or place[1] == OBJECTIVE
            value = self.mode(default(self.core, place), line.value(position, infinite=not finite))
            if math.isnan(value):
                raise line.fault("this entry comes to no number")
            yield place, value

    def _independent(self, line: Line, law: str) -> None:
        words, form = line.words, "a name, a row, a value, an optional period and a probability"
        line.expect_at_least(form, 4)
        places, position = (
            self._bound(line) if self._is_bound(words) else (self._places(line, *words[:2]), 2)
        )
        line.expect_at_least(form, position + 2)
        label = self.labels.take(line, words[position + 1 : -1])
        if law == "DISCRETE":
            factor = self.discrete.setdefault(places[0], Outcomes(line, "this entry", self.core))
            factor.add(line, dict(self._values(line, places, position, places[0])), label)
            factor.probability.append(self._probability(line, -1))
            return
        values = dict(self._values(line, places, position, line.number))
        (sample, allowed), a, b = _LAWS[law], line.value(position), line.value(-1)
        if not allowed(a, b):
            raise line.fault(f"{a:g} and {b:g} are not parameters of a {law} distribution")
        mode, base = self.mode, np.array([default(self.core, place) for place in places])

        def draw(rng: np.random.Generator, count: int) -> Floats:
            return mode(base, np.tile(sample(rng, a, b, count)[:, None], len(base)))

        self.continuous.append(Outcomes(line, "this entry", self.core, draw=draw))
        self.continuous[-1].add(line, values, label)

    def _probability(self, line: Line, position: int) -> float:
        if not 0 <= (value := line.value(position)) <= 1:
            raise line.fault(f"{value:g} is not a probability")
        return value

    def _joint(self, section: Section) -> None:
        mark, key = ("SC", "scenarios") if section.name == "SCENARIOS" else ("BL", "")
        current: dict[Place, float] | None = None
        given: set[Place] = set()
        for line in section.lines:
            words = line.words
            is_column = words[0] in self.core.columns
            is_entry = is_column and len(words) > 1 and words[1] in self.core.rows
            if words[0].upper() == mark and not is_entry:
                key, current = self._scenario(line) if mark == "SC" else self._block(line)
                given = set()
                if not self.source.has_endata:
                    self.discrete[key].given.append(given)
                continue
            if current is None:
                raise line.fault(f"data comes before the first {mark} line")
            for place, value in self._entries(line, key):
                if place in given and current[place] != value:
                    raise line.fault("this entry comes twice, with different values")
                current[place] = value
                given.add(place)

    def _entries(self, line: Line, key: str) -> Iterator[tuple[Place, float]]:
        """What one line of a scenario or block sets."""
        words = line.words
        if self._is_bound(words):
            places, position = self._bound(line)
            line.expect("a bound type, a set name, a column and a value", position + 1)
            yield from self._values(line, places, position, key)
            return
        line.expect("a name and one or two pairs of row and value", 3, 5)
        for k in range(1, len(words), 2):
            yield from self._values(line, self._places(line, words[0], words[k]), k + 1, key)

    def _block(self, line: Line) -> tuple[str, dict[Place, float]]:
        line.expect_at_least("BL, a block's name, a period and a probability", 3)
        label = self.labels.take(line, line.words[2:-1])
        key = f"the block {line.words[1]!r}"
        factor = self.discrete.setdefault(key, Outcomes(line, key, self.core))
        # An outcome keeps the first one's values where it gives none.
        factor.add(line, dict(factor.values[0]) if factor.values else {}, label)
        factor.probability.append(self._probability(line, -1))
        return key, factor.values[-1]

    def _scenario(self, line: Line) -> tuple[str, dict[Place, float]]:
        line.expect_at_least("SC, a name, a parent, a probability and a period", 5)
        name, parent = line.words[1], self.scenarios.get(line.words[2])
        factor = self.discrete.setdefault("scenarios", Outcomes(line, "the scenarios", self.core))
        if name in self.scenarios:
            raise line.fault(f"the scenario {name!r} comes twice")
        if parent is None and line.words[2].strip("'\"").upper() != "ROOT":
            raise line.fault(f"the parent {line.words[2]!r} is not an earlier scenario")
        self.scenarios[name] = len(factor.values)
        values = {} if parent is None else dict(factor.values[parent])
        factor.add(line, values, self.labels.take_last(line, line.words[4:]))
        factor.parents.append(parent)
        factor.probability.append(self._probability(line, 3))
        return "scenarios", values
