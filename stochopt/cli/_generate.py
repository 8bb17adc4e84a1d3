"""`stochopt generate`: one subcommand for each family, with its generator's keywords as flags."""

import inspect
from importlib import import_module
from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt.cli._options import FILE, flag, fraction
from stochopt.io import _json

# Each family's module and function.
FAMILIES = {
    "lot_sizing": ("lot_sizing", "generate"),
    "seasonal": ("lot_sizing", "seasonal"),
    "production": ("production", "generate"),
    "shipping": ("shipping", "generate"),
    "sizes": ("sizes", "generate"),
}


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
        return list(FAMILIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        family = cmd_name.replace("-", "_")
        if family not in FAMILIES:
            return None
        package, function = FAMILIES[family]
        generator = getattr(import_module(f"stochopt.{package}._generate"), function)

        def write(output: Path | None, **sizes: Any) -> None:
            if output:
                stochopt.write(generator(**sizes), output)
            else:
                click.echo(_json.render(generator(**sizes)), nl=False)

        options: list[click.Parameter] = list(
            map(_option, inspect.signature(generator).parameters.values())
        )
        options.append(click.Option(["--output"], type=FILE, help="Default: standard output."))
        return click.Command(family, params=options, callback=write, help=generator.__doc__)


generate = _Families("generate", help="Write a seeded instance of a family.")
