"""Plan again from past dates, and compare the plans with what was then sold."""

from stochopt._backtest._replay import KNOWN_DEMAND, Settings, backtest, replay
