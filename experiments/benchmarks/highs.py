"""The whole model in HiGHS, as an independent oracle for tests and for the benchmark."""

import numpy as np
from scipy import optimize, sparse

from wslap_deap import Problem


def least_latency(
    problem: Problem, budget: float, min_copies: int = 1, max_copies: float = np.inf, max_latency: float = np.inf
) -> float:
    """The proven least latency within a budget. x_ij places a copy, and y_ijk routes user k to it."""
    (s, n), m = problem.cost.shape, len(problem.users)
    delay = (problem.frequency[:, None, :] * problem.latency).ravel()
    routes_once = sparse.kron(sparse.eye(s), sparse.kron(np.ones((1, n)), sparse.eye(m)))
    blocks = [
        [sparse.coo_array(problem.cost.reshape(1, -1)), None],
        [sparse.kron(sparse.eye(s), np.ones((1, n))), None],
        [None, routes_once],
        [-sparse.kron(sparse.eye(s * n), np.ones((m, 1))), sparse.eye(s * n * m)],
    ]
    matrix = sparse.block_array(blocks)
    sizes = [1, s, s * m, s * n * m]
    low, high = np.repeat([0, min_copies, 1, -np.inf], sizes), np.repeat([budget, max_copies, 1, 0], sizes)
    result = optimize.milp(
        np.concatenate([np.zeros(s * n), delay]),
        constraints=optimize.LinearConstraint(matrix, low, high),
        integrality=np.repeat([1, 0], [s * n, s * n * m]),
        bounds=optimize.Bounds(0, np.concatenate([np.ones(s * n), np.tile(problem.latency.ravel() <= max_latency, s)])),
        options={"mip_rel_gap": 0},
    )
    if result.status != 0:
        raise RuntimeError(f"HiGHS proved nothing: {result.message}")
    return float(result.fun)
