"""Round trips that nobody measured. `experiments/estimates.py` fits the constants, and measures the errors.

A packet travels not along the great circle, but where the long-haul cables run. The backbone is a sketch of the main
routes, as hubs and the hubs that each is joined to. It knows that Europe reaches East Asia by way of Suez or America,
and that Africa and South America meet in the north.

Some hubs are the *sole way* of the places that lie nearest to them: those reach even their neighbours by the hub's own
cables, and nobody else joins there. So West Africa reaches Cape Town, and Jordan reaches Tel Aviv, by way of Europe.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.places.place import data_rows, great_circle_km, point_of

BASE_MS, MS_PER_KM = 10.3, 0.0129
UNITS_PER_MS = {"ms": 1.0, "s": 1e-3, "µs": 1e3}

# A measured place's say falls with the cube of its distance plus this. Less trusts the very nearest more.
_NEAR_KM = 100
# The table's overall level has the say of one measurement this far away. Less ignores far measurements sooner.
_FAR_KM = 2000
_LARGEST_CORRECTION = np.log(2)  # so that one broken measurement cannot spoil its neighbourhood

# A place joins the backbone at any hub that is not much farther than its nearest. More would cut corners.
_ACCESS_FACTOR, _ACCESS_MARGIN_KM = 1.5, 300
# Neighbours have cables of their own that the sketch lacks, so no route is longer than this many great circles.
_LONGEST_DETOUR = 2.5


class _Backbone(NamedTuple):
    hubs: Floats  # their coordinates
    between: Floats  # the shortest way from each to each
    is_sole_way: Bools


def estimated_ms(sources: ArrayLike, targets: ArrayLike) -> Floats:
    """From each (latitude, longitude) to each other, by the length of the cable route: a row per source."""
    return BASE_MS + MS_PER_KM * route_km(sources, targets)


def estimated_from(measured: Floats, sources: ArrayLike, targets: ArrayLike) -> Floats:
    """An estimate for every cell of a table, in its own unit, by way of the nearest measured places.

    Each measured pair shows by what factor `estimated_ms` errs there. A cell takes the mean of those factors, weighted
    by how near the pair's two ends are to its own. With nothing measured, the result is in ms.
    """
    plain = estimated_ms(sources, targets)
    known = np.isfinite(measured) & (measured > 0)
    if (apart := known & (plain > BASE_MS)).any():  # the time within one place says nothing of routes
        known = apart
    elif not known.any():
        return plain
    errors = np.log(np.where(known, measured / plain, 1))
    level = np.median(errors[known])
    errors = np.clip(errors - level, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
    weights = known * plain / plain.mean()  # the factor of a short trip is mostly noise
    near_source, near_target = (_say(great_circle_km(points, points)) for points in (sources, targets))
    total = near_source @ weights @ near_target + _say(np.array(_FAR_KM))
    return plain * np.exp(level + near_source @ (weights * errors) @ near_target / total)


def route_km(sources: ArrayLike, targets: ArrayLike) -> Floats:
    """From each (latitude, longitude) to each other: a row per source."""
    backbone = _backbone()
    (outward, first), (inward, last) = _access(sources, backbone), _access(targets, backbone)
    by_backbone = _shortest(_shortest(outward, backbone.between), inward.T)
    has_no_shortcut = (backbone.is_sole_way[first, None] | backbone.is_sole_way[last]) & (first[:, None] != last)
    shortcut = np.where(has_no_shortcut, np.inf, _LONGEST_DETOUR * great_circle_km(sources, targets))
    return np.minimum(by_backbone, shortcut)


def _say(km: Floats) -> Floats:
    return (_NEAR_KM / (km + _NEAR_KM)) ** 3


def _access(points: ArrayLike, backbone: _Backbone) -> tuple[Floats, Ints]:
    """The km from each point to each hub where it may join, infinite for the others; and its nearest hub."""
    direct = great_circle_km(points, backbone.hubs)
    nearest = direct.argmin(axis=1)
    may_join = direct <= _ACCESS_FACTOR * direct.min(axis=1, keepdims=True) + _ACCESS_MARGIN_KM
    may_join &= ~(backbone.is_sole_way | backbone.is_sole_way[nearest, None])
    may_join[np.arange(len(direct)), nearest] = True
    return np.where(may_join, direct, np.inf), nearest


def _shortest(first: Floats, second: Floats) -> Floats:
    """out[i, k] = min over h of first[i, h] + second[h, k], with no array of all three indices."""
    out = np.full((len(first), second.shape[1]), np.inf)
    for hub in range(len(second)):
        np.minimum(out, first[:, hub, None] + second[hub], out=out)
    return out


@cache
def _backbone() -> _Backbone:
    rows = data_rows("backbone.csv")
    hubs, number = np.array(list(map(point_of, rows))), {row["hub"]: h for h, row in enumerate(rows)}
    direct = great_circle_km(hubs, hubs)
    between = np.where(np.eye(len(rows), dtype=bool), 0, np.inf)
    for h, row in enumerate(rows):
        for cable in filter(None, row["joined to"].split(";")):
            name, _, km = cable.partition(":")  # one that follows a coast has its length
            between[h, number[name]] = between[number[name], h] = float(km or direct[h, number[name]])
    for h in range(len(rows)):  # Floyd and Warshall; SciPy's takes longer to import than this takes to run
        between = np.minimum(between, between[:, h, None] + between[h])
    return _Backbone(hubs, between, np.array([bool(row["sole way"]) for row in rows]))
