"""Compiled kernels: arrays in, arrays out, no SCIP."""

try:
    from stochopt._core.annealing import Annealing
    from stochopt._core.boxes import Propagator
    from stochopt._core.levels import search_levels
    from stochopt._core.multipliers import SmoothedDual
    from stochopt._core.paths import Relaxation
    from stochopt._core.pool import Pool
    from stochopt._core.revenue import Revenue
    from stochopt._core.small_mip import branch_and_bound
    from stochopt._core.stock import expected_surplus, holding_cuts, scenario_holding, short_weight
    from stochopt._core.supply import Recursion
    from stochopt._core.sweep import Sweep
    from stochopt._core.tails import highest_served, select_tails
    from stochopt._core.wagner_whitin import wagner_whitin
    from stochopt._core.warm import WarmBasis
except ModuleNotFoundError as error:
    if not str(error.name).startswith("stochopt."):
        raise
    raise ImportError(
        "stochopt's kernels are not compiled: Python found the source checkout, not an "
        "installed copy. Run `pip install -e .` in the checkout, or leave that folder."
    ) from None
