"""The multistage problem."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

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
from stochopt._stages import Scenarios, Stage, combinations
from stochopt.multistage._from_stages import tree_of_stages
from stochopt.multistage._omitted import warn_of_omitted_decisions
from stochopt.multistage._policy import Policy
from stochopt.multistage._steps import Steps, read_steps, revealing_rows, step_fields, step_outcomes
from stochopt.multistage._tree import STATE, Tree, classes

# Listed scenarios whose probabilities sum this close to 1 are rescaled without a warning.
TOTAL_PROBABILITY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Timeline:
    """When one scenario's variables are decided.

    Variables left out must follow from the others by equalities, as stock does. Any other gets a
    warning, since nothing keeps it from using what is not yet known.

    Parameters
    ----------
    before, after : sequence, optional
        ``before[t]`` and ``after[t]`` hold the variables decided before and after period t's
        observation, in any nesting of lists.
    reveals : sequence of sequences, optional
        ``reveals[source][t]`` is the binary, decided before period t's observation, that makes it
        show the source's outcome, or None. It may be one that `before` or `after` decides earlier.
        For a source with steps it is ``reveals[source][step][t]``.

    Examples
    --------
    >>> import pyscipopt, stochopt
    >>> model = pyscipopt.Model()
    >>> look, buy = model.addVar("look", vtype="B"), model.addVar("buy", ub=10)
    >>> stochopt.Timeline(after=[buy], reveals=[[look]])
    Timeline(before=(), after=[buy], reveals=[[look]])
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
        steps = read_steps(f"{here}.steps", given.get("steps"), len(values))
        return cls(str(given.get("name", name)), values, weights, steps)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else np.ndim(value)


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
            keys = np.column_stack(combinations(sizes))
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
    if abs(total - 1) > TOTAL_PROBABILITY_TOLERANCE and any(
        np.ptp(marginal) for marginal in marginals
    ):
        warn(
            f"the listed scenarios have probability {total:.6g} together, which is rescaled to 1; "
            "give `probability` to set them yourself"
        )
    return joint / total


class TreeProblem(Problem):
    """What the multistage methods solve."""

    _tree: Tree
    _scenarios: ScenarioSet | None = None
    # The unit of the tree's continuous variables.
    _unit = 1.0

    def _internals(self) -> "TreeModel":
        return TreeModel(self._tree, self._solution, self._policy, self._unit, self._maximize)

    def _solution(self, values: Floats) -> Solution:
        return Policy(**self._policy(values))

    def _policy(self, values: Floats) -> dict[str, Any]:
        tree, scenario_set, scenarios = self._tree, self._scenarios, range(len(values))
        kept = [
            j
            for j, name in enumerate(tree.names)
            if tree.stage[j] != STATE and not name.startswith(HIDDEN)
        ]
        # Without values to show, a path is the list of its nodes' first scenarios.
        paths = tree.shared[:, 1:].tolist()
        if scenario_set is not None:
            paths = [plain(scenario_set.path(s)) or [None] * (tree.stages - 1) for s in scenarios]
        known = {"known_at": tree.known_at(values)}
        if scenario_set is not None:
            outcome = scenario_set.keys[:, 1:]
            known = step_fields(scenario_set.sources, outcome, known["known_at"], tree.stages)
        return {
            "first_stage": {tree.names[j]: float(values[0, j]) for j in kept if tree.stage[j] == 0},
            "variables": tuple(tree.names[j] for j in kept),
            "stage": tree.stage[kept],
            "values": values[:, kept],
            "probability": tree.probability,
            "paths": tuple(paths),
            "sources": tuple(source.name for source in scenario_set.sources)
            if scenario_set
            else (),
            "outcomes": tuple(
                plain(scenario_set.outcomes(s)) if scenario_set else [] for s in scenarios
            ),
            **known,
        }


class TreeModel(NamedTuple):
    """The internals of a `TreeProblem`, as the methods and the analysis need them."""

    tree: Tree
    # From values as [scenario, column] to a solution, and to the fields of a `Policy`.
    solution: Callable[[Floats], Solution]
    policy_fields: Callable[[Floats], dict[str, Any]]
    unit: float
    maximize: bool


def model_of(problem: TreeProblem) -> TreeModel:
    return problem._internals()  # noqa: SLF001


def problem_of(tree: Tree, maximize: bool) -> "MultiStage":
    """The public form of a tree that needs no checks."""
    made = MultiStage.__new__(MultiStage)
    made._set(_tree=tree, _maximize=maximize)
    return made


class MultiStage(TreeProblem):
    """A multistage program, in which some uncertainty is resolved only by acting.

    Parameters
    ----------
    build : callable
        ``build(model, path, outcomes)`` writes one scenario into an empty PySCIPOpt model, and
        returns its `Timeline`. Every scenario must create the same variables in the same order.
    exogenous : mapping, optional
        ``{"values": ..., "probability": ...}``, where each value is a path with a number or an
        array for every period. Without probabilities, paths are equally likely.
    sources : sequence of mappings, optional
        The outcomes of each endogenous source, as ``{"values", "probability", "name"}``. One that
        is revealed bit by bit also has ``"steps"``, which maps each step's name to what it shows
        for each of the values, as a text or a number.
    scenarios : sequence of sequences of int, optional
        The combinations that occur, as indices (path, outcome of each source). By default, all.
    probability : array_like, optional
        The probability of each scenario. By default, that of its path and outcomes.

    Raises
    ------
    InputError
        If the data or a timeline is invalid, or scenarios differ in their variables.

    Examples
    --------
    Pay 1 to learn a price before buying.

    >>> import stochopt
    >>> def build(model, path, outcomes):
    ...     look = model.addVar("look", vtype="B", obj=1)
    ...     buy = model.addVar("buy", ub=10, obj=outcomes[0])
    ...     return stochopt.Timeline(after=[buy], reveals=[[look]])
    >>> problem = stochopt.MultiStage(build, sources=[{"name": "price", "values": [-2, 3]}])
    >>> round(stochopt.solve(problem).objective, 6)
    -9.0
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
            Uncertain.read(f"sources[{i}]", given, f"source {i}", stepped=True)
            for i, given in enumerate(sources)
        ]
        if len({source.name for source in listed}) < len(listed):
            raise InputError("two sources have the same name")
        scenario_set = ScenarioSet.of(paths, listed, scenarios, probability)
        read = [_read(build, scenario_set, s) for s in range(len(scenario_set.keys))]
        programs, layouts = zip(*read, strict=True)
        for s, layout in enumerate(layouts):
            if layout != layouts[0]:
                raise InputError(
                    f"scenario {s} differs from scenario 0 in its variables, timeline or sense"
                )
        names, stage, reveal, periods, maximize, _ = layouts[0]
        revealing = np.array(reveal, dtype=np.intp).reshape(-1, periods)
        tree = Tree(
            programs,
            scenario_set.probability,
            names,
            np.array(stage),
            scenario_set.nodes(periods),
            step_outcomes(listed, scenario_set.keys[:, 1:]),
            revealing,
        )
        warn_of_omitted_decisions(tree)
        self._set(_tree=tree, _scenarios=scenario_set, _maximize=maximize)

    @staticmethod
    def from_stages(
        stages: Sequence[Stage | Scenarios],
        *,
        parents: Mapping[int, ArrayLike] | None = None,
        maximize: bool = False,
    ) -> "MultiStage":
        """State a problem without endogenous sources stage by stage, in matrices.

        Each stage's matrices are held once, however many scenarios there are.

        Parameters
        ----------
        stages : sequence of Stage or Scenarios
            The first is a `Stage`. A later one's technology matrix has a column for each variable
            of the stage before it, or of the last few stages. Its scenario is seen before its
            variables are decided. A variable "x" of ``stages[2]`` is named "x[2]" in the policy.
        parents : mapping, optional
            By default, stages are independent. ``parents[t][k]`` says that scenario k of
            ``stages[t]`` follows only that scenario of ``stages[t - 1]``. Probabilities then count
            relative to those of the other children of the same parent.
        maximize : bool
            Whether the costs are maximised.

        Returns
        -------
        MultiStage
            The problem.

        Raises
        ------
        InputError
            If a technology matrix or a parent does not fit the stages before it.

        Examples
        --------
        Buy at 1 now, or at 2 and then 3 when demand has been seen.

        >>> from stochopt import MultiStage, Scenarios, Stage, solve
        >>> def month(price):
        ...     stage = Stage([price, 0], [[1, -1]], technology=[[0, 1]], names=["buy", "stock"])
        ...     return Scenarios(stage, rhs={0: [10, 20]})
        >>> start = Stage([1, 0], [[1, -1]], row_lower=0, row_upper=0, names=["buy", "stock"])
        >>> solve(MultiStage.from_stages([start, month(2), month(3)])).solution.first_stage
        {'buy[0]': 30.0, 'stock[0]': 30.0}
        """
        # That module subclasses this class.
        from stochopt.multistage._staged import StagedProblem

        return StagedProblem(tree_of_stages(stages, parents, maximize))

    def _entries(self) -> Iterator[Entries]:
        tree = self._tree
        for s in _extreme_scenarios(tree.programs):
            yield from tree.programs[s].entries(tree.names.__getitem__, f"scenario {s}")

    def __repr__(self) -> str:
        tree = self._tree
        sources = len(self._scenarios.sources) if self._scenarios else len(tree.reveal)
        return f"<MultiStage: {len(tree.programs)} scenarios, {sources} sources>"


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


def _read(
    build: Callable[..., Timeline], scenario_set: ScenarioSet, s: int
) -> tuple[Program, tuple[Any, ...]]:
    """A scenario's program, and what must be the same in all scenarios."""
    model = ScenarioModel(f"scenario {s}", "add every variable to the model that `build` gets")
    try:
        timeline = build(model, scenario_set.path(s), scenario_set.outcomes(s))
        if not isinstance(timeline, Timeline):
            raise InputError(
                f"build returned a {type(timeline).__name__}, but must return a Timeline"
            )
        program, variables = extract(f"scenario {s}", model)
        names, maximize = [v.name for v in variables], model.getObjectiveSense() == "maximize"
        stage, reveal, periods = _stages(timeline, variables, program, scenario_set.sources)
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


def _decision_lists(timeline: Timeline) -> Iterator[tuple[str, Any, int]]:
    """Each list of variables, with its name and its stage."""
    for t, given in enumerate(timeline.before):
        yield f"before[{t}]", given, t
    for t, given in enumerate(timeline.after):
        yield f"after[{t}]", given, t + 1


def _stages(
    timeline: Timeline, variables: list[Any], program: Program, sources: list[Uncertain]
) -> tuple[list[int], list[int], int]:
    """Each variable's stage, the revealing columns by step and period, and the periods."""
    position, stage = {v.ptr(): j for j, v in enumerate(variables)}, [STATE] * len(variables)
    rows = dict(revealing_rows(timeline.reveals, sources))
    periods = max(len(timeline.before), len(timeline.after), *map(len, rows.values()), 1)

    def mark(name: str, given: Any, k: int, or_earlier: bool = False) -> Any:
        def one(variable: Any) -> int:
            if (j := position.get(variable.ptr())) is None:
                raise InputError(f"{name} holds {variable.name}, a variable of another model")
            if or_earlier and STATE < stage[j] < k:
                return j
            if stage[j] not in (STATE, k):
                raise InputError(
                    f"{name} holds {variable.name}, which is also decided at another time"
                )
            stage[j] = k
            return j

        return -1 if given is None else map_variables(name, given, one)

    for name, given, k in _decision_lists(timeline):
        mark(name, given, k)
    is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    reveal = [-1] * (len(rows) * periods)
    for t in range(periods):
        for i, (name, row) in enumerate(rows.items()):
            j = mark(f"{name}[{t}]", row[t] if t < len(row) else None, t, or_earlier=True)
            if not isinstance(j, int) or (j >= 0 and not is_binary[j]):
                raise InputError(f"{name}[{t}] must be one binary variable, or None")
            reveal[i * periods + t] = j
    return stage, reveal, periods
