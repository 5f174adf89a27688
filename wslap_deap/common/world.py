"""A flat map of the world: its coastlines, and the part of it that holds some places.

Map libraries bring a projection engine and download their outlines; an offline page needs only these few lines.
"""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats

MAP_CREDIT = "Coastlines: Natural Earth, public domain. Countries and cities: GeoNames, CC BY 4.0"
LAND_FILE = Path(__file__).parent / "data" / "land.json"  # made by experiments/derivation/make_land.py
WEST_EDGE = -169.0  # the map is cut at the Bering Strait, which parts no large land

_LEAST_DEGREES = 24.0  # of height. Closer in, places part better, but the coasts look coarse.
_MARGIN = 0.07  # of the places' span on each side: room for names, at the price of scale
_SHAPE = 2.2  # width over height
_SOUTH, _NORTH = -58.0, 84.0  # the land that is drawn


class View(NamedTuple):
    """A window on the map. x is longitude times `squeeze`, and y is latitude."""

    left: float
    bottom: float
    width: float
    height: float
    squeeze: float  # a degree of longitude is shorter away from the equator

    @classmethod
    def around(cls, places: Iterable[tuple[float, float]]) -> "View":
        """The window that shows every (latitude, longitude)."""
        points = np.array([(_eastward(longitude), latitude) for latitude, longitude in places])
        low, high = points.min(axis=0), points.max(axis=0)
        (x, y), (across, up) = (low + high) / 2, (high - low) * (1 + 2 * _MARGIN)
        squeeze = max(math.cos(math.radians(y)), 0.5)
        height = max(up, across * squeeze / _SHAPE, _LEAST_DEGREES)
        width = min(height * _SHAPE, 360 * squeeze + 8)
        height = max(up, width / _SHAPE)
        left = _slid(x * squeeze, width, WEST_EDGE * squeeze - 4, (WEST_EDGE + 360) * squeeze + 4)
        bottom = _slid(y, height, min(_SOUTH, low[1] - 4), max(_NORTH, high[1] + 4))
        return cls(float(left), float(bottom), float(width), float(height), squeeze)

    def point(self, place: tuple[float, float]) -> tuple[float, float]:
        """The x and y of a (latitude, longitude)."""
        return _eastward(place[1]) * self.squeeze, place[0]

    @property
    def turn(self) -> float:
        """The change in x once round the world."""
        return 360 * self.squeeze

    def coastlines(self) -> list[Floats]:
        """The x and y round each piece of land that reaches into the window."""
        land = json.loads(LAND_FILE.read_bytes())
        scale = np.array([self.squeeze, 1]) / land["steps_per_degree"]
        rings = (np.reshape(steps, (-1, 2)).cumsum(axis=0) * scale for steps in land["rings"])
        low, high = (self.left, self.bottom), (self.left + self.width, self.bottom + self.height)
        return [ring for ring in rings if (ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all()]


def _eastward(longitude: float) -> float:
    return (longitude - WEST_EDGE) % 360 + WEST_EDGE


def _slid(middle: float, size: float, low: float, high: float) -> float:
    """Where a span starts that is centred on `middle` as nearly as `low` and `high` let it be."""
    if size >= high - low:
        return (low + high - size) / 2
    return min(max(middle - size / 2, low), high - size)
