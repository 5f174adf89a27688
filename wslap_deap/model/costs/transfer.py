"""`transfer`: the price of the data that calls move between locations. It plays no part in routing."""

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.model.data import Constraints, ProblemData
from wslap_deap.model.routing import route
from wslap_deap.model.terms import Assumption, CostTerm, Way


class Transfer(CostTerm):
    name, item, axes, is_always_billed = "transfer", "transfer", ("location", "location"), False
    way, grants = Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        if self.name not in problem.tables:
            return
        if "payload" not in problem.tables:
            raise ProblemError("transfer needs payload, the data that one call of each service moves")
        prices, is_used = problem.tables[self.name], problem.offered.sum(axis=0) > 0
        if len(missing := np.argwhere(np.isinf(prices) & is_used & is_used[:, None])):
            source, destination = (problem.locations[j] for j in missing[0])
            raise ProblemError(
                f"transfer has no price from {source!r} to {destination!r} ({counted(len(missing), 'such pair')} in "
                "all). Give each pair a price, 0 if it is free; or give one price for each sending location"
            )
        constraints.transfer = np.where(np.isinf(prices), 0.0, prices)

    def binds(self, problem: ProblemData) -> bool:
        return self.span(problem)[1] > 0

    # A call from j to a copy of b at h costs B[b] * T[h, j]; each call of a primary p at j, B[p] * T[j, h] for every
    # copy h of its store.
    def amount(self, problem: ProblemData, plan: Bools) -> float:
        prices, payload, routing = problem.constraints.transfer, problem.tables["payload"], route(problem, plan)
        assert prices is not None
        answers = sum(payload[b] * (calls @ prices[ends, starts]) for b, starts, ends, calls in routing.onward_calls)
        writes = sum(
            payload[p] * (routing.served[p] @ prices @ plan[store]) for p, store in problem.constraints.primaries
        )
        return float(answers + writes)

    def span(self, problem: ProblemData) -> tuple[float, float]:
        prices, payload, calls = problem.constraints.transfer, problem.tables["payload"], problem.traffic.sum(axis=1)
        assert prices is not None
        onward = np.maximum(calls - problem.frequency.sum(axis=1), 0)
        writes = sum(payload[p] * calls[p] for p, _ in problem.constraints.primaries)
        return 0.0, float(payload @ onward * prices.max() + writes * prices.sum(axis=1).max())
