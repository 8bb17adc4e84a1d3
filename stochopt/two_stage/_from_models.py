"""Read stages out of PySCIPOpt models."""

import io
import pickle
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from pyscipopt import Expr, Model

from stochopt._base import InputError, probabilities, warn
from stochopt._frontends import ScenarioModels, extract, map_variables
from stochopt._runtime import release_highs_scheduler
from stochopt._stages import Scenarios, Stage, reweighted, scenarios_of, stage_of, variable_name
from stochopt.two_stage._combine import SecondStage, combine, names_of
from stochopt.two_stage._model import Region


class _PlainPickler(pickle.Pickler):
    """Refuses objects other than Python's and NumPy's data, whose identity may matter."""

    def reducer_override(self, value: Any) -> Any:
        is_data = type(value) is np.ndarray or isinstance(value, np.generic | np.dtype)
        module = getattr(value, "__module__", None) or ""
        if is_data or (callable(value) and module.partition(".")[0] == "numpy"):
            return NotImplemented
        raise pickle.PicklingError


def _contents(data: Any) -> bytes | None:
    """Bytes that are equal only for equal data; None unless the data are plain."""
    stream = io.BytesIO()
    try:
        _PlainPickler(stream).dump(data)
    except (pickle.PicklingError, RecursionError):
        return None
    return stream.getvalue()


def by_region(name: str, given: Any, region: Region) -> Any:
    """A region's entry of a mapping, or a function's value for it."""
    if callable(given):
        # The user's function may run HiGHS itself.
        release_highs_scheduler()
        return given(region)
    if region not in given:
        raise InputError(f"{name} has no entry for the region {region}")
    return given[region]


class ModelReader:
    def __init__(self, first: Model, linking: Any, second: Callable[..., Any]) -> None:
        program, variables = extract("first", first)
        self.maximize = first.getObjectiveSense() == "maximize"
        self.first = stage_of(program, names=[v.name for v in variables])
        self._columns = {variable.ptr(): j for j, variable in enumerate(variables)}
        # Positions rather than variables, since the user may free `first` before regions are built.
        self._linking = map_variables(
            "linking", linking, lambda v: _Column(self.column("linking", v))
        )
        self._second = second
        self._base: Stage | None = None
        # Regions that differ only in their probabilities are read once.
        self._last: tuple[bytes | None, Scenarios] | None = None

    def column(self, name: str, variable: Any) -> int:
        if not hasattr(variable, "vtype") or variable.ptr() not in self._columns:
            raise InputError(
                f"{name} holds {variable!r}, which is not a variable of the first stage"
            )
        return self._columns[variable.ptr()]

    def scenarios(self, data: Any, probability: Any, name: str = "scenarios") -> Scenarios:
        if isinstance(data, Mapping):
            warn(f"{name} is a mapping, so `second` gets its keys; for its values, pass a list")
        data = data.to_numpy() if hasattr(data, "to_numpy") else data
        if not isinstance(data, Iterable):
            raise InputError(f"{name} must be a sequence, but is a {type(data).__name__}")
        rows = data if isinstance(data, np.ndarray) else list(data)
        if not len(rows):
            raise InputError(f"{name} is empty")
        contents = _contents(rows)
        if contents is not None and self._last is not None and self._last[0] == contents:
            return reweighted(self._last[1], probability)
        with ScenarioModels("list it in `linking`, and use the copy that `second` gets") as models:
            stages = [self._read(models, s, scenario) for s, scenario in enumerate(rows)]
        weights = probabilities("probability", probability, len(rows))
        # Regions that share a base stage share a solver and its duals.
        found = combine(stages, len(self.first.cost), weights, self._base)
        self._base = found.stage
        self._last = contents, scenarios_of(found, names_of(stages))
        return self._last[1]

    def by_regions(self, scenarios: Any, probability: Any) -> Any:
        """The `scenarios` of a `TwoStage` with selectors, from the arguments of `from_models`."""
        common = None
        if not (callable(scenarios) or isinstance(scenarios, Mapping)):
            if not (callable(probability) or isinstance(probability, Mapping)):
                raise InputError(
                    "with selectors, scenarios must be a mapping or function from regions, unless "
                    "probability is"
                )
            common = self.scenarios(scenarios, None)

        def distribution(region: Region) -> Scenarios:
            weights = None if probability is None else by_region("probability", probability, region)
            if common is not None:
                return reweighted(common, weights)
            return self.scenarios(by_region("scenarios", scenarios, region), weights)

        listed = scenarios if common is None else probability
        if isinstance(listed, Mapping):
            return {key: distribution(key) for key in listed}
        return distribution

    def _read(self, models: ScenarioModels, position: int, scenario: Any) -> SecondStage:
        name, first = f"the second stage of scenario {position}", self.first
        model = models.empty(name)
        if self.maximize:
            model.setMaximize()
        copies: dict[int, Any] = {}

        def copy(column: _Column) -> Any:
            if column.index not in copies:
                copies[column.index] = model.addVar(variable_name(first, column.index), lb=None)
            return copies[column.index]

        returned = self._second(model, map_variables("linking", self._linking, copy), scenario)
        if isinstance(returned, Expr) and not any(v.getObj() for v in model.getVars()):
            warn("the second stage has no objective, and what `second` returns is not used")
        if (model.getObjectiveSense() == "maximize") != self.maximize:
            raise InputError(
                f"{name} must {'maximize' if self.maximize else 'minimize'}, like the first"
            )
        own, rows = model.getNVars(), [row.name for row in model.getConss()]
        # A column that nothing uses keeps a stage of rows alone from being empty.
        model.addVar(ub=0)
        charged = sum(v.getObj() * v for v in copies.values() if v.getObj())
        if not isinstance(charged, int):
            model.addCons(model.addVar(lb=None, obj=1) == charged)
        program, variables = extract(name, model)
        count = len(copies)
        if np.isfinite([program.lower[:count], program.upper[:count]]).any():
            raise InputError(f"{name} changes the bounds of a linking variable; add a constraint")
        columns = [variable.name for variable in variables[:own]]
        return SecondStage(name, program, np.array(list(copies), dtype=np.intp), columns, rows)


class _Column:
    """Stands for a first-stage variable inside the user's lists and dictionaries."""

    def __init__(self, index: int) -> None:
        self.index = index

    def vtype(self) -> None:
        """Marks it as a variable."""
