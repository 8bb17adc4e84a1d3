"""Two-stage programs as `solve` sees them."""

from stochopt._base import Family, Method, is_averse, on_model
from stochopt._stages import program_of
from stochopt.two_stage import _analysis
from stochopt.two_stage._benders import benders_refusal, solve_benders
from stochopt.two_stage._extensive import solve_extensive
from stochopt.two_stage._given_plan import start_from
from stochopt.two_stage._lagrangian import dual_decomposition, lagrangian, tender_branching
from stochopt.two_stage._problem import TwoStage, model_of
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._single_master import solve_single_master
from stochopt.two_stage._single_model import single_model
from stochopt.two_stage._solution import TwoStageSolution
from stochopt.two_stage._tenders import MOST_INTEGERS, has_few_integers
from stochopt.two_stage._value_function import structure_of

# Rows and columns of all second stages, up to which decomposing gains nothing.
SMALL = 500
# The scenarios of an LP up to which it gains nothing.
FEW_SCENARIOS = 10


def _single_master_refusal(problem: TwoStage) -> str | None:
    return _risk_refusal(problem) if problem.selectors else "needs selectors; use 'benders'"


def _risk_refusal(problem: TwoStage) -> str | None:
    if is_averse(problem.risk):
        return "has no CVaR objective; use 'benders' or 'extensive'"
    return None


def _benders_refusal(problem: TwoStage) -> str | None:
    """Regions are checked only when they are opened, since they may be drawn on demand."""
    model = model_of(problem)
    if model.selectors or not (scenarios := model.distribution(())).stage.integer.any():
        return None
    regions = Regions(model)
    if regions.box(()) is None:
        return None
    return benders_refusal(model, regions.program(()), scenarios)


def _selectors_refusal(problem: TwoStage) -> str | None:
    if problem.selectors:
        return "needs a single distribution; use 'auto' or 'extensive'"
    return _risk_refusal(problem)


def _tender_refusal(problem: TwoStage) -> str | None:
    if (reason := _selectors_refusal(problem)) is not None:
        return reason
    if not has_few_integers(program_of(problem.first, 1)):
        return f"needs at most {MOST_INTEGERS} first-stage integers, all bounded; use 'extensive'"
    if structure_of(model_of(problem).distribution(()).merged()) is None:
        return (
            "needs bounded, all-integer recourse with few solutions, which the first stage enters "
            "through a few inequalities with fixed coefficients; use 'extensive'"
        )
    return None


def _choose(problem: TwoStage) -> str:
    """The first possible region stands for all."""
    model = model_of(problem)
    if model.has_promises and model.risk is None:
        return "single-master"
    regions = Regions(model)
    if (found := next(regions.walk(), None)) is None:
        return "benders"
    region = found[0]
    scenarios = model.distribution(region)
    size = len(scenarios) * sum(scenarios.stage.matrix.shape)
    first, has_integer_recourse = regions.program(region), scenarios.stage.integer.any()
    few = 1 if has_integer_recourse or first.integer.any() else FEW_SCENARIOS
    if not region and (size <= SMALL or len(scenarios) <= few):
        return "extensive"
    # Only binary linking variables have cuts for integer recourse.
    has_cuts = (first.is_binary | (first.lower == first.upper))[scenarios.linking()].all()
    lacks_cuts = has_integer_recourse and not has_cuts and not region and model.risk is None
    if lacks_cuts and has_few_integers(first) and structure_of(scenarios) is not None:
        return "lagrangian"
    return "benders" if benders_refusal(model, first, scenarios) is None else "extensive"


FAMILY = Family(
    problem=TwoStage,
    solution=TwoStageSolution,
    methods={
        "benders": Method(on_model(model_of, solve_benders), _benders_refusal),
        "single-master": Method(on_model(model_of, solve_single_master), _single_master_refusal),
        "lagrangian": Method(lagrangian, _selectors_refusal, delegates=True),
        "extensive": Method(on_model(model_of, solve_extensive)),
        "tender-branching": Method(tender_branching, _tender_refusal),
        "dual-decomposition": Method(dual_decomposition, _selectors_refusal),
    },
    choose=_choose,
    formulate=single_model,
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    start=lambda problem, plan, run: start_from(model_of(problem), plan, run),
    read_plan=_analysis.read_plan,
)
