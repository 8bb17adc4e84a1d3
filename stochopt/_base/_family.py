"""What a family of problems provides, so that no other package needs to know it by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NamedTuple, Protocol

from stochopt._base._arrays import Floats, Indices
from stochopt._base._problem import Problem, Solution
from stochopt._base._result import Result


@dataclass(frozen=True)
class Method:
    """`run(problem, run, **options)` minimises, and its docstring explains the options.

    `refusal(problem)` says why the method cannot solve a problem exactly, and is None if it can.
    A method that `delegates` only picks among algorithms, and records those that it runs.
    """

    run: Callable[..., None]
    refusal: Callable[[Any], str | None] = lambda problem: None
    delegates: bool = False

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.run).parameters)[2:]


def on_model(model_of: Callable[[Any], Any], solve: Callable[..., None]) -> Callable[..., None]:
    """The `run` of a method that works on `model_of(problem)`, with the options of `solve`."""
    return wraps(solve)(lambda problem, run, **options: solve(model_of(problem), run, **options))


class PlanTable(Protocol):
    """A table with a plan that a user has typed. Its errors name the line."""

    def has(self, column: str) -> bool: ...

    def numbers(self, column: str, least: float = 0.0) -> Floats: ...

    def labels(self, column: str) -> list[str]: ...

    def period_labels(self) -> list[str] | None: ...

    def bare_numbers(self, what: str) -> Floats | None:
        """The cells, if they are one row or one column of numbers without a header."""

    def rows_by(self, labels: Mapping[str, list[str]]) -> Indices:
        """The row for each combination of these columns' labels."""


class Picture(NamedTuple):
    """`draw(problem, result, ax)`, under the `name` of its function in `stochopt.plot`.

    One that `sizes_figure` takes `fit=True` to resize its figure, and so shares it with no other.
    """

    name: str
    draw: Callable[..., Any]
    sizes_figure: bool = False


class ServiceLevel(NamedTuple):
    """`of(problem)` is the level that plans must reach, and `changed(problem, level)` sets it."""

    of: Callable[[Any], float]
    changed: Callable[[Any, float], Problem]


class Certified(NamedTuple):
    """A `problem` whose every plan keeps the service level, and the result's `service` for them."""

    problem: Problem
    service: dict[str, Any]


@dataclass(frozen=True)
class Family:
    """A kind of problem with its methods. A feature that is left out is refused by name.

    Attributes
    ----------
    choose
        `choose(problem)` names the method with which `auto` starts.
    formulate
        `formulate(problem)` is the extensive form as a `Program`, in the problem's own units.
    simulate
        `simulate(problem, plan, run)` gives the plan's `Outcomes` in the problem's scenarios.
    simulate_on
        `simulate_on(problem, plan, scenarios, probability)` does so for a table of others.
    expected_value
        `expected_value(study, problem)` is the true objective of the plan made for the mean.
    wait_and_see
        `wait_and_see(study, problem)` is the `Estimate` of the objective with perfect information.
    more_figures
        `more_figures(study, problem)` gives further fields of the analysis.
    read_plan
        `read_plan(table, problem)` turns a `PlanTable` into a plan for `simulate`.
    start
        `start(problem, plan, run)` checks and prices a user's plan, and makes it the incumbent.
    finish
        `finish(problem, result, gap)` adds to the final plan what is too slow for each incumbent.
        It may round the plan, within the gap.
    draw_shortages
        `draw_shortages(problem, plan, ax)` shows when a plan runs short, and by how much.
    generators
        Functions from a seed and keywords to an instance, by their name in `stochopt generate`.
    certify
        `certify(problem, confidence, run, method)` gives a `Certified`. `method(problem, run)` is
        the method that the user asked for, or None.
    estimate_service
        `estimate_service(problem, solution)` is the `service` of a result that is not certified.
    is_adaptive
        Whether a solution is a policy, which has no answer for scenarios that it has not seen.
    """

    problem: type[Problem]
    solution: type[Solution]
    methods: Mapping[str, Method]
    choose: Callable[[Any], str]
    simulate: Callable[..., Any]
    formulate: Callable[[Any], Any] | None = None
    simulate_on: Callable[..., Any] | None = None
    expected_value: Callable[[Any, Any], float | None] | None = None
    wait_and_see: Callable[[Any, Any], Any] | None = None
    more_figures: Callable[[Any, Any], Mapping[str, Any]] = lambda study, problem: {}
    read_plan: Callable[[PlanTable, Any], Any] | None = None
    start: Callable[..., None] | None = None
    finish: Callable[..., Result] = lambda problem, result, gap=0.0: result
    draw_shortages: Callable[..., Any] | None = None
    generators: Mapping[str, Callable[..., Problem]] = field(default_factory=dict)
    picture: Picture | None = None
    service_level: ServiceLevel | None = None
    certify: Callable[[Any, float, Any, Any], Certified] | None = None
    estimate_service: Callable[[Any, Any], dict[str, Any] | None] = lambda problem, solution: None
    is_adaptive: bool = False
    default_gap: float = 1e-4
