"""Exported models mean the same to every reader, whatever their variables are called."""

import highspy
import numpy as np
import pytest
from pyscipopt import Model

from stochopt import Scenarios, Stage, TwoStage, read, solve, write
from stochopt.io._names import LONGEST, safe_names

WORDS = r"""
name objsense objsens objname max min maximize minimise maximum rows columns rhs ranges bounds
bound sos sos1 s1 sets qsection qmatrix quadobj qcmatrix csection delayedrows modelcuts usercuts
lazycons indicators gencons pwlobj endata marker 'marker' "marker" 'intorg' st st. s.t. s.t
subject to such that free end bin binary gen general integer semi semis semi-continuous lazy
user cuts constraints inf infinity nan nano e e1 e+1 1 1e5 -1 .5 0x1 obj r0 r1 bnd rng sc bl up
lo fx mi pl bv root time stoch periods cols indep blocks scenarios first second $x *x 1$x x$ x:y
x[1,2] a+b a<=b \x x^2 /x ;x #x ' é 需要 _
"""
NAMES = [*dict.fromkeys(w for word in WORDS.split() for w in (word, word.upper(), word.title()))]
NAMES += ["two words", "a\nb", "x" * 254, "x" * 255, "x" * 300, "x" * 300 + "y", "z" * 2000]


def problem(names, integer):
    """Each variable has a cost, row and bound of its own, so that any misreading shows."""
    size = np.arange(1.0, len(names) + 1)
    first = Stage(
        -size, np.diag(size), row_upper=size * 9, upper=size, integer=integer, names=names
    )
    second = Stage([1], [[1]], technology=[-size / 4], row_lower=0, names=["rest"])
    return TwoStage(first, Scenarios(second, row_lower={0: [0, 2]}))


def by_scip(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    count = model.getNVars()
    model.optimize()
    return model.getObjVal(), count


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    # SCIP solves what HiGHS has read, under plain names, which leaves HiGHS's threads alone.
    for j in range(highs.getNumCol()):
        highs.passColName(j, f"c{j}")
    highs.writeModel(str(path.with_name("copy.mps")))
    return by_scip(path.with_name("copy.mps"))


@pytest.mark.parametrize("reader", [by_scip, by_highs])
@pytest.mark.parametrize("suffix", ["mps", "lp", "cor"])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("names", [NAMES, ["subject", "to", "such", "that", "lazy", "constraints"]])
def test_solvers_read_awkward_names(reader, suffix, integer, names, tmp_path):
    found = []
    for labels in (names, [f"v{j}" for j in range(len(names))]):
        write(problem(labels, integer), path := tmp_path / f"a.{suffix}")
        found.append(reader(path.rename(path.with_suffix(".mps")) if suffix == "cor" else path))
    assert found[0] == pytest.approx(found[1])


@pytest.mark.filterwarnings("error::stochopt.InputWarning")
def test_smps_with_awkward_names_reads_back(tmp_path):
    size = np.arange(1.0, len(NAMES) + 1)
    second = Stage(-size, [size], technology=[[1]], row_upper=1e6, upper=1, names=NAMES)
    costs = {j: [-j, -3.0 * j] for j in range(len(size))}
    original = TwoStage(Stage([1], names=["PERIODS"]), Scenarios(second, cost=costs))
    write(original, tmp_path / "a.smps")
    assert solve(read(tmp_path / "a.smps")).objective == pytest.approx(solve(original).objective)


def test_safe_names_are_kept_and_the_rest_stay_short_and_distinct():
    found = safe_names(["a b", "a_b", "a_b_0", *(chr(0x4E00 + k) for k in range(1000))])
    assert found[1:3] == ["a_b", "a_b_0"]
    assert len(set(found)) == len(found)
    assert max(map(len, found)) < 10 < LONGEST
