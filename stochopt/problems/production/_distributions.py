"""Levels of volume, and the one distribution that each combination of them selects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any, Self

import numpy as np

from stochopt._base import (
    Entries,
    Floats,
    Indices,
    InputError,
    entries,
    fields,
    numbers,
    positions,
    probabilities,
    whole,
)


def read_levels(name: str, given: Any, facilities: int) -> tuple[Floats, ...]:
    found = []
    for f, intervals in enumerate(entries(name, given, facilities)):
        found.append(levels := numbers(f"{name}[{f}]", intervals, (None, 2)))
        for k, (low, high) in enumerate(levels):
            if low > high:
                raise InputError(f"{name}[{f}][{k}] runs from {low:g} down to {high:g}")
        for a, b in pairwise(np.lexsort(levels.T[::-1])):
            if levels[b, 0] < levels[a, 1]:
                raise InputError(
                    f"{name}[{f}]: level {a} {levels[a].tolist()} and level {b} "
                    f"{levels[b].tolist()} overlap; they may share an end point only"
                )
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Distributions:
    """All distributions' scenarios, one after another, with the last facility's level fastest."""

    shape: tuple[int, ...]
    start: Indices
    yields: Floats
    probability: Floats
    demand: Floats | None

    @classmethod
    def read(
        cls, name: str, given: Any, levels: Sequence[Floats], demand: tuple[int, ...] | None
    ) -> Self:
        """`demand` is the shape of one scenario's demand, or None where they hold none."""
        shape = tuple(map(len, levels))
        keys = ["level", "yield"] + ([] if demand is None else ["demand"])
        found: dict[tuple[int, ...], tuple[Any, ...]] = {}
        for d, entry in enumerate(entries(name, given)):
            here = f"{name}[{d}]"
            fields(here, entry, keys, ["probability"])
            level = positions(f"{here}.level", entry["level"], shape)
            if level in found:
                raise InputError(f"{here} repeats the levels {list(level)} of [{found[level][0]}]")
            yields = numbers(f"{here}.yield", entry["yield"], (None, len(shape)))
            weights = probabilities(f"{here}.probability", entry.get("probability"), len(yields))
            found[level] = (d, yields, weights)
            if demand is not None:
                demands = numbers(f"{here}.demand", entry["demand"], (len(yields), *demand))
                found[level] += (demands,)
        if len(found) < math.prod(shape):
            missing = next(level for level in product(*map(range, shape)) if level not in found)
            raise InputError(f"{name} has no distribution for the levels {list(missing)}")
        _, *parts = zip(*(found[level] for level in sorted(found)), strict=True)
        arrays = [np.concatenate(part) for part in parts]
        for array in arrays:
            array.flags.writeable = False
        start = np.cumsum([0, *map(len, parts[0])])
        return cls(shape, start, arrays[0], arrays[1], None if demand is None else arrays[2])

    def __len__(self) -> int:
        return len(self.start) - 1

    def of(self, d: int) -> slice:
        return slice(self.start[d], self.start[d + 1])

    def index(self, level: Sequence[int] | Indices) -> int:
        d = 0
        for size, k in zip(self.shape, level, strict=True):
            d = d * size + int(k)
        return d

    @cached_property
    def level(self) -> Indices:
        """[distribution, facility]"""
        strides = np.cumprod((1, *self.shape[:0:-1]))[::-1]
        return np.arange(len(self))[:, None] // strides % self.shape

    @cached_property
    def mean_yield(self) -> Floats:
        return np.add.reduceat(self.yields * self.probability[:, None], self.start[:-1])

    def entries(self, prefix: str, levels: Sequence[Floats]) -> Iterator[Entries]:
        """The levels and the demand, for the check of their range."""
        for f, intervals in enumerate(levels):
            yield Entries("quantities", f"{prefix}levels[{f}]", intervals)
        if self.demand is not None:
            name = f"a demand of {prefix}distributions"
            yield Entries("quantities", lambda *_: name, self.demand)

    def documents(self) -> Iterator[dict[str, Any]]:
        for d, level in enumerate(self.level):
            entry = {"level": level, "yield": self.yields[self.of(d)]}
            weights = self.probability[self.of(d)]
            if self.demand is not None:
                entry["demand"] = self.demand[self.of(d)]
            yield entry | ({"probability": weights} if np.ptp(weights) else {})


def yield_distributions(
    marginals: Sequence[Sequence[Any]],
    *,
    scenarios: int | None = None,
    seed: int = 0,
    clip: tuple[float, float] = (0.0, 1.0),
) -> list[dict[str, Any]]:
    """Build a product's ``distributions`` from one yield for each facility and level.

    Facilities are independent, and each marginal is sampled once.

    Parameters
    ----------
    marginals : sequence of sequences
        ``marginals[facility][level]`` is a SciPy distribution, a list of observed yields, or a
        number. A list of exactly `scenarios` values is used whole and in order.
    scenarios : int, optional
        The number of scenarios in each distribution. By default, the common length of the lists.
    seed : int
        The seed of the sampling.
    clip : tuple of float
        The range to which draws from SciPy distributions are cut.

    Returns
    -------
    list of dict
        The ``level`` and ``yield`` of each combination of levels, as `Production` takes them.

    Raises
    ------
    InputError
        If a marginal is invalid, or `scenarios` is needed and missing.

    Examples
    --------
    >>> import stochopt
    >>> low, high = stochopt.yield_distributions([[[0.5, 0.7], 0.9]])
    >>> low["level"], low["yield"].tolist()
    ([0], [[0.5], [0.7]])
    """
    rng = np.random.default_rng(whole("seed", seed))
    rows = enumerate(entries("marginals", marginals))
    given = [entries(f"marginals[{f}]", row) for f, row in rows]
    if scenarios is None:
        lengths = {len(m) for row in given for m in row if hasattr(m, "__len__")}
        if len(lengths) != 1:
            raise InputError("give scenarios=N, since the marginals do not settle their number")
        scenarios = lengths.pop()
    count = whole("scenarios", scenarios, least=1)

    def sample(name: str, marginal: Any) -> Floats:
        if hasattr(marginal, "rvs"):
            return np.clip(marginal.rvs(size=count, random_state=rng), *clip)
        if hasattr(marginal, "icdf"):
            return np.clip(marginal.sample(count, rng=rng), *clip)
        values = numbers(name, marginal if hasattr(marginal, "__len__") else [marginal], (None,))
        return values if len(values) == count else rng.choice(values, count)

    drawn = [
        [sample(f"marginals[{f}][{k}]", m) for k, m in enumerate(row)]
        for f, row in enumerate(given)
    ]
    return [
        {"level": list(level), "yield": np.column_stack([drawn[f][k] for f, k in enumerate(level)])}
        for level in product(*(range(len(row)) for row in drawn))
    ]
