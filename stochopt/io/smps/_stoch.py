"""The stoch file: independent factors, each of which sets some entries of the core."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from stochopt._arrays import Floats, Indices, probabilities
from stochopt._errors import InputError
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._lines import Line, Section, is_number, parse
from stochopt.io.smps._time import Periods

# ("entry", row, column), or "rhs" and "ranges" with a row, or "lower" and "upper" with a column.
Place: TypeAlias = tuple[str, int, int]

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


@dataclass(frozen=True)
class Discrete:
    """`values` are [outcome, place]. Outcomes with the same `node[outcome, period]` cannot be
    told apart in that period."""

    places: list[Place]
    values: Floats
    probability: Floats
    node: Indices

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.values[rng.choice(len(self.values), count, p=self.probability)]


@dataclass(frozen=True)
class Continuous:
    places: list[Place]
    period: int
    draw: Callable[[np.random.Generator, int], Floats]


Factor: TypeAlias = Discrete | Continuous


def default(core: Core, place: Place) -> float:
    kind, i, j = place
    if kind == "entry":
        return core.entries.get((i, j), 0.0)
    return float(getattr(core, kind).get(i, math.inf if kind == "upper" else 0.0))


def revealed_at(period: int, count: int, periods: int) -> Indices:
    return np.outer(np.arange(count), np.arange(periods) >= period)


@dataclass
class _Outcomes:
    """A discrete factor while it is being read."""

    first: Line
    what: str
    period: int | None = None
    values: list[dict[Place, float]] = field(default_factory=list)
    probability: list[float] = field(default_factory=list)
    node: list[list[int]] = field(default_factory=list)


def read_stoch(path: Path, core: Core, periods: Periods) -> list[Factor]:
    known = ("STOCH", "NAME", "SCENARIOS", "INDEP", "BLOCKS")
    return parse(path, known, lambda sections: _Reader(core, periods).read(sections))


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core, self.periods = core, periods
        self.discrete: dict[Any, _Outcomes] = {}
        self.continuous: list[Factor] = []
        self.owner: dict[Place, Any] = {}
        self.scenarios: dict[str, int] = {}
        self.rhs_name = core.sets.get("RHS", "")
        self.mode = _MODES["REPLACE"]

    def read(self, sections: list[Section]) -> list[Factor]:
        for section in sections:
            if section.name in ("STOCH", "NAME"):
                for line in section.lines:
                    raise line.fault("data comes before SCENARIOS, INDEP or BLOCKS")
                continue
            options = [word.replace("LOGNORMAL", "LOGNORM") for word in section.options]
            laws = [word for word in options if word not in _MODES] or ["DISCRETE"]
            if (
                len(laws) > 1
                or laws[0] not in ("DISCRETE", *_LAWS)
                or (laws[0] != "DISCRETE" and section.name != "INDEP")
            ):
                raise section.header.fault(f"{section.name} {' '.join(laws)} is not supported")
            self.mode = _MODES[next((word for word in options if word in _MODES), "REPLACE")]
            if section.name == "INDEP":
                for line in section.lines:
                    self._independent(line, laws[0])
            else:
                self._joint(section)
        if not self.discrete and not self.continuous:
            raise InputError("the file holds no distribution")
        return [*map(self._finish, self.discrete.values()), *self.continuous]

    def _places(self, line: Line, name: str, row: str) -> list[Place]:
        core = self.core
        i = core.row(line, row)
        if name in core.columns:
            return [("entry", i, core.columns[name])]
        if name == core.sets.get("RANGES") and name != self.rhs_name:
            if i == OBJECTIVE or core.senses[i] == "N":
                raise line.fault(f"the row {row!r} is free, and cannot have a range")
            return [("ranges", i, 0)]
        self.rhs_name = self.rhs_name or name
        if name.upper() != self.rhs_name.upper() and not name.upper().startswith(("RHS", "RIGHT")):
            raise line.fault(
                f"{name!r} is neither a column nor the right-hand side {self.rhs_name!r}"
            )
        return [("rhs", i, 0)]

    def _is_bound(self, words: list[str]) -> bool:
        return (words[0].upper() in _BOUNDS and len(words) > 3 and not is_number(words[2])) or (
            words[0].upper() in _BOUNDS
            and words[0] not in self.core.columns
            and words[0] != self.rhs_name
        )

    def _bound(self, line: Line) -> tuple[list[Place], int]:
        """A bound's places, and the position of its value; the set's name may be missing."""
        words = line.words
        named = (
            len(words) > 3
            and words[2] in self.core.columns
            and is_number(words[3])
            and not (words[1] in self.core.columns and is_number(words[2]))
        )
        named = named or (len(words) > 3 and not is_number(words[2]))
        if len(words) < 3:
            line.expect("a bound type, a set name, a column and a value", 4)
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
        line.expect(form, 4, 5, 6)
        places, position = (
            self._bound(line) if self._is_bound(words) else (self._places(line, *words[:2]), 2)
        )
        line.expect(form, position + 2, position + 3)
        period = self.periods.index(line, words[-2]) if len(words) == position + 3 else None
        if law == "DISCRETE":
            factor = self.discrete.setdefault(places[0], _Outcomes(line, "this entry", period))
            factor.values.append(dict(self._values(line, places, position, places[0])))
            factor.probability.append(self._probability(line, -1))
            return
        dict(self._values(line, places, position, line.number))
        (sample, allowed), a, b = _LAWS[law], line.value(position), line.value(-1)
        if not allowed(a, b):
            raise line.fault(f"{a:g} and {b:g} are not parameters of a {law} distribution")
        mode, base = self.mode, np.array([default(self.core, place) for place in places])

        def draw(rng: np.random.Generator, count: int) -> Floats:
            return mode(base, np.tile(sample(rng, a, b, count)[:, None], len(base)))

        self.continuous.append(Continuous(places, self._period(period, places), draw))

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
            if words[0].upper() == mark and not (
                words[0] in self.core.columns and len(words) > 1 and words[1] in self.core.rows
            ):
                key, current = self._scenario(line) if mark == "SC" else self._block(line)
                given = set()
                continue
            if current is None:
                raise line.fault(f"data comes before the first {mark} line")
            if self._is_bound(words):
                pairs = [self._bound(line)]
                line.expect("a bound type, a set name, a column and a value", pairs[0][1] + 1)
            else:
                line.expect("a name and one or two pairs of row and value", 3, 5)
                pairs = [
                    (self._places(line, words[0], words[k]), k + 1) for k in range(1, len(words), 2)
                ]
            for places, position in pairs:
                for place, value in self._values(line, places, position, key):
                    if place in given and current[place] != value:
                        raise line.fault("this entry comes twice, with different values")
                    current[place] = value
                    given.add(place)

    def _block(self, line: Line) -> tuple[str, dict[Place, float]]:
        line.expect("BL, a block's name, a period and a probability", 3, 4)
        period = self.periods.index(line, line.words[2]) if len(line.words) == 4 else None
        key = f"the block {line.words[1]!r}"
        factor = self.discrete.setdefault(key, _Outcomes(line, key, period))
        # An outcome keeps the first one's values where it gives none.
        factor.values.append(dict(factor.values[0]) if factor.values else {})
        factor.probability.append(self._probability(line, -1))
        return key, factor.values[-1]

    def _scenario(self, line: Line) -> tuple[str, dict[Place, float]]:
        line.expect("SC, a name, a parent, a probability and a period", 5)
        _, name, parent, _, period = line.words
        factor = self.discrete.setdefault("scenarios", _Outcomes(line, "the scenarios"))
        if name in self.scenarios:
            raise line.fault(f"the scenario {name!r} comes twice")
        values, node = {}, [-1] * len(self.periods.names)
        if parent in self.scenarios:
            values, node = (
                factor.values[self.scenarios[parent]],
                factor.node[self.scenarios[parent]],
            )
        elif parent.strip("'\"").upper() != "ROOT":
            raise line.fault(f"the parent {parent!r} is not an earlier scenario")
        self.scenarios[name] = own = len(factor.values)
        # There is one first period, even for scenarios that are said to branch in it.
        branch = max(self.periods.index(line, period), 1)
        factor.node.append(node[:branch] + [own] * (len(node) - branch))
        factor.values.append(dict(values))
        factor.probability.append(self._probability(line, 3))
        return "scenarios", factor.values[-1]

    def _period(self, given: int | None, places: list[Place]) -> int:
        """By default, a factor is seen just before its first entry matters."""
        row, column = np.append(self.periods.row, 0), self.periods.column
        due = (
            column[i]
            if kind in ("lower", "upper")
            else max(row[i], column[j] if kind == "entry" else 0)
            for kind, i, j in places
        )
        return max(int(min(due, default=1)) if given is None else given, 1)

    def _finish(self, factor: _Outcomes) -> Discrete:
        places = list(dict.fromkeys(place for outcome in factor.values for place in outcome))
        base = [default(self.core, place) for place in places]
        values = np.array([list(map(outcome.get, places, base)) for outcome in factor.values])
        name = f"line {factor.first.number}: the probability of {factor.what}"
        count, periods = len(factor.values), len(self.periods.names)
        node = (
            np.array(factor.node)
            if factor.node
            else revealed_at(self._period(factor.period, places), count, periods)
        )
        return Discrete(
            places,
            values.reshape(count, len(places)),
            probabilities(name, factor.probability, count),
            node,
        )
