"""A newsvendor, added as a family by this module and one registry entry, works everywhere."""

import json
import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from matplotlib.figure import Figure
from pyscipopt import Model

import stochopt
from stochopt import InputError, plot
from stochopt._base import Family, Method, Picture, Problem, Solution, axes, number, numbers
from stochopt._model import Builder
from stochopt._registry import FAMILIES
from stochopt._solvers import solve_program
from stochopt.scenarios import Estimate, Outcomes, part
from tests.cli.conftest import command  # noqa: F401


class Newsvendor(Problem):
    """Order before demand is known, for the highest expected profit."""

    _kind = "newsvendor"
    _maximize = True

    def __init__(self, demand, *, price, cost):
        demand = numbers("demand", demand, (None,))
        self._set(demand=demand, price=number("price", price), cost=number("cost", cost))

    def _document(self):
        return {"demand": self.demand.tolist(), "price": self.price, "cost": self.cost}

    def _sampled(self, size, seed):
        return with_demand(self, np.random.default_rng(seed).choice(self.demand, size))


@dataclass(frozen=True, eq=False)
class Order(Solution):
    quantity: float

    def _table(self):
        return ["quantity"], [[self.quantity]]


def with_demand(problem, demand):
    return Newsvendor(demand, price=problem.price, cost=problem.cost)


def profits(problem, quantity):
    return problem.price * np.minimum(problem.demand, quantity) - problem.cost * quantity


def formulate(problem):
    builder, count = Builder(), len(problem.demand)
    order = builder.variables(1, cost=problem.cost, name="order")
    sold = builder.variables(count, cost=-problem.price / count, upper=problem.demand, name="sold")
    builder.rows((1, sold), (-1, order), upper=0)
    return builder.build()


def submit(problem, run, quantity):
    run.update_incumbent(-profits(problem, quantity).mean(), Order(float(quantity)))


def extensive(problem, run):
    """Solve one LP with all scenarios."""
    program = formulate(problem)
    run.update_bound(solve_program(program, run, lambda point, _: submit(problem, run, point[0])))


def fractile(problem, run):
    """Order the critical fractile of demand."""
    rank = math.ceil(len(problem.demand) * (1 - problem.cost / problem.price))
    submit(problem, run, np.sort(problem.demand)[rank - 1])
    run.update_bound(run.cost)


def needs_margin(problem):
    return None if problem.price > problem.cost else "needs a price above the cost; use 'extensive'"


def simulate(problem, plan, run):
    values = profits(problem, number("quantity", part(plan, "quantity")))
    return Outcomes(values, np.full(len(values), 1 / len(values)))


def expected_value(study, problem):
    return study.plan_for(problem, with_demand(problem, [problem.demand.mean()]))


def wait_and_see(study, problem):
    return Estimate(max(problem.price - problem.cost, 0) * problem.demand.mean())


def generate(seed=0, *, scenarios=5):
    """A newsvendor with uniform demand."""
    return Newsvendor(np.random.default_rng(seed).integers(1, 100, scenarios), price=3, cost=1)


def draw(problem, result, ax):
    ax = axes(ax, "The order", "demand")
    ax.hist(problem.demand)
    ax.axvline(result.solution.quantity)
    return ax


FAMILY = Family(
    problem=Newsvendor,
    solution=Order,
    methods={"fractile": Method(fractile, needs_margin), "extensive": Method(extensive)},
    choose=lambda problem: "extensive" if needs_margin(problem) else "fractile",
    simulate=simulate,
    formulate=formulate,
    expected_value=expected_value,
    wait_and_see=wait_and_see,
    read_plan=lambda table, problem: table.numbers("quantity")[0],
    generators={"newsvendor": generate},
    picture=Picture("plan", draw),
)

# Ordering 6 earns 0, 6, 12 and 12. Ordering the mean, 5, earns 1, 7, 10 and 10. Knowing demand
# earns twice the mean.
PROBLEM = Newsvendor([2, 4, 6, 8], price=3, cost=1)
OPTIMUM, VSS, EVPI = 7.5, 0.5, 2.5


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "newsvendor", __name__)


@pytest.fixture
def output(command):  # noqa: F811
    """What a command prints, in a folder that holds the problem as p.json."""
    stochopt.write(PROBLEM, "p.json")

    def run(line):
        code, out, err = command(line)
        assert (code, err) == (0, "")
        return out

    return run


@pytest.mark.parametrize("method", ["auto", *FAMILY.methods])
def test_it_is_solved(method):
    result = stochopt.solve(PROBLEM, method=method)
    assert result.status == "optimal"
    assert (result.objective, result.solution.quantity) == pytest.approx((OPTIMUM, 6))
    assert result.algorithms == ("fractile" if method == "auto" else method,)


def test_a_method_refuses_with_its_reason():
    losing = Newsvendor([2, 4], price=1, cost=2)
    assert stochopt.solve(losing).objective == 0
    with pytest.raises(InputError, match="method 'fractile' needs a price above the cost"):
        stochopt.solve(losing, method="fractile")


def test_it_is_evaluated_and_analysed():
    assert stochopt.evaluate(PROBLEM, stochopt.solve(PROBLEM)).values.tolist() == [0, 6, 12, 12]
    assert stochopt.evaluate(PROBLEM, 5).objective == OPTIMUM - VSS
    analysis = stochopt.analyze(PROBLEM)
    assert (analysis.vss, analysis.evpi) == pytest.approx((VSS, EVPI))
    bounds = stochopt.sample_bounds(PROBLEM, 50, confidence=0.999)
    assert bounds.lower <= OPTIMUM <= bounds.upper


def test_it_is_saved_and_read_back(tmp_path):
    stochopt.write(PROBLEM, path := tmp_path / "a.json")
    result = stochopt.solve(stochopt.read(path))
    assert result.objective == OPTIMUM
    for item in (result, stochopt.evaluate(PROBLEM, result), stochopt.analyze(PROBLEM)):
        stochopt.write(item, path)
        assert stochopt.read(path).to_dict() == item.to_dict()
        assert str(stochopt.read(path)) == str(item)


def test_it_is_plotted():
    result = stochopt.solve(PROBLEM)
    order, progress, outcomes = Figure().subplots(3)
    assert plot.plan(PROBLEM, result, order).lines[0].get_xdata()[0] == 6
    assert plot.progress(result, progress).lines[0].get_ydata()[-1] == OPTIMUM
    assert plot.distribution(stochopt.evaluate(PROBLEM, result), outcomes).patches


def test_the_command_solves_evaluates_and_analyses_it(output):
    for saved in ("r.json", "r.csv"):
        result = json.loads(output(f"solve p.json --json --output {saved} --plot r.svg"))
        assert result["solution"] == {"quantity": 6}
        found = json.loads(output(f"evaluate p.json --plan {saved} --json --plot e.svg"))
        assert found["objective"] == OPTIMUM
    assert "The order" in Path("r.svg").read_text("utf-8")
    assert "outcomes" in Path("e.svg").read_text("utf-8")
    assert json.loads(output("analyze p.json --json"))["vss"] == VSS
    assert "true optimum" in output("analyze p.json --sample 20")


def test_the_command_generates_and_converts_it(output):
    output("generate newsvendor --seed 1 --scenarios 7 --output g.json")
    assert stochopt.read("g.json").demand.tolist() == generate(1, scenarios=7).demand.tolist()
    for name in ("p.lp", "p.mps"):
        output(f"convert p.json {name}")
        model = Model()
        model.hideOutput()
        model.readProblem(name)
        model.optimize()
        assert model.getObjVal() == pytest.approx(OPTIMUM)


def test_what_it_leaves_out_is_refused():
    with pytest.raises(InputError, match="a newsvendor problem takes no table of scenarios"):
        stochopt.evaluate(PROBLEM, 5, [[1], [2]])
    with pytest.raises(InputError, match="for a problem with a service level"):
        stochopt.analyze(PROBLEM, service_levels=[0.9])


def test_the_recipe_in_the_manual_works_as_written(output, monkeypatch):
    page = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")
    module = ModuleType("recipe")
    monkeypatch.setitem(sys.modules, "recipe", module)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], vars(module))
    monkeypatch.setitem(FAMILIES, "newsvendor", "recipe")
    stochopt.write(module.Newsvendor([2, 4, 6, 8], margin=2), "p.json")
    assert "optimal" in output("solve p.json --output r.json --plot r.png")
    assert json.loads(output("evaluate p.json --plan r.json --json"))["objective"] == OPTIMUM
    analysis = json.loads(output("analyze p.json --json"))
    assert (analysis["vss"], analysis["evpi"]) == (VSS, EVPI)
