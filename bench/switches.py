"""CPU time of `benders` with and without its warm simplex: `python -m bench.switches`."""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import stochopt
from bench.two_stage import transport
from stochopt._solvers import RepeatedLP
from stochopt.problems.shipping._generate import generate

# The stems of each core and stoch file.
SMPS = [
    ("sslp_5_25-100", "sslp_5_25-100"),
    ("sslp_15_45-15", "sslp_15_45-15"),
    ("stormg2", "stormg2-27"),
    ("stormg2", "stormg2-125"),
    ("4node", "4node-32"),
    ("4node", "4node-1024"),
    ("fxm", "fxm-2-16"),
]


def _cases(folder: Path | None) -> Iterator[tuple[str, Any]]:
    for core, stoch in SMPS if folder else ():
        path = next(folder.rglob(f"{stoch}.sto"))
        periods = path.with_name("fxm-2.tim" if core == "fxm" else f"{core}.tim")
        yield stoch, stochopt.read(path.with_name(f"{core}.cor"), periods, path)
    yield "shipping, 625 × 50", generate(facilities=4, levels=5, scenarios=50)
    yield "shipping, 3125 × 50", generate(facilities=5, levels=5, scenarios=50)
    yield "shipping, 27 × 20, vehicles", generate(batches=5)
    yield "shipping, 3125 × 50, vehicles", generate(facilities=5, levels=5, scenarios=50, batches=5)
    yield "transport with random costs, 100 scenarios", transport(10, 20, 100)


class Timing(NamedTuple):
    """CPU seconds for the whole solve, and for one scenario's LP on average."""

    total: float
    per_lp: float
    is_solved: bool


def _timed(problem: Any, **options: Any) -> Timing:
    seconds, lps, solve_scenarios = 0.0, 0, RepeatedLP.solve_scenarios

    def counted(*arguments: Any) -> Any:
        nonlocal seconds, lps
        started = time.thread_time()
        found = solve_scenarios(*arguments)
        seconds += time.thread_time() - started
        lps += len(found.objective)
        return found

    started = time.process_time()
    with patch.object(RepeatedLP, "solve_scenarios", counted):
        result = stochopt.solve(problem, method="benders", workers=1, **options)
    return Timing(time.process_time() - started, seconds / lps, result.status == "optimal")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smps", type=Path, help="a folder with the SMPS test sets")
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", stochopt.InputWarning)
    print("| Instance | On (CPU s) | Off (CPU s) | Off / on | For one LP |")
    print("| --- " * 5 + "|")
    limit = arguments.time_limit
    for name, problem in _cases(arguments.smps):
        on, off = (_timed(problem, time_limit=limit, warm_simplex=warm) for warm in (True, False))
        cells = [f"{'' if run.is_solved else '> '}{run.total:.2f}" for run in (on, off)]
        cells.append(f"{off.total / on.total:.1f}" if on.is_solved and off.is_solved else "unknown")
        cells.append(f"{off.per_lp / on.per_lp:.1f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
