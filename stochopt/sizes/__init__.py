"""The sizes problem, in which a unit cost is learnt by making the size."""
