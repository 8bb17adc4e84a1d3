"""A multistage problem as a scenario tree, which is how SMPS and `from_stages` state it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from stochopt._base import (
    HIDDEN,
    MOST_RANDOM_VALUES,
    MOST_SCENARIOS,
    Entries,
    Flags,
    Floats,
    Indices,
    InputError,
    Problem,
    Solution,
    require_room,
)
from stochopt._stages import (
    Discrete,
    ScenarioTree,
    largest_sample,
    program_of,
    random_entries,
    sampled,
    scenario_count,
    variable_name,
)
from stochopt.multistage._by_node import Reporter, scenario_costs
from stochopt.multistage._from_scenarios import tree_of_scenarios
from stochopt.multistage._node_policy import NodePolicy
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import MultiStage, TreeProblem, model_of
from stochopt.multistage._tree import Tree
from stochopt.scenarios import Outcomes

# A policy with more decisions than this in all its scenarios is held and saved by node.
MOST_LISTED_VALUES = 1_000_000


def scenario_limit(last_columns: int) -> int:
    """The most scenarios for which a policy is kept, given the columns of the last period."""
    return min(MOST_SCENARIOS, MOST_RANDOM_VALUES // (4 * max(last_columns, 1)))


class StagedProblem(MultiStage):
    """`sampler` replaces the drawing of samples from the tree's own factors."""

    _staged: ScenarioTree
    _sampler: Callable[[int, int], Problem] | None

    def __init__(
        self, tree: ScenarioTree, sampler: Callable[[int, int], Problem] | None = None
    ) -> None:
        self._set(_staged=tree, _sampler=sampler, _maximize=tree.sign < 0)

    @cached_property
    def _names(self) -> list[str]:
        whole = self._staged.whole
        return [variable_name(whole, j) for j in range(len(whole.cost))]

    @cached_property
    def _tree(self) -> Tree:  # type: ignore[override]
        """A whole program for each scenario, for the methods that work on those."""
        tree, count = self._staged, len(self._staged)
        # In arrays, a model takes about a hundredth of the memory that it does in a solver.
        require_room(*(count * n / 100 for n in (*tree.whole.matrix.shape, tree.whole.matrix.nnz)))
        scenarios, node = tree.listed()
        outcome, reveal = np.empty((count, 0), np.intp), np.empty((0, tree.length - 1), np.intp)
        programs, stage = scenarios.programs(tree.sign), tree.column_period
        return Tree(programs, scenarios.probability, self._names, stage, node, outcome, reveal)

    @property
    def _limit(self) -> int:
        tree = self._staged
        return scenario_limit(int((tree.column_period == tree.length - 1).sum()))

    def _listed(self) -> Problem:
        factors = self._staged.factors
        if (count := scenario_count(factors)) > self._limit:
            raise too_many(
                f"{count:,} scenarios", self._limit, largest_sample(factors, self._limit)
            )
        return self

    def _sampled(self, size: int, seed: int) -> Problem:
        if self._sampler is not None:
            return self._sampler(size, seed)
        tree = self._staged
        factors: list[Discrete] = sampled(tree.factors, size, seed, tree.length, self._limit)
        return StagedProblem(replace(tree, factors=factors))

    def _entries(self) -> Iterator[Entries]:
        tree = self._staged
        yield from program_of(tree.whole, 1).entries(self._names.__getitem__, "the model")
        for factor in tree.factors:
            yield from random_entries(factor.places, factor.values, "outcome", "")

    @cached_property
    def _common_fields(self) -> dict[str, Any]:
        """The fields of a policy that do not depend on its decisions."""
        tree, count = self._staged, len(self._staged)
        # A path is the list of its nodes' first scenarios.
        node, firsts = np.zeros(count, dtype=np.intp), []
        for branch in tree.branches.T[1:]:
            child = node * count + branch
            _, first, node = np.unique(child, return_index=True, return_inverse=True)
            firsts.append(first[node])
        shown = np.flatnonzero(self._is_shown)
        return {
            "variables": tuple(self._names[j] for j in shown),
            "stage": tree.column_period[shown],
            "probability": tree.probability,
            "paths": tuple(np.array(firsts).reshape(-1, count).T.tolist()),
            "sources": (),
            "outcomes": ([],) * count,
            "known_at": np.empty((count, 0), dtype=np.intp),
        }

    @cached_property
    def _is_shown(self) -> Flags:
        return np.array([not name.startswith(HIDDEN) for name in self._names])

    def _report(self, decisions: Sequence[Floats], nodes: Indices) -> Solution:
        fields, periods = self._common_fields, self._staged.periods
        shown = [own[:, self._is_shown[periods[t].columns]] for t, own in enumerate(decisions)]
        names = compress(fields["variables"], fields["stage"] == 0)
        first_stage = dict(zip(names, shown[0][0].tolist(), strict=True))
        policy = NodePolicy(shown, nodes, first_stage=first_stage, **fields)
        if len(nodes) * len(fields["stage"]) > MOST_LISTED_VALUES:
            return policy
        return Policy(first_stage=first_stage, values=policy.values, **fields)

    def __repr__(self) -> str:
        return f"<MultiStage: {scenario_count(self._staged.factors)} scenarios, 0 sources>"


def too_many(size: str, limit: int, sample: int | None) -> InputError:
    """The refusal of a problem that has this `size`. `sample` is the largest that would fit."""
    message = f"the problem has {size}, and the limit is {limit:,} scenarios"
    if not sample:
        return InputError(message)
    return InputError(
        f"{message}; take a sample with --sample N (sample=N in Python), where N is at most "
        f"{sample:,}"
    )


def scenario_tree_of(problem: TreeProblem) -> ScenarioTree | None:
    """None for a problem that is stated scenario by scenario."""
    return problem._staged if isinstance(problem, StagedProblem) else None


def node_model(problem: TreeProblem) -> tuple[ScenarioTree, Reporter]:
    """The scenario tree of a problem without sources, and what makes solutions of its decisions."""
    if isinstance(problem, StagedProblem):
        return problem._staged, problem._report
    model = model_of(problem)
    tree = tree_of_scenarios(model.tree)

    def report(decisions: Sequence[Floats], nodes: Indices) -> Solution:
        values = np.empty((len(nodes), len(tree.column_period)))
        for period, own, node in zip(tree.periods, decisions, nodes.T, strict=True):
            values[:, period.columns] = own[node]
        return model.solution(values)

    return tree, report


def outcomes_by_node(problem: TreeProblem, plan: Any) -> Outcomes | None:
    """Price a policy node by node. None unless it has the problem's variables and branches."""
    if not (isinstance(problem, StagedProblem) and isinstance(plan, NodePolicy)):
        return None
    own, tree = problem._common_fields, problem._staged
    is_alike = (plan.variables, plan.paths) == (own["variables"], own["paths"])
    if not (is_alike and problem._is_shown.all()):
        return None
    return Outcomes(tree.sign * scenario_costs(tree, plan._decided), tree.probability)
