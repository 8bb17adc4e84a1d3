"""The multistage problem."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import (
    HIDDEN,
    MOST_SCENARIOS,
    Entries,
    Floats,
    Indices,
    InputError,
    Problem,
    Solution,
    check_deadline,
    entries,
    fields,
    numbers,
    out_of_memory,
    plain,
    probabilities,
    warn,
    whole,
)
from stochopt._frontends import ScenarioModel, extract, map_variables
from stochopt._model import Program
from stochopt.multistage._omitted import warn_of_omitted_decisions
from stochopt.multistage._policy import Policy
from stochopt.multistage._tree import STATE, Tree, classes


@dataclass(frozen=True)
class Timeline:
    """When one scenario's variables are decided.

    `before[t]` and `after[t]` hold the variables decided before and after period t's observation,
    in any nesting of lists. `reveals[source][t]` is the binary, decided before that observation,
    that makes it show the source's outcome, or None. Variables left out must follow from the
    others by equalities, as stock does. Any other gets a warning, since nothing keeps it from
    using what is not yet known.
    """

    before: Sequence[Any] = ()
    after: Sequence[Any] = ()
    reveals: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True, eq=False)
class Uncertain:
    """The values that one thing may take, each a number or an array."""

    name: str
    values: list[Any]
    probability: Floats

    @classmethod
    def read(cls, here: str, given: Any, name: str, paths: bool = False) -> Self:
        def checked(where: str, value: Any) -> Any:
            shape = (None,) * (np.ndim(value) if not isinstance(value, list) else _depth(value))
            found = numbers(where, value, shape, least=-math.inf)
            return found if shape else float(found)

        fields(here, given, ["values"], ["probability", "name"])
        values = [
            [
                checked(f"{here}.values[{k}][{t}]", v)
                for t, v in enumerate(entries(f"{here}.values[{k}]", value))
            ]
            if paths
            else checked(f"{here}.values[{k}]", value)
            for k, value in enumerate(entries(f"{here}.values", given["values"]))
        ]
        weights = probabilities(f"{here}.probability", given.get("probability"), len(values))
        return cls(str(given.get("name", name)), values, weights)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else np.ndim(value)


@dataclass(frozen=True, eq=False)
class World:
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
        marginals = [
            exogenous.probability if exogenous else np.ones(1),
            *(s.probability for s in sources),
        ]
        sizes = list(map(len, marginals))
        if listed is None:
            if math.prod(sizes) > MOST_SCENARIOS:
                raise InputError(
                    f"there are {math.prod(sizes):,} scenarios, and the limit is {MOST_SCENARIOS:,}"
                )
            strides = np.cumprod([1, *sizes[:0:-1]])[::-1]
            keys = np.arange(math.prod(sizes))[:, None] // strides % sizes
        else:
            keys = np.array(
                [
                    [
                        whole(f"scenarios[{s}][{i}]", k, most=sizes[i] - 1)
                        for i, k in enumerate(entries(f"scenarios[{s}]", key, len(sizes)))
                    ]
                    for s, key in enumerate(entries("scenarios", listed))
                ]
            )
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
        seen = [
            classes([np.concatenate([[], *path[:k]]) for path in flat]) for k in range(periods + 1)
        ]
        return np.column_stack(seen)[self.keys[:, 0]]


def _independent(marginals: list[Floats], keys: Indices, is_listed: bool) -> Floats:
    """The scenarios' probabilities from those of their paths and outcomes."""
    joint: Floats = np.prod([m[k] for m, k in zip(marginals, keys.T, strict=True)], axis=0)
    if not is_listed:
        return joint
    total = float(joint.sum())
    if total == 0:
        raise InputError("every one of the listed scenarios has probability 0")
    if abs(total - 1) > 1e-5 and any(np.ptp(marginal) for marginal in marginals):
        warn(
            f"the listed scenarios have probability {total:.6g} together, which is rescaled to 1; "
            "give `probability` to set them yourself"
        )
    return joint / total


class TreeProblem(Problem):
    """What the multistage methods solve."""

    _tree: Tree
    _world: World | None = None
    # The unit of the tree's continuous variables.
    _unit = 1.0

    def _solution(self, values: Floats) -> Solution:
        return Policy(**self._policy(values))

    def _policy(self, values: Floats) -> dict[str, Any]:
        tree, world, scenarios = self._tree, self._world, range(len(values))
        kept = [
            j
            for j, name in enumerate(tree.names)
            if tree.stage[j] != STATE and not name.startswith(HIDDEN)
        ]
        # Without values to show, a path is the list of its nodes' first scenarios.
        paths = tree.shared[:, 1:].tolist()
        if world is not None:
            paths = [plain(world.path(s)) or [None] * (tree.stages - 1) for s in scenarios]
        return {
            "first_stage": {tree.names[j]: float(values[0, j]) for j in kept if tree.stage[j] == 0},
            "variables": tuple(tree.names[j] for j in kept),
            "stage": tree.stage[kept],
            "values": values[:, kept],
            "probability": tree.probability,
            "paths": tuple(paths),
            "sources": tuple(source.name for source in world.sources) if world else (),
            "outcomes": tuple(plain(world.outcomes(s)) if world else [] for s in scenarios),
            "known_at": tree.known_at(values),
        }


class MultiStage(TreeProblem):
    """Decide period by period, where some uncertainty is resolved only by acting.

    `build(model, path, outcomes)` writes one scenario into an empty PySCIPOpt model, and returns
    its `Timeline`. `exogenous` has the paths, each with a value for every period, and each of
    `sources` its outcomes, as `{"values": ..., "probability": ..., "name": ...}`. Scenarios are all
    their combinations, unless `scenarios` lists some as (path, outcome of each source) indices.
    Those have the given `probability`, or else that of their path and outcomes.
    """

    _kind = "multistage"

    @out_of_memory("the problem")
    def __init__(
        self,
        build: Callable[[Model, Any, list[Any]], Timeline],
        *,
        exogenous: Mapping[str, Any] | None = None,
        sources: Sequence[Mapping[str, Any]] = (),
        scenarios: Sequence[Sequence[int]] | None = None,
        probability: ArrayLike | None = None,
    ) -> None:
        paths = (
            None
            if exogenous is None
            else Uncertain.read("exogenous", exogenous, "path", paths=True)
        )
        listed = [
            Uncertain.read(f"sources[{i}]", given, f"source {i}") for i, given in enumerate(sources)
        ]
        if len({source.name for source in listed}) < len(listed):
            raise InputError("two sources have the same name")
        world = World.of(paths, listed, scenarios, probability)
        read = [_read(build, world, s) for s in range(len(world.keys))]
        programs, layouts = zip(*read, strict=True)
        for s, layout in enumerate(layouts):
            if layout != layouts[0]:
                raise InputError(
                    f"scenario {s} differs from scenario 0 in its variables, timeline or sense"
                )
        names, stage, reveal, periods, maximize, _ = layouts[0]
        revealing = np.array(reveal, dtype=np.intp).reshape(len(listed), periods)
        tree = Tree(
            programs,
            world.probability,
            names,
            np.array(stage),
            world.nodes(periods),
            world.keys[:, 1:],
            revealing,
        )
        warn_of_omitted_decisions(tree)
        self._set(_tree=tree, _world=world, _maximize=maximize)

    @classmethod
    def _of(cls, tree: Tree, maximize: bool) -> Self:
        made = cls.__new__(cls)
        made._set(_tree=tree, _maximize=maximize)
        return made

    def _entries(self) -> Iterator[Entries]:
        tree = self._tree
        for s in _extreme_scenarios(tree.programs):
            yield from tree.programs[s].entries(tree.names.__getitem__, f"scenario {s}")

    def __repr__(self) -> str:
        tree = self._tree
        return f"<MultiStage: {len(tree.programs)} scenarios, {len(tree.reveal)} sources>"


def _extreme_scenarios(programs: Sequence[Program]) -> list[int]:
    """The scenarios that hold the smallest or the largest number of some kind."""
    found = {0}
    for field in ("cost", "coefficient", "lower", "upper", "row_lower", "row_upper"):
        check_deadline()
        parts = [getattr(program, field) for program in programs]
        sizes = np.abs(np.concatenate(parts))
        sizes[(sizes == 0) | (sizes == np.inf)] = np.nan
        if not np.isnan(sizes).all():
            ends = np.cumsum(list(map(len, parts)))
            found.update(np.searchsorted(ends, [np.nanargmin(sizes), np.nanargmax(sizes)], "right"))
    return sorted(found)


def _read(build: Callable[..., Timeline], world: World, s: int) -> tuple[Program, tuple[Any, ...]]:
    """A scenario's program, and what must be the same in all scenarios."""
    model = ScenarioModel(f"scenario {s}", "add every variable to the model that `build` gets")
    try:
        timeline = build(model, world.path(s), world.outcomes(s))
        if not isinstance(timeline, Timeline):
            raise InputError(
                f"build returned a {type(timeline).__name__}, but must return a Timeline"
            )
        program, variables = extract(f"scenario {s}", model)
        names, maximize = [v.name for v in variables], model.getObjectiveSense() == "maximize"
        stage, reveal, periods = _stages(timeline, variables, program, len(world.sources))
    finally:
        model.free()
    decided = [name for name, k in zip(names, stage, strict=True) if k != STATE]
    if len(set(decided)) < len(decided):
        raise InputError(
            f"two variables are named {next(n for n in decided if decided.count(n) > 1)!r}"
        )
    if maximize:
        program = replace(program, cost=-program.cost, offset=-program.offset)
    return program, (names, stage, reveal, periods, maximize, program.integer.tolist())


def _stages(
    timeline: Timeline, variables: list[Any], program: Program, sources: int
) -> tuple[list[int], list[int], int]:
    position, stage = {v.ptr(): j for j, v in enumerate(variables)}, [STATE] * len(variables)
    if len(timeline.reveals) != sources:
        raise InputError(
            f"reveals has {len(timeline.reveals)} entries, but there are {sources} sources"
        )
    periods = max(len(timeline.before), len(timeline.after), *map(len, timeline.reveals), 1)

    def mark(name: str, given: Any, k: int) -> Any:
        def one(variable: Any) -> int:
            if (j := position.get(variable.ptr())) is None:
                raise InputError(f"{name} holds {variable.name}, a variable of another model")
            if stage[j] not in (STATE, k):
                raise InputError(
                    f"{name} holds {variable.name}, which is also decided at another time"
                )
            stage[j] = k
            return j

        return -1 if given is None else map_variables(name, given, one)

    for name, shift in (("before", 0), ("after", 1)):
        for t, given in enumerate(getattr(timeline, name)):
            mark(f"{name}[{t}]", given, t + shift)
    reveal = []
    for i, row in enumerate(timeline.reveals):
        for t, given in enumerate([*row, *[None] * (periods - len(row))]):
            j = mark(f"reveals[{i}][{t}]", given, t)
            if not isinstance(j, int) or (
                j >= 0
                and not (program.integer[j] and program.lower[j] >= 0 and program.upper[j] <= 1)
            ):
                raise InputError(f"reveals[{i}][{t}] must be one binary variable, or None")
            reveal.append(j)
    return stage, reveal, periods
