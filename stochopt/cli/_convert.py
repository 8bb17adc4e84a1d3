"""`stochopt convert`."""

from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._base import InputError, Problem
from stochopt.cli._options import FILE, option, risk_options, sample_option, take_risk


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@option("--output", FILE, "FILE", "Default: the last of FILES.")
@sample_option
@risk_options
@option("--seed", click.IntRange(min=0), "N", "The sample's seed.", default=0)
def convert(
    files: tuple[Path, ...], output: Path | None, sample: int | None, seed: int, **options: Any
) -> None:
    """Write the problem in FILES in the format of the output's suffix.

    .mps and .lp hold the extensive form, .smps a two-stage problem with one distribution, and
    .json any problem that has a problem file.
    """
    if output is None:
        if len(files) not in (2, 4):
            raise InputError("name the file to write, last or with --output")
        *inputs, output = files
        may_be_input = output.exists() and output.suffix.lower() not in (".lp", ".mps", ".json")
        if len(files) == 2 and may_be_input:
            raise InputError(f"{output} may be an input; to replace it, name it with --output")
        files = tuple(inputs)
    item = stochopt.read(*files)
    if sample is not None and isinstance(item, Problem):
        item = item._sampled(sample, seed)
    if (risk := take_risk(options)) is not None:
        if not isinstance(item, Problem):
            raise InputError(f"{files[0]}: --cvar needs a problem, and this is a result")
        item = item._with_risk(risk)
    stochopt.write(item, output)
