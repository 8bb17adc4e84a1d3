"""`stochopt plan` and `stochopt solve`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._base import InputError, Problem, require_problem
from stochopt.cli._inputs import TABLE_FLAGS, from_files, from_table, table_options
from stochopt.cli._log import IterationLog
from stochopt.cli._options import (
    FILE,
    INTERRUPTED,
    NO_PLAN,
    fraction,
    method_options,
    option,
    output_options,
    risk_options,
    run_options,
    sample_option,
    take_risk,
)
from stochopt.cli._output import Output, with_workers
from stochopt.cli._sources import source_options
from stochopt.io import check_scenario_file, read_plan

# Scenarios that stochopt simulates cost nothing, so their plans are certified by default.
_DEFAULT_CONFIDENCE = 0.95

certify_option = option(
    "--confidence", fraction, "P", "Certify the service level on new demand, with this confidence."
)


def _run(
    problem: Problem, output: Output, options: dict[str, Any], read: Sequence[str] = ()
) -> int:
    log = IterationLog() if options.pop("log") else None
    progress = False if options.pop("quiet") or log else None
    if options["start"] is not None:
        # A problem that is too large to list has no family to read its plans, but a sample has.
        listed = require_problem(problem, options.get("sample"))
        options["start"] = read_plan(options["start"], listed)
    with with_workers(options) as given:
        result = stochopt.solve(problem, progress=progress, callback=log, **given)
    if log is not None:
        log.print_row(result)
    output.deliver(problem, result, read)
    if result.status == "interrupted":
        return INTERRUPTED
    return NO_PLAN if result.objective is None else 0


@click.command()
@click.argument("demand", type=FILE)
@source_options
@table_options
@certify_option
@click.option("--in-sample", is_flag=True, help="Do not certify a plan from history or a forecast.")
@option("--save-scenarios", FILE, "FILE", "Save them: .csv or .xlsx.")
@method_options
@run_options
@output_options
def plan(demand: Path, in_sample: bool, save_scenarios: Path | None, **options: Any) -> int:
    """Plan production for DEMAND: a table of scenarios, past sales, or a forecast.

    The service level is the chance of no stock-out in the whole horizon. At 95%, one plan in
    twenty runs short at some point; it is not the share of demand that is met. A plan from
    history or a forecast is certified with 95% confidence on scenarios that it was not fitted to.

    \b
    Scenarios           --from history      --from forecast
    scenario,Jan,Feb    month,sales         month,mean,sd
    low,90,80           2026-11,104         2027-01,100,15
    high,120,135        2026-12,131         2027-02,110,18

    \b
    stochopt plan sales.csv --from history --horizon 12 --service-level 95% \\
        --setup-cost 400 --unit-cost 7 --holding-cost 1 --output plan.xlsx

    A cost or capacity is one number, or a comma-separated list with one for each period. A table
    with an item column is planned as many items, with --items and --resources.
    """
    inputs = [demand, *(options[name] for name in TABLE_FLAGS)]
    output = Output.take(options, *inputs)
    if save_scenarios:
        check_scenario_file(save_scenarios)
        if save_scenarios.resolve() in [p.resolve() for p in (*inputs, output.output) if p]:
            raise InputError(f"{save_scenarios}: the scenarios would replace an input or the plan")
    if in_sample and options["confidence"] is not None:
        raise InputError("give --confidence or --in-sample, not both")
    is_simulated = options["from"] in ("history", "forecast")
    if is_simulated and not in_sample and options["confidence"] is None:
        options["confidence"] = _DEFAULT_CONFIDENCE
    problem, scenarios, read = from_table(demand, options)
    if save_scenarios:
        stochopt.write(scenarios, save_scenarios)
    return _run(problem, output, options, read)


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@sample_option
@risk_options
@certify_option
@method_options
@click.option(
    "--solver", metavar="NAME", help="Of a two-stage extensive form: auto, scip or highs."
)
@run_options
@output_options
def solve(files: tuple[Path, ...], **options: Any) -> int:
    """Solve the problem in FILES: JSON, production text, or SMPS as a listing or its parts."""
    output, risk = Output.take(options, *files), take_risk(options)
    return _run(from_files(files)._with_risk(risk), output, options)
