"""The paths and sources of a multistage problem, and the scenarios that they make."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from stochopt._base import (
    MOST_SCENARIOS,
    SILENT_WITHIN,
    Floats,
    Indices,
    InputError,
    entries,
    fields,
    numbers,
    plain,
    positions,
    probabilities,
    warn,
)
from stochopt._stages import combinations
from stochopt.multistage._tree import classes

# By the name of a step, what it shows for each value of its source.
Steps = dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class Uncertain:
    """The values that one thing may take, each a number or an array."""

    name: str
    values: list[Any]
    probability: Floats
    steps: Steps | None = None

    @classmethod
    def read(
        cls, here: str, given: Any, name: str, paths: bool = False, stepped: bool = False
    ) -> Self:
        def checked(where: str, value: Any) -> Any:
            shape = (None,) * _depth(value)
            found = numbers(where, value, shape, least=-math.inf)
            return found if shape else float(found)

        fields(here, given, ["values"], ["probability", "name", *["steps"] * stepped])
        values = []
        for k, value in enumerate(entries(f"{here}.values", given["values"])):
            where = f"{here}.values[{k}]"
            if paths:
                periods = enumerate(entries(where, value))
                values.append([checked(f"{where}[{t}]", v) for t, v in periods])
            else:
                values.append(checked(where, value))
        weights = probabilities(f"{here}.probability", given.get("probability"), len(values))
        steps = _read_steps(f"{here}.steps", given.get("steps"), len(values))
        return cls(str(given.get("name", name)), values, weights, steps)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else np.ndim(value)


def _read_steps(here: str, given: Any, count: int) -> Steps | None:
    """The checked steps of a source that has `count` values."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise InputError(f"{here} must map each step's name to what it shows for each value")
    steps = {}
    for name, shown in given.items():
        steps[name] = [plain(label) for label in entries(f"{here}[{name!r}]", shown, count)]
        for k, label in enumerate(steps[name]):
            if not (isinstance(label, str) or (isinstance(label, Real) and math.isfinite(label))):
                raise InputError(f"{here}[{name!r}][{k}] must be a text or a finite number")
    return steps


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Scenario s takes the path `keys[s, 0]`, and the outcome `keys[s, 1 + i]` of source i."""

    exogenous: Uncertain | None
    sources: list[Uncertain]
    keys: Indices
    probability: Floats

    @classmethod
    def of(
        cls,
        exogenous: Uncertain | None,
        sources: list[Uncertain],
        listed: Any = None,
        probability: Any = None,
    ) -> Self:
        paths = exogenous.probability if exogenous else np.ones(1)
        marginals = [paths, *(source.probability for source in sources)]
        sizes = list(map(len, marginals))
        if listed is None:
            if math.prod(sizes) > MOST_SCENARIOS:
                raise InputError(
                    f"there are {math.prod(sizes):,} scenarios, and the limit is {MOST_SCENARIOS:,}"
                )
            keys = np.column_stack(combinations(sizes))
        else:
            rows = enumerate(entries("scenarios", listed))
            keys = np.array([positions(f"scenarios[{s}]", key, sizes) for s, key in rows])
        if probability is not None:
            probability = probabilities("probability", probability, len(keys))
        else:
            probability = _independent(marginals, keys, listed is not None)
        return cls(exogenous, sources, keys, probability)

    def path(self, s: int) -> Any:
        return self.exogenous and self.exogenous.values[self.keys[s, 0]]

    def outcomes(self, s: int) -> list[Any]:
        return [source.values[k] for source, k in zip(self.sources, self.keys[s, 1:], strict=True)]

    def nodes(self, periods: int) -> Indices:
        """[scenario, stage], equal where the observed part of the path is."""
        if self.exogenous is None:
            return np.zeros((len(self.keys), periods + 1), dtype=np.intp)
        for k, path in enumerate(self.exogenous.values):
            if len(path) != periods:
                raise InputError(
                    f"exogenous.values[{k}] has {len(path)} periods, but the timeline has {periods}"
                )
        flat = [[np.ravel(value) + 0.0 for value in path] for path in self.exogenous.values]
        pasts = ([np.concatenate([[], *path[:k]]) for path in flat] for k in range(periods + 1))
        seen = list(map(classes, pasts))
        return np.column_stack(seen)[self.keys[:, 0]]


def _independent(marginals: list[Floats], keys: Indices, is_listed: bool) -> Floats:
    """The scenarios' probabilities from those of their paths and outcomes."""
    joint: Floats = np.prod([m[k] for m, k in zip(marginals, keys.T, strict=True)], axis=0)
    if not is_listed:
        return joint
    total = float(joint.sum())
    if total == 0:
        raise InputError("every one of the listed scenarios has probability 0")
    if abs(total - 1) > SILENT_WITHIN and any(map(np.ptp, marginals)):
        warn(
            f"the listed scenarios have probability {total:.6g} together, which is rescaled to 1; "
            "give `probability` to set them yourself"
        )
    return joint / total
