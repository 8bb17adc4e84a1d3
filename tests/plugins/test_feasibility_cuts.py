"""`add_recourse` with feasibility cuts, beside the extensive form in HiGHS."""

import numpy as np
import pytest
from hypothesis import given
from pyscipopt import Model
from scipy.optimize import linprog

from stochopt import InputError
from stochopt._runtime._run import NumericalError
from stochopt._solvers._benders import Cut, Separation, attach_benders
from stochopt.plugins import InfeasibleRecourse, add_recourse, optimize
from tests.support import randoms


def quiet():
    model = Model()
    model.hideOutput()
    return model


class Supply:
    """Each scenario needs `yields @ x >= need` in every row, and pays for a shortfall below `wish`.

    Decimal data puts many optima exactly on the edge of the recourse.
    """

    def __init__(self, rng):
        size, rows, count = rng.integers(1, 4), rng.integers(1, 3), rng.integers(2, 6)
        self.yields = rng.choice([0, 0.1, 0.3, 0.7, 0.9, 1.1, -0.3], (count, rows, size))
        self.yields[:, :, 0] = rng.choice([0.1, 0.3, 0.7], (count, rows))
        self.need = rng.integers(0, 9, (count, rows)) * rng.choice([1, 0.1, 0.7])
        self.wish = rng.integers(0, 30, (count, size))
        self.fee, self.rate = rng.integers(0, 200, count), rng.choice([0, 0.5, 3])
        self.cost, self.whole = rng.integers(1, 5, size), rng.random(size) < 0.3
        self.upper = rng.choice([37.77, 211.13])

    def recourse(self, x, s):
        lacking = self.need[s] - self.yields[s] @ x
        if lacking.max() > 0:
            raise InfeasibleRecourse(lacking.max(), -self.yields[s, lacking.argmax()])
        short = self.wish[s] - x
        return self.fee[s] + self.rate * short.clip(0).sum(), -self.rate * (short > 0)

    def by_cuts(self, switched):
        model = quiet()
        kinds = ["I" if whole else "C" for whole in self.whole]
        x = [model.addVar("", k, 0, self.upper, c) for k, c in zip(kinds, self.cost, strict=True)]
        when = [model.addVar(vtype="B", lb=1)] * switched
        add_recourse(model, x, self.recourse, range(len(self.fee)), lower_bound=0, when=when)
        optimize(model)
        return model.getObjVal() if model.getStatus() == "optimal" else np.inf

    def extensive(self):
        count, size = self.wish.shape
        needs = self.yields.reshape(-1, size)
        rows = np.block(
            [
                [needs, np.zeros((len(needs), self.wish.size))],
                [np.tile(np.eye(size), (count, 1)), np.eye(self.wish.size)],
            ]
        )
        upper = np.where(self.whole, np.floor(self.upper), self.upper)
        found = linprog(
            np.append(self.cost, np.full(self.wish.size, self.rate / count)),
            -rows,
            -np.append(self.need, self.wish),
            bounds=[(0, most) for most in upper] + [(0, None)] * self.wish.size,
            integrality=np.append(self.whole, np.zeros(self.wish.size)),
            options={"mip_rel_gap": 0},
        )
        return found.fun + self.fee.mean() if found.status == 0 else np.inf


@given(randoms)
def test_feasibility_cuts_agree_with_the_extensive_form(rng):
    for _ in range(5):
        problem = Supply(rng)
        found = problem.by_cuts(switched=bool(rng.random() < 0.3))
        assert found == pytest.approx(problem.extensive(), rel=2e-5, abs=2e-5)


def needing(x, need):
    if need > 0.7 * x[0]:
        raise InfeasibleRecourse(need - 0.7 * x[0], [-0.7])
    return 100.0, [0.0]


@pytest.mark.parametrize("needs", [[3.0, 7.0], [3.0], [6.0, 3.0, 14.0]])
def test_a_point_that_lacks_recourse_by_rounding_is_priced(needs):
    model = quiet()
    add_recourse(model, [model.addVar(ub=50, obj=1)], needing, needs, lower_bound=0)
    optimize(model)
    assert model.getObjVal() == pytest.approx(100 + max(needs) / 0.7)


def test_a_point_that_can_be_neither_priced_nor_cut_off_is_an_error():
    model = quiet()
    add_recourse(model, [model.addVar(ub=10, obj=1)], needing, [7 + 1e-12], lower_bound=0)
    with pytest.raises(InputError, match="neither priced nor cut off"):
        optimize(model)


def test_the_handler_accepts_no_point_without_its_values():
    model = quiet()
    x, estimate = model.addVar(ub=1, obj=1), model.addVar(obj=1)
    slight = Cut(None, 1e-9, np.array([0]), np.array([-1.0]))
    attach_benders(model, [x], [estimate], lambda *arguments: Separation([slight]))
    with pytest.raises(NumericalError):
        optimize(model)
    assert model.getNSols() == 0
