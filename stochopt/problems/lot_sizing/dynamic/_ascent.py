"""Better multipliers for a node, from the smoothed dual over the recursion's local minima."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._core import SmoothedDual
from stochopt.problems.lot_sizing.dynamic._model import Spans, SupplyModel
from stochopt.problems.lot_sizing.dynamic._node import Choice, Multipliers
from stochopt.problems.lot_sizing.dynamic._parameters import AscentParameters


@dataclass(frozen=True)
class Flow:
    """The smoothed relaxation's solution: the states that it uses with their `probability`,
    and the probability with which it drops each group of the choice."""

    first: Indices
    stop: Indices
    supply: Floats
    probability: Floats
    dropping: Floats


def first_multipliers(
    model: SupplyModel, choice: Choice, gap: float, lots: int, parameters: AscentParameters
) -> Multipliers:
    tails = model.tails
    share = np.full((model.periods, tails.groups), parameters.outside_share)
    share[model.entry_period, tails.member] = 1
    return Multipliers(
        groups=np.arange(tails.groups),
        share=share,
        price=parameters.first_price * gap / choice.budget,
        step=parameters.first_step,
        temperature=parameters.first_temperature * gap / lots,
    )


def cooled(multipliers: Multipliers, gap: float, parameters: AscentParameters) -> Multipliers:
    """Ready for the next round, given the gap for each lot."""
    temperature = min(
        max(multipliers.temperature * parameters.cooling, parameters.lowest_temperature * gap),
        parameters.highest_temperature * gap,
    )
    step = max(multipliers.step, parameters.least_step)
    return replace(multipliers, temperature=temperature, step=step)


def ascend(
    model: SupplyModel,
    spans: Spans,
    states: tuple[Indices, Floats, Floats, Indices],
    choice: Choice,
    multipliers: Multipliers,
    parameters: AscentParameters,
    check: Callable[[], None],
) -> tuple[Multipliers, Flow]:
    """One round of steps. The shares of `multipliers` are changed in place."""
    span, supply, cost, dropped = states
    if not len(span):
        return multipliers, Flow(span, span, supply, supply, np.zeros(len(choice.groups)))
    dual = SmoothedDual(
        (spans.first, spans.stop, np.searchsorted(span, np.arange(len(spans) + 1))),
        (supply, cost, dropped),
        (model.smallest, model.largest, model.noise(spans)),
        (choice.start, choice.member, choice.weight, choice.budget),
        (multipliers.share, multipliers.price, multipliers.step),
        multipliers.temperature,
    )
    for _ in range(parameters.iterations):
        check()
        dual.advance(parameters.momentum, parameters.least_share, parameters.damping)
    probability, dropping = dual.solution()
    used = np.flatnonzero(probability)
    first, stop = spans.first[span[used]], spans.stop[span[used]]
    flow = Flow(first, stop, supply[used], probability[used], dropping)
    return replace(multipliers, price=dual.price, step=dual.step), flow
