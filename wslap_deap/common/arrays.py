"""Array types, and the one tolerance that the package uses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

# Objectives are sums of non-negative terms, so their rounding error is relative to their size.
# Values that differ by less than this share count as equal.
TIE = 1e-12

_A = TypeVar("_A", bound=Array)
_Value = TypeVar("_Value", float, Floats)


def loosened(limit: _Value, ties: float = 1.0) -> _Value:
    """An upper limit, raised by so many times the tolerance, whatever its sign. Negative `ties` lower it."""
    return limit * (1 + ties * TIE * np.sign(limit))


def frozen(array: _A) -> _A:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array
