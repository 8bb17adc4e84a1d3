"""`stochopt evaluate` and `stochopt analyze`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._base import InputError
from stochopt._registry import family_of
from stochopt.cli._inputs import TABLE_FLAGS, from_either, table_options
from stochopt.cli._options import (
    FILE,
    flag,
    fraction,
    limit_options,
    option,
    output_options,
    risk_options,
    run_options,
    sample_option,
    take_risk,
)
from stochopt.cli._output import Output, with_workers
from stochopt.cli._sources import source_options
from stochopt.io import read_plan

confidence_option = option(
    "--confidence", fraction, "P", "The intervals' confidence.  [default: 95%]"
)


def _fractions(text: str) -> list[float]:
    return [fraction(part) for part in text.split(",")]


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@option("--plan", FILE, None, "A saved result, or a table.", required=True)
@table_options
@source_options
@sample_option
@risk_options
@confidence_option
@run_options
@output_options
def evaluate(files: tuple[Path, ...], plan: Path, **options: Any) -> None:
    """Test a plan on the scenarios in FILES: a problem, or a demand table with its costs."""
    tables = [options[name] for name in TABLE_FLAGS]
    output, decimal = Output.take(options, *files, *tables, plan), options["decimal"]
    problem, read = from_either(files, options, service_level=1.0)
    problem = problem._with_risk(take_risk(options))
    with with_workers(options) as given:
        lots = read_plan(plan, problem, decimal)
        found = stochopt.evaluate(problem, lots, **given)
    output.deliver(problem, found, read, plan=lots)


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@table_options
@source_options
@option("--service-levels", _fractions, "LIST", "For the cost curve.")
@option("--states", int, "N", "The most scenarios solved for wait-and-see.  [default: 200]")
@risk_options
@sample_option
@option("--replications", int, "N", "With --sample: samples solved.  [default: 10]")
@option("--test-size", int, "N", "With --sample: scenarios that test the plan.")
@confidence_option
@limit_options
@run_options
@output_options
def analyze(files: tuple[Path, ...], sample: int | None, **options: Any) -> None:
    """Value the stochastic solution and perfect information for the problem or table in FILES.

    With --sample, bound the true optimum by solving samples instead.
    """
    output = Output.take(options, *files, *(options[name] for name in TABLE_FLAGS))
    problem, read = from_either(files, options)
    problem = problem._with_risk(take_risk(options))
    if sample:
        unused, reason = ["service_levels", "states"], "does not go with --sample"
    else:
        unused, reason = ["replications", "test_size", "confidence"], "needs --sample"
    for name in unused:
        if options[name] is not None:
            raise InputError(f"{flag(name)} {reason}")
    if output.plot and (sample or not (problem._risk or family_of(problem).service_level)):
        raise InputError(
            "--plot shows the cost of service or of risk, so it needs a problem with a service "
            "level, such as lot sizing, or --cvar, and no --sample"
        )
    with with_workers(options) as given:
        study: Any = partial(stochopt.sample_bounds, size=sample) if sample else stochopt.analyze
        found = study(problem, **given)
    output.deliver(problem, found, read)
