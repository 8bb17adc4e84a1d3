"""Stages in matrices, their scenarios, and scenario trees."""

from stochopt._stages._distribution import Distribution, Key, distinct_rows, random_entries
from stochopt._stages._factors import (
    Continuous,
    Discrete,
    Factor,
    combinations,
    largest_sample,
    multiplied,
    revealed_at,
    sampled,
    scenario_count,
)
from stochopt._stages._period import Period
from stochopt._stages._scenario_tree import ScenarioTree
from stochopt._stages._scenarios import (
    Names,
    Scenarios,
    distribution_of,
    names_in,
    reweighted,
    scenarios_of,
)
from stochopt._stages._stage import (
    MATRICES,
    NO_BOUND,
    VECTORS,
    Stage,
    fingerprint,
    part_of,
    program_of,
    stage_of,
    variable_name,
)
