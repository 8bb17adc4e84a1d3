"""Put core, periods and factors together as a problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from stochopt._base import (
    HIDDEN,
    MOST_RANDOM_VALUES,
    MOST_SCENARIOS,
    Floats,
    Indices,
    InputError,
    Problem,
)
from stochopt._stages import (
    Discrete,
    Factor,
    Key,
    ScenarioTree,
    Stage,
    largest_sample,
    multiplied,
    sampled,
    scenario_count,
)
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._factors import default
from stochopt.io.smps._time import Periods
from stochopt.multistage import StagedProblem, scenario_limit, too_many
from stochopt.two_stage import ChanceRows, split, split_with_chance


@dataclass(frozen=True)
class Smps:
    core: Core
    periods: Periods
    factors: Sequence[Factor]
    chance: Sequence[ChanceRows] = ()

    @property
    def count(self) -> float:
        return scenario_count(self.factors)

    @property
    def limit(self) -> int:
        places = sum(len(factor.places) for factor in self.factors)
        limit = min(MOST_SCENARIOS, MOST_RANDOM_VALUES // max(places, 1))
        if (last := len(self.periods.names) - 1) == 1:
            return limit
        return min(limit, scenario_limit(int((self.periods.column == last).sum())))

    def problem(self) -> Problem:
        return self.listed() if self.count <= self.limit else Unlisted(self)

    def listed(self) -> Problem:
        core, length = self.core, len(self.periods.names)
        factors = [factor for factor in self.factors if isinstance(factor, Discrete)]
        if _share_a_row(factors):
            factors = [multiplied(factors, length)]
        whole, row_period, column_period = _whole(core, self.periods)
        keyed, sign = [_keyed(core, factor) for factor in factors], -1.0 if core.maximize else 1.0
        tree = ScenarioTree(whole, sign, row_period, column_period, keyed, length)
        if length == 2:
            parts = tree.listed()[0], row_period > 0, column_period > 0, core.maximize
            return split_with_chance(*parts, self.chance) if self.chance else split(*parts)
        return StagedProblem(tree, self.sampled)

    def sampled(self, size: int, seed: int) -> Problem:
        drawn = sampled(self.factors, size, seed, len(self.periods.names), self.limit)
        return replace(self, factors=drawn).listed()


def _share_a_row(factors: Sequence[Discrete]) -> bool:
    """Whether one factor sets a row's range and another its right-hand side."""
    rows = [{i for kind, i, _ in f.places if kind in ("rhs", "ranges")} for f in factors]
    return sum(map(len, rows)) > len(set().union(*rows))


class Unlisted(Problem):
    """A problem with too many scenarios to list, of which only samples can be solved."""

    def __init__(self, source: Smps) -> None:
        self._set(_source=source, _maximize=source.core.maximize)

    _source: Smps
    # A sample refuses the risk if it has more than two stages.
    _takes_risk = True

    def _size(self) -> str:
        count = self._source.count
        if count == math.inf:
            return "a continuous distribution"
        digits = math.log10(count)
        rounded = f"about {10 ** (digits % 1):.1f}e{int(digits)}"
        return f"{rounded if digits > 15 else f'{count:,}'} scenarios"

    def __repr__(self) -> str:
        return f"<SMPS problem with {self._size()}>"

    def _listed(self) -> Problem:
        limit = self._source.limit
        raise too_many(self._size(), limit, largest_sample(self._source.factors, limit))

    def _sampled(self, size: int, seed: int) -> Problem:
        return self._source.sampled(size, seed)._with_risk(self._risk)


def _sides(sense: Any, rhs: Any, width: Any) -> tuple[Any, Any]:
    """`width` is a row's range, or NaN without one."""
    down = (sense == "L") | ((sense == "E") & (width < 0))
    span = np.where(np.isnan(width), np.where(sense == "E", 0, np.inf), np.abs(width))
    with np.errstate(invalid="ignore"):
        lower = np.where(down, np.where(np.isinf(span), -np.inf, rhs - span), rhs)
        upper = np.where(down, rhs, np.where(np.isinf(span), np.inf, rhs + span))
    lower, upper = np.where(sense == "N", -np.inf, lower), np.where(sense == "N", np.inf, upper)
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("a row has an infinite right-hand side that it cannot meet")
    return lower, upper


def _whole(core: Core, periods: Periods) -> tuple[Stage, Indices, Indices]:
    """The core as one stage, with the period of each row and column."""
    entries, names, columns = dict(core.entries), list(core.columns), range(len(core.columns))
    lower, upper = ([default(core, (kind, j, 0)) for j in columns] for kind in ("lower", "upper"))
    senses, integer = list(core.senses), [j in core.integer for j in columns]
    row_period, column_period = periods.row.tolist(), periods.column.tolist()
    for j in sorted(core.semicontinuous):
        if lower[j] < 0:
            raise InputError(f"the semicontinuous column {names[j]!r} has a negative lower bound")
        # A new binary switches the column between zero and its bounds.
        for sense, bound in (("G", lower[j]), ("L", upper[j])):
            entries |= {(len(senses), j): 1.0, (len(senses), len(names)): -bound}
            senses.append(sense)
            row_period.append(column_period[j])
        lower[j] = 0.0
        names.append(f"{HIDDEN}on_{names[j]}")
        lower.append(0.0)
        upper.append(1.0)
        integer.append(True)
        column_period.append(column_period[j])
    row, column = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T
    shape = len(senses) + 1, len(names)
    matrix = sparse.csr_array((list(entries.values()), (row + 1, column)), shape)
    rhs = np.array([core.rhs.get(i, 0.0) for i in range(len(senses))])
    width = np.array([core.ranges.get(i, np.nan) for i in range(len(senses))])
    row_lower, row_upper = _sides(np.array(senses, dtype=str), rhs, width)
    row_names = {i: name for name, i in core.rows.items()}
    stage = Stage(
        matrix[[0]].toarray()[0],
        matrix[1:],
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer,
        offset=-core.rhs.get(OBJECTIVE, 0.0),
        names=names,
        row_names=[row_names.get(i, HIDDEN) for i in range(len(senses))],
    )
    return stage, np.array(row_period, dtype=np.intp), np.array(column_period)


def _keyed(core: Core, factor: Discrete) -> Discrete:
    """The factor with its values by what they set in a `Stage`."""
    columns = dict(zip(factor.places, factor.values.T, strict=True))
    keys: dict[Key, Floats] = {}
    for (kind, i, j), values in columns.items():
        if kind == "entry":
            keys[("cost", j, 0) if i == OBJECTIVE else ("matrix", i, j)] = values
        elif kind in ("lower", "upper"):
            if np.isinf(values[values > 0 if kind == "lower" else values < 0]).any():
                raise InputError(
                    f"a random bound leaves the column {list(core.columns)[i]!r} no value"
                )
            keys[kind, i, 0] = values
        elif i == OBJECTIVE:
            keys["offset", 0, 0] = -values
        else:
            rhs = columns.get(("rhs", i, 0), np.full(len(values), core.rhs.get(i, 0.0)))
            width = columns.get(("ranges", i, 0), core.ranges.get(i, np.nan))
            lower, upper = _sides(np.array(core.senses[i]), rhs, width)
            if np.array_equal(lower, upper):
                keys["rhs", i, 0] = lower
                continue
            plain = np.isnan(width).all()
            for name, side in (("row_lower", lower), ("row_upper", upper)):
                if not plain or core.senses[i] == ("G" if name == "row_lower" else "L"):
                    keys[name, i, 0] = side
    table = np.array(list(keys.values())).reshape(len(keys), len(factor.values)).T
    return replace(factor, places=list(keys), values=table)
