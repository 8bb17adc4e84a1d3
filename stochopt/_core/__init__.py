"""Compiled kernels: arrays in, arrays out, no SCIP."""

from importlib.util import find_spec

if find_spec("stochopt._core.tails") is None:
    raise ImportError(
        "stochopt's kernels are not compiled: Python found the source checkout, not an "
        "installed copy. Run `pip install -e .` in the checkout, or leave that folder."
    )
