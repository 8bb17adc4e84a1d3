"""From an optimum to a decision: testing plans, and the value of information."""

from stochopt.analysis._analyze import Analysis, analyze
from stochopt.analysis._backtest import INTERVAL_CONFIDENCE, Backtest
from stochopt.analysis._bounds import SampleBounds, sample_bounds
from stochopt.analysis._evaluate import Evaluation, evaluate
