"""Limits on input, well above real use, past which work is refused rather than begun."""

import os

from stochopt._errors import InputError

MOST_SCENARIOS = 1_000_000
# Scenarios times random entries: 2 GB as an array.
MOST_RANDOM_VALUES = 250_000_000
# After unpacking.
MOST_FILE_BYTES = 2**30
MOST_NESTING = 32


def memory() -> float:
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return 16e9


def require_room(variables: float, rows: float, entries: float) -> None:
    """Refuse an extensive form that would not fit in this machine's memory."""
    needed = 1500 * (variables + rows) + 200 * entries
    if needed > memory():
        raise InputError(
            f"the extensive form would have {variables:,.0f} variables and {rows:,.0f} rows, and "
            f"need about {needed / 1e9:,.0f} GB where this machine has {memory() / 1e9:.0f}; "
            "use another method, or fewer scenarios"
        )
