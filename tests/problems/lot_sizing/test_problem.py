import re

import numpy as np
import pandas as pd
import pytest

from stochopt import InputError, InputWarning, LotSizing, solve

GOOD = {
    "demand": [[1, 2], [3, 4]],
    "setup_cost": 5,
    "unit_cost": 1,
    "holding_cost": 1,
    "service_level": 0.5,
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": [[1, 2], [3, np.nan]]}, "demand[1][1] is nan, not a number"),
        ({"demand": [[1, -2], [3, 4]]}, "demand[0][1] is -2, but cannot be negative"),
        ({"demand": [[1, 2], [3]]}, "demand[1] has 1 entries where the first has 2"),
        ({"demand": [[1, "2"], [3, 4]]}, "demand[0][1] is '2', not a number"),
        ({"demand": [[1, None]]}, "demand[0][1] is None"),
        ({"demand": [[1, True]]}, "demand[0][1] is True"),
        ({"demand": [[1, np.inf]]}, "demand[0][1] is inf"),
        ({"demand": [[1, 10**400]]}, "demand[0][1] is beyond"),
        ({"demand": [1, 2]}, "demand[0] is 1, but must be a list"),
        ({"demand": []}, "demand is empty"),
        ({"demand": [[]]}, "demand is empty"),
        ({"setup_cost": [1, 2, 3]}, "setup_cost has 3 entries: give one number, or 2"),
        ({"unit_cost": -1}, "unit_cost is -1"),
        ({"known_demand": [1], "capacity": [1, 2]}, "capacity has 2 entries"),
        ({"service_level": 95}, "for 95%, write 0.95"),
        ({"service_level": 0}, "service_level is 0"),
        ({"probability": [0.5, 0.4]}, "probability sums to 0.9"),
        ({"probability": [1]}, "probability has 1 entries, but needs 2"),
        ({"charge_holding": "serve"}, "did you mean 'served'"),
        ({"period_labels": ["a"]}, "period_labels must be a list of 2"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        LotSizing(**GOOD | change)


def test_nearly_right_probabilities_are_rescaled():
    with pytest.warns(InputWarning, match="rescaled"):
        problem = LotSizing(**GOOD, probability=[0.6, 0.3995])
    assert problem.probability.sum() == pytest.approx(1, abs=1e-15)


def test_a_problem_cannot_change():
    demand = np.ones((2, 2))
    problem = LotSizing(**GOOD | {"demand": demand})
    demand[0, 0] = 7
    assert problem.demand[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.demand[0, 0] = 7
    with pytest.raises(AttributeError, match="cannot change"):
        problem.service_level = 1


def test_a_data_frame_lends_its_labels():
    frame = pd.DataFrame(GOOD["demand"], index=["low", "<high>"], columns=["May", "June"])
    result = solve(LotSizing(**GOOD | {"demand": frame}))
    assert result.solution.period_labels == ("May", "June")
    assert result.solution.dropped_labels == ("<high>",)
    assert "June" in str(result)
    assert "&lt;high&gt;" in result._repr_html_()
