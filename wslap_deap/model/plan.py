"""One answer: where each service runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.model import display
from wslap_deap.model.arrays import Bools, frozen
from wslap_deap.model.formatting import amount, counted
from wslap_deap.model.problem import Problem

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """An (s, n) matrix of copies, with its cost and latency.

    `best_plan` also sets `bound`, a proven lower bound on what it minimised, and `optimal`, which is true
    only when no better plan exists.
    """

    problem: Problem
    matrix: Bools
    cost: float
    latency: float
    optimal: bool = False
    bound: float | None = None

    @classmethod
    def from_matrix(cls, problem: Problem, matrix: ArrayLike) -> "Plan":
        """Evaluate a plan, whether or not it meets the rules."""
        return cls(problem, frozen(problem.decode(matrix)), *problem.evaluate(matrix))

    @property
    def mean_latency(self) -> float:
        return self.problem.mean_latency(self.latency)

    @property
    def copies(self) -> int:
        return int(self.matrix.sum())

    def to_dict(self) -> dict[str, list[str]]:
        """Each service's locations, by name."""
        return {
            service: [self.problem.locations[j] for j in np.flatnonzero(row)]
            for service, row in zip(self.problem.services, self.matrix, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per copy: service, location."""
        import pandas as pd

        return pd.DataFrame(self._placements(), columns=["service", "location"])

    def routing(self) -> "pd.DataFrame":
        """A row per service and calling user centre: service, user, location, latency, frequency."""
        import pandas as pd

        return pd.DataFrame(self._routes(), columns=["service", "user", "location", "latency", "frequency"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the service-by-location grid."""
        return display.plot_plan(self, ax)

    def _placements(self) -> list[tuple[str, str]]:
        return [(service, location) for service, where in self.to_dict().items() for location in where]

    def _routes(self) -> list[tuple[str, str, str | None, float, float]]:
        problem, routes = self.problem, []
        for service, calls, row in zip(problem.services, problem.frequency, self.matrix, strict=True):
            latency = np.where(row[:, None], problem.latency, np.inf)
            for user in np.flatnonzero(calls):
                nearest = latency[:, user].argmin()
                location = problem.locations[nearest] if np.isfinite(latency[nearest, user]) else None
                routes.append((service, problem.users[user], location, latency[nearest, user], calls[user]))
        return routes

    def __repr__(self) -> str:
        return (
            f"<Plan: cost {amount(self.cost, self.problem.cost_unit)}, latency {amount(self.latency)}, "
            f"{counted(self.copies, 'copy', 'copies')}{', proven optimal' if self.optimal else ''}>"
        )

    def _repr_html_(self) -> str:
        return display.plan_html(self)
