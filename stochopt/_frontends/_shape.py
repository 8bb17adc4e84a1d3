"""Numbers in the shape of a user's lists, dictionaries and matrices of variables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from stochopt._base import Floats, InputError, entries, number, numbers

# An array's shape, which is () for one variable, or a dictionary or ragged list of such trees.
Tree: TypeAlias = "tuple[int, ...] | dict[Any, Tree] | list[Tree]"


def is_nested(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)


def leaves(name: str, given: Any) -> Iterator[tuple[str, Any]]:
    """Each entry with its place, in the order of the dictionaries, and matrices by rows."""
    if isinstance(given, Mapping) or is_nested(given):
        for key, part in given.items() if isinstance(given, Mapping) else enumerate(given):
            yield from leaves(f"{name}[{key!r}]", part)
    else:
        yield name, given


def _tree(given: Any) -> Tree:
    if isinstance(given, Mapping):
        return {key: _tree(part) for key, part in given.items()}
    if not is_nested(given):
        return ()
    parts = [_tree(part) for part in given]
    if parts and isinstance(parts[0], tuple) and all(part == parts[0] for part in parts):
        return (len(parts), *parts[0])
    return parts


def _filled(tree: Tree, values: Iterator[float]) -> Any:
    if isinstance(tree, dict):
        return {key: _filled(part, values) for key, part in tree.items()}
    if isinstance(tree, list):
        return [_filled(part, values) for part in tree]
    return np.reshape(list(islice(values, math.prod(tree))), tree) if tree else next(values)


def by_keys(name: str, data: Any, keys: Sequence[Any]) -> list[Any]:
    """The entries of a dictionary, or of a pandas object, that has just these keys."""
    if not hasattr(data, "keys"):
        raise InputError(f"{name} must be a dictionary with the same keys as the variables")
    given, wanted = dict.fromkeys(data.keys()), set(keys)
    for key in keys:
        if key not in given:
            raise InputError(f"{name} has no entry for {key!r}")
    for key in given:
        if key not in wanted:
            raise InputError(f"{name} has an entry for {key!r}, but the variables have none")
    return [data[key] for key in keys]


def _flat(name: str, tree: Tree, data: Any) -> list[float]:
    if isinstance(tree, tuple):
        if not tree:
            return [number(name, data, least=-math.inf)]
        return numbers(name, data, tree, least=-math.inf).ravel().tolist()
    parts = tree if isinstance(tree, dict) else dict(enumerate(tree))
    if not parts:
        return []
    if isinstance(tree, dict):
        given = by_keys(name, data, list(tree))
    else:
        given = entries(name, data, len(tree))
    pairs = zip(parts.items(), given, strict=True)
    return [value for (key, part), own in pairs for value in _flat(f"{name}[{key!r}]", part, own)]


class Shape:
    """Converts between numbers in the shape of `variables`, and a vector in the order of `leaves`.

    `dimensions` are those of a list or matrix, and None for a dictionary or a ragged list.
    """

    def __init__(self, variables: Any) -> None:
        self._tree = _tree(variables)
        self.dimensions = self._tree if isinstance(self._tree, tuple) else None
        self.is_flat = self.dimensions is not None and len(self.dimensions) < 2

    def filled(self, values: Floats) -> Any:
        return _filled(self._tree, iter(values.tolist()))

    def flat(self, name: str, data: Any) -> Floats:
        return np.array(_flat(name, self._tree, data))

    def table(self, name: str, data: Any) -> Any:
        """Values as [scenario, position]. Data that is in this form already is left unchecked."""
        if self.is_flat:
            return data
        if isinstance(self._tree, dict) and hasattr(data, "keys"):
            keys = list(self._tree)
            given = zip(keys, by_keys(name, data, keys), strict=True)
            columns = [entries(f"{name}[{key!r}]", column) for key, column in given]
            if len(set(map(len, columns))) > 1:
                raise InputError(f"{name} must have equally many values under each key")
            data = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        rows = entries(name, data.to_numpy() if hasattr(data, "to_numpy") else data)
        if is_nested(rows[0]) and not any(_tree(value) for value in rows[0]):
            return data
        return np.array([self.flat(f"{name}[{s}]", row) for s, row in enumerate(rows)])
