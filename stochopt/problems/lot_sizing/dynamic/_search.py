"""Branch and bound on the Lagrangian dynamic program.

At a node, exact passes of the recursion alternate with rounds of ascent on the multipliers. Each
pass gives a bound and cuts every span down to the supplies that could still beat the best plan.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._runtime import NodeQueue, NumericalError
from stochopt.problems.lot_sizing.dynamic._ascent import Flow, ascend, cooled, first_multipliers
from stochopt.problems.lot_sizing.dynamic._branching import branch
from stochopt.problems.lot_sizing.dynamic._model import Spans
from stochopt.problems.lot_sizing.dynamic._node import Choice, Multipliers, Node, propagate
from stochopt.problems.lot_sizing.dynamic._plans import Path, PlanFinder

# Work is counted rather than timed, so that a seed repeats a run. One unit is about a nanosecond.
WORK_FOR_STATE, WORK_FOR_SHARE, WORK_FOR_ROUND = 20, 2, 200_000


@dataclass(frozen=True)
class _Pass:
    """What an exact pass leaves of a node, and what it found in the `spans` before pruning."""

    node: Node
    bound: float
    choice: Choice
    multipliers: Multipliers | None
    spans: Spans
    states: tuple[Indices, Floats, Floats, Indices]
    path: Path | None

    @property
    def lots(self) -> int:
        return max(int(self.path.setup.sum()), 1) if self.path else 1


class Search:
    """Searches the model of `plans`. It finds a first plan when it is made."""

    def __init__(self, plans: PlanFinder) -> None:
        self.plans, self.model, self.run = plans, plans.model, plans.run
        self.parameters = plans.parameters
        self.queue: NodeQueue[Node] = NodeQueue(self.run)
        self.work = 0
        self.lost = self.model.lost_groups()
        self.plans.serve_low_demand(self.lost)

    def solve(self) -> None:
        if self.run.cost == math.inf:
            raise NumericalError("capacity and demand differ by no more than rounding error")
        queued = 0
        for bound, child in self._solve_root():
            self.queue.push(bound, child)
            queued += child.nbytes
        for bound, node in self.queue:
            queued -= node.nbytes
            if queued > self.parameters.queue_bytes:
                self._search_depth_first(node, bound)
                continue
            for child_bound, child in self._solve_node(node, bound):
                self.queue.push(child_bound, child)
                queued += child.nbytes

    def _search_depth_first(self, node: Node, bound: float) -> None:
        stack = [(bound, node)]
        while stack:
            bound, node = stack.pop()
            self.queue.outside = min((entry[0] for entry in stack), default=math.inf)
            stack += self._solve_node(node, bound)

    def _solve_root(self) -> list[tuple[float, Node]]:
        """A pass without prices narrows the supplies, so that few lots need to be listed."""
        model, run = self.model, self.run
        high = np.minimum(model.largest.cumsum(), model.highest)
        spans = model.spans(model.tails.floor, high)
        found = self._pass(Node(spans, self.lost), run.bound, self.parameters.bound_error)
        if found is None:
            run.statistics["nodes"] += 1
            return []
        node = found.node
        if len(found.choice.groups):
            gap = run.cutoff - found.bound
            multipliers = first_multipliers(
                model, found.choice, gap, found.lots, self.parameters.ascent
            )
            by_lot = node.spans.by_lot(model.periods, model.noise(spans))
            node = Node(by_lot, node.dropped, multipliers)
        return self._solve_node(node, found.bound, is_root=True)

    def _solve_node(
        self, node: Node, bound: float, is_root: bool = False
    ) -> list[tuple[float, Node]]:
        """Raise the node's bound while that pays. Returns its children, with their bound."""
        run, parameters = self.run, self.parameters
        run.statistics["nodes"] += 1
        progress = parameters.root_progress if is_root else parameters.node_progress
        patience = parameters.root_patience if is_root else 1
        stalls, previous_gap, flow = 0, math.inf, None
        while found := self._pass(node, bound, parameters.bound_error):
            node, bound = found.node, found.bound
            if found.multipliers is None:
                self._solve_without_choice(node, bound)
                break
            if is_root:
                self.plans.ceiling = node.spans.ceiling(self.model.periods)
            gap = run.cutoff - bound
            stalls = 0 if gap < (1 - progress) * previous_gap else stalls + 1
            if flow is not None and stalls >= patience:
                # Siblings share the multipliers, which only start their ascent.
                share = found.multipliers.share.astype(np.float32)
                node = replace(node, multipliers=replace(found.multipliers, share=share))
                return [(bound, child) for child in branch(self.model, node, found.choice, flow)]
            previous_gap = gap
            multipliers, flow = self._ascend(found, found.multipliers, gap)
            node = replace(node, multipliers=multipliers)
        return []

    def _solve_without_choice(self, node: Node, bound: float) -> None:
        """Every path meets the service level, so finer and finer passes close the node."""
        error = self.parameters.bound_error
        while found := self._pass(replace(node, multipliers=None), bound, error):
            if error == 0:
                self.queue.settle(found.bound)
                return
            node, bound = found.node, found.bound
            error *= self.parameters.bound_error if error > self.parameters.least_error else 0.0

    def _ascend(self, found: _Pass, start: Multipliers, gap: float) -> tuple[Multipliers, Flow]:
        """A round of ascent, and a local search from its solution if that is due."""
        settings = self.parameters.ascent
        start, states = cooled(start, gap / found.lots, settings), (found.spans, found.states)
        multipliers, flow = ascend(
            self.model, *states, found.choice, start, settings, self.run.check
        )
        highest = settings.highest_price * self.run.cost / found.choice.budget
        multipliers = replace(multipliers, price=min(multipliers.price, highest))
        step = WORK_FOR_STATE * len(found.states[0]) + WORK_FOR_SHARE * multipliers.share.size
        self.work += settings.iterations * step + WORK_FOR_ROUND
        if found.path and self.plans.work < self.parameters.local_search_share * self.work:
            order = found.choice.groups[np.argsort(-flow.dropping, kind="stable")]
            self.plans.improve(found.path, found.node.dropped, order, multipliers.price)
        return multipliers, flow

    def _pass(self, node: Node, bound: float, error: float) -> _Pass | None:
        """Bound the node and prune its spans. None where that settles it.

        The bound may be low by `error` times the gap.
        """
        model, run = self.model, self.run
        run.check()
        propagated = propagate(model, node)
        if propagated is None:
            return None
        node, choice = propagated
        spans, multipliers, prices, offset = node.spans, None, None, model.constant
        if len(choice.groups) and node.multipliers is not None:
            multipliers = node.multipliers.of(choice.groups)
            prices = choice.prices(multipliers)
            offset -= multipliers.price * choice.budget
        recursion = model.recursion(spans, error * (run.cutoff - bound), run.check, prices)
        bound = max(bound, recursion.backward() + offset)
        run.update_bound(min(bound, self.queue.ceiling))
        path = Path.best(recursion, spans) if bound < run.cutoff else None
        if path and not len(choice.groups):
            self.plans.submit(path)
        if bound >= run.cutoff:
            self.queue.settle(bound)
            return None

        # Whatever is pruned costs at least the cutoff.
        self.queue.settle(run.cutoff)
        spacing = None
        if multipliers is not None:
            cost = self.parameters.ascent.state_spacing * multipliers.temperature
            spacing = model.spacing(spans, cost)
        low, high, states = recursion.forward(run.cutoff - offset, spacing)
        node = replace(node, spans=model.narrowed(spans, low, high))
        if not len(node.spans):
            return None
        return _Pass(node, bound, choice, multipliers, spans, states, path)
