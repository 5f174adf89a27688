"""The coupled problems of the data folder whose optima or best fronts are known. Public interface only."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray

import wslap_deap as wd

Floats = NDArray[np.floating]
_FEE_IN_PRICES = 20


class Optimum(NamedTuple):
    problem: wd.Problem
    budget: float
    least_latency: float

    def is_proven_by(self, plan: wd.Plan) -> bool:
        return bool(plan.optimal) and math.isclose(plan.latency, self.least_latency, rel_tol=1e-7)


def coupled_case(data: Path, name: str) -> wd.Problem:
    """An application by its folder's name, or `paper-10-fees`: the authors' instance 10 with a fee at each location."""
    if not name.startswith("paper-"):
        return wd.read_problem(data / "applications" / name)
    plain = wd.paper_instance(int(name.split("-")[1]), data / "paper")
    return wd.Problem(plain.cost, plain.frequency, plain.latency, fee=_FEE_IN_PRICES * plain.cost[0])


def known_optima(data: Path) -> list[Optimum]:
    with (data / "expected" / "coupled-optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [Optimum(coupled_case(data, row["case"]), float(row["budget"]), float(row["least_latency"])) for row in rows]


def best_known(data: Path, name: str) -> Floats:
    return np.loadtxt(data / "expected" / f"best-known-{name}.csv", delimiter=",", skiprows=1)


def share_of_best_known(points: Floats, known: Floats) -> float:
    """The ratio of hypervolumes, in the box between the known front's extremes."""
    low, high = known.min(axis=0), known.max(axis=0)
    ours, theirs = (moocore.hypervolume(np.maximum(each, low), ref=high) for each in (points, known))
    return float(ours / theirs)
