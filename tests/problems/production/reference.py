"""Random small production problems, and their optima by one LP for each choice of levels."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from tests.support import weights


def with_weights(rng, holder, count):
    found = weights(rng, count)
    return holder if found is None else holder | {"probability": found}


def draw_levels(rng, scale):
    if rng.random() < 0.15:
        return [[0, 0]]
    ends = rng.integers(0, 7, 2 * rng.integers(1, 3)).cumsum() * scale
    ends[0] *= rng.random() < 0.3
    if len(ends) == 4 and rng.random() < 0.6:
        ends[2] = ends[1]
    return rng.permutation(ends.reshape(-1, 2)).tolist()


def draw(rng, scale=1.0):
    """The arguments of `Production`."""
    facilities, items = rng.integers(1, 3), []
    for _ in range(rng.integers(1, 4 if facilities == 1 else 3)):
        levels, joint = [draw_levels(rng, scale) for _ in range(facilities)], rng.random() < 0.5
        item = {"price": rng.integers(5, 20), "salvage": rng.integers(-20, 6), "levels": levels}
        item |= {"unit_cost": rng.integers(0, 7, facilities), "distributions": []}
        if not joint:
            item["demand"] = with_weights(rng, {"values": rng.integers(0, 15, 3) * scale}, 3)
        for level in product(*(range(len(v)) for v in levels)):
            count = rng.integers(1, 4)
            entry = {"level": level, "yield": rng.integers(0, 11, (count, facilities)) / 10}
            if joint:
                entry["demand"] = rng.integers(0, 15, count) * scale
            item["distributions"].insert(0, with_weights(rng, entry, count))
        items.append(item)
    return {"capacity": rng.integers(0, 25, facilities) * scale, "products": items}


def scenarios(item, entry):
    """Yields, demand and probability, with independent demand multiplied out."""
    yields = np.array(entry["yield"])
    p = np.array(entry.get("probability", np.full(len(yields), 1 / len(yields))))
    if "demand" in entry:
        return yields, np.array(entry["demand"]), p
    values = item["demand"]["values"]
    q = item["demand"].get("probability", np.full(len(values), 1 / len(values)))
    return np.repeat(yields, len(values), axis=0), np.tile(values, len(p)), np.outer(p, q).ravel()


def profit(item, entry, volume):
    yields, demand, p = scenarios(item, entry)
    sold = np.minimum(yields @ volume, demand)
    return (
        p @ (item["price"] * sold + item["salvage"] * (yields @ volume - sold))
        - volume @ item["unit_cost"]
    )


def best_at(capacity, items, entries, scale=1.0):
    gain, rows, usage, bounds = [], [], [], []
    for item, entry in zip(items, entries, strict=True):
        yields, demand, p = scenarios(item, entry)
        gain += [
            *(item["salvage"] * p @ yields - item["unit_cost"]),
            *((item["price"] - item["salvage"]) * p),
        ]
        rows.append(np.c_[-yields, np.eye(len(p))])
        usage.append(np.eye(len(capacity), len(capacity) + len(p)))
        bounds += [v[k] for v, k in zip(item["levels"], entry["level"], strict=True)]
        bounds += [(0, d) for d in demand]
    matrix = np.vstack([np.hstack(usage), block_diag(*rows)])
    sides = np.r_[capacity, np.zeros(len(matrix) - len(capacity))] / scale
    found = linprog(-1e3 * np.array(gain), matrix, sides, bounds=np.array(bounds) / scale)
    return -found.fun * scale / 1e3 if found.status == 0 else None


def brute_force(data, scale=1.0):
    choices = product(*(item["distributions"] for item in data["products"]))
    values = [best_at(data["capacity"], data["products"], entries, scale) for entries in choices]
    return max((v for v in values if v is not None), default=None)
