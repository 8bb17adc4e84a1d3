"""Two-stage programs, whose first stage may select the distribution."""

from stochopt.two_stage._analysis import expected_value, simulate, wait_and_see
from stochopt.two_stage._benders import benders
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._extensive import extensive
from stochopt.two_stage._family import FAMILY
from stochopt.two_stage._models import stage_of
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._single_model import single_model
from stochopt.two_stage._split import split
from stochopt.two_stage._stage import Key, Scenarios, Stage

__all__ = [
    "FAMILY",
    "Key",
    "Region",
    "Scenarios",
    "Stage",
    "TwoStage",
    "benders",
    "expected_value",
    "extensive",
    "formulate",
    "simulate",
    "single_model",
    "split",
    "stage_of",
    "wait_and_see",
]
