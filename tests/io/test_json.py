import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from stochopt import InputError, LotSizing, read, solve, write
from tests.problems.lot_sizing.reference import draw
from tests.support import randoms

RELEASED = sorted((Path(__file__).parent / "version1").glob("*.json"))
FILE = {
    "format": "stochopt",
    "version": 1,
    "problem": "lot_sizing",
    "demand": [[1, 2]],
    "service_level": 1,
    "setup_cost": 1,
    "unit_cost": 1,
    "holding_cost": 1,
}


@given(rng=randoms)
def test_problems_and_results_read_back_unchanged(rng, tmp_path_factory):
    path = tmp_path_factory.mktemp("json") / rng.choice(["a.json", "a.json.gz"])
    problem = draw(rng, capacity=rng.random() < 0.5, served=rng.random() < 0.5)
    write(problem, path)
    assert read(path)._document() == problem._document()
    assert read(path).probability == pytest.approx(problem.probability, rel=1e-15)
    result = solve(problem)
    write(result, path)
    assert read(path).to_dict() == result.to_dict()
    assert str(read(path)) == str(result)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_files_of_format_version_1_open_whole(path, tmp_path):
    write(read(path), tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(path.read_text())


def test_a_period_without_a_limit_is_null(tmp_path):
    costs = {"setup_cost": 1, "unit_cost": 1, "holding_cost": 1, "service_level": 1}
    write(LotSizing([[1, 2]], capacity=[np.inf, 3], **costs), tmp_path / "a.json")
    assert '"capacity": [null, 3.0]' in (tmp_path / "a.json").read_text()
    assert read(tmp_path / "a.json").capacity.tolist() == [np.inf, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(FILE | {"capacty": 3}), "unknown key 'capacty': did you mean 'capacity'"),
        (json.dumps(FILE | {"version": 2}), "version is 2"),
        (json.dumps(FILE | {"problem": "lotsizing"}), "did you mean 'lot_sizing'"),
        (json.dumps(FILE | {"demand": [[1, float("nan")]]}), "demand[0][1] is nan"),
        (json.dumps(FILE).replace(', "unit_cost": 1', ""), "'unit_cost' is missing"),
        (json.dumps(FILE).replace("holding", "unit"), "'unit_cost' comes twice"),
        (json.dumps(FILE)[:50], "line 1, column"),
        ("[1]", "is a JSON object"),
        ("", "empty"),
    ],
)
def test_bad_files_are_named(text, message, tmp_path):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=f"bad.json: .*{re.escape(message)}"):
        read(tmp_path / "bad.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "a.json"
    path.write_text(json.dumps(FILE))

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write(read(path), path)
    assert json.loads(path.read_text()) == FILE
    assert list(tmp_path.iterdir()) == [path]
