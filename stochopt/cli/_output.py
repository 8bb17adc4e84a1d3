"""Print and save what a command found."""

import json
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import click

from stochopt._base import InputError, Result, require_extra, without_none
from stochopt.cli._plot import check_plot, save_plot
from stochopt.io import check_output, save

# How long a Dask scheduler has to answer.
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Output:
    as_json: bool
    output: Path | None
    plot: Path | None

    @classmethod
    def take(cls, options: dict[str, Any], *inputs: Path | None) -> Self:
        """Remove its flags from `options`, and fail now rather than after a long solve."""
        found = cls(*(options.pop(name, None) for name in ("as_json", "output", "plot")))
        if found.output:
            check_output(found.output)
            if found.output.resolve() in [path.resolve() for path in inputs if path]:
                raise InputError(f"{found.output}: the output would replace an input")
        if found.plot:
            check_plot(found.plot)
        return found

    def deliver(self, problem: Any, item: Any, read: Sequence[str] = (), plan: Any = None) -> None:
        """Save and print, after the lines that say what was `read`. `plan` is the one evaluated.

        After any failure to save, the print is the only copy, so it is whole.
        """
        saved = False
        try:
            if self.output:
                with _uninterrupted():
                    save(item, self.output, problem, read)
            if self.plot:
                save_plot(self.plot, problem, item, plan)
            saved = True
        finally:
            with _uninterrupted():
                click.echo(self._text(item, read, abridged=saved), nl=False)
                # On unbuffered output a partial write raises no error, but the next write does.
                click.echo()

    def _text(self, item: Any, read: Sequence[str], abridged: bool) -> str:
        if self.as_json:
            return json.dumps(item.to_dict() | ({"read": list(read)} if read else {}))
        text = item._unabridged() if isinstance(item, Result) and not abridged else str(item)
        return "\n".join([*read, "", text]) if read else text


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C, so that a second one cannot lose the plan that the first one returned."""
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def with_workers(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The options that were given, with `--scheduler` turned into a client."""
    given = without_none(options)
    if (address := given.pop("scheduler", None)) is None:
        yield given
        return
    if "workers" in given:
        raise InputError("give --workers or --scheduler, not both")
    require_extra("distributed", "cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    with client:
        yield given | {"workers": client}
