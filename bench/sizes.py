"""The sizes problem beside its big-M model in SCIP and in HiGHS, both with their own defaults."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bench.harness import Case, method
from bench.peers import highs
from bench.smps_peers import scip
from stochopt import Sizes
from stochopt._model._program import Program
from stochopt.multistage._model import formulate
from stochopt.multistage._problem import model_of
from stochopt.problems.sizes._generate import generate


def big_m(problem: Sizes) -> Program:
    return replace(formulate(model_of(problem).tree).program, lazy=None)


def cases() -> Iterator[Case]:
    peers = {"SCIP big-M": scip(big_m), "HiGHS big-M": highs(big_m)}
    small = partial(generate, outcomes=(3, 2, 1), paths=3)
    own = {"stochopt extensive": method("extensive")}
    yield Case("3 × 3 × 18", small, peers | own, ratio=3.3, quick=True)
    for outcomes, periods, count in (((2, 2, 2, 2, 1), 5, 16), ((3, 3, 3, 1), 5, 27)):
        problem = partial(generate, outcomes=outcomes, periods=periods)
        yield Case(
            f"{len(outcomes)} × {periods} × {count}", problem, peers | own, ratio=3.3, limit=150
        )
    for sizes in (6, 7):
        problem = partial(generate, outcomes=(2,) * (sizes - 1) + (1,), periods=sizes)
        yield Case(f"{sizes} × {sizes} × {2 ** (sizes - 1)}", problem, peers)
