"""Split Pyomo models of whole scenarios into one first stage and their second stages.

The result has the optimum of the extensive form. What all scenarios say about the first-stage
variables alone is the first stage. What only some say about them stays in those scenarios.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from stochopt._base import Flags, Floats, InputError, naming, probabilities, require_extra
from stochopt._frontends import PyomoScenario, read_pyomo_scenario
from stochopt._model import Builder, Program
from stochopt._stages import Scenarios, Stage, scenarios_of, stage_of
from stochopt.two_stage._combine import SecondStage, combine, names_of


def _listed(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} is {given!r}, but must be a list of names")
    if not (found := list(given)):
        raise InputError(f"{name} is empty")
    return found


def _difference(one: PyomoScenario, other: PyomoScenario) -> str | None:
    """How the first stage of `one` differs from that of `other`, beyond repair."""
    if len(one.names) != len(other.names):
        return f"it has {len(one.names)} variables, not {len(other.names)}"
    for j, (name, expected) in enumerate(zip(one.names, other.names, strict=True)):
        if name != expected:
            return f"it has {name} in place of {expected}"
        if one.program.integer[j] != other.program.integer[j]:
            return f"{name} is integer in only one of them"
    return None


def _read(
    creator: Callable[..., Any], names: Sequence[Any], keywords: Any, first_stage: Any
) -> list[PyomoScenario]:
    found = []
    for name in names:
        model = creator(name, **keywords)
        with naming(f"scenario {name}"):
            found.append(read_pyomo_scenario(model, first_stage))
        if found[-1].maximize != found[0].maximize:
            raise InputError(f"scenarios {names[0]} and {name} differ in their objective's sense")
        if cause := _difference(found[-1], found[0]):
            raise InputError(
                f"the first stage of scenario {name} differs from that of {names[0]}: {cause}"
            )
    return found


def _first_columns(
    programs: Sequence[Program], variables: Sequence[str], names: Sequence[Any]
) -> tuple[Floats, Floats, Floats]:
    """The costs that all scenarios share, and the widest bounds."""
    cost, lower, upper = (
        np.array([getattr(program, name)[: len(variables)] for program in programs])
        for name in ("cost", "lower", "upper")
    )
    for j in np.flatnonzero(lower.max(axis=0) > upper.min(axis=0)).tolist():
        high, low = int(lower[:, j].argmax()), int(upper[:, j].argmin())
        raise InputError(
            f"the first-stage variable {variables[j]} is at least {lower[high, j]:g} in scenario "
            f"{names[high]}, but at most {upper[low, j]:g} in scenario {names[low]}"
        )
    return np.where((cost == cost[0]).all(axis=0), cost[0], 0), lower.min(axis=0), upper.max(axis=0)


def _first_rows(program: Program, size: int) -> dict[int, tuple[Any, ...]]:
    """The contents of each row that holds first-stage variables alone."""
    later = np.append(0, np.cumsum(program.column >= size))[program.start]
    found = {}
    for i in np.flatnonzero(np.diff(later) == 0).tolist():
        row = slice(program.start[i], program.start[i + 1])
        terms = zip(program.column[row].tolist(), program.coefficient[row].tolist(), strict=True)
        found[i] = program.row_lower[i], program.row_upper[i], frozenset(terms)
    return found


def _part(program: Program, rows: Flags, columns: Flags) -> Program:
    """These rows, which must hold only these columns."""
    lengths = np.diff(program.start)
    entries = np.repeat(rows, lengths)
    return Program(
        program.cost[columns],
        program.lower[columns],
        program.upper[columns],
        program.integer[columns],
        np.append(0, lengths[rows].cumsum()),
        (columns.cumsum() - 1)[program.column[entries]],
        program.coefficient[entries],
        program.row_lower[rows],
        program.row_upper[rows],
        program.offset,
    )


def _completed(program: Program, first: Stage, bounded: list[int]) -> Program:
    """With rows for the scenario's own bounds and costs of first-stage variables."""
    own = program.cost[: len(first.cost)] - first.cost
    if not (bounded or own.any() or len(program.cost) == len(own)):
        return program
    builder = Builder()
    columns = builder.include(program)[bounded]
    builder.rows((1, columns), lower=program.lower[columns], upper=program.upper[columns])
    if len(charged := np.flatnonzero(own)):
        total = builder.variables(1, cost=1, lower=-np.inf)
        builder.sums(np.append(own[charged], -1), np.append(charged, total), lower=0, upper=0)
    elif builder.size == len(own):
        # A column that nothing uses keeps a stage of rows alone from being empty.
        builder.variables(1, upper=0)
    return builder.build()


def _used_columns(programs: Sequence[Program], size: int) -> Flags:
    """The first stage, and the positions at which some scenario uses a variable."""
    used = np.arange(max(len(program.cost) for program in programs)) < size
    for program in programs:
        used[program.column] = True
        used[np.flatnonzero(program.cost)] = True
    return used


def _split(found: Sequence[PyomoScenario], names: Sequence[Any]) -> tuple[Stage, list[SecondStage]]:
    programs, variables = [scenario.program for scenario in found], found[0].names
    size = len(variables)
    cost, lower, upper = _first_columns(programs, variables, names)
    alone = [_first_rows(program, size) for program in programs]
    common = set.intersection(*(set(rows.values()) for rows in alone))
    shared = [np.zeros(len(program.row_lower), dtype=bool) for program in programs]
    for flags, rows in zip(shared, alone, strict=True):
        flags[[i for i, contents in rows.items() if contents in common]] = True
    head = _part(programs[0], shared[0], np.arange(len(programs[0].cost)) < size)
    head = replace(head, cost=cost, lower=lower, upper=upper, offset=0.0)
    with naming("the first stage"):
        first = stage_of(head, names=variables)
    is_tighter = [(p.lower[:size] > lower) | (p.upper[:size] < upper) for p in programs]
    bounded = np.flatnonzero(np.any(is_tighter, axis=0)).tolist()
    used, links = _used_columns(programs, size), np.arange(size)
    seconds = []
    for name, own, program, flags in zip(names, found, programs, shared, strict=True):
        second = _completed(_part(program, ~flags, used[: len(program.cost)]), first, bounded)
        column_names = list(compress([*variables, *own.later_names], used))
        row_names = list(compress(own.row_names, ~flags))
        seconds.append(SecondStage(f"scenario {name}", second, links, column_names, row_names))
    return first, seconds


def read_pyomo(
    creator: Callable[..., Any], names: Any, keywords: Any, first_stage: Any, probability: Any
) -> tuple[Stage, Scenarios, bool]:
    """The first stage, the scenarios, and whether they maximise."""
    require_extra("pyomo", "pyomo")
    if not callable(creator):
        raise InputError(f"scenario_creator is a {type(creator).__name__}, not a function")
    if not isinstance(keywords, Mapping | None):
        raise InputError(f"scenario_creator_kwargs is a {type(keywords).__name__}, not a mapping")
    names = _listed("scenario_names", names)
    if first_stage is not None:
        first_stage = _listed("first_stage", first_stage)
        if not all(isinstance(name, str) for name in first_stage):
            raise InputError("first_stage must hold the variables' names, as text")
    found = _read(creator, names, keywords or {}, first_stage)
    if probability is None:
        marked = [1 / len(found) if s.probability is None else s.probability for s in found]
        weights = probabilities("_mpisppy_probability", marked, len(found))
    else:
        weights = probabilities("probability", probability, len(found))
    first, seconds = _split(found, names)
    combined = combine(seconds, len(first.cost), weights)
    return first, scenarios_of(combined, names_of(seconds)), found[0].maximize
