"""Problem files, result files and tables."""

from stochopt.io._dispatch import check_output, check_scenario_file, read, save, write
from stochopt.io._files import TABLES, check_writable, suffix_of, write_bytes, writing
from stochopt.io._json import render
from stochopt.io._plan_table import read_plan
from stochopt.io._sources import DEFAULT_SCENARIOS, drawn, from_forecast, from_history, simulated
from stochopt.io.tables import (
    COST_COLUMNS,
    FREQUENCIES,
    GAPS,
    ORDERS,
    TIMES,
    Demand,
    DemandTable,
    Hints,
    describe,
    read_costs,
    read_demand,
    read_history,
    read_items,
    read_resources,
    read_scenarios,
    time_column,
)
