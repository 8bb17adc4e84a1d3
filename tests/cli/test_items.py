import json
from pathlib import Path

import pytest

from stochopt import MultiItem, solve

DEMAND = {"bolt": [[4, 5, 6], [5, 5, 2]], "=nut": [[7, 1, 9], [6, 3, 3], [2, 2, 2]]}
ITEMS = "item,setup cost,service_level,unit_time\nbolt,30,100%,1\n=nut,10; 20; 30,,2\n"
TABLES = "d.csv --items i.csv --resources r.csv --unit-cost 0 --holding-cost 1 --service-level 0.6"


@pytest.fixture(autouse=True)
def tables(command):
    rows = [
        f"{item},s{s},{t + 1},{value}"
        for item, table in DEMAND.items()
        for s, row in enumerate(table)
        for t, value in enumerate(row)
    ]
    Path("d.csv").write_text("\n".join(["Item,Scenario,Period,Demand", *rows[::-1]]))
    Path("i.csv").write_text(ITEMS)
    Path("r.csv").write_text("resource,capacity,setup_time\npress,25,1\n")


def expected(*resources):
    costs = {"unit_cost": 0, "holding_cost": 1}
    items = {
        "bolt": {"demand": DEMAND["bolt"], "setup_cost": 30, "service_level": 1, **costs},
        "=nut": {
            "demand": DEMAND["=nut"],
            "setup_cost": [10, 20, 30],
            "service_level": 0.6,
            **costs,
        },
    }
    press = {"name": "press", "capacity": 25, "unit_time": [1, 2], "setup_time": 1}
    problem = MultiItem(items, [press | resource for resource in resources or [{}]])
    return pytest.approx(solve(problem, method="extensive", gap=0).objective)


def objective(command, more=""):
    code, out, err = command(f"plan {TABLES} --gap 0 --json {more}")
    assert code == 0, err
    return json.loads(out)["objective"]


@pytest.mark.parametrize("saved", ["plan.csv", "plan.xlsx", "plan.json"])
def test_tables_and_flags_give_the_problem_and_its_plan_can_be_tested(command, saved):
    assert objective(command, f"--output {saved} --plot load.png") == expected()
    assert Path("load.png").stat().st_size
    assert (
        json.loads(command(f"evaluate {TABLES} --plan {saved} --json")[1])["objective"]
        == expected()
    )


def test_a_wide_table_may_have_an_item_column(command):
    rows = [
        ";".join([item, str(s), *(f"{value},0" for value in row)])
        for item, table in DEMAND.items()
        for s, row in enumerate(table)
    ]
    Path("d.csv").write_text("\n".join(["SKU;scenario;May;Jun;Jul", *rows]))
    assert objective(command) == expected()


def test_capacities_by_period_and_times_by_resource(command):
    Path("r.csv").write_text(
        "resource,period,capacity,overtime_cost,setup_time\n"
        "press,1,25,,1\npress,3,25,,1\npress,2,9,,1\n"
        "Big oven,1,5,2,0\nBig oven,2,9,,\nBig oven,3,9,,\n"
    )
    lines = zip(ITEMS.splitlines(), ["unit time big oven", "", "0.5"], strict=True)
    Path("i.csv").write_text("\n".join(map(",".join, lines)))
    oven = {"name": "oven", "capacity": [5, 9, 9], "unit_time": [1, 0.5], "setup_time": 0}
    assert objective(command) == expected({"capacity": [25, 9, 25]}, oven | {"overtime_cost": 2})


def test_an_infeasible_item_leaves_the_plans_of_the_others(command):
    Path("i.csv").write_text("item,capacity\nbolt,1\n=nut,\n")
    code, out, _ = command(f"plan {TABLES.replace('--resources r.csv', '')} --setup-cost 9")
    assert code == 1
    assert "the item 'bolt' has no plan" in out and "=nut" in out


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("i.csv", ITEMS + "bolt,1,1,1\n", "line 4: the item 'bolt' comes twice"),
        ("i.csv", ITEMS + "pin,1,1,1\n", "d.csv: it lacks the item 'pin'"),
        ("i.csv", ITEMS.split("=nut")[0], "i.csv: it lacks the item '=nut'"),
        ("i.csv", ITEMS.replace("bolt,30", "bolt,"), "the item 'bolt' has no setup_cost"),
        ("i.csv", ITEMS.replace("%,1", "%,"), "the item 'bolt' has no unit_time on 'press'"),
        ("i.csv", ITEMS.replace("bolt,30", "bolt,3o"), "line 2, column 2: setup_cost is '3o'"),
        ("i.csv", ITEMS.replace("unit_time", "unit_time_oven"), "unknown column 'unit_time_oven'"),
        ("r.csv", "resource,capacity\npress,5\npress,6\n", "the resource 'press' comes twice"),
        ("r.csv", "resource,overtime_cost\npress,5\n", "'press' has no capacity"),
        ("d.csv", "item,May,Jun\nbolt,1,2\n=nut,3,4\n", "the rows seem to be items"),
        ("d.csv", "scenario,May,Jun\na,1,2\n", "d.csv has no item column"),
        ("d.csv", "item,period,demand\nbolt,1,2\nbolt,1,3\n", "the item 'bolt': line 3"),
    ],
)
def test_bad_tables_are_refused_by_name(command, name, text, message):
    Path(name).write_text(text)
    code, _, err = command(f"plan {TABLES}")
    assert code == 2
    assert message in err
