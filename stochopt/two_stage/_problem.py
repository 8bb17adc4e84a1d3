"""The two-stage problem and its solution."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import (
    HIDDEN,
    Entries,
    Floats,
    Indices,
    InputError,
    Problem,
    Solution,
    check_deadline,
    entries,
    out_of_memory,
    whole,
)
from stochopt._runtime import release_highs_scheduler
from stochopt.two_stage._models import ModelReader
from stochopt.two_stage._stage import Scenarios, Stage

# The position of the selector that is on in each group.
Region: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TwoStageSolution(Solution):
    """`region` has the position of the selector that is on in each group."""

    first_stage: dict[str, float]
    region: Region | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        return ["variable", "value"], [[k, v] for k, v in self.first_stage.items() if v]

    def _notes(self) -> list[str]:
        zeros = list(self.first_stage.values()).count(0)
        notes = [f"{zeros} other variable{'s are' if zeros > 1 else ' is'} 0"] * (zeros > 0)
        return notes + [f"region {self.region}"] * bool(self.region)


def by_region(name: str, given: Any, region: Region) -> Any:
    """A region's entry of a mapping, or a function's value for it."""
    if callable(given):
        # The user's function may run HiGHS itself.
        release_highs_scheduler()
        return given(region)
    if region not in given:
        raise InputError(f"{name} has no entry for the region {region}")
    return given[region]


class TwoStage(Problem):
    """Choose the `first` stage, see a scenario, then choose its second stage.

    `selectors` are groups of binary first-stage columns, with exactly one of each group on. Their
    positions name a region, and `scenarios` then maps each region to its `Scenarios`, or is a
    function that returns them on demand, the same each time. Recourse needs to be feasible only
    in the region that the plan selects.
    """

    _kind = "two_stage"

    first: Stage
    scenarios: Scenarios | Mapping[Region, Scenarios] | Callable[[Region], Scenarios]
    selectors: tuple[Indices, ...]
    maximize: bool

    def __init__(
        self,
        first: Stage,
        scenarios: Scenarios | Mapping[Region, Scenarios] | Callable[[Region], Scenarios],
        *,
        selectors: Iterable[ArrayLike] = (),
        maximize: bool = False,
    ) -> None:
        if not isinstance(first, Stage) or first.technology is not None:
            raise InputError("first must be a Stage without a technology matrix")
        groups = []
        for g, group in enumerate(selectors):
            name = f"selectors[{g}]"
            columns = [whole(name, j, most=len(first.cost) - 1) for j in entries(name, group)]
            for j in columns:
                if not (first.integer[j] and first.lower[j] >= 0 and first.upper[j] <= 1):
                    raise InputError(f"{name}: the variable {first._name(j)} is not binary")
                if columns.count(j) > 1:
                    raise InputError(f"{name} holds the variable {first._name(j)} twice")
            groups.append(np.array(columns))
        listed = isinstance(scenarios, Mapping)
        if not (listed or callable(scenarios) if groups else isinstance(scenarios, Scenarios)):
            raise InputError(
                "scenarios must be one Scenarios without selectors, and with them a mapping or a "
                "function from regions to Scenarios"
            )
        self._set(first=first, selectors=tuple(groups), maximize=bool(maximize))
        self._set(scenarios=dict(scenarios) if isinstance(scenarios, Mapping) else scenarios)
        self._set(_maximize=self.maximize, _sign=-1.0 if maximize else 1.0)
        if isinstance(scenarios, Mapping):
            for region in scenarios:
                _check_region(region, groups)
        for region in scenarios if isinstance(scenarios, Mapping) else [()] * (not groups):
            self._distribution(region)

    # What turns the costs into those that are minimised: 1 or -1, times any scale.
    _sign: float

    @classmethod
    @out_of_memory("the problem")
    def from_models(
        cls,
        first: Model,
        linking: Any,
        second: Callable[[Model, Any, Any], None],
        scenarios: Any,
        *,
        probability: Any = None,
        selectors: Sequence[Sequence[Any]] = (),
    ) -> Self:
        """Build it from linear PySCIPOpt models.

        `second(model, linking, scenario)` writes one scenario's stage into an empty model. It gets
        copies of the `linking` variables of `first`, in the same list or dictionary. `scenarios`
        is a sequence of anything. With `selectors`, it and `probability` are mappings or
        functions from regions.
        """
        reader = ModelReader(first, linking, second)
        groups = [
            [reader.column(f"selectors[{g}]", v) for v in group]
            for g, group in enumerate(selectors)
        ]

        def distribution(region: Region) -> Scenarios:
            weights = None if probability is None else by_region("probability", probability, region)
            return reader.scenarios(by_region("scenarios", scenarios, region), weights)

        given: Any = distribution
        if not groups:
            given = reader.scenarios(scenarios, probability)
        elif isinstance(scenarios, Mapping):
            given = {region: distribution(region) for region in scenarios}
        elif not callable(scenarios):
            raise InputError("with selectors, scenarios must be a mapping or function from regions")
        return cls(reader.first, given, selectors=groups, maximize=reader.maximize)

    def __repr__(self) -> str:
        regions = math.prod(map(len, self.selectors))
        size = (
            f"{regions} regions" if self.selectors else f"{len(self._distribution(()))} scenarios"
        )
        return f"<TwoStage: {len(self.first.cost)} first-stage variables, {size}>"

    def _entries(self) -> Iterator[Entries]:
        """Regions on demand are left out, since drawing them is the work of the solve."""
        yield from self.first._program(1).entries(self.first._name, "the first stage")
        listed = {(): self.scenarios} if isinstance(self.scenarios, Scenarios) else self.scenarios
        for region, scenarios in listed.items() if isinstance(listed, Mapping) else ():
            check_deadline()
            yield from scenarios._all_entries(self.first, f" of the region {region}" * bool(region))

    def _mapped(self, change: Callable[[Scenarios, Region], Scenarios]) -> "TwoStage":
        """The same first stage with each region's scenarios changed."""

        def changed(region: Region) -> Scenarios:
            return change(self._distribution(region), region)

        given = changed if self.selectors else changed(())
        return TwoStage(self.first, given, selectors=self.selectors, maximize=self.maximize)

    def _sampled(self, size: int, seed: int) -> "TwoStage":
        def draw(all_: Scenarios, region: Region) -> Scenarios:
            counts = np.random.default_rng([seed, *region]).multinomial(size, all_.probability)
            drawn = np.flatnonzero(counts)
            return Scenarios._of(all_.stage, all_._keys, all_._values[drawn], counts[drawn] / size)

        return self._mapped(draw)

    def _distribution(self, region: Region) -> Scenarios:
        found = by_region("scenarios", self.scenarios, region) if self.selectors else self.scenarios
        where = f"scenarios of the region {region}" if region else "scenarios"
        if not isinstance(found, Scenarios) or found.stage.technology is None:
            raise InputError(f"{where}: expected Scenarios, but got a {type(found).__name__}")
        if found.stage.technology.shape[1] != len(self.first.cost):
            raise InputError(
                f"{where}: technology has {found.stage.technology.shape[1]} columns, but the first "
                f"stage has {len(self.first.cost)} variables"
            )
        return found

    def _solution(self, point: Floats, region: Region) -> Solution:
        named = ((self.first._name(j), value) for j, value in enumerate(point.tolist()))
        values = {name: value for name, value in named if not name.startswith(HIDDEN)}
        return TwoStageSolution(values, region or None)


def _check_region(region: Any, groups: Sequence[Indices]) -> None:
    if not (
        isinstance(region, tuple)
        and len(region) == len(groups)
        and all(k in range(len(group)) for k, group in zip(region, groups, strict=True))
    ):
        sizes = tuple(map(len, groups))
        raise InputError(
            f"scenarios: {region!r} is not a region; give a tuple of positions below {sizes}"
        )
