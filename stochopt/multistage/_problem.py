"""The multistage problem."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import (
    HIDDEN,
    Entries,
    Floats,
    InputError,
    Problem,
    Solution,
    check_deadline,
    out_of_memory,
    plain,
)
from stochopt._model import Program
from stochopt._runtime import Run
from stochopt._stages import VECTORS, Scenarios, Stage
from stochopt.multistage._from_stages import tree_of_stages
from stochopt.multistage._omitted import warn_of_omitted_decisions
from stochopt.multistage._policy import Policy
from stochopt.multistage._scenario_set import ScenarioSet, Uncertain
from stochopt.multistage._steps import step_fields, step_outcomes
from stochopt.multistage._timeline import Timeline, read_scenario
from stochopt.multistage._tree import STATE, Tree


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
        is_shown = (tree.stage != STATE) & ~np.char.startswith(tree.names, HIDDEN)
        kept = np.flatnonzero(is_shown).tolist()
        fields: dict[str, Any] = {
            "first_stage": {tree.names[j]: float(values[0, j]) for j in kept if tree.stage[j] == 0},
            "variables": tuple(tree.names[j] for j in kept),
            "stage": tree.stage[kept],
            "values": values[:, kept],
            "probability": tree.probability,
            # Without values to show, a path is the list of its nodes' first scenarios.
            "paths": tuple(tree.shared[:, 1:].tolist()),
            "sources": (),
            "outcomes": tuple([] for _ in scenarios),
            "known_at": tree.known_at(values),
        }
        if scenario_set is None:
            return fields
        sources, outcome, unseen = scenario_set.sources, scenario_set.keys[:, 1:], tree.stages - 1
        return fields | {
            "paths": tuple(plain(scenario_set.path(s)) or [None] * unseen for s in scenarios),
            "sources": tuple(source.name for source in sources),
            "outcomes": tuple(plain(scenario_set.outcomes(s)) for s in scenarios),
            **step_fields(sources, outcome, fields["known_at"], tree.stages),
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


def tree_for(problem: TreeProblem, run: Run) -> Tree:
    """The tree that a method works on: in the run's units, and able to report its policies."""
    model = model_of(problem)
    return replace(model.tree, report=model.solution).rescaled(run)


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
        paths = None
        if exogenous is not None:
            paths = Uncertain.read("exogenous", exogenous, "path", paths=True)
        listed = [
            Uncertain.read(f"sources[{i}]", given, f"source {i}", stepped=True)
            for i, given in enumerate(sources)
        ]
        if len({source.name for source in listed}) < len(listed):
            raise InputError("two sources have the same name")
        scenario_set = ScenarioSet.of(paths, listed, scenarios, probability)
        read = [read_scenario(build, scenario_set, s) for s in range(len(scenario_set.keys))]
        programs, layouts = zip(*read, strict=True)
        for s, layout in enumerate(layouts):
            if layout != layouts[0]:
                raise InputError(
                    f"scenario {s} differs from scenario 0 in its variables, timeline or sense"
                )
        names, stage, reveal, periods, maximize, _ = layouts[0]
        nodes = scenario_set.nodes(periods)
        outcome = step_outcomes(listed, scenario_set.keys[:, 1:])
        revealing = np.array(reveal, dtype=np.intp).reshape(-1, periods)
        weights = scenario_set.probability
        tree = Tree(programs, weights, names, np.array(stage), nodes, outcome, revealing)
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
    for field in ("coefficient", *VECTORS):
        check_deadline()
        parts = [getattr(program, field) for program in programs]
        sizes = np.abs(np.concatenate(parts))
        sizes[(sizes == 0) | (sizes == np.inf)] = np.nan
        if not np.isnan(sizes).all():
            ends = np.cumsum(list(map(len, parts)))
            found.update(np.searchsorted(ends, [np.nanargmin(sizes), np.nanargmax(sizes)], "right"))
    return sorted(found)
