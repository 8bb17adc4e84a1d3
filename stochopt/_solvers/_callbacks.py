"""Carry errors and Ctrl-C across SCIP, which would swallow both."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pyscipopt import SCIP_STAGE, Model

from stochopt._base import HIDDEN, Deadline
from stochopt._runtime import run_in_background

Method = TypeVar("Method", bound=Callable[..., Any])

# The errors of the models now inside `optimize`, by the model's id.
_errors: dict[int, list[BaseException]] = {}
_serial = itertools.count()


def unique_name(stem: str) -> str:
    """SCIP refuses two plugins of one name, and a model may carry several of a kind."""
    return f"{HIDDEN}{stem}_{next(_serial)}"


def ask_to_stop(model: Model) -> None:
    """SCIP refuses while it sets up its tree, which another thread may begin at any time."""
    if model.getStage() != SCIP_STAGE.INITSOLVE:
        with suppress(Exception):
            model.interruptSolve()


def guarded(fallback: Any = None) -> Callable[[Method], Method]:
    """Make a plugin's callback stop the solve on an error, and answer `fallback` meanwhile."""

    def decorate(callback: Any) -> Any:
        @functools.wraps(callback)
        def call(self: Any, *args: Any) -> Any:
            errors = _errors.get(id(self.model))
            if errors:
                ask_to_stop(self.model)
                return {"result": fallback}
            try:
                return callback(self, *args)
            except BaseException as error:
                if errors is None:
                    # Under a plain Model.optimize(), SCIP's own failure is the only way to
                    # keep a result that rests on the fallback from passing for a true one.
                    warnings.warn(
                        f"a stochopt plugin raised {error!r}; solve with "
                        "stochopt.plugins.optimize(model) to have it raised again",
                        RuntimeWarning,
                        stacklevel=2,
                    )
                    raise
                errors.append(error)
                ask_to_stop(self.model)
                return {"result": fallback}

        return call

    return decorate


@contextmanager
def collecting_errors(model: Model) -> Iterator[None]:
    """Raise the first error of the model's plugins, which SCIP would swallow, after the solve."""
    errors = _errors[id(model)] = []
    try:
        yield
    except Exception as error:
        errors.append(error)
    finally:
        del _errors[id(model)]
    if errors:
        raise errors[0]


def solve_in_thread(
    model: Model, deadline: Deadline, tick: Callable[[], None] = lambda: None
) -> None:
    """Solve one of our own models without the GIL. Raises `Abandoned` if it stops too slowly."""

    def work() -> None:
        with collecting_errors(model):
            model.optimizeNogil()

    # SCIP's own handler is of no use: it writes to standard output.
    model.setParam("misc/catchctrlc", False)
    run_in_background(work, lambda: ask_to_stop(model), deadline, tick)
