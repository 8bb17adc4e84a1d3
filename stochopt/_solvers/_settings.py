"""SCIP settings for models that bring their own cuts and plans."""

from pyscipopt import SCIP_PARAMSETTING, Model


def make_lean(model: Model, *, heuristics: bool = False, presolve: bool = True) -> None:
    """Turn off what costs more than it gains on a tight model. Call before adding separators."""
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    # Linear constraints that start outside the LP enter it through their handler's separation.
    model.setParam("constraints/linear/sepafreq", 1)
    model.setParam("separating/maxrounds", -1)
    model.setParam("separating/maxroundsroot", -1)
    model.setHeuristics(SCIP_PARAMSETTING.FAST if heuristics else SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.FAST if presolve else SCIP_PARAMSETTING.OFF)
    model.setParam("presolving/maxrestarts", 0)
    model.setParam("branching/pscost/priority", 100_000)
    model.setParam("conflict/enable", False)
