"""What every family's problem and solution classes share."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from stochopt._base._arrays import Floats, Indices, fields, whole
from stochopt._base._errors import InputError
from stochopt._base._layout import fitted
from stochopt._base._ranges import Entries

if TYPE_CHECKING:
    from stochopt._base._risk import CVaR

# Begins the names of variables that stochopt adds to a model, which plans leave out.
HIDDEN = "stochopt_"
# The fields of a solution that are read as arrays.
_ARRAYS: dict[Any, type] = {Floats: float, Floats | None: float, Indices: int, Indices | None: int}


def plain(value: Any) -> Any:
    """`value` as JSON holds it: lists, dictionaries, and None for what is not finite."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), value.astype(object), None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def keys_of(cls: type) -> tuple[list[str], list[str]]:
    """The required and the optional arguments of a class."""
    parameters = inspect.signature(cls).parameters.values()
    required = [p.name for p in parameters if p.default is p.empty]
    return required, [p.name for p in parameters if p.name not in required]


class Frozen:
    """Checked data that cannot change."""

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot change; build a new one")


class Problem(Frozen):
    _kind: ClassVar[str]
    _maximize = False
    # Whether everything that its family does either honours a `_risk` or refuses it.
    _takes_risk = False
    _risk: "CVaR | None" = None

    def _with_risk(self, risk: "CVaR | None") -> Self:
        if risk is not None and not self._takes_risk:
            raise InputError(
                f"CVaR is for two-stage SMPS and shipping problems, not for this {self._kind} "
                "problem"
            )
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), _risk=risk)
        return changed

    def _listed(self) -> "Problem":
        """Itself, unless it has too many scenarios to list."""
        return self

    def _sampled(self, size: int, seed: int) -> "Problem":
        raise InputError(
            f"sample is for two-stage problems, SMPS files and `MultiStage.from_stages`, "
            f"not for this {self._kind} problem"
        )

    def _entries(self) -> Iterable[Entries]:
        """The numbers whose range matters to the solvers."""
        return ()

    def _document(self) -> dict[str, Any] | None:
        """The keys of the problem file, or None where the problem has no JSON form."""
        return None

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> Self:
        return cls(**fields(cls._kind, document, *keys_of(cls)))


def require_problem(problem: Any, sample: int | None = None, seed: int = 0) -> Problem:
    """The problem with its scenarios listed, or a sample of it."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; build a problem, or load one with read()"
        )
    if sample is None:
        return problem._listed()
    return problem._sampled(whole("sample", sample, least=1), seed)


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A plan. Its fields are the keys of a result file's `solution`."""

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        """Header and rows for people to read."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def _totals(self) -> list[list[Any]]:
        """Named figures for a workbook's summary."""
        return []

    def _sheets(self) -> dict[str, list[list[Any]]]:
        """Further sheets of a workbook, by title."""
        return {}

    def _inputs(self, problem: Any) -> list[list[Any]]:
        """The rows of a workbook that show what was planned for."""
        return []

    def _document(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return plain(without_none(values))

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> Self:
        values = dict(fields("solution", document, *keys_of(cls)))
        for field in dataclasses.fields(cls):
            if isinstance(values.get(field.name), list):
                dtype = _ARRAYS.get(field.type)
                entries = values[field.name]
                try:
                    values[field.name] = np.array(entries, dtype=dtype) if dtype else tuple(entries)
                except (TypeError, ValueError, OverflowError):
                    raise InputError(f"{field.name} is not a table of numbers") from None
            elif field.type in (Floats, Indices):
                raise InputError(f"{field.name} must be a list")
        return cls(**values)

    def _cells(self) -> list[list[str]]:
        header, rows = self._table()
        return [header, *([show(cell) for cell in row] for row in rows)]

    def __str__(self) -> str:
        return fitted(self._cells(), self._notes())

    def _repr_html_(self) -> str:
        rows = ""
        for k, row in enumerate(self._cells()):
            tag = "td" if k else "th"
            rows += "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        return f"<table>{rows}</table>" + "".join(f"<p>{escape(n)}</p>" for n in self._notes())


def show(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.10g}"
    return "unknown" if value is None else str(value)
