"""The LP and MIP solvers, SCIP callbacks, and the Benders handler."""

from stochopt._solvers._benders import (
    BendersHandler,
    Cut,
    Separation,
    add_cut,
    attach_benders,
    guard_against_copies,
)
from stochopt._solvers._callbacks import collecting_errors, guarded, unique_name
from stochopt._solvers._columns import Columns
from stochopt._solvers._lp import LP, Unbounded
from stochopt._solvers._plugins import Kernel, attach_heuristic, attach_separator
from stochopt._solvers._program import HUGE, refit, solve_program
from stochopt._solvers._rays import SMALL_GAIN, has_ray, open_gains
from stochopt._solvers._repeated_lp import RepeatedLP, Solutions, Variation, with_elastic_rows
from stochopt._solvers._scip import load_program, new_model, release, search
from stochopt._solvers._settings import make_lean, make_thorough, stop_separators
from stochopt._solvers._sub_mip import search_mip, solve_mip
