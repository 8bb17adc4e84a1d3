import copy
import re

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from stochopt import InputError, Production, read, solve, write, yield_distributions
from tests.problems.production.reference import draw
from tests.support import randoms

ITEM = {
    "name": "gear",
    "price": 10,
    "salvage": 1,
    "unit_cost": [3, 4],
    "levels": [[[0, 5], [5, 20]], [[0, 0]]],
    "demand": {"values": [4, 9], "probability": [0.25, 0.75]},
    "distributions": [
        {"level": [0, 0], "yield": [[0.5, 0]]},
        {"level": [1, 0], "yield": [[0.8, 0], [1, 0]]},
    ],
}
TEXT = """Number facilities,2
Number products,1
Facility,total capacity
0,15
1,7
Product,Leftover cost,price
0,1,10
Facility,product,man cost,num prod levels
0,0,3,2
1,0,4,1
Facility,product,num prod levels,prod level,lower bound,upper bound
0,0,2,0,0,5
0,0,2,1,5,20
1,0,1,0,0,0
Scenario,Probability,Product 0 demand
0,0.25,4
1,0.75,9
Distribution,Product, Facility 0 level, Facility 1 level,# scenarios
low,0,0,0,1
high,0,1,0,2
Distribution,Product,Scenario,Probability, Yield facility 0, Yield facility 1
low,0,0,1,0.5,0
high,0,0,0.5,0.8,0
high,0,1,0.5,1,0
"""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"salvage": 11}, "products[0] (gear).salvage is 11, above the price of 10"),
        (
            {"levels": [[[0, 6], [5, 20]], [[0, 0]]]},
            "level 0 [0.0, 6.0] and level 1 [5.0, 20.0] overlap",
        ),
        ({"levels": [[[5, 0], [5, 20]], [[0, 0]]]}, "levels[0][0] runs from 5 down to 0"),
        ({"distributions": ITEM["distributions"][:1]}, "no distribution for the levels [1, 0]"),
        ({"distributions": ITEM["distributions"][:1] * 2}, "[1] repeats the levels [0, 0] of [0]"),
        ({"distributions": [{"level": [2, 0], "yield": [[1, 1]]}]}, "level[0] is 2"),
        ({"distributions": [{"level": [0, 0], "yield": [[1]]}]}, "yield[0] has 1 entries"),
        ({"distributions": [{"level": [0, 0], "yield": [[1, 1]], "demand": [1]}]}, "either once"),
        ({"prize": 1}, "did you mean 'price'"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Production([15, 7], [copy.deepcopy(ITEM) | change])


@given(rng=randoms)
def test_files_read_back_unchanged(rng, tmp_path_factory):
    path, problem = tmp_path_factory.mktemp("json") / "p.json", Production(**draw(rng))
    for item in (problem, solve(problem)):
        write(item, path)
        before = path.read_text()
        write(read(path), path)
        assert path.read_text() == before


def test_the_text_format_holds_the_same_problem(tmp_path):
    (tmp_path / "p.txt").write_text(TEXT.replace("\n", "\r\n"))
    assert (
        read(tmp_path / "p.txt")._document()
        == Production([15, 7], [ITEM | {"name": "0"}])._document()
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("high,0,1,0.5,1,0\n", "", "line 20: distribution high should have 2 scenarios"),
        ("1,7\n", "", "by facility has 1 rows, but needs 2"),
        ("1,7\n", "2,7\n", "line 5: there is no facility 2"),
        ("0,1,10", "0,1,ten", "line 7: value 3 is 'ten'"),
        ("low,0,0,1,", "lo,0,0,1,", "line 22: product 0 has no distribution lo"),
        (TEXT[200:], "", "the file ends before"),
    ],
)
def test_bad_text_is_named(old, new, message, tmp_path):
    (tmp_path / "p.txt").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path / "p.txt")


def test_marginals_give_every_combination():
    marginals = [[stats.beta(8, 2), stats.Normal(mu=0.9, sigma=0.2)], [[0.4, 0.6], 0.7]]
    found = yield_distributions(marginals, scenarios=4000, seed=1)
    assert [entry["level"] for entry in found] == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert found[0]["yield"].mean(axis=0) == pytest.approx([0.8, 0.5], abs=0.01)
    assert found[3]["yield"].max(axis=0).tolist() == [1, 0.7]
    assert abs(np.corrcoef(found[0]["yield"].T)[0, 1]) < 0.05
    assert yield_distributions([[[0.1, 0.2]], [0.5]])[0]["yield"].tolist() == [
        [0.1, 0.5],
        [0.2, 0.5],
    ]
    with pytest.raises(InputError, match="give scenarios=N"):
        yield_distributions([[stats.beta(8, 2)]])
