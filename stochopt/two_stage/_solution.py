"""The first stage of a solved two-stage problem."""

from dataclasses import dataclass
from typing import Any

from stochopt._base import HIDDEN, Floats, Solution
from stochopt._stages import Stage, variable_name
from stochopt.two_stage._model import Region


@dataclass(frozen=True, eq=False)
class TwoStageSolution(Solution):
    """The first stage of a solved `TwoStage` problem.

    Attributes
    ----------
    first_stage : dict
        The value of each first-stage variable, by name.
    region : tuple of int or None
        The position of the selector that is on in each group; None without selectors.

    Examples
    --------
    >>> from stochopt import Scenarios, Stage, TwoStage, solve
    >>> rush = Stage([4], [[1]], technology=[[1]])
    >>> demand = Scenarios(rush, row_lower={0: [10, 20, 40]}, probability=[0.4, 0.4, 0.2])
    >>> problem = TwoStage(Stage([1], names=["order"]), demand)
    >>> solve(problem).solution.first_stage
    {'order': 20.0}
    """

    first_stage: dict[str, float]
    region: Region | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        return ["variable", "value"], [[k, v] for k, v in self.first_stage.items() if v]

    def _notes(self) -> list[str]:
        zeros = list(self.first_stage.values()).count(0)
        notes = []
        if zeros:
            notes.append(f"{zeros} other variable{'s are' if zeros > 1 else ' is'} 0")
        if self.region:
            notes.append(f"region {self.region}")
        return notes


def solution_at(first: Stage, point: Floats, region: Region) -> Solution:
    named = ((variable_name(first, j), value) for j, value in enumerate(point.tolist()))
    values = {name: value for name, value in named if not name.startswith(HIDDEN)}
    return TwoStageSolution(values, region or None)
