"""Carry errors and Ctrl-C across SCIP, which would swallow both."""

import functools
import itertools
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pyscipopt import SCIP_STAGE, Model

from stochopt._problem import HIDDEN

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


class Abandoned(KeyboardInterrupt):
    """A second Ctrl-C. SCIP is still running, so its model must not be touched."""


def solve_in_thread(
    model: Model,
    tick: Callable[[], None] = lambda: None,
    interrupt: Callable[[], None] = lambda: None,
) -> None:
    """Solve, calling `tick` ten times a second and `interrupt` on Ctrl-C.

    SCIP runs in another thread, so that KeyboardInterrupt arrives here and never inside a
    callback. SCIP's own handler is of no use: it writes to standard output.
    """
    errors = _errors[id(model)] = []
    # Ctrl-C can land while the thread starts. Whoever takes `claim` first decides if SCIP runs.
    done, claim = threading.Event(), threading.Lock()

    def work() -> None:
        if not claim.acquire(blocking=False):
            return
        try:
            model.optimizeNogil()
        except BaseException as error:
            errors.append(error)
        finally:
            del _errors[id(model)]
            done.set()

    catching = model.getParam("misc/catchctrlc")
    model.setParam("misc/catchctrlc", False)
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while not done.wait(0.1):
            tick()
    except KeyboardInterrupt:
        interrupt()
        if claim.acquire(blocking=False):
            del _errors[id(model)]
            model.setParam("misc/catchctrlc", catching)
            raise
        try:
            # Asked again and again, since SCIP clears the request when a solve begins.
            while not done.is_set():
                ask_to_stop(model)
                done.wait(0.02)
        except KeyboardInterrupt:
            raise Abandoned from None
    model.setParam("misc/catchctrlc", catching)
    if errors:
        raise errors[0]


def optimize(model: Model) -> None:
    """Like `model.optimize()`, but an exception in a stochopt plugin is raised as itself.

    Ctrl-C stops the solve with SCIP's status `userinterrupt` and keeps its best solution.
    """
    solve_in_thread(model)
