"""The command group, and how errors become exit codes."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from stochopt import __version__
from stochopt._errors import InputError, InputWarning
from stochopt.cli._analyze import analyze, evaluate
from stochopt.cli._convert import convert
from stochopt.cli._generate import generate
from stochopt.cli._options import BAD_INPUT, INTERRUPTED
from stochopt.cli._solve import plan, solve


@click.group(
    commands=[plan, solve, evaluate, analyze, convert, generate],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="stochopt")
def stochopt() -> None:
    """Exact, fast planning under uncertainty."""


def _show_warning(message: Warning | str, *details: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            code = stochopt.main(arguments, prog_name="stochopt", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            code = BAD_INPUT
        except (click.ClickException, InputError) as error:
            text = error.format_message() if isinstance(error, click.ClickException) else error
            click.echo(f"error: {text}", err=True)
            code = BAD_INPUT
        except MemoryError:
            click.echo("error: the problem does not fit in this machine's memory", err=True)
            code = BAD_INPUT
        except (click.Abort, KeyboardInterrupt):
            code = INTERRUPTED
        except BrokenPipeError:
            # The reader has left; keep Python from complaining again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            code = 1
    sys.exit(code or 0)
