"""The solution of a multistage problem: what to do, given what has been seen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np

from stochopt._base import Floats, Indices, InputError, Solution, show, unknown, whole

# A printed policy is abridged beyond these.
MOST_LINES = 200
MOST_DECISIONS = 8
# The relative difference up to which an observation matches a scenario's value.
MATCH_TOLERANCE = 1e-9


class Branch(NamedTuple):
    """A node of the decision tree: its new observations, its probability and its decisions."""

    stage: int
    seen: str
    probability: float
    decisions: dict[str, float]
    children: list["Branch"]


class Fact(NamedTuple):
    """A source or a step: by scenario, what it shows and from which stage."""

    name: str
    verb: str
    values: list[Any]
    stage: Indices


def _same(given: Any, value: Any) -> bool:
    if isinstance(given, str) or isinstance(value, str):
        return isinstance(given, str) and isinstance(value, str) and given == value
    try:
        return np.shape(given) == np.shape(value) and np.allclose(given, value, MATCH_TOLERANCE, 0)
    except (TypeError, ValueError):
        return False


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"({', '.join(map(_text, value))})" if isinstance(value, list | tuple) else show(value)


@dataclass(frozen=True, eq=False)
class Policy(Solution):
    """The decisions of a multistage problem in every scenario. It prints as a decision tree.

    Attributes
    ----------
    first_stage : dict
        The decisions made before anything is observed, by name.
    variables : tuple of str
        The names of all decisions.
    stage : ndarray of int
        For each variable, the number of periods observed before it is decided.
    values : ndarray
        The decisions, as [scenario, variable].
    probability : ndarray
        The probability of each scenario.
    paths : tuple of list
        The exogenous observations, as [scenario][period].
    sources : tuple of str
        The names of the endogenous sources.
    outcomes : tuple of list
        Their outcomes, as [scenario][source].
    known_at : ndarray of int
        The first stage at which an outcome is known, as [scenario, source]. It is beyond the last
        stage for one that is never revealed.
    steps : tuple of list, or None
        The steps of the sources that have some, each as the names [source, step].
    shows : tuple of list, or None
        What each step shows if it is taken, as [scenario][step].
    shown_at : ndarray of int, or None
        Like `known_at`, as [scenario, step]. A source with steps is known once they have ruled out
        its other values.

    Examples
    --------
    >>> import stochopt
    >>> def build(model, path, outcomes):
    ...     look = model.addVar("look", vtype="B", obj=1)
    ...     buy = model.addVar("buy", ub=10, obj=outcomes[0])
    ...     return stochopt.Timeline(after=[buy], reveals=[[look]])
    >>> problem = stochopt.MultiStage(build, sources=[{"name": "price", "values": [-2, 3]}])
    >>> print(stochopt.solve(problem).solution)
    start: look = 1
    |- price is -2 (0.5): buy = 10
    `- price is 3 (0.5): nothing
    """

    first_stage: dict[str, float]
    variables: tuple[str, ...]
    stage: Indices
    values: Floats
    probability: Floats
    paths: tuple[list[Any], ...]
    sources: tuple[str, ...]
    outcomes: tuple[list[Any], ...]
    known_at: Indices
    steps: tuple[list[str], ...] | None = field(default=None, kw_only=True)
    shows: tuple[list[Any], ...] | None = field(default=None, kw_only=True)
    shown_at: Indices | None = field(default=None, kw_only=True)

    def decide(
        self,
        observed: int,
        path: Sequence[Any] | None = None,
        outcomes: Mapping[str, Any] | None = None,
    ) -> dict[str, float]:
        """The decisions that are due after some periods have been observed.

        Parameters
        ----------
        observed : int
            The number of periods observed.
        path : sequence, optional
            The exogenous values of those periods. It may be left out if it makes no difference.
        outcomes : mapping, optional
            The values of the sources revealed so far, by name. The same holds for these. For a
            source with steps, give its value or a mapping from the steps taken to what they showed.

        Returns
        -------
        dict
            By name, the decisions after the last observed period and before the next.

        Raises
        ------
        InputError
            If no scenario matches the observations, or the decisions depend on others.

        Examples
        --------
        >>> import stochopt
        >>> def build(model, path, outcomes):
        ...     look = model.addVar("look", vtype="B", obj=1)
        ...     buy = model.addVar("buy", ub=10, obj=outcomes[0])
        ...     return stochopt.Timeline(after=[buy], reveals=[[look]])
        >>> problem = stochopt.MultiStage(build, sources=[{"name": "price", "values": [-2, 3]}])
        >>> stochopt.solve(problem).solution.decide(1, outcomes={"price": -2})
        {'buy': 10.0}
        """
        k, given = whole("observed", observed, most=len(self.paths[0])), dict(outcomes or {})
        if path is not None and len(path) != k:
            raise InputError(f"path has {len(path)} periods, but {k} are observed")
        for name in given:
            if name not in self.sources:
                raise unknown("source", name, self.sources)
        told = [pair for name, value in given.items() for pair in _told(self, name, value)]
        matches = [
            s
            for s in range(len(self.probability))
            if (path is None or all(map(_same, path, self.paths[s])))
            and all(fact.stage[s] <= k and _same(v, fact.values[s]) for fact, v in told)
        ]
        if not matches:
            raise InputError("no scenario shows these observations under this policy")
        answers = self._decided(matches, k)
        if (answers != answers[0]).any():
            named = {fact.name for fact, _ in told}
            seen = [fact.name for fact in _facts(self) if (fact.stage[matches] <= k).any()]
            missing = [name for name in seen if name not in named]
            if path is None:
                missing.append("the path")
            raise InputError(
                f"the decision depends on more of what was seen: give {', '.join(missing)}"
            )
        return _decisions(self, matches[0], k)

    def _decided(self, scenarios: Sequence[int], k: int) -> Floats:
        """The decisions of stage k, as [scenario, variable]."""
        return self.values[np.asarray(scenarios)[:, None], self.stage == k]

    def _lines(
        self, branch: Branch, abridged: bool, lead: str = "", rest: str = ""
    ) -> Iterator[str]:
        text = "{:.6g}".format if abridged else show
        acts = [f"{name} = {text(value)}" for name, value in branch.decisions.items()]
        if abridged and len(acts) > MOST_DECISIONS:
            acts = [*acts[:MOST_DECISIONS], f"and {len(acts) - MOST_DECISIONS} more"]
        chance = f" ({branch.probability:.3g})" if branch.stage else ""
        yield f"{lead}{branch.seen}{chance}: {', '.join(acts) or 'nothing'}"
        for child in branch.children:
            last = child is branch.children[-1]
            twig, below = ("`- ", "   ") if last else ("|- ", "|  ")
            yield from self._lines(child, abridged, rest + twig, rest + below)

    def __str__(self) -> str:
        lines = list(self._lines(decision_tree(self), abridged=True))
        if len(lines) > MOST_LINES:
            lines[MOST_LINES:] = [f"... and {len(lines) - MOST_LINES} more branches"]
        return "\n".join(lines)

    def _unabridged(self) -> str:
        return "\n".join(self._lines(decision_tree(self), abridged=False))

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        made = np.argwhere(self.values).tolist()
        rows = [[s, int(self.stage[j]), self.variables[j], self.values[s, j]] for s, j in made]
        return ["scenario", "stage", "variable", "value"], rows


def _source(policy: Policy, name: str) -> Fact:
    i = policy.sources.index(name)
    return Fact(name, "is", [row[i] for row in policy.outcomes], policy.known_at[:, i])


def _steps(policy: Policy, name: str) -> dict[str, Fact]:
    if policy.steps is None or policy.shows is None or policy.shown_at is None:
        return {}
    return {
        step: Fact(f"{name} {step}", "shows", [r[j] for r in policy.shows], policy.shown_at[:, j])
        for j, (source, step) in enumerate(policy.steps)
        if source == name
    }


def _facts(policy: Policy) -> list[Fact]:
    """All that decisions can reveal: each source's steps, or else the source itself."""
    facts: list[Fact] = []
    for name in policy.sources:
        facts += _steps(policy, name).values() or [_source(policy, name)]
    return facts


def _told(policy: Policy, name: str, given: Any) -> list[tuple[Fact, Any]]:
    """The facts that an entry of `decide`'s outcomes speaks of, each with its value."""
    if not isinstance(given, Mapping):
        return [(_source(policy, name), given)]
    if not (steps := _steps(policy, name)):
        raise InputError(f"the source {name!r} has no steps, so give its value")
    for step in given:
        if step not in steps:
            raise unknown("step", step, list(steps))
    return [(steps[step], value) for step, value in given.items()]


def _decisions(policy: Policy, s: int, k: int) -> dict[str, float]:
    names = [policy.variables[j] for j in np.flatnonzero(policy.stage == k)]
    return dict(zip(names, policy._decided([s], k)[0].tolist(), strict=True))


def decision_tree(policy: Policy) -> Branch:
    return _subtree(policy, _facts(policy), list(range(len(policy.probability))), 0, "start")


def _subtree(policy: Policy, facts: list[Fact], scenarios: list[int], k: int, seen: str) -> Branch:
    """The decision tree of these scenarios from stage k on."""
    groups: dict[tuple[str, bytes], list[int]] = {}
    is_last = k >= policy.stage.max(initial=0)
    # A value that all scenarios share is not printed.
    varies = not is_last and any(path[k] != policy.paths[0][k] for path in reversed(policy.paths))
    for s in () if is_last else scenarios:
        news = [f"see {_text(policy.paths[s][k])}"] if varies else []
        news += [f"{f.name} {f.verb} {_text(f.values[s])}" for f in facts if f.stage[s] == k + 1]
        acts = policy._decided([s], k + 1).tobytes()
        groups.setdefault((", ".join(news) or "nothing new", acts), []).append(s)
    children = [_subtree(policy, facts, own, k + 1, news) for (news, _), own in groups.items()]
    decisions = {name: v for name, v in _decisions(policy, scenarios[0], k).items() if v}
    return Branch(k, seen, float(policy.probability[scenarios].sum()), decisions, children)
