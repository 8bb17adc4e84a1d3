"""Plans for the search: the best one for a dropped set, and local search over that set."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._core import Annealing, Recursion
from stochopt._model import SUM_ROUNDING, TINY
from stochopt._runtime import Run
from stochopt.problems.lot_sizing._plan import latest_supply, price
from stochopt.problems.lot_sizing.dynamic._model import Spans, SupplyModel
from stochopt.problems.lot_sizing.dynamic._parameters import SearchParameters

# The work of one move besides a unit for each lot.
WORK_FOR_MOVE = 10


@dataclass(frozen=True)
class Path:
    """Setups and supply by period."""

    setup: Flags
    supply: Floats

    @classmethod
    def best(cls, recursion: Recursion, spans: Spans) -> Self | None:
        """The cheapest path of a recursion that has had its backward pass."""
        found = recursion.path()
        if found is None:
            return None
        taken = spans.keep(found[0])
        supply = np.repeat(found[1], taken.stop - taken.first)
        setup = np.zeros(len(supply), dtype=bool)
        setup[taken.first[taken.makes]] = True
        return cls(setup, supply)

    def lots(self) -> tuple[Indices, Indices]:
        """The first and last period of each lot, and of any periods before the first lot."""
        first = np.flatnonzero(np.append(True, self.setup[1:]))
        return first, np.append(first[1:], len(self.setup)) - 1


class PlanFinder:
    """Submits every plan that it finds to the run."""

    def __init__(self, model: SupplyModel, run: Run, parameters: SearchParameters) -> None:
        self.model, self.run, self.parameters = model, run, parameters
        self.risk = model.tails.risk
        self.random = np.random.default_rng(run.seed)
        # No plan that is worth finding passes these supplies.
        self.ceiling = np.full(model.periods, model.highest)
        # Of the local search, in the units of the search's own count.
        self.work = 0

    def submit(self, path: Path) -> None:
        """Price the path from the data, if it is better and meets the service level."""
        model = self.model
        if model.cost(path.setup, path.supply) >= self.run.cost * (1 - SUM_ROUNDING):
            return
        dropped = model.short_groups(path.supply)
        if not self.risk.allows(dropped):
            return
        production = model.production(path.setup, path.supply, model.required(dropped))
        if production is not None and (priced := price(model.problem, production)):
            self.run.update_incumbent(*priced)

    def serve_low_demand(self, lost: Flags) -> None:
        """Quick first plans: drop the groups that stand highest in the tails.

        Dropping gains most where a tail is spread out, so those tails are cut deepest. Once
        there are setups, only the last period of each lot counts.
        """
        model, tails = self.model, self.model.tails
        lengths = np.diff(tails.start)
        excess = tails.value - tails.floor[model.entry_period]
        spread = np.bincount(model.entry_period, excess, model.periods) / lengths.clip(1)
        depth = spread / max(spread.max(), TINY)
        path = self._serve_below(lost, depth)
        if path and tails.groups:
            self._serve_below(lost, depth * np.append(path.setup[1:], True))

    def _serve_below(self, lost: Flags, depth: Floats) -> Path | None:
        """Cut each tail in proportion to a power of its `depth`: the power that holds least."""
        model, tails = self.model, self.model.tails
        entries = np.flatnonzero(depth[model.entry_period])
        period = model.entry_period[entries]
        position, member = entries - tails.start[period] + 1.0, tails.member[entries]
        candidates = []
        for power in self.parameters.first_powers:
            rank = np.full(tails.groups, np.inf)
            np.minimum.at(rank, member, position / (depth**power)[period])
            least = model.required(self.risk.filled(lost, np.argsort(rank)))
            candidates.append((float(least @ (depth > 0)), power, least))
        least = min(candidates)[2]
        latest = np.array(latest_supply(least, model.largest.tolist()))
        ahead = np.arange(model.periods) + self.parameters.first_lookahead
        return self._serve(least, latest.take(ahead, mode="clip") + model.smallest)[1]

    def improve(self, path: Path, lost: Flags, order: Indices, price: float) -> None:
        """Choose the dropped set for the path's setups and the setups for that set, in turn.

        The set starts as the `lost` groups, and as many others as the budget allows: in this
        `order`, or in that of their distance above the path, whichever holds less stock.
        """
        model, tails = self.model, self.model.tails
        above = np.full(tails.groups, -np.inf)
        np.maximum.at(above, tails.member, tails.value - path.supply[model.entry_period])
        starts = [self.risk.filled(lost, each) for each in (order, np.argsort(-above))]
        first, last = path.lots()
        dropped = min(starts, key=lambda start: model.required(start)[last] @ (last + 1 - first))
        previous = np.inf
        while not self.run.closed:
            self.run.check()
            chosen = self._anneal(path, dropped, price)
            cost, found = self._serve(self.model.required(chosen), self.ceiling)
            if found is None or cost >= previous or (found.setup == path.setup).all():
                return
            path, dropped, previous = found, chosen, cost

    def _serve(self, least: Floats, ceiling: Floats) -> tuple[float, Path | None]:
        """The best plan between these supplies, and about its cost."""
        model, run = self.model, self.run
        spans = model.spans(least, ceiling)
        error = self.parameters.plan_error * (run.cost - run.bound)
        recursion = model.recursion(spans, error, run.check)
        cost = recursion.backward() + model.constant
        path = Path.best(recursion, spans) if cost < np.inf else None
        if path:
            self.submit(path)
        return cost, path

    def _anneal(self, path: Path, dropped: Flags, price: float) -> Flags:
        """A better dropped set for the path's setups; the same one if they can serve none."""
        model, tails, settings = self.model, self.model.tails, self.parameters.annealing
        first, last = path.lots()
        lengths = np.diff(tails.start)[last]
        entries = np.concatenate([np.arange(tails.start[t], tails.start[t + 1]) for t in last])
        annealing = Annealing(
            (np.append(0, lengths.cumsum()), tails.value[entries], tails.member[entries]),
            self._linearised_lots(path, first, last),
            (self.risk.weight, self.risk.budget, model.noise(path.supply)),
            int(self.random.integers(2**31)),
        )
        length = min(lengths.max() + settings.shortest_tail, settings.longest_tail)
        moves = int(settings.moves * length * len(first) ** 0.5)
        self.work += moves * (len(first) + WORK_FOR_MOVE)
        temperatures = (settings.first_temperature * price, settings.last_temperature * price)
        chosen = annealing.search(
            dropped, moves, temperatures, price, settings.stiffness, settings.price_step
        )
        return chosen if chosen is not None and self.risk.allows(chosen) else dropped

    def _linearised_lots(
        self, path: Path, first: Indices, last: Indices
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each lot's least supply, the slope of its cost near the path, and its range of sizes."""
        model, makes, supply = self.model, path.setup[first], path.supply[last]
        slope = np.add.reduceat(model.holding_at(path.supply)[1], first)
        slope += model.unit_cost[first] - model.unit_cost[last + 1]
        largest = np.where(makes, np.minimum(model.largest[first], 2 * model.highest), 0.0)
        # A lot that gains from growing stays at its capacity, or else at the supply it has.
        is_full = (slope < 0) & np.isclose(np.diff(supply, prepend=0), largest, atol=0)
        smallest = np.where(is_full, largest, makes * float(model.smallest))
        floor = np.where((slope < 0) & ~is_full, supply, model.tails.floor[last])
        return floor, np.where(is_full, slope, slope.clip(0)), smallest, largest
