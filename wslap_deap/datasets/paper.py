"""The 14 instances of Tan, Mei, Ma and Zhang (EvoCOP 2016), and the results that their paper prints for them.

An instance is read from the authors' files, drawn from WS-DREAM, or generated. Only its numbers decide whose data it
is: a file's name proves nothing, and its bytes vary.
"""

import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, whole_number
from wslap_deap.common.formatting import quoted
from wslap_deap.model.problem import Problem
from wslap_deap.tables.reader import read_matrix

AUTHORS = "the authors' instances"
OTHER_FILES = "files in the paper's layout, with other numbers"

# `Problem.fingerprint()` of instances 1 to 14, read from the files that `wslap fetch` downloads.
AUTHORS_FINGERPRINTS = (
    "172e9bcf1fcdec555f64858a0e0fe89775a0d12d6ba3fc7ece5c0175eec79811",
    "168b8b9cc1e7bf27cc2a34883fb1bb75cc5c7095b42bbc3cd6c3915010c17a60",
    "030ed19429a629b394645a57233b003281c7b6704fade38e886da7e8cf987a61",
    "bd3f4ee755d882094fd3d0d9eadd0fd4df7963ba3e04707662c2dbaec0e157e5",
    "cb0e15b0f71b029ec5a07eb53c7d88387d98bb5b82c5227d55e50ab0376880a7",
    "03b83efd9ef3b17746838737c073180e8ecdf144580f119d53a7129f403d705b",
    "8bdbf4ea86ff6b71caa5f97d7993a8586e8750d5ad442cb0d5ac1e38d842afdb",
    "998665ce4c222ecb8029002d1c271d1a60db56b9171fceb0876da724b33e5ee4",
    "9d29fd6f17f899e98c3ff1cf2fc1866a64164c3ed07cd1ff833010435b7b1ec6",
    "ddcf6a0d0ec75b44a6d9e848fef7d26ba2f2a46778ed287398b08c3583df59ac",
    "7fea3167fbfb37a34f3b54603f69fbd2bf0b65e555e7b238af229bdc13bc6d9f",
    "78419c8dd5ef45c3c16713b1870790df26b9ada20b9f4a6224810ffb2d96511a",
    "6217ed2a1cf585313a76d4292894db6709a75f85a2e389340fa6cbfbfaf0a238",
    "aea2a293966aa5d427f70f6d37e8c9987c4e19818b40df917b7f7a4742e8b5a0",
)

# The least cost and latency of each, and their spans: stores of format 1 hold normalised fronts without them.
_SCALES: tuple[list[list[float]], ...] = (
    [[1880, 2765.515], [8840, 127912.843]],
    [[1600, 0], [19320, 954.029]],
    [[3900, 1228.916], [72450, 59920.819]],
    [[3900, 4272.095], [72450, 139182.016]],
    [[3050, 0], [130750, 202987.69]],
    [[3050, 4671.052], [130750, 205333.273]],
    [[7000, 2526.523], [141000, 117794.434]],
    [[7000, 8485.914], [141000, 278765.306]],
    [[6200, 0], [255700, 417825.64]],
    [[6200, 9643.435], [255700, 406227.129]],
    [[12400, 19165.068], [496200, 812352.747]],
    [[12400, 188214.695], [496200, 417470.438]],
    [[14400, 0], [794200, 1894177.464]],
    [[14400, 78896.991], [794200, 1646987.452]],
)
AUTHORS_SCALES = dict(zip(AUTHORS_FINGERPRINTS, _SCALES, strict=True))

_Instance = TypeVar("_Instance")

# Table 1: services, locations, user centres.
SIZES = {
    1: (20, 5, 10),
    2: (20, 10, 10),
    3: (50, 15, 20),
    4: (50, 15, 40),
    5: (50, 25, 20),
    6: (50, 25, 40),
    7: (100, 15, 20),
    8: (100, 15, 40),
    9: (100, 25, 20),
    10: (100, 25, 40),
    11: (200, 25, 40),
    12: (200, 25, 80),
    13: (200, 40, 40),
    14: (200, 40, 80),
}

_WSDREAM = "sub-matrices of WS-DREAM"
GENERATED = "generated with WS-DREAM's statistics"
TRUE_POINTS_OF_14 = {GENERATED: 1_906, AUTHORS: 750_687}  # on instance 14's true front: how much easier ours are

# Log latency in WS-DREAM dataset 1: its mean, and the sd of the user effect, location effect and remainder.
_LOG_MEAN, _USER_SD, _LOCATION_SD, _REMAINDER_SD = -0.85, 0.36, 0.98, 0.62

# Tables 3 and 4, by indicator and instance: (mean, sd) for WSPSO, NSGA-II and NSPSO.
PAPER = {
    "hypervolume": {
        1: ((0.895, 0.0132), (0.828, 0.0129), (0.757, 0.0187)),
        2: ((0.615, 0.0105), (0.606, 0.0123), (0.596, 0.0108)),
        3: ((0.690, 0.0072), (0.594, 0.0074), (0.615, 0.0111)),
        4: ((0.713, 0.0077), (0.606, 0.0074), (0.627, 0.0112)),
        5: ((0.668, 0.0077), (0.575, 0.0047), (0.605, 0.0093)),
        6: ((0.626, 0.0049), (0.554, 0.0063), (0.587, 0.0070)),
        7: ((0.633, 0.0060), (0.564, 0.0048), (0.600, 0.0083)),
        8: ((0.652, 0.0070), (0.577, 0.0051), (0.614, 0.0079)),
        9: ((0.620, 0.0052), (0.555, 0.0039), (0.597, 0.0089)),
        10: ((0.585, 0.0049), (0.535, 0.0049), (0.579, 0.0079)),
        11: ((0.554, 0.0030), (0.520, 0.0026), (0.571, 0.0087)),
        12: ((0.562, 0.0031), (0.523, 0.0033), (0.578, 0.0094)),
        13: ((0.563, 0.0028), (0.529, 0.0029), (0.585, 0.0077)),
        14: ((0.566, 0.0031), (0.533, 0.0026), (0.588, 0.0089)),
    },
    "igd": {
        1: ((0.194, 0.0176), (0.066, 0.0114), (0.092, 0.0110)),
        2: ((0.146, 0.0131), (0.049, 0.0047), (0.057, 0.0035)),
        3: ((0.146, 0.0089), (0.036, 0.0029), (0.023, 0.0028)),
        4: ((0.133, 0.0089), (0.038, 0.0028), (0.026, 0.0026)),
        5: ((0.110, 0.0060), (0.037, 0.0030), (0.017, 0.0022)),
        6: ((0.123, 0.0068), (0.036, 0.0040), (0.014, 0.0014)),
        7: ((0.128, 0.0091), (0.037, 0.0036), (0.011, 0.0015)),
        8: ((0.114, 0.0068), (0.041, 0.0036), (0.013, 0.0018)),
        9: ((0.100, 0.0045), (0.039, 0.0025), (0.007, 0.0016)),
        10: ((0.104, 0.0046), (0.041, 0.0037), (0.008, 0.0013)),
        11: ((0.077, 0.0038), (0.036, 0.0018), (0.005, 0.0007)),
        12: ((0.074, 0.0033), (0.035, 0.0021), (0.004, 0.0005)),
        13: ((0.076, 0.0027), (0.044, 0.0024), (0.004, 0.0005)),
        14: ((0.069, 0.0023), (0.039, 0.0022), (0.004, 0.0005)),
    },
}


def paper_instance(number: int, data: str | os.PathLike[str] | None = None, *, seed: int = 0) -> Problem:
    """Instance 1 to 14 of the paper's Table 1.

    Args:
        number: Which instance, from 1 (20 services, 5 locations, 10 user centres) to 14 (200, 40 and 80).
        data: A folder of the authors' files, as `wslap fetch` makes it; or a WS-DREAM `rtMatrix.txt` or its
            folder, to draw latencies from. Without it, the instance is generated, and is far easier than theirs.
        seed: Decides whatever is drawn. It has no effect on the authors' files.

    Returns:
        The problem. Its `source` says where the data came from, and names the authors only if every number is theirs.

    Raises:
        ProblemError: There is no such instance, or a file is missing, malformed or of the wrong size.
    """
    if isinstance(number, bool) or number not in SIZES:
        raise ProblemError(f"the paper has instances 1 to 14, not {number!r}")
    rng = np.random.default_rng([whole_number("seed", seed, least=0), number])
    if data is None:
        return _draw(SIZES[number], None, rng)
    path = Path(data)
    if not path.exists():
        raise ProblemError(f"{path}: no such file or folder; `wslap fetch {quoted(path)}` downloads {AUTHORS}")
    if path.is_file() or ((path / "rtMatrix.txt").exists() and not any(path.glob("cost_*.csv"))):
        return _draw(SIZES[number], path, rng)
    return _read_files(number, path)


def generate_problem(
    services: int, locations: int, users: int, *, data: str | os.PathLike[str] | None = None, seed: int = 0
) -> Problem:
    """A random problem of any size, made as in section 4.1 of the paper.

    Each location has one price, about 100, and each user centre calls each service 1 to 120 times.

    Args:
        services: How many services.
        locations: How many locations.
        users: How many user centres.
        data: A WS-DREAM `rtMatrix.txt` or its folder, to draw measured latencies from. Without it, they are
            generated with WS-DREAM's statistics.
        seed: The same seed gives the same problem.

    Returns:
        The problem, with latencies in seconds.

    Raises:
        ProblemError: A size is not a whole number above 0, or `data` cannot be read or holds too few measurements.
    """
    sizes = {"services": services, "locations": locations, "users": users}
    s, n, m = (whole_number(name, size, least=1) for name, size in sizes.items())
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    return _draw((s, n, m), None if data is None else Path(data), rng)


def author_files(number: int) -> dict[str, tuple[int, int]]:
    """The names and shapes of an instance's cost, frequency and latency files."""
    s, n, m = SIZES[number]
    return {f"cost_{s}_{n}.csv": (s, n), f"freq_{s}_{m}.csv": (m, s), f"{n}_{m}.csv": (m, n)}


def label_of(source: str, fingerprints: Mapping[_Instance, str]) -> str:
    """What to call these instances together. A `source` that says they were read from the paper's files is checked.

    Stores of release 1.0.0 say AUTHORS of any such files, but hold each instance's fingerprint too.
    """
    if not _is_from_files(source):
        return source
    altered = [str(name) for name, fingerprint in fingerprints.items() if fingerprint not in AUTHORS_FINGERPRINTS]
    if not altered:
        return AUTHORS
    if len(altered) == len(fingerprints):
        return OTHER_FILES
    noun = "instances" if len(altered) > 1 else "instance"
    return f"{OTHER_FILES} in {noun} {', '.join(altered)}"


def same_origin(source: str, other: str) -> bool:
    """Whether one study may hold both. Their labels may differ, since a label depends on the instances chosen."""
    return source == other or (_is_from_files(source) and _is_from_files(other))


def _is_from_files(source: str) -> bool:
    return source == AUTHORS or source.startswith(OTHER_FILES)


def _read_files(number: int, folder: Path) -> Problem:
    matrices = []
    for name, shape in author_files(number).items():
        path = folder / name
        if not path.exists():
            advice = f"`wslap fetch {quoted(folder)}` gets it"
            raise ProblemError(f"{path}: missing, and instance {number} needs it; {advice}")
        matrices.append(read_matrix(path))
        if matrices[-1].shape != shape:
            raise ProblemError(f"{path}: has shape {matrices[-1].shape}, but instance {number} needs {shape}")
    cost, frequency, latency = matrices
    problem = Problem(cost, frequency.T, latency.T, latency_unit="s")
    problem.source = label_of(AUTHORS, {number: problem.fingerprint()})
    return problem


def _draw(size: tuple[int, int, int], wsdream: Path | None, rng: np.random.Generator) -> Problem:
    s, n, m = size
    latency = _generate_latency(n, m, rng) if wsdream is None else _draw_latency(wsdream, n, m, rng)
    # One price per location, as in the authors' files; the paper's text says one per service.
    prices = np.maximum(np.rint(rng.normal(100, 20, n)), 1)
    frequency = rng.integers(1, 120, (s, m), endpoint=True)
    source = GENERATED if wsdream is None else _WSDREAM
    return Problem(np.tile(prices, (s, 1)), frequency, latency, latency_unit="s", source=source)


def _generate_latency(n: int, m: int, rng: np.random.Generator) -> Floats:
    effects = rng.normal(0, _LOCATION_SD, (n, 1)) + rng.normal(0, _USER_SD, m)
    return np.maximum(np.exp(_LOG_MEAN + effects + rng.normal(0, _REMAINDER_SD, (n, m))).round(3), 0.001)


def _draw_latency(path: Path, n: int, m: int, rng: np.random.Generator) -> Floats:
    """m users and n locations between which no call failed."""
    path = path / "rtMatrix.txt" if path.is_dir() else path
    matrix = _read_wsdream(path, path.stat().st_mtime_ns if path.exists() else 0)
    if m > matrix.shape[0] or n > matrix.shape[1]:
        raise ProblemError(f"{path}: has {len(matrix)} users by {matrix.shape[1]} locations; {m} by {n} are needed")
    answered = np.isfinite(matrix)
    # Add users in random order, passing over any whose failed calls would leave too few locations.
    for order in (rng.permutation(len(matrix)), np.argsort(-answered.sum(axis=1), kind="stable")):
        users: list[int] = []
        usable = np.ones(matrix.shape[1], bool)
        for user in order:
            if len(users) < m and (usable & answered[user]).sum() >= n:
                users.append(user)
                usable &= answered[user]
        if len(users) == m:
            return matrix[np.ix_(np.array(users), rng.choice(np.flatnonzero(usable), n, replace=False))].T
    raise ProblemError(f"{path}: found no {m} users and {n} locations without a failed call (-1) between them")


@lru_cache(maxsize=1)
def _read_wsdream(path: Path, modified: int) -> Floats:
    """`modified` is here for the cache: a study draws 14 instances from one large file."""
    return read_matrix(path, "latency")
