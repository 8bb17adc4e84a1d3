"""Two-stage programs, whose first stage may select the distribution."""

from stochopt.two_stage._analysis import expected_value, wait_and_see
from stochopt.two_stage._benders import solve_benders
from stochopt.two_stage._chance import ChanceRows
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._extensive import solve_extensive
from stochopt.two_stage._family import FAMILY
from stochopt.two_stage._given_plan import start_from
from stochopt.two_stage._model import Region
from stochopt.two_stage._problem import TwoStage, model_of
from stochopt.two_stage._risk_neutral import risk_neutral
from stochopt.two_stage._single_model import single_model
from stochopt.two_stage._split import split, split_with_chance
