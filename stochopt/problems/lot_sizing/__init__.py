"""Lot sizing to a service level."""

from stochopt.problems.lot_sizing._analysis import checked_lots, priced_start
from stochopt.problems.lot_sizing._certify import Certification, Shape, certificate
from stochopt.problems.lot_sizing._estimate import new_demand_level, service_estimate
from stochopt.problems.lot_sizing._extensive import ExtensiveBlock
from stochopt.problems.lot_sizing._family import FAMILY
from stochopt.problems.lot_sizing._figures import (
    OUTLOOK_COLUMNS,
    input_rows,
    outlook_columns,
    percent,
    total_notes,
    total_rows,
)
from stochopt.problems.lot_sizing._generate import seasonal_demand
from stochopt.problems.lot_sizing._outlook import (
    Outlook,
    cost_split,
    fill_rate,
    late_and_demanded,
    outlook,
)
from stochopt.problems.lot_sizing._periods import period_order
from stochopt.problems.lot_sizing._picture import draw_item_shortages
from stochopt.problems.lot_sizing._plan import price
from stochopt.problems.lot_sizing._problem import LotSizing, after_known, replaced
from stochopt.problems.lot_sizing._solution import LotSizingSolution
from stochopt.problems.lot_sizing._whole import has_whole_demand, is_whole, repriced, whole_lots
from stochopt.problems.lot_sizing.dynamic import (
    ItemPlan,
    ItemSubproblem,
    LotPrices,
    Restriction,
    SearchParameters,
)
