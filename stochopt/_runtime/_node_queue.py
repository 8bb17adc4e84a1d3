"""The open nodes of a best-first branch and bound."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Generic, TypeVar

from stochopt._runtime._run import Run

Node = TypeVar("Node")


class NodeQueue(Generic[Node]):
    """Iterating takes the lowest bound first, and among equals the newest, until none is worth
    opening. The run's dual bound is updated after each node."""

    def __init__(self, run: Run) -> None:
        self._run, self._serial, self._settled = run, itertools.count(), math.inf
        self._queue: list[tuple[float, int, Node]] = []

    @property
    def lowest(self) -> float:
        """The least bound of the nodes that wait."""
        return self._queue[0][0] if self._queue else math.inf

    @property
    def ceiling(self) -> float:
        """No plan outside the node at hand costs less."""
        return min(self._settled, self.lowest)

    def push(self, bound: float, node: Node) -> None:
        heapq.heappush(self._queue, (bound, -next(self._serial), node))

    def settle(self, bound: float) -> None:
        """The node at hand is done with, and has this bound."""
        self._settled = min(self._settled, bound)

    def __iter__(self) -> Iterator[tuple[float, Node]]:
        while True:
            self._run.update_bound(self.ceiling)
            if self.lowest >= self._run.cutoff:
                return
            self._run.check()
            bound, _, node = heapq.heappop(self._queue)
            yield bound, node
