"""Tuning of the `dynamic` method. Any values give the right answer.

Every value is a ratio or a count, so none depends on the units of the data. "The gap" is the
distance from a node's bound to the cost below which a plan is still worth finding.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class AscentParameters:
    """The ascent on the smoothed dual function."""

    # Steps between two exact passes.
    iterations: int = 20
    momentum: float = 0.9
    # The step at the start, and the least with which a later round starts.
    first_step: float = 0.3
    least_step: float = 0.05
    # A scenario's step is divided by this plus its probability of being dropped.
    damping: float = 0.05
    # No period's share of a scenario's price falls below this, so that it can grow again.
    least_share: float = 1e-5
    # At the start, the weight of a period in whose tail the scenario is not.
    outside_share: float = 0.05
    # At the start, the price of the whole budget as a share of the gap.
    first_price: float = 1.0
    # The budget's price stays below this many times the best cost, or it would swamp the digits.
    highest_price: float = 1e3
    # Temperatures as shares of the gap for each lot, and the factor from one round to the next.
    first_temperature: float = 0.3
    highest_temperature: float = 1.5
    lowest_temperature: float = 0.5
    cooling: float = 0.6
    # A span keeps one state for each this many temperatures of its cost.
    state_spacing: float = 1.0


@dataclass(frozen=True)
class AnnealingParameters:
    """The local search over dropped scenarios. Costs are in prices of one scenario."""

    # Moves for each entry of the longest tail, times the square root of the number of lots.
    moves: float = 25.0
    # Tails count as at least and at most this long.
    shortest_tail: int = 10
    longest_tail: int = 2000
    first_temperature: float = 0.3
    last_temperature: float = 0.03
    # Missing the budget by x scenarios costs half of this times x squared.
    stiffness: float = 0.05
    # The share by which each move changes the price, towards meeting the budget.
    price_step: float = 1e-4


@dataclass(frozen=True)
class SearchParameters:
    """The branch and bound."""

    ascent: AscentParameters = AscentParameters()
    annealing: AnnealingParameters = AnnealingParameters()
    # The share of the gap that an exact pass may lose by merging pieces, for a bound and a plan.
    bound_error: float = 0.1
    plan_error: float = 0.01
    # Below this share, a pass merges nothing.
    least_error: float = 1e-6
    # A round must close this share of the gap. The root branches after so many in a row that
    # do not, and any other node after one.
    root_progress: float = 0.05
    root_patience: int = 2
    node_progress: float = 0.1
    # The local search's work as a share of the rest.
    local_search_share: float = 0.3
    # The first plan makes nothing more than this many periods early.
    first_lookahead: int = 64
    # The first plan tries these powers of the tails' spread as the depths to cut them to.
    first_powers: tuple[float, ...] = (1.0, 2.0, 4.0)
    # A sample of so many scenarios gives a plan first, if there are over so many times more. It
    # plans for a service level that is so many standard errors higher.
    first_sample: int = 20_000
    sample_ratio: int = 5
    sample_margin: float = 4
    # Once waiting nodes hold this much memory, each is searched depth first.
    queue_bytes: float = 4e8
