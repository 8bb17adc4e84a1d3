"""The 48 classes of Hewitt and Pantuso at 25 scenarios, and one far larger."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from bench.harness import Case, method
from stochopt.problems.production._generate import generate


def cases() -> Iterator[Case]:
    peers = {"benders with (VI2)": method("benders"), "SCIP extensive": method("extensive")}
    for seed, (f, p, k) in enumerate(product(range(2, 6), range(5, 11), (2, 3))):
        problem = partial(generate, seed, facilities=f, products=p, levels=k, scenarios=25)
        compared = (f, p, k) in ((2, 5, 2), (5, 10, 3))
        yield Case(f"{f} × {p} × {k}", problem, peers if compared else {}, ratio=100, quick=f == 2)
    large = partial(generate, facilities=6, products=50, levels=3, scenarios=25)
    yield Case("6 × 50 × 3", large)
