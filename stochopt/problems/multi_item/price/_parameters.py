"""Tuning of the `branch-and-price` method. Any values give the right answer."""

from dataclasses import dataclass

from stochopt.problems.lot_sizing import SearchParameters

ITEM_SEARCH = SearchParameters(local_search_share=0.1)


@dataclass(frozen=True)
class PricingParameters:
    """Shares of "the gap" are of the one that the run was asked for."""

    item_search: SearchParameters = ITEM_SEARCH
    # Items are solved to this share of the gap. While the master's value is further above the
    # bound, the second share of that distance will do, up to the loosest gap.
    item_gap: float = 0.2
    distance_share: float = 0.1
    loosest_item_gap: float = 0.005
    # So will this share of the distance by which the master's value passes the cutoff.
    slack_share: float = 0.6
    # A looser gap is used only if it is this many times the precise one. A gap that brought no
    # progress is divided by the second factor.
    least_loosening: float = 1.5
    tightening: float = 4.0
    # Exact rounds go on while they gain this share of the distance to the cutoff.
    tailing_off: float = 0.25
    # Pricing with known dropped sets ends after so many rounds, or once a round gains less than
    # this share of the gap. An item tries the sets of at most so many of its plans.
    quick_rounds: int = 30
    quick_gain: float = 0.02
    quick_sets: int = 3
    # A dive has so many of these rounds after each step.
    dive_rounds: int = 1
    # A step fixes this share of the mixed items for each item that there is, up to the second
    # share: the more items there are, the less one of them matters.
    dive_share_per_item: float = 0.005
    dive_share: float = 0.4
    # Overtime that is not allowed starts at this many times the average cost of a unit of time.
    # While the master uses it, it is raised by the factor, and before any exact round so often.
    first_penalty: float = 2.0
    penalty_growth: float = 4.0
    early_raises: int = 3
    # The heuristics change at most so many items at a time.
    free_items: int = 40
    # The selecting MIP has so many plans in all, at first and at most, and so many nodes.
    first_mip_plans: int = 80
    most_mip_plans: int = 500
    mip_nodes: int = 200
    # It runs again, with more plans, once the number of columns has grown by this factor.
    mip_interval: float = 1.3
    mip_growth: float = 1.5
    # The most items in a task for a worker.
    batch: int = 8
    # Fewer quick pricings than this stay in this thread, since handing them out costs more.
    least_spread: int = 100
