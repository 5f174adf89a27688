"""Quality indicators on normalised points, as section 4.3 defines them."""

import math

import moocore
import numpy as np
from numpy.typing import ArrayLike


def hypervolume(points: ArrayLike) -> float:
    """The area that the points dominate, up to (1, 1).

    >>> hypervolume([[0.0, 0.5], [0.5, 0.0]])
    0.75
    """
    return float(moocore.hypervolume(np.asarray(points), ref=[1, 1])) if np.size(points) else 0.0


def igd(points: ArrayLike, reference: ArrayLike) -> float:
    """The mean distance from a reference point to the nearest of the points; NaN if either set is empty."""
    return float(moocore.igd(points, ref=reference)) if np.size(points) and np.size(reference) else math.nan


def igd_plus(points: ArrayLike, reference: ArrayLike) -> float:
    """IGD that counts only the objectives in which a point is worse than the reference point."""
    return float(moocore.igd_plus(points, ref=reference)) if np.size(points) and np.size(reference) else math.nan
