"""SMPS: a core in MPS, a time file that splits it into periods, and a stoch file."""
