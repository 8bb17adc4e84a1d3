"""The open nodes of a best-first branch and bound."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from stochopt._runtime._run import Run

Node = TypeVar("Node")


class NodeQueue(Generic[Node]):
    """Iterating takes the lowest bound first, until none is worth opening. The run's dual bound is
    updated after each node. Among equal bounds the newest goes first or, if `ordered`, the least.
    """

    def __init__(self, run: Run, ordered: bool = False) -> None:
        self._run, self._serial, self._settled = run, itertools.count(), math.inf
        self._ordered = ordered
        self._queue: list[tuple[float, Any, Node]] = []
        # A bound on the part of the search that waits outside the queue.
        self.outside = math.inf

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def lowest(self) -> float:
        """The least bound of the nodes that wait."""
        return self._queue[0][0] if self._queue else math.inf

    @property
    def ceiling(self) -> float:
        """No plan outside the node at hand costs less."""
        return min(self._settled, self.lowest, self.outside)

    def push(self, bound: float, node: Node) -> None:
        heapq.heappush(self._queue, (bound, node if self._ordered else -next(self._serial), node))

    def pop(self) -> tuple[float, Node]:
        bound, _, node = heapq.heappop(self._queue)
        return bound, node

    def settle(self, bound: float) -> None:
        """The node at hand is done with, and has this bound."""
        self._settled = min(self._settled, bound)

    def __iter__(self) -> Iterator[tuple[float, Node]]:
        while True:
            self._run.update_bound(self.ceiling)
            if self.lowest >= self._run.cutoff:
                return
            self._run.check()
            yield self.pop()
