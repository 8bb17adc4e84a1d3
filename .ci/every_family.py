"""Solve one problem of each family with the installed command."""

import json
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(sys.argv[1])
COMMAND = str(Path(sys.executable).with_name("stochopt"))


def expect_optimal(*arguments: object) -> None:
    output = subprocess.check_output([COMMAND, *map(str, arguments), "--json"])
    assert json.loads(output)["status"] == "optimal", output


costs = "--setup-cost 400 --unit-cost 7 --holding-cost 1 --service-level 0.95"
expect_optimal("plan", EXAMPLES / "demand.csv", *costs.split())
expect_optimal("plan", EXAMPLES / "demand.csv", *costs.split(), "--capacity=250", "--min-lot=150")
expect_optimal("solve", EXAMPLES / "newsvendor.cor", "--method", "benders")
for family in ("multi_item", "production", "shipping", "sizes"):
    subprocess.check_call([COMMAND, "generate", family, "--output", f"{family}.json"])
    expect_optimal("solve", f"{family}.json")
subprocess.check_output([sys.executable, EXAMPLES / "process_network.py"])
print("every family solved")
