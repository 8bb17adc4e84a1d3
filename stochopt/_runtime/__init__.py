"""The run with its incumbent and bound, the workers, and the node queue."""

from stochopt._runtime._background import Abandoned, has_stragglers, run_in_background
from stochopt._runtime._listener import Callback
from stochopt._runtime._node_queue import NodeQueue
from stochopt._runtime._progress import counting_line
from stochopt._runtime._run import GAP_SHARE, NumericalError, Run
from stochopt._runtime._scheduler import release_highs_scheduler, run_highs
from stochopt._runtime._workers import Job, WorkerPool
