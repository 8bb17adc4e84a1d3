"""Attach the lot-sizing inequalities to a method's model."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats, Indices
from stochopt._core import separation
from stochopt._solvers import Kernel, attach_separator
from stochopt.problems.lot_sizing._instance import Instance

CUTS = ("mixing", "ls", "combined")


def representatives(instance: Instance) -> Indices:
    """One scenario of each group."""
    group = instance.tails.group
    found = np.empty(instance.tails.groups + 1, dtype=np.intp)
    found[group] = np.arange(len(group))
    return found[:-1]


def add_inequalities(
    model: Model,
    instance: Instance,
    variables: Sequence[Any],
    cuts: Collection[str],
    peak: Floats | None = None,
    frequency: int = 0,
) -> None:
    """`variables` are setups, production, each group's indicator and, for the stock
    inequalities, the stock of the scenario with cumulative demand `peak` in each period."""
    if not cuts:
        return
    tails = instance.tails
    data = (tails.start, tails.value, tails.member, tails.floor)
    kernels: dict[str, Kernel] = {}
    if "mixing" in cuts:
        kernels["mixing"] = partial(separation.mixing, *data)
    if "ls" in cuts:
        inside = np.unique(tails.member)
        # The floors are a demand that every plan meets, and so a scenario never dropped.
        need = np.vstack([tails.floor, instance.need_of(representatives(instance)[inside])])
        need = np.ascontiguousarray(need.clip(0))
        kernels["ls"] = partial(separation.lot, need, np.append(-1, inside))
    if "combined" in cuts:
        kernels["combined"] = partial(separation.combined, *data)
    if "stock" in cuts and peak is not None:
        kernels["stock"] = partial(separation.stock, *data, peak)
    attach_separator(model, variables, kernels, instance.run.cuts, frequency)
