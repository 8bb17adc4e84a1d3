"""Flags and value types that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import click

from stochopt._base import CVaR, InputError

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130
# What every item needs, from a flag or from a table.
REQUIRED = ("setup_cost", "unit_cost", "holding_cost", "service_level")
FILE = click.Path(path_type=Path)
COUNT = click.IntRange(min=1)
Decorator: TypeAlias = Callable[[Any], Any]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{text!r} is not a number or a comma-separated list of them") from None


def one_or_list(text: str) -> float | list[float]:
    values = number_list(text)
    return values[0] if len(values) == 1 else values


def fraction(text: str) -> float:
    try:
        return float(text.strip()[:-1]) / 100 if text.strip().endswith("%") else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a fraction such as 0.95 or 95%") from None


def names(text: str) -> str | list[str]:
    return [part.strip() for part in text.split(",")] if "," in text else text


def option(name: str, kind: Any, metavar: str | None, text: str, **more: Any) -> Decorator:
    """A flag that takes a value of this kind. A list of words is a choice."""
    kind = click.Choice(kind) if isinstance(kind, list | tuple) else kind
    return click.option(name, type=kind, metavar=metavar, help=text, **more)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


sample_option = option("--sample", COUNT, "N", "Draw so many scenarios.")

risk_options = together(
    option(
        "--cvar",
        fraction,
        "LEVEL",
        "Two-stage: optimise the mean of the worst 1 - LEVEL of the outcomes.",
    ),
    option(
        "--cvar-weight",
        fraction,
        "W",
        "The share of the CVaR in the objective; the rest is the mean.  [default: 1]",
    ),
)


def take_risk(options: dict[str, Any]) -> CVaR | None:
    """Remove the flags of `risk_options` from `options`, and check them."""
    level, weight = options.pop("cvar"), options.pop("cvar_weight")
    if level is None and weight is not None:
        raise InputError("--cvar-weight needs --cvar")
    return None if level is None else CVaR(level, 1.0 if weight is None else weight)


limit_options = together(
    option("--time-limit", float, "SECONDS", "Stop with the best plan."),
    option(
        "--gap",
        fraction,
        "REL",
        "The gap that counts as optimal.  [default: 0.01%; many items: 1%]",
    ),
)

method_options = together(
    click.option("--method", metavar="NAME", help="The method.  [default: auto]"),
    limit_options,
    option(
        "--cuts", names, "NAMES", "The method's optional cuts: a comma-separated list, all or none."
    ),
    option("--groups", int, "N", "Recourse estimates of two-stage benders."),
    option("--start", FILE, None, "A plan to improve on: a saved result, or a table."),
    click.option("--quiet", is_flag=True, help="Show no progress."),
    click.option("--log", is_flag=True, help="Show a table of iterations on standard error."),
)

run_options = together(
    option("--seed", int, "N", "Seed of all random choices.  [default: 0]"),
    option("--workers", int, "N", "Cores for scenario subproblems."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to use instead."),
)

text_options = together(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    option("--output", FILE, "FILE", "Also save it: .json, .csv or .xlsx."),
)

output_options = together(
    text_options, option("--plot", FILE, "FILE", "Save a picture: .png, .svg or .pdf.")
)
