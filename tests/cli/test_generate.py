import json
from pathlib import Path

import pytest

FAMILIES = ["lot_sizing", "seasonal", "production", "shipping", "sizes"]


@pytest.mark.parametrize("family", FAMILIES)
def test_an_instance_repeats_with_its_seed_and_solves(command, family):
    assert command(f"generate {family} --seed 3 --output a.json") == (0, "", "")
    assert command(f"generate {family} --seed 3")[1] == Path("a.json").read_text()
    assert command(f"generate {family} --seed 4")[1] != Path("a.json").read_text()
    result = json.loads(command("solve a.json --json")[1])
    assert (result["problem"], result["status"]) == (
        family.replace("seasonal", "lot_sizing"),
        "optimal",
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_sizes_of_zero_are_refused_or_work(command, family):
    flags = [word for word in command(f"generate {family} --help")[1].split() if word[:2] == "--"]
    for flag in flags[:-2]:
        code, _, err = command(f"generate {family} {flag} 0")
        assert (code, err.count("\n")) in ((0, 0), (2, 1))
