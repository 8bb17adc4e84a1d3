"""Lot sizing beside the extensive form, plain and strengthened."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bench.harness import Case, method
from bench.peers import highs
from stochopt import LotSizing
from stochopt._model._builder import Builder
from stochopt._model._program import Program
from stochopt._runtime._run import Run
from stochopt.problems.lot_sizing._extensive import formulate
from stochopt.problems.lot_sizing._generate import generate
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._schedule import Schedule, add_schedule

PAPER = [(n, m) for n in (5, 10) for m in (10_000, 20_000, 30_000)]
PAPER += [(n, m) for n in (30, 40) for m in (3000, 4000, 5000)]


def strengthened(problem: LotSizing) -> Program:
    builder = Builder()
    add_strengthened(builder, problem)
    return builder.build()


def add_strengthened(builder: Builder, problem: LotSizing) -> tuple[Schedule, float]:
    """What an expert would write: quantile floors, mixing in extended form, stock by pieces.

    Returns the plan's columns, and the unit in which they count production.
    """
    instance = Instance(problem, Run())
    tails, levels = instance.tails, instance.tails.levels
    schedule = add_schedule(builder, instance, instance.largest_lots())
    supply = schedule.supply
    stock = builder.variables(instance.periods, cost=instance.holding)
    dropped = builder.variables(tails.groups, upper=1)
    builder.sums(tails.risk.weight, dropped, upper=tails.risk.budget)
    for t in range(instance.periods):
        value, above, slope, surplus = (
            part[levels.of(t)]
            for part in (levels.value, levels.above, levels.below, levels.surplus)
        )
        missed = builder.variables(len(value) - 1, upper=1, integer=True)
        builder.sums(np.append(-np.diff(value), 1), np.append(missed, supply[t]), lower=value[0])
        builder.rows((1, missed[:-1]), (-1, missed[1:]), lower=0)
        members = dropped[tails.member[tails.of(t)]]
        builder.rows((1, members), (-1, np.repeat(missed, np.diff(above))), lower=0)
        builder.rows((1, stock[t]), (-slope, supply[t]), lower=surplus - slope * value)
    return schedule, instance.unit


def cases() -> Iterator[Case]:
    expert = {"HiGHS strengthened": highs(strengthened)}
    peers = {"SCIP extensive": method("extensive"), "HiGHS extensive": highs(formulate), **expert}
    for seed, (n, m) in enumerate(PAPER):
        problem = partial(generate, seed, periods=n, scenarios=m)
        yield Case(f"{n} × {m}", problem, peers, ratio=100, quick=m in (10_000, 3000) and n < 40)
    for n, m, level in ((52, 10_000, 0.95), (12, 100_000, 0.95), (52, 100_000, 0.99)):
        problem = partial(generate, n, periods=n, scenarios=m, service_level=level)
        yield Case(f"{n} × {m} at {level:.0%}", problem, expert, ratio=20)
    problem = partial(generate, 1, periods=52, scenarios=2000, service_level=0.95, continuous=True)
    yield Case("52 × 2000 at 95%, continuous", problem, expert, ratio=20)
    problem = partial(generate, 1, periods=20, scenarios=1000, service_level=0.97, capacity=45)
    yield Case("20 × 1000 at 97%, capacities", problem, expert, ratio=20)
    served = partial(
        generate, periods=20, scenarios=500, service_level=0.95, known=6, charge_holding="served"
    )
    peers = {"SCIP extensive": method("extensive")}
    yield Case("20 × 500 served", served, peers, ratio=20, quick=True)
    yield Case("20 × 500 served, weighted", partial(served, weighted=True), peers, ratio=20)
    yield Case("1000 × 1", partial(generate, periods=1000, scenarios=1), quick=True)
