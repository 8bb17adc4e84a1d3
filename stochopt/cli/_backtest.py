"""`stochopt backtest`."""

from pathlib import Path
from typing import Any

import click

from stochopt._base import Floats, InputError, Problem
from stochopt.cli._inputs import TABLE_FLAGS, problem_maker, table_options
from stochopt.cli._options import (
    COUNT,
    FILE,
    INTERRUPTED,
    NO_PLAN,
    fraction,
    limit_options,
    option,
    run_options,
    text_options,
)
from stochopt.cli._output import Output, with_workers
from stochopt.cli._sources import enough_scenarios, history_options, take_history
from stochopt.io import DemandTable


@click.command()
@click.argument("history", type=FILE)
@history_options
@option("--windows", COUNT, "N", "Past dates to plan from.  [default: as many as fit, up to 24]")
@option("--step", COUNT, "N", "Periods between those dates.  [default: the horizon]")
@table_options
@option("--confidence", fraction, "P", "Of each certificate.  [default: 95%]")
@click.option("--in-sample", is_flag=True, help="Do not certify the plans.")
@limit_options
@click.option("--quiet", is_flag=True, help="Show no progress.")
@run_options
@text_options
def backtest(history: Path, in_sample: bool, quiet: bool, **options: Any) -> int:
    """Plan from past dates in HISTORY, and compare the plans with what was then sold.

    Each plan is made as `plan --from history` would have made it, from the sales known on its date.
    The report gives the service level, fill rate, stock and cost that the plans achieved, beside
    the target and a textbook safety-stock rule. A time limit is for each plan.

    \b
    stochopt backtest sales.csv --horizon 6 --service-level 95% \\
        --setup-cost 400 --unit-cost 7 --holding-cost 1 --output backtest.xlsx
    """
    from stochopt._backtest import KNOWN_DEMAND, Settings, replay

    output = Output.take(options, history, *(options[name] for name in TABLE_FLAGS))
    if options["horizon"] is None:
        raise InputError("--horizon is missing: give the number of periods that each plan covers")
    if in_sample and options["confidence"] is not None:
        raise InputError("give --confidence or --in-sample, not both")
    if options["known_demand"] is not None:
        raise InputError(f"--known-demand {KNOWN_DEMAND}")
    options["scenarios"] = options["scenarios"] or enough_scenarios(options["service_level"])
    own = ("horizon", "windows", "step", "confidence", "scenarios", "seed")
    chosen = {name: value for name in own if (value := options.pop(name)) is not None}
    if in_sample:
        chosen["confidence"] = None
    problem_for = problem_maker(options, history)
    sales = take_history(history, options)

    def make(paths: dict[str, Floats], labels: list[str]) -> Problem:
        tables = {name: DemandTable(drawn, None, labels, None) for name, drawn in paths.items()}
        return problem_for(tables.get("", tables))

    chosen |= {"progress": False if quiet else None, "workers": options["workers"]}
    with with_workers(options) as solving:
        found = replay(sales, make, Settings(**chosen, solving=solving))
    output.deliver(None, found, sales.notes)
    if found.status == "interrupted":
        return INTERRUPTED
    return 0 if found.windows else NO_PLAN
