"""A coupled problem as one integer program for HiGHS: an independent oracle for tests, and a peer in the benchmark.

For each user k and service a, `share[a, k, j]` is the part of the calls of a on k's behalf that location j serves,
and is at most `x[a, j]`. Arcs carry each caller's share to its callees' locations.

Routes are free, so the optimum is only a lower bound with usage prices, or with `max_latency` on a service that calls.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap import Problem
from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.model.program import Program


class Answer(NamedTuple):
    latency: float  # of the best plan found; infinite if none was
    proven: bool


class FlowModel(Program):
    def __init__(self, problem: Problem) -> None:
        (s, n), m = problem.cost.shape, len(problem.users)
        super().__init__(s, n)
        self._problem, self._traffic = problem, problem.call_graph.traffic(problem.frequency)
        self._waits: list[tuple[Ints, Floats]] = []
        self._share = self.add_columns(s * m * n).reshape(s, m, n)
        self._entry = self._share.copy()  # the users' own calls; for a service that no other calls, the same columns
        pairs = np.stack(np.broadcast_arrays(self._share, self.x[:, None]), axis=-1)
        self.add_rows(pairs.reshape(-1, 2), [1, -1], high=0)
        arrivals: list[list[tuple[Ints, Floats]]] = [[] for _ in range(s)]
        for a, callees in enumerate(problem.call_graph.callees):
            for b, trips in callees:
                arrivals[b].append(self._add_arcs(a, trips))
        for a in range(s):
            self._add_service(a, arrivals[a])
        problem.terms.add_to(self)

    def _add_arcs(self, caller: int, trips: float) -> tuple[Ints, Floats]:
        """Returns the columns that arrive, as (user, callee's location, caller's location), and each user's calls."""
        m, n = self._share.shape[1:]
        arcs, calls = self.add_columns(m * n * n).reshape(m, n, n), trips * self._traffic[caller]
        leaving = np.concatenate([arcs, self._share[caller, :, :, None]], axis=2)
        self.add_rows(leaving.reshape(-1, n + 1), [1] * n + [-1], low=0, high=0)
        self._add_waits(arcs, calls[:, None, None], np.asarray(self._problem.links))
        return arcs.transpose(0, 2, 1), calls

    def _add_service(self, a: int, arrivals: list[tuple[Ints, Floats]]) -> None:
        (m, n), own = self._share.shape[1:], self._problem.frequency[a]
        if arrivals:
            self._entry[a] = self.add_columns(m * n).reshape(m, n)
            sources = [(self._entry[a, :, :, None], own), *arrivals, (self._share[a, :, :, None], -self._traffic[a])]
            scale = np.where(self._traffic[a] > 0, self._traffic[a], 1)
            columns = np.concatenate([part for part, _ in sources], axis=2)
            factors = [np.broadcast_to((calls / scale)[:, None, None], part.shape) for part, calls in sources]
            self.add_rows(columns.reshape(m * n, -1), np.concatenate(factors, axis=2).reshape(m * n, -1), low=0, high=0)
        self.add_rows(self._entry[a], low=own > 0, high=own > 0)
        self._add_waits(self._entry[a], own[:, None], self._problem.latency.T)

    def _add_waits(self, columns: Ints, calls: Floats, round_trips: Floats) -> None:
        reachable = np.broadcast_to(np.isfinite(round_trips), columns.shape)
        self.high[columns[~reachable]] = 0
        self._waits.append((columns, calls * np.where(reachable, round_trips, 0)))

    def price_calls(self, prices: Floats) -> None:
        self.cost[self._share] += self._traffic[:, :, None] * prices[:, None]

    def confine_calls(self, permitted: Bools, user_class: Ints) -> None:
        self.high[self._share[~permitted[user_class].transpose(1, 0, 2)]] = 0

    def limit_waits(self, ceiling: Floats) -> None:
        too_far = ceiling[:, :, None] < self._problem.latency.T
        self.high[self._entry[too_far & (self._problem.frequency > 0)[:, :, None]]] = 0

    def least_latency(self, budget: float, seconds: float = np.inf) -> Answer:
        latency = np.zeros(len(self.cost))
        for columns, waits in self._waits:
            latency[columns] += waits
        solver, billed = self.to_highs(latency), np.flatnonzero(self.cost)
        solver.addRow(-np.inf, budget, len(billed), billed.astype(np.int32), self.cost[billed].astype(np.float64))
        solver.setOptionValue("mip_rel_gap", 0.0)
        solver.setOptionValue("time_limit", float(seconds))
        solver.run()
        return Answer(solver.getInfo().objective_function_value, solver.getModelStatus().name == "kOptimal")
