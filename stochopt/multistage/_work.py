"""The count of work that steers the searches. Unlike time, it is the same in every run."""

from dataclasses import dataclass

from stochopt._runtime import Run


@dataclass
class Work:
    """Each count is also reported in the run's statistics."""

    run: Run
    subproblems: int = 0
    integer_subproblems: int = 0
    # Simplex iterations in the groups' LPs, each weighted by the size of its group.
    iterations: int = 0

    def count_subproblem(self, iterations: int = 0) -> None:
        self.subproblems += 1
        self.run.statistics["subproblems"] += 1
        if iterations:
            self.iterations += iterations
            self.run.statistics["work"] += iterations

    def count_integer_subproblem(self) -> None:
        self.integer_subproblems += 1
        self.run.statistics["integer_subproblems"] += 1
