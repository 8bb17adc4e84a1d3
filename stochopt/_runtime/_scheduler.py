"""Share HiGHS with the user's own solves.

The first solve in a thread starts a scheduler, and HiGHS refuses every later one that asks for
another number of threads. So a scheduler that the user started is adopted, and one that stochopt
started is taken down again.
"""

import threading
from typing import Any

_state = threading.local()


def run_highs(solver: Any) -> None:
    """Run a `highspy.Highs` on one thread, or on the scheduler that is already there."""
    threads = getattr(_state, "threads", 1)
    solver.setOptionValue("threads", threads)
    refused = solver.run().name == "kError" and solver.getModelStatus().name == "kNotset"
    if refused and threads:
        threads = 0
        solver.setOptionValue("threads", threads)
        solver.run()
    _state.threads, _state.highs_class = threads, type(solver)


def release_highs_scheduler() -> None:
    """Call before the user's own code can run in this thread again."""
    if vars(_state).pop("threads", 0):
        _state.highs_class.resetGlobalScheduler(True)
