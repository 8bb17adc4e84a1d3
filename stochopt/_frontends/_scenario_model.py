"""The model into which a user's function writes one scenario."""

from collections.abc import Callable, Iterator
from typing import Any

from pyscipopt import Expr, Model, Variable

from stochopt._base import InputError

# SCIP carries these out on the variable itself, even if it belongs to another model.
_CHANGING_METHODS = (
    "setObjective",
    "chgVarLb",
    "chgVarUb",
    "chgVarLbGlobal",
    "chgVarUbGlobal",
    "tightenVarLb",
    "tightenVarUb",
    "tightenVarLbGlobal",
    "tightenVarUbGlobal",
    "chgVarType",
    "fixVar",
    "delVar",
)


class ScenarioModel(Model):
    """A silent model that refuses to change another model's variables.

    Such a change would be missing from the scenario, and would alter the user's other model.
    """

    def __init__(self, title: str, advice: str) -> None:
        super().__init__()
        self.hideOutput()
        self._title, self._advice = title, advice
        self._own: set[int] = set()

    def require_own(self, variable: Any) -> None:
        if variable.ptr() not in self._own:
            self._own = {own.ptr() for own in self.getVars()}
        if variable.ptr() not in self._own:
            # Its name cannot be read safely, since its model may have been freed.
            raise InputError(f"{self._title} uses a variable of another model; {self._advice}")


def _variables_in(argument: Any) -> Iterator[Any]:
    if isinstance(argument, Variable):
        yield argument
    elif isinstance(argument, Expr):
        yield from (variable for term in argument.terms for variable in term)


def _checking(name: str) -> Callable[..., Any]:
    def method(self: ScenarioModel, *arguments: Any, **keywords: Any) -> Any:
        for argument in (*arguments, *keywords.values()):
            for variable in _variables_in(argument):
                self.require_own(variable)
        return getattr(Model, name)(self, *arguments, **keywords)

    return method


for _name in _CHANGING_METHODS:
    setattr(ScenarioModel, _name, _checking(_name))
