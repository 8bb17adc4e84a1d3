"""Two-stage programs, whose first stage may select the distribution."""
