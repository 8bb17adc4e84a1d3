"""The tolerances of the multistage methods, and their tuning, which affects only their speed."""

from dataclasses import dataclass

# Where probabilities divide or weigh, none counts as less than this.
LEAST_WEIGHT = 1e-9
# Bounds and values of a variable that differ by no more than this are equal.
VALUE_TOLERANCE = 1e-9
# An LP's value further than this from a whole number is branched on.
FRACTIONAL = 1e-7


@dataclass(frozen=True)
class DualParameters:
    """The `dual-decomposition` method. "The gap" runs from a node's bound to the cutoff."""

    # Cutting-plane iterations at a node, and earlier solutions of a scenario that it starts with.
    iterations: int = 30
    initial_columns: int = 15
    # The solutions that a scenario remembers.
    pool_size: int = 200
    # The half-width of the trust region of the multipliers, relative to the variables' costs.
    first_radius: float = 0.1
    largest_radius: float = 1e3
    # It grows by this factor where only its boundary keeps the predicted gain small.
    radius_growth: float = 4
    # The radius doubles after a step that achieves this share of the predicted gain.
    good_step: float = 0.5
    # A step must predict this share of the gap, inside the trust region and on its boundary.
    interior_progress: float = 0.3
    boundary_progress: float = 0.1
    # Without an incumbent, the gap counts as this share of the bound.
    assumed_gap: float = 1e-2
    # An interval is split while wider than this share of the root's, and not this near its ends.
    narrowest_interval: float = 1e-2
    split_margin: float = 0.1
    # After the work of so many MIPs a scenario, a node of up to so many columns is one MIP.
    mips_per_scenario: int = 15
    small_node: int = 1000
    lps_per_mip: int = 10


@dataclass(frozen=True)
class GroupParameters:
    """The `scenario-groups` method. "The gap" runs from a node's bound to the cutoff."""

    # With more first-stage decisions, cuts converge too slowly.
    most_first_stage: int = 40
    # Integers with a wider range need a solver with presolving and cuts.
    widest_integer: int = 10
    # A rarer scenario would be lost in the tolerances of its group's LP.
    least_probability: float = 1e-6
    # Penalties for violating non-anticipativity, relative to a variable's typical cost.
    first_penalty: float = 0.3
    highest_penalty: float = 1e5
    # The shares of the gap that a round of cuts, cuts at the leaves and a branching must close.
    cut_progress: float = 0.3
    leaf_cut_progress: float = 0.1
    branch_progress: float = 0.3
    # The gap counts as at most this share of the bound, and the bound as at least this large.
    largest_gap: float = 1e-3
    least_bound: float = 100
    # Strong branching tries so many candidates. One a stage earlier counts as more fractional.
    branching_candidates: int = 3
    earlier_stage_bonus: float = 0.3
    # The heuristics' shares of the work, for other ways to reveal and for other first stages.
    reveal_share: float = 0.2
    dive_share: float = 0.05
    # Rounds of cuts in which a heuristic looks for a first stage, and the error that ends them.
    heuristic_rounds: int = 10
    heuristic_gap: float = 5e-4
    # Setting up an LP counts as so many simplex iterations.
    lp_overhead: int = 20
    # The LPs in memory hold so many copies of all scenarios, or else so many rows and columns.
    loaded_copies: int = 2
    loaded_size: int = 300_000
    # `auto` leaves the groups if the relative gap is wider than this after so much work for each
    # scenario, and for each of its columns. Where groups pay, it is narrower long before.
    trial_gap: float = 0.1
    trial_work: int = 2500
    trial_work_per_column: int = 5


@dataclass(frozen=True)
class CompletionParameters:
    """The heuristic of the `extensive` method, which completes a first stage group by group."""

    # The limits of a group's MIP: nodes, and a share of the run's gap.
    nodes: int = 50
    gap_share: float = 0.25
    # The next call waits until the number of nodes has grown by this factor and this many more.
    delay_factor: float = 1.5
    delay_nodes: int = 5


@dataclass(frozen=True)
class InductionParameters:
    """The `backward-induction` method. Its work is counted in numbers written."""

    # Every value of a decision is tried.
    widest_integer: int = 10
    # The largest table, and the work after which another method takes over.
    most_numbers: int = 30_000_000
    most_work: int = 400_000_000
    # `auto` gives up sooner: after this work for each decision of each scenario.
    trial_work: int = 20_000
    # Keeping a move counts as so many numbers, and moves are made in batches of so many.
    move_overhead: int = 30
    batch: int = 4096


@dataclass(frozen=True)
class NestedParameters:
    """The `nested` method."""

    # A state gets at most so many cuts in a pass, and no more once the violations that are left
    # are this share of those at first.
    cuts_per_pass: int = 100
    least_error_share: float = 0.1
    # Sampled passes start with so many visits a period. Their number grows by this factor once the
    # bound has risen by less than the run's gap, or this share, in `patience` passes in a row.
    first_width: int = 16
    width_growth: int = 4
    least_rise: float = 3e-4
    patience: int = 2
    # A full pass comes between them whenever their visits add up to this share of its own.
    pricing_share: float = 0.5
    # The box for nodes that the cuts do not bound yet starts at this multiple of the largest side.
    # It grows by this factor, at most so many times.
    first_radius: float = 100
    radius_growth: float = 100
    most_growths: int = 3
    # After each pass, the first periods with at most one in so many of its nodes get so many more.
    settling_ratio: float = 8
    settling_passes: int = 3
    # The data of one task of a worker, and the columns of all nodes from which workers pay.
    task_entries: int = 1_000_000
    least_spread: int = 20_000


DUAL, GROUPS, COMPLETION = DualParameters(), GroupParameters(), CompletionParameters()
INDUCTION, NESTED = InductionParameters(), NestedParameters()
