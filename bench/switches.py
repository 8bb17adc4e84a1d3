"""CPU time of `benders` with and without its warm simplex: `python -m bench.switches`."""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stochopt
from bench.two_stage import transport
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


def _timed(problem: Any, **options: Any) -> tuple[float, bool]:
    """The CPU seconds, and whether the problem was solved in them."""
    started = time.process_time()
    result = stochopt.solve(problem, method="benders", workers=1, **options)
    return time.process_time() - started, result.status == "optimal"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smps", type=Path, help="a folder with the SMPS test sets")
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", stochopt.InputWarning)
    print("| Instance | On (CPU s) | Off (CPU s) | Off / on |\n" + "| --- " * 4 + "|")
    for name, problem in _cases(arguments.smps):
        runs = [
            _timed(problem, time_limit=arguments.time_limit, warm_simplex=on)
            for on in (True, False)
        ]
        cells = [f"{seconds:.2f}" if solved else f"> {seconds:.2f}" for seconds, solved in runs]
        ratio = f"{runs[1][0] / runs[0][0]:.1f}" if runs[0][1] and runs[1][1] else "unknown"
        print(f"| {name} | {' | '.join(cells)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
