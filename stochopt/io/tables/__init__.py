"""Tables as people keep them: scenarios, sales, forecasts, costs, items and plans."""

from stochopt.io.tables._costs import COST_COLUMNS, read_costs
from stochopt.io.tables._dates import ORDERS
from stochopt.io.tables._demand import Demand, DemandTable, demand_rows, describe, is_demand
from stochopt.io.tables._forecast import read_forecast
from stochopt.io.tables._history import read_history
from stochopt.io.tables._items import TIMES, read_items, read_resources, time_column
from stochopt.io.tables._layout import Hints
from stochopt.io.tables._open import name_of
from stochopt.io.tables._sales import GAPS
from stochopt.io.tables._scenarios import read_demand, read_scenarios
from stochopt.io.tables._timeline import FREQUENCIES
