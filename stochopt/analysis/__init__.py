"""From an optimum to a decision: testing plans, and the value of information."""
