"""`stochopt generate`: one subcommand for each family, with its generator's keywords as flags."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._registry import FAMILIES, family
from stochopt.cli._options import FILE, flag, fraction
from stochopt.io import render


def _generators() -> Iterator[tuple[str, Callable[..., Any]]]:
    for kind in FAMILIES:
        yield from family(kind).generators.items()


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(part) for part in text.split(","))


def _option(parameter: inspect.Parameter) -> click.Option:
    name, default = parameter.name, parameter.default
    if isinstance(default, bool):
        return click.Option([flag(name)], is_flag=True)
    kinds: dict[type, Any] = {int: click.IntRange(min=0), str: str, tuple: _whole_numbers}
    kind = fraction if name == "service_level" else kinds.get(type(default), float)
    if default is None:
        return click.Option([flag(name)], type=kind, metavar="VALUE")
    text = ",".join(map(str, default)) if isinstance(default, tuple) else str(default)
    return click.Option([flag(name)], type=kind, default=text, show_default=True, metavar="VALUE")


class _Families(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name, _ in _generators()]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        wanted = cmd_name.replace("-", "_")
        generator = next((function for name, function in _generators() if name == wanted), None)
        if generator is None:
            return None

        def write(output: Path | None, **sizes: Any) -> None:
            if output:
                stochopt.write(generator(**sizes), output)
            else:
                click.echo(render(generator(**sizes)), nl=False)

        options: list[Any] = list(map(_option, inspect.signature(generator).parameters.values()))
        options.append(click.Option(["--output"], type=FILE, help="Default: standard output."))
        summary = (inspect.getdoc(generator) or "").split("\nParameters\n")[0]
        return click.Command(wanted, params=options, callback=write, help=summary)


generate = _Families("generate", help="Write a seeded instance of a family.")
