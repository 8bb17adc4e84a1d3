"""The `dynamic` method: branch and bound on a Lagrangian dynamic program over cumulative supply."""

from stochopt.problems.lot_sizing.dynamic._method import dynamic

__all__ = ["dynamic"]
