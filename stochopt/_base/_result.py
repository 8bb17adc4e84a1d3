"""The outcome of a solve."""

from dataclasses import dataclass
from html import escape
from typing import Any, Literal, TypeAlias

from stochopt._base._errors import InputError
from stochopt._base._problem import plain, show

Status: TypeAlias = Literal[
    "optimal", "time_limit", "interrupted", "infeasible", "unbounded", "inaccurate"
]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A status, the best plan with its value priced from the data, and a proven bound.

    What is unknown or infinite is None.

    Parameters
    ----------
    problem : str
        The kind of problem, such as "lot_sizing".
    status : str
        "optimal", "time_limit", "interrupted", "infeasible", "unbounded" or "inaccurate".
    objective : float or None
        The value of the best plan, in the problem's own sense and units.
    bound : float or None
        No plan is better than this.
    gap : float or None
        ``|objective - bound| / max(1, |objective|)``.
    method : str
        The method that was asked for, or that "auto" chose.
    seconds : float
        The time of the whole solve.
    statistics : dict
        Counts of nodes and cuts, the history of objective and bound, and the method's own figures.
    solution : object or None
        The best plan. Its fields depend on the kind of problem.
    message : str or None
        Explains a status that needs it.
    algorithms : tuple of str
        Every algorithm that ran, in order. A method may hand over to another.
    service : dict or None
        What is known of the service level on new demand: a `statement` in words, and whether it
        is `certified`. A certificate has its `confidence`, `level` and number of test `scenarios`.
        Otherwise there is an `estimate`. With many items, the figures are lists by item.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> result = stochopt.solve(problem)
    >>> result.status, result.objective
    ('optimal', 36.5)
    """

    problem: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    method: str
    seconds: float
    statistics: dict[str, Any]
    solution: Any
    message: str | None = None
    algorithms: tuple[str, ...] = ()
    service: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of a result file.

        Returns
        -------
        dict
            Plain lists, numbers and text, with None for what is unknown.
        """
        values = dict(self.__dict__)
        solution = values.pop("solution")
        if not self.algorithms:
            del values["algorithms"]
        if self.service is None:
            del values["service"]
        return {
            "format": "stochopt-result",
            "version": 1,
            **plain(values),
            "solution": None if solution is None else solution._document(),
        }

    def _summary(self) -> list[tuple[str, str]]:
        lines = [("status", self.status + (f": {self.message}" if self.message else ""))]
        if self.objective is not None:
            lines.append(("objective", show(self.objective)))
        if self.bound is not None:
            gap = "" if self.gap is None else f" (gap {self.gap:.4%})"
            lines.append(("bound", show(self.bound) + gap))
        if self.service is not None:
            lines.append(("service", self.service["statement"]))
        lines.append(("method", f"{self.method}, {self.seconds:.2f} s"))
        if self.algorithms and self.algorithms != (self.method,):
            lines.append(("algorithms", ", then ".join(self.algorithms)))
        return lines

    def _text(self, plan: object) -> str:
        summary = "\n".join(f"{name:<10} {text}" for name, text in self._summary())
        return summary if plan is None else f"{summary}\n\n{plan}"

    def __str__(self) -> str:
        return self._text(self.solution)

    def _unabridged(self) -> str:
        """The text with all of a plan that is too long to be printed whole by default."""
        whole = getattr(self.solution, "_unabridged", None)
        return self._text(whole() if whole else self.solution)

    def __repr__(self) -> str:
        return (
            f"<Result {self.problem}: {self.status}, objective {show(self.objective)}, "
            f"bound {show(self.bound)}, {self.method}, {self.seconds:.2f} s>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{k}</th><td>{escape(v)}</td></tr>" for k, v in self._summary())
        plan = "" if self.solution is None else self.solution._repr_html_()
        return f"<table>{rows}</table>{plan}"


def plan_in(given: Any) -> Any:
    """The solution of a `Result`. Anything else is taken to be a plan itself."""
    if not isinstance(given, Result):
        return given
    if given.solution is None:
        raise InputError(f"the result holds no plan: its status is {given.status}")
    return given.solution
