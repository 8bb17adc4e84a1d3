"""Tuning of the `price-and-cut` method. It affects only the speed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PriceAndCutParameters:
    # Column generation ends at this relative gap.
    pricing_gap: float = 2e-5
    # The columns of its last so many rounds give first cuts.
    recent_rounds: int = 4
    # The first margin on a distribution's loss, as a share of the profit, and its growth a round.
    first_margin: float = 2e-3
    margin_growth: float = 4
    # A new margin is at least this many times the least loss that was left out.
    margin_overshoot: float = 1.001
    # At a fractional point, a distribution gets a cut if its selector is above this.
    least_selector: float = 1e-4


PRICE_AND_CUT = PriceAndCutParameters()
