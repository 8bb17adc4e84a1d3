"""Sources that are revealed in steps.

To the methods, each step is a source of its own, whose outcome is what the step shows. Only the
problem and its policy know which steps belong together.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochopt._base import Indices, InputError
from stochopt._frontends import is_nested
from stochopt.multistage._scenario_set import Uncertain


def _numbered(source: Uncertain) -> Indices:
    """[value, step], equal where a step shows the same. A source without steps has one."""
    if source.steps is None:
        return np.arange(len(source.values))[:, None]
    return np.array([list(map(shown.index, shown)) for shown in source.steps.values()]).T


def step_outcomes(sources: Sequence[Uncertain], outcome: Indices) -> Indices:
    """From `outcome[scenario, source]` to the same by step."""
    parts = [_numbered(source)[own] for source, own in zip(sources, outcome.T, strict=True)]
    return np.hstack([outcome[:, :0], *parts])


def revealing_rows(
    reveals: Sequence[Any], sources: Sequence[Uncertain]
) -> Iterator[tuple[str, Sequence[Any]]]:
    """For each step, its place in a timeline's `reveals`, and its binaries by period."""
    if len(reveals) != len(sources):
        raise InputError(
            f"reveals has {len(reveals)} entries, but there are {len(sources)} sources"
        )
    for i, (source, given) in enumerate(zip(sources, reveals, strict=True)):
        if source.steps is None:
            yield f"reveals[{i}]", given
        elif is_nested(given) and len(given) == len(source.steps) and all(map(is_nested, given)):
            yield from ((f"reveals[{i}][{j}]", row) for j, row in enumerate(given))
        else:
            raise InputError(
                f"reveals[{i}] must have a list of binaries by period for each of the "
                f"{len(source.steps)} steps of {source.name!r}"
            )


def step_fields(
    sources: Sequence[Uncertain], outcome: Indices, shown_at: Indices, never: int
) -> dict[str, Any]:
    """The fields of a policy that say what is known when, from `shown_at[scenario, step]`."""
    if all(source.steps is None for source in sources):
        return {"known_at": shown_at}
    known_at, names, shows, columns, start = [], [], [], [], 0
    for source, own in zip(sources, outcome.T, strict=True):
        if source.steps is None:
            known_at.append(shown_at[:, start])
            start += 1
            continue
        for name, shown in source.steps.items():
            names.append([source.name, name])
            shows.append([shown[k] for k in own.tolist()])
            columns.append(start)
            start += 1
        known_at.append(_known_at(source, own, shown_at[:, columns[-len(source.steps) :]], never))
    return {
        "known_at": np.column_stack(known_at),
        "steps": tuple(names),
        "shows": tuple(map(list, zip(*shows, strict=True))),
        "shown_at": shown_at[:, columns],
    }


def _known_at(source: Uncertain, outcome: Indices, shown_at: Indices, never: int) -> Indices:
    """By scenario, the stage by which the steps taken have ruled out every other value."""
    table, known_at = _numbered(source), shown_at.min(axis=1)
    for value, row in zip(source.values, table, strict=True):
        is_other = np.array([not np.array_equal(value, own) for own in source.values])
        ruled_out = np.where(table[outcome] != row, shown_at, never).min(axis=1)
        known_at = np.maximum(known_at, ruled_out * is_other[outcome])
    return np.asarray(known_at)
