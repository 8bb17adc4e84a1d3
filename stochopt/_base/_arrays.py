"""Turn what users pass into checked, read-only arrays."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stochopt._base._errors import InputError, warn

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

# SCIP takes larger values for infinite, or loses every digit of their neighbours.
LARGEST = 1e15
# How far from one a total of probabilities is rescaled, is so without a warning, and is left alone.
RESCALED_WITHIN, SILENT_WITHIN, ROUNDING_OF_TOTAL = 1e-3 + 1e-12, 1e-5 + 1e-12, 1e-14


def place(name: str, index: Iterable[int]) -> str:
    return name + "".join(f"[{k}]" for k in index)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _find_fault(name: str, value: Any, depth: int, shape: list[int], level: int = 0) -> None:
    """Walk nested lists that NumPy refused, and name the first entry at fault."""
    if level == depth:
        if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
            raise InputError(f"{name} is {reprlib.repr(value)}, not a number")
        if isinstance(value, int) and abs(value) > LARGEST:
            raise InputError(f"{name} is beyond the largest supported value, {LARGEST:g}")
        return
    if not _is_list(value):
        wanted = "a list of " + "lists of " * (depth - level - 1) + "numbers"
        raise InputError(f"{name} is {reprlib.repr(value)}, but must be {wanted}")
    if len(shape) == level:
        shape.append(len(value))
    if len(value) != shape[level]:
        raise InputError(f"{name} has {len(value)} entries where the first has {shape[level]}")
    for k, entry in enumerate(value):
        _find_fault(f"{name}[{k}]", entry, depth, shape, level + 1)


def _holds_bool(value: Any, depth: int) -> bool:
    if not isinstance(value, list | tuple):
        return False
    if depth == 1:
        return bool in set(map(type, value))
    return any(_holds_bool(entry, depth - 1) for entry in value)


def numbers(
    name: str,
    value: Any,
    shape: tuple[int | None, ...],
    *,
    least: float = 0.0,
    infinite: bool = False,
    empty: bool = False,
) -> Floats:
    """A read-only copy of `value` with the given shape, where None is any length."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    try:
        raw = np.asarray(value)
        usable = raw.dtype.kind in "iuf" and raw.ndim == len(shape)
    except ValueError:
        usable = False
    if not usable or _holds_bool(value, len(shape)):
        _find_fault(name, value, len(shape), [])
    array = np.array(value if not usable else raw, dtype=float, order="C")
    if array.ndim != len(shape) or (array.size == 0 and not empty):
        raise InputError(f"{name} is empty")
    for axis, (found, wanted) in enumerate(zip(array.shape, shape, strict=True)):
        if wanted is not None and found != wanted:
            raise InputError(f"{place(name, [0] * axis)} has {found} entries, but needs {wanted}")
    if array.size and not (array.min() >= max(least, -LARGEST) and array.max() <= LARGEST):
        too_large = (np.abs(array) > LARGEST) & ~(infinite & np.isinf(array))
        for bad, cause in (
            (np.isnan(array), "not a number"),
            (array < least, "but cannot be negative" if least == 0 else f"below {least:g}"),
            (too_large, f"beyond the largest supported value, {LARGEST:g}"),
        ):
            if bad.any():
                index = np.unravel_index(bad.argmax(), array.shape)
                raise InputError(f"{place(name, map(int, index))} is {array[index]:g}, {cause}")
    array.flags.writeable = False
    return array


def number(name: str, value: Any, *, least: float = 0.0, infinite: bool = False) -> float:
    return float(numbers(name, value, (), least=least, infinite=infinite))


def whole(name: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} is {reprlib.repr(value)}, but must be a whole number {span}")
    return int(value)


def one_or_each(
    name: str, value: Any, count: int, each: str, *, least: float = 0.0, infinite: bool = False
) -> Floats:
    """One number for all, or one for each of `count` things."""
    if not _is_list(value):
        array = np.full(count, number(name, value, least=least, infinite=infinite))
        array.flags.writeable = False
        return array
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} entries: give one number, or {count} (one for each {each})"
        )
    return numbers(name, value, (count,), least=least, infinite=infinite, empty=True)


def probabilities(name: str, value: Any, count: int) -> Floats:
    """Equal where `value` is None, and rescaled where the sum is within 1e-3 of one."""
    if value is None:
        array = np.full(count, 1 / count)
    else:
        array = numbers(name, value, (count,))
        total = float(array.sum())
        if abs(total - 1) > RESCALED_WITHIN:
            raise InputError(f"{name} sums to {total:.6g}, but must sum to 1")
        if abs(total - 1) > SILENT_WITHIN:
            warn(f"{name} sums to {total:.6g} and is rescaled to 1")
        # Leaving rounding alone lets a written file read back unchanged.
        if abs(total - 1) > ROUNDING_OF_TOTAL:
            array = array / total
    array.flags.writeable = False
    return array


def service(value: Any) -> float:
    level = number("service_level", value, least=-math.inf)
    if not 0 < level <= 1:
        hint = f" (for {level:g}%, write {level / 100:g})" if 1 < level <= 100 else ""
        raise InputError(f"service_level is {level:g}, but must be above 0 and at most 1{hint}")
    return level


def entries(name: str, value: Any, count: int | None = None) -> list[Any]:
    """A list that is not empty, of `count` entries if that is given."""
    if not _is_list(value):
        raise InputError(f"{name} is {reprlib.repr(value)}, but must be a list")
    if count is not None and len(value) != count:
        raise InputError(f"{name} has {len(value)} entries, but needs {count}")
    if not len(value):
        raise InputError(f"{name} is empty")
    return list(value)


def positions(name: str, value: Any, sizes: Sequence[int]) -> tuple[int, ...]:
    """One whole number below each of the sizes."""
    given = enumerate(entries(name, value, len(sizes)))
    return tuple(whole(f"{name}[{i}]", k, most=sizes[i] - 1) for i, k in given)


def labels(name: str, value: Any, count: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if not _is_list(value) or len(value) != count:
        raise InputError(f"{name} must be a list of {count} labels")
    return tuple(map(str, value))


def unknown(what: str, given: Any, known: Iterable[str]) -> InputError:
    """The error for a name that is none of `known`, with the nearest one."""
    choices = list(known)
    nearest = get_close_matches(str(given).lower(), choices, n=1, cutoff=0.5)
    hint = f": did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices) or "none"
    return InputError(f"unknown {what} {reprlib.repr(given)}{hint} (known: {listed})")


def fields(
    name: str, value: Any, required: Iterable[str], optional: Iterable[str] = ()
) -> Mapping[str, Any]:
    """Check that `value` is a mapping with just these keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {reprlib.repr(value)}, but must be an object with keys")
    needed = list(required)
    known = [*needed, *optional]
    for key in value:
        if key not in known:
            raise InputError(f"{name}: {unknown('key', key, known)}")
    for key in needed:
        if key not in value:
            raise InputError(f"{name}: the key {key!r} is missing")
    return value


def chosen(name: str, given: Any, known: Iterable[str]) -> tuple[str, ...]:
    """Some of the `known` names: a list of them, one of them, "all" or "none"."""
    choices = tuple(known)
    if isinstance(given, str):
        given = {"all": choices, "none": ()}.get(given, [given])
    if not isinstance(given, Iterable):
        raise InputError(f'{name} is {given!r}, but must be "all", "none" or a list of names')
    picked = tuple(given)
    for entry in picked:
        if entry not in choices:
            raise unknown(f"entry of {name},", entry, choices)
    return picked
