"""Problem files, result files and tables."""

from stochopt.io._demand import COST_COLUMNS, read_costs, read_demand
from stochopt.io._dispatch import check_output, read, write
from stochopt.io._files import TABLES, check_writable, suffix_of, write_bytes, writing
from stochopt.io._json import render
from stochopt.io._plan_table import read_plan

__all__ = [
    "COST_COLUMNS",
    "TABLES",
    "check_output",
    "check_writable",
    "read",
    "read_costs",
    "read_demand",
    "read_plan",
    "render",
    "suffix_of",
    "write",
    "write_bytes",
    "writing",
]
