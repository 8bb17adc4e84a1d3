"""Random small two-stage problems, and their optima by a dense extensive form for each region."""

import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from stochopt import Scenarios, Stage, TwoStage
from tests.support import weights

VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")


@dataclass
class Case:
    """`seconds[region]` lists (probability, arguments of a Stage) for each scenario."""

    problem: TwoStage
    first: dict
    seconds: dict


def _ends(rng, count, bounded, width=6):
    low, high = -rng.integers(0, 3, count) * 1.0, rng.integers(1, width, count) * 1.0
    if not bounded:
        low[rng.random(count) < 0.2], high[rng.random(count) < 0.4] = -np.inf, np.inf
    return low, high


def _second(rng, size, linking, integer, bounded, pure):
    rows, columns = rng.integers(1, 4), rng.integers(1, 4)
    matrix, cost = rng.integers(-3, 4, (rows, columns)) * 1.0, rng.integers(-4, 6, columns) * 1.0
    lower, upper = _ends(rng, columns, bounded)
    whole = (rng.random(columns) < 0.7) & integer | pure
    # Free integers could keep any solver busy for ever.
    lower[whole], upper[whole] = lower[whole].clip(-3), upper[whole].clip(None, 5)
    if rng.random() < 0.6:
        matrix, cost = np.c_[matrix, np.eye(rows), -np.eye(rows)], np.r_[cost, [9.0] * 2 * rows]
        lower, whole = np.r_[lower, [0] * 2 * rows], np.r_[whole, [False] * 2 * rows]
        upper = np.r_[upper, [40 if bounded else np.inf] * 2 * rows]
    if pure:
        whole, lower, upper = np.ones(len(cost), dtype=bool), lower.clip(-2), upper.clip(None, 2)
    row_lower, row_upper = _ends(rng, rows, False)
    if pure:
        below = rng.random(rows) < 0.5
        row_lower[below], row_upper[~below] = -np.inf, np.inf
    equal = (rng.random(rows) < 0.2) & np.isfinite(row_lower)
    row_upper[equal] = row_lower[equal]
    technology = np.zeros((rows, size))
    technology[:, linking] = rng.integers(-2, 3, (rows, len(linking)))
    stage = {"cost": cost, "matrix": matrix, "technology": technology, "integer": whole}
    stage |= {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
    return stage | {"offset": float(rng.integers(-3, 4))}


def _random_entries(rng, stage, linking, kinds):
    found = []
    for kind in kinds:
        if kind == "offset":
            found.append((kind, 0))
        elif kind in ("matrix", "technology"):
            column = rng.choice(linking) if kind == "technology" else 0
            found.append((kind, (rng.integers(len(stage["matrix"])), column)))
        else:
            found.append((kind, rng.integers(len(stage["row_lower" if kind == "rhs" else kind]))))
    return [(k, i) for k, i in found if not (k.startswith("row") and ("rhs", i) in found)]


def _scenarios(rng, stage, entries, sign):
    count, changes = rng.integers(1, 5) if entries else 1, {}
    probability = weights(rng, count)
    probability = np.full(count, 1 / count) if probability is None else probability
    plain = [{k: np.array(v, dtype=float) for k, v in stage.items()} for _ in range(count)]
    for kind, index in entries:
        values = rng.integers(-3, 4, count) * (sign if kind in ("cost", "offset") else 0.5)
        values = values + {"lower": -1, "upper": 2, "row_lower": -1, "row_upper": 2}.get(kind, 0)
        if kind == "row_upper" and rng.random() < 0.1:
            values[0] = np.inf
        changes[kind] = values if kind == "offset" else {index: values}
        for second, value in zip(plain, values, strict=True):
            for name in ("row_lower", "row_upper") if kind == "rhs" else [kind]:
                second[name][() if kind == "offset" else index] = value
    listed = list(zip(probability, plain, strict=True))
    return Scenarios(Stage(**stage), probability=probability, **changes), listed


def draw(rng, *, regions=True, integer=False, binary=True, bounded=False, convex=False, pure=False):
    """With `integer` recourse, the linking variables are `binary` unless told otherwise.

    With `pure`, none of the recourse is continuous.
    """
    sign, own = rng.choice([1, -1]), rng.integers(1, 4)
    sizes = rng.integers(2, 4, rng.integers(1, 3)) if regions else []
    size, linking = own + sum(sizes), np.arange(own)
    selectors = np.split(np.arange(own, size), np.cumsum(sizes)[:-1]) if regions else []
    lower, upper = _ends(rng, size, bounded)
    whole = rng.random(size) < rng.choice([0, 0.6])
    lower[whole], upper[whole] = lower[whole].clip(-3), upper[whole].clip(None, 5)
    fixed = slice(0 if integer and binary else own, None)
    lower[fixed], upper[fixed], whole[fixed] = 0, 1, True
    if convex:
        lower = lower.clip(0)
    rows = rng.integers(0, 3)
    first = {"cost": sign * rng.integers(-2, 5, size), "lower": lower, "upper": upper}
    first |= {"matrix": rng.integers(-2, 3, (rows, size)), "integer": whole, "offset": 1.5}
    first |= {"row_lower": np.full(rows, -np.inf), "row_upper": rng.integers(0, 5, rows)}

    kinds = ["lower", "upper", "row_lower", "row_upper", "rhs", "technology", "offset"]
    kinds += [] if convex or rng.random() < 0.6 else ["cost", "matrix"]
    if pure:
        kinds = [kind for kind in kinds if kind not in ("technology", "rhs", "row_lower")]
    given, seconds, stage = {}, {}, None
    for region in product(*map(range, sizes)):
        if stage is None or (not convex and rng.random() < 0.15):
            stage = _second(rng, size, linking, integer, bounded, pure)
            stage["cost"] *= sign
            entries = _random_entries(rng, stage, linking, [k for k in kinds if rng.random() < 0.4])
            entries = [e for e in entries if not convex or e[0] != "row_upper"]
        given[region], seconds[region] = _scenarios(rng, stage, entries, sign)
    scenarios = given[()] if not regions else given if rng.random() < 0.5 else given.__getitem__
    problem = TwoStage(Stage(**first), scenarios, selectors=selectors, maximize=sign < 0)
    return Case(problem, first, seconds)


def region_value(case, region, point=None):
    """The best value in a region, or at `point`; None if infeasible, infinite if unbounded."""
    first, sign = case.first, -1 if case.problem.maximize else 1
    probability, seconds = zip(*case.seconds[region], strict=True)
    joined = {
        name: np.concatenate([s[name] for s in (first, *seconds)]) for name in (*VECTORS, "integer")
    }
    cost = np.concatenate([first["cost"], *(p * s["cost"] for p, s in case.seconds[region])])
    matrix = block_diag(first["matrix"], *(s["matrix"] for s in seconds)).astype(float)
    size, lower, upper = len(first["cost"]), joined["lower"], joined["upper"]
    matrix[len(first["matrix"]) :, :size] = np.vstack([s["technology"] for s in seconds])
    for group, k in zip(case.problem.selectors, region, strict=True):
        lower[group] = upper[group] = group == group[k]
    slack = 0
    if point is not None:
        lower[:size], upper[:size], slack = point, point, 1e-7
    whole = joined["integer"] > 0
    lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
    if (lower > upper).any() or (joined["row_lower"] > joined["row_upper"]).any():
        return None
    rows = LinearConstraint(matrix, joined["row_lower"] - slack, joined["row_upper"] + slack)

    def best(objective, reach=np.inf):
        bounds = Bounds(lower.clip(-reach), upper.clip(None, reach))
        options = {"mip_rel_gap": 0, "presolve": False}
        return milp(objective, constraints=rows, bounds=bounds, integrality=whole, options=options)

    if best(0 * cost).status == 2:
        return None
    # A value that moves with a box far beyond the data is unbounded.
    start = 1e4 if point is None else max(1e4, 100 * np.abs(point).max())
    near, far = (best(1e3 * sign * cost, reach).fun / 1e3 for reach in (start, 100 * start))
    offset = first["offset"] + sum(
        p * s["offset"] for p, s in zip(probability, seconds, strict=True)
    )
    return -sign * np.inf if far < near - 1e-4 else sign * near + float(offset)


def optimum(case):
    values = [v for region in case.seconds if (v := region_value(case, region)) is not None]
    return (max if case.problem.maximize else min)(values, default=None)


def in_units(case, quantity, objective_scale):
    """With continuous variables and rows times `quantity`, costs times `objective_scale`."""
    shape = case.problem.selectors, case.problem.maximize
    return _problem(case.first, case.seconds, *shape, quantity, objective_scale)


def stored(name):
    """An instance of regressions.json, whose scenarios are [region, probability, stage]."""
    data, seconds = json.loads(Path(__file__).with_name("regressions.json").read_text())[name], {}

    def arrays(stage):
        found = {key: np.array(value, dtype=float) for key, value in stage.items()}
        matrix = found["matrix"].reshape(-1, len(found["cost"]))
        return found | {"matrix": matrix, "offset": stage["offset"]}

    for region, probability, stage in data["scenarios"]:
        seconds.setdefault(tuple(region), []).append((probability, arrays(stage)))
    first = arrays(data["first"])
    return Case(_problem(first, seconds, data["selectors"], data["maximize"]), first, seconds)


def _problem(first, seconds, selectors, maximize, quantity=1, objective_scale=1):
    def convert(stage):
        unit = np.where(stage["integer"], 1, quantity)
        factors = {
            "cost": objective_scale / unit,
            "offset": objective_scale,
            "matrix": quantity / unit,
        }
        factors |= {"lower": unit, "upper": unit, "row_lower": quantity, "row_upper": quantity}
        factors["technology"] = quantity / np.where(first["integer"], 1, quantity)
        return stage | {key: stage[key] * factors[key] for key in factors if key in stage}

    def gather(scenarios):
        stages = [convert(stage) for _, stage in scenarios]
        changes = {"offset": [float(stage["offset"]) for stage in stages]}
        for key in (*VECTORS, "matrix", "technology"):
            values = np.stack([stage[key] for stage in stages], axis=-1)
            for at in np.argwhere((values != values[..., :1]).any(axis=-1)).tolist():
                changes.setdefault(key, {})[tuple(at) if at[1:] else at[0]] = values[tuple(at)]
        base = stages[0] | {"integer": stages[0]["integer"] > 0, "offset": changes["offset"][0]}
        return Scenarios(Stage(**base), probability=[p for p, _ in scenarios], **changes)

    given = {region: gather(scenarios) for region, scenarios in seconds.items()}
    return TwoStage(
        Stage(**convert(first)), given.get((), given), selectors=selectors, maximize=maximize
    )
