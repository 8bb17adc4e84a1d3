"""Kernels beside their plain twins: `pytest bench --benchmark-columns=min,median`."""

from functools import partial

import numpy as np
import pytest

from stochopt import evaluate, read_demand
from stochopt._core import separation
from stochopt._core.tails import select_tails
from stochopt.problems.lot_sizing._generate import generate
from stochopt.problems.lot_sizing._tails import select_tails as prepare
from tests.core import twins


@pytest.mark.benchmark(group="tail selection, 100,000 × 52 at 99%")
@pytest.mark.parametrize("version", ["kernel", "numpy"])
def test_tail_selection(benchmark, version):
    demand = generate(periods=52, scenarios=100_000).demand
    kernel = partial(select_tails, demand, np.ones(len(demand)), 1000, True, 0, 0)
    twin = partial(twins.tails_by_partition, demand, 1000)
    assert benchmark(kernel if version == "kernel" else twin)[0].tolist() == twin()[0].tolist()


@pytest.mark.benchmark(group="preparing scenarios, 52 periods at 99%")
@pytest.mark.parametrize("scenarios", [25_000, 100_000, 400_000])
def test_preparation(benchmark, scenarios):
    tails = benchmark(prepare, generate(periods=52, scenarios=scenarios))
    assert np.diff(tails.start).max() <= scenarios // 100


@pytest.mark.parametrize("name", ["mixing", "combined", "lot", "stock"])
@pytest.mark.parametrize("version", ["kernel", "twin"])
def test_separation(benchmark, name, version):
    benchmark.group = f"separation of {name}, 40 × 5000 at 99%"
    problem, rng = generate(periods=40, scenarios=5000), np.random.default_rng(0)
    tails = prepare(problem)
    made = np.diff(tails.floor, prepend=0)
    point = np.r_[rng.random(40) / 2, made, rng.random(tails.groups) / 2, np.zeros(40)]
    need = problem.demand[: tails.groups].cumsum(axis=1)
    data, plain = (tails.start, tails.value, tails.member, tails.floor), (tails,)
    if name == "stock":
        data, plain = (*data, tails.top), (tails, tails.top)
    if name == "lot":
        data, plain = (need, np.arange(len(need))), (need,)
    kernel = partial(getattr(separation, name), *data, point, 1e-9)
    twin = partial(getattr(twins, name), *plain, point, 1e-9)
    benchmark(kernel if version == "kernel" else twin)
    assert kernel()[3].tolist() == [side for _, side in twin()]


@pytest.mark.benchmark(group="evaluating a plan on 1,000,000 × 52")
@pytest.mark.parametrize("version", ["stochopt", "numpy"])
def test_evaluation(benchmark, version):
    demand = np.random.default_rng(0).uniform(10, 30, (1_000_000, 52))
    problem, plan = generate(periods=52, scenarios=1), np.full(52, 23.0)

    def plain():
        stock = demand.cumsum(axis=1)
        np.subtract(plan.cumsum(), stock, out=stock)
        served = stock.min(axis=1) >= 0
        return served.mean(), (np.maximum(stock, 0, out=stock) @ problem.holding_cost).mean()

    ours = partial(evaluate, problem, plan, demand)
    assert ours().service_level == pytest.approx(plain()[0], abs=1e-5)
    benchmark(ours if version == "stochopt" else plain)


@pytest.mark.benchmark(group="reading a 100,000 × 52 CSV")
@pytest.mark.parametrize("form", ["%d", "%.2f"])
def test_reading(benchmark, form, tmp_path):
    demand = generate(periods=52, scenarios=100_000, continuous=True).demand
    header = ",".join(["scenario", *(f"w{t}" for t in range(52))])
    table = np.c_[np.arange(len(demand)), demand]
    np.savetxt(tmp_path / "d.csv", table, ["s%d", *[form] * 52], ",", header=header, comments="")
    assert benchmark(read_demand, tmp_path / "d.csv").demand.shape == demand.shape
