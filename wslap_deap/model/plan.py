"""One answer, which says where each service runs; and the goals for which one is sought."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Bools, Ints, frozen
from wslap_deap.common.errors import ProblemError, SolveError, number
from wslap_deap.common.formatting import amount, counted, least_that_works
from wslap_deap.common.names import some_of
from wslap_deap.common.user_code import Described
from wslap_deap.model import display, routing
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.loads import CopyLoad, billed_instances, copy_loads, emissions
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import route

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


_MOST_ROWS = 20  # of services in a notebook: more show more of a large plan, and crowd the cell

COST, LATENCY = 0, 1


class Limit(NamedTuple):
    """Keep one objective within `most`, and minimise the other."""

    objective: int  # COST or LATENCY
    most: float


class Weights(NamedTuple):
    """Minimise the weighted sum of both objectives."""

    cost: float
    latency: float


Goal = Limit | Weights


class UnreachableLimitError(ProblemError):
    """No plan is within the budget or ceiling. `least` is the least limit that a known plan meets."""

    least: float


def out_of_reach(limit: Limit, least: float, proven: bool) -> ProblemError:
    """The error for a limit that no plan was found to meet, where the nearest plan needs `least`."""
    wish = f"a {('budget', 'latency')[limit.objective]} of {limit.most:.12g}"
    if not proven:
        return SolveError(f"no plan within {wish} was found in the time limit; {least_that_works(least)} would work")
    return unreachable(wish, least)


def unreachable(wish: str, least: float) -> UnreachableLimitError:
    error = UnreachableLimitError(f"no plan is within {wish}; the least that works is {least_that_works(least)}")
    error.least = least
    return error


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Described):
    """Where each service runs, and what follows from that. `best_plan`, `read_plan` and a `Front` make these.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[19, 1]], latency=[[1, 9], [4, 2]])
    >>> plan = Plan.from_matrix(problem, [[1, 0]])
    >>> plan.mean_latency, plan.percentile(95), plan.worst_latency
    (1.4, 1.0, 9.0)

    Args:
        problem: The problem that this answers.
        matrix: (s, n), true where a service has a copy.
        cost: The whole bill.
        latency: The wait summed over all of the users' calls; infinite if one is not answered.
        optimal: Whether it is proven that no plan is better for the goal that `best_plan` was given.
        bound: From `best_plan`, a proven lower bound on what it minimised.
    """

    problem: Problem
    matrix: Bools
    cost: float
    latency: float
    optimal: bool = False
    bound: float | None = None

    @classmethod
    def from_matrix(cls, problem: Problem, matrix: ArrayLike) -> "Plan":
        """Evaluate a plan, whether or not it meets the rules.

        Args:
            problem: Whose prices and latencies apply.
            matrix: Zeros and ones, (s, n) or flattened; or another problem's `Plan`, which is matched by name.

        Returns:
            The plan. `problem.violations(plan.matrix)` lists the rules that it breaks.

        Raises:
            ProblemError: The matrix has another shape, or other values.
        """
        return cls(problem, frozen(problem.decode(matrix)), *problem.evaluate(matrix))

    @property
    def mean_latency(self) -> float:
        """What a user's call waits on average, onward calls included."""
        return self.problem.mean_latency(self.latency)

    @property
    def worst_latency(self) -> float:
        """The longest that any user's call waits; infinite if one is not answered."""
        return self.percentile(100)

    @property
    def copies(self) -> int:
        """The number of copies, over all services."""
        return int(self.matrix.sum())

    @property
    def locations(self) -> list[str]:
        """The locations that run anything."""
        return [self.problem.locations[j] for j in np.flatnonzero(self.matrix.any(axis=0))]

    @property
    def changes(self) -> int | None:
        """The copies that it adds to `problem.current`, plus those that it removes; None without today's plan."""
        today = self.problem.current
        return None if today is None else int((self.matrix != today).sum())

    @property
    def instances(self) -> Ints:
        """(s, n): the instances that each copy pays for. Without `capacity` and `min_instances`, that is 1."""
        return frozen(billed_instances(self.problem, self.matrix).astype(np.int64))

    @property
    def carbon(self) -> float | None:
        """What its instances emit, in the unit of `problem.carbon`; None without that table."""
        return None if self.problem.carbon is None else emissions(self.problem, self.matrix)

    def bill(self) -> dict[str, float]:
        """The cost in its parts.

        Returns:
            `copies`, `fees` and `usage`, each 0 where the problem lacks it, and `transfer` and any cost of your own
            where it has them. They add up to `cost`.
        """
        absent = {term.item: 0.0 for term in COSTS.values() if term.is_always_billed}
        return absent | self.problem.terms.bill(self.matrix)

    def percentile(self, share: float) -> float:
        """The least latency that a share of the users' calls is within, onward calls included.

        Args:
            share: In per cent, such as 95. Each user centre counts as often as it calls.

        Returns:
            The wait of some call, never a value between two; infinite if too few calls are answered.

        Raises:
            ProblemError: The share is not a number from 0 to 100.
        """
        share = number("share", share, least=0, most=100)
        return routing.percentile(route(self.problem, self.matrix).wait, self.problem.frequency, share)

    def loads(self) -> "pd.DataFrame":
        """What each copy serves, in normal running and in its worst outage. Only outages that the plan survives count.

        Returns:
            A row per copy: `service`, `location`, the `instances` that it pays for, its `calls`, and their
            `utilisation`, the share of those instances' capacity that they take at the peak (NaN without a capacity).
            Then `outage`, the location whose loss brings it the most calls, missing if none brings more; and in that
            outage, the `outage_instances` that it needs, its `outage_calls` and its `outage_utilisation`.
        """
        import pandas as pd

        return pd.DataFrame(self.copy_loads(), columns=list(CopyLoad._fields))

    def outages(self, *, causes: bool = False) -> "pd.DataFrame":
        """What happens when each location in use is lost, one at a time, and calls go to the copies that are left.

        Residency still holds. A call is unserved if it, or any onward call that it needs, has no copy left that it
        may use and can reach. One that merely becomes slower than `max_latency` is served, and counts in the mean.
        A primary moves to the nearest copy of its store.

        Args:
            causes: Whether to add the column `cause`, which says why calls are unserved.

        Returns:
            A row per location, the most harmful first: `location`, `mean_latency` of the calls that are still
            served (NaN if none is), and `unserved`, the share of the users' calls, from 0 to 1.
        """
        import pandas as pd

        table = pd.DataFrame(routing.outages(self.problem, self.matrix), columns=list(routing.Outage._fields))
        return table if causes else table.drop(columns="cause")

    def to_dict(self) -> dict[str, list[str]]:
        """The plan by name.

        Returns:
            Each service's locations.
        """
        return {
            service: [self.problem.locations[j] for j in np.flatnonzero(row)]
            for service, row in zip(self.problem.services, self.matrix, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        """The plan as a table. `loads()` adds the instances.

        Returns:
            A row per copy: `service`, `location`.
        """
        import pandas as pd

        return pd.DataFrame(self.placements(), columns=["service", "location"])

    def routing(self) -> "pd.DataFrame":
        """Where each user's calls go: to the copy that answers soonest, among those that residency permits.

        Returns:
            A row per service and user centre that calls it: `service`, `user`, `location` (missing if no copy
            answers), `latency` (the whole wait, onward calls included) and `frequency`.
        """
        import pandas as pd

        return pd.DataFrame(self.routes(), columns=["service", "user", "location", "latency", "frequency"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the service-by-location grid.

        Args:
            ax: Where to draw; by default, in a new figure.

        Returns:
            The axes.
        """
        return display.plot_plan(self.problem, self.matrix, ax)

    def plot_map(self, ax: "Axes | None" = None, *, service: str | None = None) -> "Axes":
        """Draw the report's map: the locations in use, users sized by their calls, and who is served from where.

        Args:
            ax: Where to draw; by default, in a new figure.
            service: Show only this service's copies and calls.

        Returns:
            The axes. Names without coordinates are listed under the map.

        Raises:
            ProblemError: No location has coordinates, or there is no such service.
        """
        return display.plot_map(self.problem, self.matrix, ax, service)

    def placements(self) -> list[tuple[str, str]]:
        """The rows of `to_frame()`, without pandas."""
        return [(service, location) for service, where in self.to_dict().items() for location in where]

    def routes(self) -> list[tuple[str, str, str | None, float, float]]:
        """The rows of `routing()`, without pandas."""
        problem, calls = self.problem, route(self.problem, self.matrix)
        location, wait = calls.location, calls.wait
        names = (*problem.locations, None)  # UNSERVED is the last
        return [
            (problem.services[a], problem.users[k], names[location[a, k]], wait[a, k], problem.frequency[a, k])
            for a, k in np.argwhere(problem.frequency).tolist()
        ]

    # The members below are for the package's own use, and may change.

    def copy_loads(self) -> list[CopyLoad]:
        """The rows of `loads()`, without pandas."""
        return copy_loads(self.problem, self.matrix)

    def priced_parts(self) -> dict[str, float]:
        """The parts of the bill that the problem has prices for."""
        terms = self.problem.terms
        priced = {term.item for term in terms.costs if term.name == "cost" or term in terms.binding}
        return {item: part for item, part in self.bill().items() if item in priced}

    def confirmed(self) -> "Plan":
        """This plan, once the plain definitions have found it feasible and its figures right."""
        self.problem.terms.confirm(self.matrix, self.cost, self.latency)
        return self

    def described_parts(self) -> list[object]:
        return [self.problem, self.matrix]

    def __repr__(self) -> str:
        return (
            f"<Plan: cost {amount(self.cost, self.problem.cost_unit)}, latency {amount(self.latency)}, "
            f"{counted(self.copies, 'copy', 'copies')}{', proven optimal' if self.optimal else ''}>"
        )

    def _repr_html_(self) -> str:
        problem, rows = self.problem, [(service, some_of(where, 10)) for service, where in self.to_dict().items()]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS} more", "")]
        waits = {"mean": self.mean_latency, "95th percentile": self.percentile(95), "worst": self.worst_latency}
        lines = ["Latency: " + ", ".join(f"{name} {amount(x, problem.latency_unit)}" for name, x in waits.items())]
        if len(parts := self.priced_parts()) > 1:
            lines.append("Bill: " + ", ".join(f"{item} {amount(x, problem.cost_unit)}" for item, x in parts.items()))
        table = display.html_table(self, ("service", "locations"), rows)
        figures = "".join(f"<p>{display.html_text(line)}</p>" for line in lines)
        return table + figures + display.html_doubts(problem) + display.html_map(problem, self.matrix)
