"""Limits on input, well above real use, past which work is refused rather than begun."""

MOST_SCENARIOS = 1_000_000
# Scenarios times random entries: 2 GB as an array.
MOST_RANDOM_VALUES = 250_000_000
