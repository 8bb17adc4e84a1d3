"""Lot sizing of many items on shared capacity."""

from stochopt.problems.multi_item._family import FAMILY
from stochopt.problems.multi_item._problem import MultiItem, with_items
