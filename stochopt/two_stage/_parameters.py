"""Tuning of the two-stage methods. Any values give the right answer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BendersParameters:
    """The `benders` method."""

    # Recourse estimates without and with integers. More save iterations, but slow a tree's LPs.
    groups: int = 30
    integer_groups: int = 3
    # The root's gap before branch and cut, and where its bound has to rank the regions.
    root_gap: float = 0.03
    ranking_gap: float = 1e-3
    # An LP is solved to this share of the run's gap, but not beyond the least.
    gap_share: float = 0.9
    least_gap: float = 1e-10
    # During enumeration, a region is opened whenever the queue has grown by this factor and count.
    queue_growth: int = 2
    queue_increment: int = 4
    # Rounds of distribution-independent cuts for each box of regions.
    independent_rounds: int = 3
    # Subproblem solvers that are kept, one for each stage and pattern of random entries.
    solvers: int = 16
    # The dual pool is cut back to its size once it is larger by this factor.
    pool_size: int = 400
    pool_slack: float = 1.5
    # Scenarios in the first batch at a point, and in one task of a worker.
    first_batch: int = 8
    task_size: int = 32
    # Evaluation stops once a batch's mean gain is below this share of what is still missing.
    hopeless_share: float = 0.5
    # A cut is stale after so many solves in which it is slack. Stale cuts leave the master once
    # they are more than `least_purge`, and more than one in `purge_ratio`.
    patience: int = 20
    least_purge: int = 200
    purge_ratio: int = 3
    # In-out stabilisation: the step from the centre towards the master's point, and its factors.
    first_step: float = 0.5
    least_step: float = 0.1
    step_growth: float = 1.2
    step_decay: float = 0.8
    # The box that holds an unbounded master.
    first_radius: float = 1e3
    largest_radius: float = 1e9
    radius_growth: float = 100
    # A cut from some of the scenarios must close this share of the gap, and have this relative
    # violation.
    cut_depth: float = 0.05
    least_violation: float = 1e-4


BENDERS = BendersParameters()
