import json
from pathlib import Path

CORE = Path(__file__).parents[2] / "examples" / "newsvendor.cor"


def test_smps_makes_the_round_trip(command):
    assert command(f"convert '{CORE}' copy.smps") == (0, "", "")
    result = json.loads(command("solve copy.smps --json")[1])
    assert (result["objective"], result["solution"]) == (240, {"first_stage": {"ORDER": 100}})


def test_an_input_is_not_taken_for_the_output(command):
    command(f"convert '{CORE}' copy.smps")
    before = Path("copy.sto").read_text()
    for line in ("convert copy.cor copy.sto", "convert copy.cor copy.tim copy.sto"):
        assert command(line)[0] == 2
    assert Path("copy.sto").read_text() == before


def test_other_problems_are_not_smps(command):
    command("generate production --output p.json")
    code, _, err = command("convert p.json p.smps")
    assert (code, "only a two-stage problem with one distribution" in err) == (2, True)
