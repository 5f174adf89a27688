"""Two formats of J. E. Beasley's OR-Library, as one-service problems."""

import math
import os
from pathlib import Path

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.model.problem import Problem
from wslap_deap.tables.cells import read_text

_MOST_VERTICES = 4000  # all shortest paths take time and memory as its square


def read_orlib_cap(path: str | os.PathLike[str]) -> Problem:
    """Read one of OR-Library's warehouse location files, ignoring capacities.

    Args:
        path: A file such as `cap71.txt`.

    Returns:
        A problem of one service, whose least cost + latency is the published optimum.

    Raises:
        ProblemError: The file cannot be read, or does not have that format.
    """
    numbers, _ = _read_numbers(Path(path), header=2, placeholder="capacity")
    n, m = int(numbers[0]), int(numbers[1])
    _expect(path, numbers, 2 + 2 * n + m * (n + 1), f"{n} warehouses and {m} customers")
    cost = numbers[3 : 2 + 2 * n : 2]
    latency = numbers[2 + 2 * n :].reshape(m, n + 1)[:, 1:]  # these already include the demand
    return Problem([cost], np.ones((1, m)), latency.T, source=f"OR-Library {Path(path).name}")


def read_orlib_pmed(path: str | os.PathLike[str]) -> tuple[Problem, int]:
    """Read one of OR-Library's p-median files.

    Args:
        path: A file such as `pmed1.txt`.

    Returns:
        A problem of one service, and p. The least latency at a budget of p is the published optimum.

    Raises:
        ProblemError: The file cannot be read, or does not have that format.
    """
    from scipy.sparse import csgraph

    numbers, lines = _read_numbers(Path(path), header=3)
    vertices, edges, p = map(int, numbers[:3])
    _expect(path, numbers, 3 + 3 * edges, f"{edges} edges")
    if vertices > _MOST_VERTICES:
        raise ProblemError(f"{path}: has {vertices} vertices; the limit is {_MOST_VERTICES}")
    length = np.full((vertices, vertices), np.inf)
    for line, (a, b, distance) in zip(lines[3::3], numbers[3:].reshape(edges, 3), strict=True):
        if not all(end.is_integer() and 1 <= end <= vertices for end in (a, b)):
            raise ProblemError(f"{path}, line {line}: edge {a:g} {b:g} must join vertices 1 to {vertices}")
        length[int(a) - 1, int(b) - 1] = length[int(b) - 1, int(a) - 1] = distance  # of repeats, the last counts
    latency = csgraph.shortest_path(csgraph.csgraph_from_dense(length, null_value=np.inf))
    ones = np.ones((1, vertices))
    return Problem(ones, ones, latency, source=f"OR-Library {Path(path).name}"), p


def _read_numbers(path: Path, header: int, placeholder: str = "") -> tuple[Floats, list[int]]:
    """Every number in the file, wherever its lines wrap, and the line of each."""
    numbers, lines = [], []
    for line, text in enumerate(read_text(path).split("\n"), start=1):
        for word in text.split():
            try:
                value = 0.0 if word.lower() == placeholder else float(word)
            except ValueError:
                value = math.nan
            if not 0 <= value < math.inf:
                raise ProblemError(f"{path}, line {line}: {word[:40]!r} is not a number of 0 or more")
            numbers.append(value)
            lines.append(line)
    if len(numbers) < header or not all(size.is_integer() for size in numbers[:header]) or not numbers[0]:
        raise ProblemError(f"{path}, line 1: must begin with {header} whole numbers, the problem's size")
    return np.array(numbers), lines


def _expect(path: str | os.PathLike[str], numbers: Floats, count: int, size: str) -> None:
    if len(numbers) != count:
        raise ProblemError(f"{path}: {size} need {count} numbers, but the file has {len(numbers)}")
