"""Read one scenario's model, and the timeline that says when its variables are decided."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from stochopt._base import InputError
from stochopt._frontends import ScenarioModel, extract, map_variables
from stochopt._model import Program
from stochopt.multistage._scenario_set import ScenarioSet, Uncertain
from stochopt.multistage._steps import revealing_rows
from stochopt.multistage._tree import STATE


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


def read_scenario(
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
        program = program.with_costs_times(-1)
    return program, (names, stage, reveal, periods, maximize, program.integer.tolist())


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

    before = [(f"before[{t}]", given, t) for t, given in enumerate(timeline.before)]
    after = [(f"after[{t}]", given, t + 1) for t, given in enumerate(timeline.after)]
    for decided in before + after:
        mark(*decided)
    is_binary, reveal = program.is_binary, [-1] * (len(rows) * periods)
    for t in range(periods):
        for i, (name, row) in enumerate(rows.items()):
            j = mark(f"{name}[{t}]", row[t] if t < len(row) else None, t, or_earlier=True)
            if not isinstance(j, int) or (j >= 0 and not is_binary[j]):
                raise InputError(f"{name}[{t}] must be one binary variable, or None")
            reveal[i * periods + t] = j
    return stage, reveal, periods
