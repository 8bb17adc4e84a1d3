"""Branch and bound."""

import math, os, time
from dataclasses import replace

import numpy as np

from stochopt._arrays import Flags, Floats
from stochopt._core.multipliers import SmoothedDual
from stochopt.lot_sizing._feasibility import hopeless_scenarios
from stochopt.lot_sizing._outliers import SPREAD, clipped
from stochopt.lot_sizing._plan import fit, need, price, production_needed
from stochopt.lot_sizing._problem import LotSizing
from stochopt.lot_sizing._refusals import refusal
from stochopt.lot_sizing._tails import select_tails
from stochopt.lot_sizing.dynamic._branching import Flow, branch
from stochopt.lot_sizing.dynamic._model import Spans, SupplyModel
from stochopt.lot_sizing.dynamic._node import Choice, Multipliers, Node, propagate
from stochopt.lot_sizing.dynamic._parameters import DynamicParameters
from stochopt.lot_sizing.dynamic._plans import Path, PlanFinder, fill_budget
from stochopt.plugins._frontier import Frontier
from stochopt.plugins._runner import Run

PARAMETERS = DynamicParameters()
DEBUG = int(os.environ.get("DEBUG", 0))


def dynamic(problem: LotSizing, run: Run) -> None:
    if problem.charge_holding == "served":
        raise refusal("method 'dynamic' charges holding on all scenarios", problem)
    hopeless = hopeless_scenarios(problem)
    run.prove(0.0)
    tails = select_tails(problem, merge=False)
    by_period = problem.service_measure == "period"
    least = production_needed(problem, tails.floor) if by_period else need(problem, hopeless)
    production = fit(problem, np.ones(problem.periods, dtype=bool), least, least)
    if production is not None and (priced := price(problem, production)):
        run.offer(*priced)
    run.check()
    search = Search(SupplyModel(problem, tails), run, PARAMETERS)
    if tails.top[-1] > SPREAD * tails.floor[-1]:
        tamed = clipped(problem, tails.floor, run.cost)
        if tamed is not problem:
            search = Search(SupplyModel(tamed, select_tails(tamed, merge=False)), run, PARAMETERS)
    search.solve()


class Search:
    def __init__(self, model: SupplyModel, run: Run, parameters: DynamicParameters) -> None:
        self.model, self.run, self.parameters = model, run, parameters
        self.plans = PlanFinder(model, run, parameters)
        self.frontier: Frontier[Node] = Frontier(run)
        reach = model.largest.cumsum()
        hopeless = model.short_groups(reach, 1e-12 * reach)
        self.lost = hopeless | (model.tails.risk.weight == 0)
        self.plans.serve_low_demand(self.lost)
        self.work = 0

    def solve(self) -> None:
        model = self.model
        high = np.minimum(model.largest.cumsum(), model.highest)
        low = model.tails.floor
        spans = Spans.by_period(low, np.maximum(low, high), model.largest > 0)
        self.frontier.push(self.run.bound, Node(spans, self.lost))
        for bound, node in self.frontier:
            self.run.statistics["nodes"] += 1
            self._process(node, bound, self.run.statistics["nodes"] == 1)

    def _process(self, node: Node, bound: float, is_root: bool) -> None:
        model, run, parameters, frontier = self.model, self.run, self.parameters, self.frontier
        stalls, flow, rounds = 0, None, 0
        exact = False
        while True:
            run.check()
            propagated = propagate(model, node)
            if propagated is None:
                return
            node, choice = propagated
            spans, cutoff = node.spans, run.cutoff
            priced = len(choice.groups) > 0 and node.multipliers is not None
            prices, offset = None, model.constant
            if priced:
                multipliers = node.multipliers.of(choice.groups)
                prices = choice.prices(multipliers)
                offset -= multipliers.price * choice.budget
            error = 0.0 if exact else parameters.coarseness * (cutoff - bound)
            recursion = model.recursion(spans, error, run.check, prices)
            value = recursion.backward() + offset
            before, bound = bound, max(bound, value)
            run.prove(min(bound, frontier.ceiling))
            path = Path.best(recursion, spans) if bound < cutoff else None
            if path is not None and not len(choice.groups):
                self.plans.offer(path)
            if bound >= run.cutoff or (exact and not len(choice.groups)):
                frontier.settle(bound)
                return
            cutoff = run.cutoff
            window = value + parameters.state_window * multipliers.temperature if priced else -np.inf
            _, low, high, states = recursion.forward(cutoff - offset, min(window, cutoff) - offset)
            frontier.settle(cutoff)
            if model.is_whole:
                low, high = np.ceil(low - 1e-6), np.floor(high + 1e-6)
            node = replace(node, spans=spans.narrowed(low, high, model.noise(spans)))
            if DEBUG > 1 or (DEBUG and is_root):
                print(f"{time.perf_counter()-run.started:.3f} n{run.statistics['nodes']} value {value:.2f} cost {run.cost:.2f} gap {100*(1-bound/run.cost):.3f} spans {len(spans)} states {len(states)} groups {len(choice.groups)} entries {len(choice.level)}", (f"T {multipliers.temperature:.3g} mu {multipliers.price:.3g} step {multipliers.step:.3g}" if priced else ""))
            if is_root:
                self.plans.ceiling = node.spans.ceiling(model.periods)
            if not len(choice.groups):
                exact = cutoff - bound > 0.5 * (cutoff - before)
                continue
            if not priced:
                node = self._first_priced(node, choice, bound)
                continue
            if not len(states):
                continue
            progress = parameters.root_progress if is_root else parameters.node_progress
            if flow is not None:
                stalls = 0 if cutoff - bound < (1 - progress) * gap else stalls + 1
                if stalls >= (parameters.root_patience if is_root else 1):
                    break
            gap = cutoff - bound
            temperature = multipliers.temperature * parameters.cooling
            temperature = min(max(temperature, parameters.coldest * gap), parameters.hottest * gap)
            multipliers, flow, use = self._ascend(spans, states, choice, replace(multipliers, temperature=temperature))
            node = replace(node, multipliers=multipliers)
            rounds += 1
            self.work += parameters.iterations * (len(states) * 20 + multipliers.share.size * 2) + 200000
            if path is not None and (is_root or self.plans.moves < parameters.search_share * self.work):
                order = choice.groups[np.argsort(-use, kind="stable")]
                risk = model.tails.risk
                dropped = fill_budget(order, risk.weight, risk.budget, node.dropped)
                self.plans.improve(path, dropped, multipliers.price)
        node = replace(node, multipliers=replace(multipliers, share=multipliers.share.astype(np.float32)))
        for child in branch(model, node, choice, flow, parameters.setup_fraction):
            frontier.push(bound, child)

    def _first_priced(self, node: Node, choice: Choice, bound: float) -> Node:
        model, spans = self.model, node.spans
        low = np.full(model.periods, np.inf)
        np.minimum.at(low, spans.first, spans.low)
        high = np.zeros(model.periods)
        np.maximum.at(high, spans.first, spans.high)
        can_make = np.zeros(model.periods, dtype=bool)
        can_make[spans.first[spans.makes]] = True
        high = np.minimum.accumulate(high[::-1])[::-1] + model.noise(spans)
        spans = Spans.by_lot(np.maximum.accumulate(low), high, can_make)
        share = np.full((model.periods, model.tails.groups), 0.05)
        share[model.entry_period, model.tails.member] = 1
        gap = self.run.cost - bound
        multipliers = Multipliers(
            np.arange(model.tails.groups), share, gap / max(choice.budget, 1e-9), 0.1,
            self.parameters.first_temperature * gap,
        )
        return Node(spans, node.dropped, multipliers)

    def _ascend(self, spans: Spans, states: Floats, choice: Choice, multipliers: Multipliers):
        model, parameters = self.model, self.parameters
        span, dropped = states[:, 0].astype(np.intp), states[:, 3].astype(np.intp)
        supply = states[:, 1].copy()
        dual = SmoothedDual(
            (spans.first, spans.stop, np.searchsorted(span, np.arange(len(spans) + 1))),
            (supply, states[:, 2].copy(), dropped),
            (model.smallest, model.largest),
            (choice.start, choice.member),
            choice.weight,
            choice.budget,
            multipliers.share,
            multipliers.price,
            multipliers.step,
            model.noise(spans),
        )
        probability, use = dual.ascend(
            parameters.iterations, multipliers.temperature, parameters.momentum,
            parameters.least_share, parameters.damping,
        )
        flow = Flow(spans.first[span], spans.stop[span], spans.makes[span], supply, probability)
        return replace(multipliers, price=dual.price, step=dual.step), flow, use
