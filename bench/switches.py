"""CPU time with and without each switch: `python -m bench.switches [--smps FOLDER] [SWITCH]`."""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import stochopt
from bench.two_stage import transport
from stochopt import Scenarios, Stage, TwoStage
from stochopt.problems.shipping._generate import generate

# The stems of each core and stoch file.
SMPS = [
    ("sslp_5_25-100", "sslp_5_25-100"),
    ("sslp_15_45-15", "sslp_15_45-15"),
    ("stormg2", "stormg2-125"),
    ("4node", "4node-1024"),
    ("fxm", "fxm-2-16"),
]


def knapsacks(resources: int, orders: int, scenarios: int) -> TwoStage:
    """Buy amounts of resources, then accept whole orders that use random amounts of them all."""
    rng = np.random.default_rng(0)
    use = rng.uniform(1, 9, (resources, orders, scenarios))
    second = Stage(
        -rng.uniform(5, 15, orders) * resources,
        np.ones((resources, orders)),
        technology=-np.eye(resources),
        row_upper=0,
        upper=1,
        integer=True,
    )
    entries = {index: use[index] for index in np.ndindex(resources, orders)}
    first = Stage(rng.uniform(1, 2, resources), upper=9 * orders)
    return TwoStage(first, Scenarios(second, matrix=entries))


def depots_and_customers(depots: int, customers: int, scenarios: int) -> TwoStage:
    """Open and stock depots, then serve each customer from one depot or pay a penalty."""
    rng, eye = np.random.default_rng(0), np.eye(depots)
    first = Stage(
        np.r_[rng.uniform(1, 2, depots), rng.uniform(10, 20, depots)],
        np.c_[eye, -4 * customers * eye],
        row_upper=0,
        upper=np.repeat([np.inf, 1], depots),
        integer=np.repeat([False, True], depots),
    )
    technology = np.zeros((depots + customers, 2 * depots))
    technology[:depots, :depots] = -eye
    second = Stage(
        np.r_[rng.uniform(1, 15, depots * customers), np.full(customers, 60)],
        np.r_[np.zeros((depots, (depots + 1) * customers)), np.tile(np.eye(customers), depots + 1)],
        technology=technology,
        row_lower=np.repeat([-np.inf, 1], [depots, customers]),
        row_upper=np.repeat([0, 1], [depots, customers]),
        upper=1,
        integer=True,
    )
    demand = rng.uniform(2, 8, (customers, scenarios))
    entries = {(d, d * customers + c): demand[c] for d, c in np.ndindex(depots, customers)}
    return TwoStage(first, Scenarios(second, matrix=entries))


def _warm_simplex_cases(folder: Path | None) -> Iterator[tuple[str, Any]]:
    for core, stoch in SMPS if folder else ():
        path = next(folder.rglob(f"{stoch}.sto"))
        periods = path.with_name("fxm-2.tim" if core == "fxm" else f"{core}.tim")
        yield stoch, stochopt.read(path.with_name(f"{core}.cor"), periods, path)
    yield "shipping, 625 × 50", generate(facilities=4, levels=5, scenarios=50)
    yield "shipping, 27 × 20, vehicles", generate(batches=5)
    yield "transport with random costs, 100 scenarios", transport(10, 20, 100)


def _neighbourhood_cases(folder: Path | None) -> Iterator[tuple[str, Any]]:
    yield "knapsacks, 1 × 3 × 30", knapsacks(1, 3, 30)
    yield "knapsacks, 2 × 2 × 25", knapsacks(2, 2, 25)
    yield "depots, 2 × 2 × 20", depots_and_customers(2, 2, 20)
    yield "depots, 2 × 3 × 30", depots_and_customers(2, 3, 30)
    yield "shipping, 1 × 20, vehicles", generate(facilities=2, levels=1, customers=2, batches=5)


SWITCHES = {
    "warm_simplex": ("benders", _warm_simplex_cases),
    "neighbourhood_search": ("extensive", _neighbourhood_cases),
}


def _timed(problem: Any, **options: Any) -> tuple[float, str]:
    started = time.process_time()
    result = stochopt.solve(problem, **options)
    seconds = time.process_time() - started
    gap = "no gap" if result.gap is None else f"gap {result.gap:.2%}"
    return seconds, f"{seconds:.2f}" + ("" if result.status == "optimal" else f" (limit, {gap})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("switch", nargs="?", choices=SWITCHES)
    parser.add_argument("--smps", type=Path, help="a folder with the SMPS test sets")
    parser.add_argument("--time-limit", type=float, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", stochopt.InputWarning)
    print("| Switch | Instance | On (CPU s) | Off (CPU s) | Off / on |\n" + "| --- " * 5 + "|")
    for switch in [arguments.switch] if arguments.switch else SWITCHES:
        method, cases = SWITCHES[switch]
        options = {"method": method, "time_limit": arguments.time_limit, "workers": 1}
        for name, problem in cases(arguments.smps):
            on, off = (_timed(problem, **options, **{switch: value}) for value in (True, False))
            print(
                f"| `{switch}` | {name} | {on[1]} | {off[1]} | {off[0] / on[0]:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
