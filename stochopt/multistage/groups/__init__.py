"""Decomposition over the groups of scenarios that the first decisions leave together."""
