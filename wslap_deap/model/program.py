"""Linear rows on copies and locations: as terms state them, as HiGHS takes them, and as kernels read them."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import highspy


_ROUNDING = 1e-12  # a row may be passed by this share of the sizes of its terms


class Rows(NamedTuple):
    """Row r says that the sum of `factor` * x[service, location], over `start[r]` to `start[r + 1]`, is within `limit`.

    A `service` of s, past the last, stands for the location's being in use.
    """

    start: Ints
    service: Ints
    location: Ints
    factor: Floats
    limit: Floats

    def are_met_by(self, plan: Bools) -> bool:
        chosen = np.vstack([plan, plan.any(axis=0)])[self.service, self.location]
        row = np.repeat(np.arange(len(self.limit)), np.diff(self.start))
        return bool((np.bincount(row, self.factor * chosen, len(self.limit)) <= self.limit).all())


NO_ROWS = Rows(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))


class Program:
    """Columns `x[a, j]`, service a runs at location j, and `y[j]`, location j is in use.

    It does not route calls, so it passes over the terms about routes. A subclass that has flows overrides those.
    """

    def __init__(self, services: int, locations: int) -> None:
        self.low: Floats = np.empty(0)
        self.high: Floats = np.empty(0)
        self.cost: Floats = np.empty(0)  # the bill, by column
        self._rows: list[tuple[Ints, Floats, Floats, Floats]] = []
        self.x = self.add_columns(services * locations).reshape(services, locations)
        self.y = self.add_columns(locations)
        self.slow: Ints | None = None  # under a limit on the tail, (s, m) columns: whether a user's call may be slow
        self.add_rows(np.stack(np.broadcast_arrays(self.x, self.y), axis=-1).reshape(-1, 2), [1, -1], high=0)

    def add_columns(self, count: int) -> Ints:
        """New columns, each from 0 to 1."""
        first = len(self.cost)
        self.low, self.cost = np.append(self.low, np.zeros(count)), np.append(self.cost, np.zeros(count))
        self.high = np.append(self.high, np.ones(count))
        return np.arange(first, first + count)

    def add_rows(
        self, columns: Ints, factors: ArrayLike = 1.0, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> None:
        """For each row of `columns`: low <= the sum of factors * columns <= high."""
        columns = np.atleast_2d(columns)
        lows, highs = (np.broadcast_to(np.asarray(side, float), len(columns)) for side in (low, high))
        self._rows.append((columns, np.broadcast_to(np.asarray(factors, float), columns.shape), lows, highs))

    def add_cost(self, columns: Ints, prices: Floats) -> None:
        """An infinite price counts as 0 here: `allowed` rules those copies out."""
        self.cost[columns] += np.where(np.isfinite(prices), prices, 0.0)

    def price_calls(self, prices: Floats) -> None:
        """Each call that the copy (a, j) serves costs `prices[a, j]`."""

    def confine_calls(self, permitted: Bools, user_class: Ints) -> None:
        """Calls on behalf of user k may go to the copy (a, j) only if `permitted[user_class[k], a, j]`."""

    def limit_waits(self, ceiling: Floats) -> None:
        """User k's own call of service a waits at most `ceiling[a, k]` in all."""

    def stated_rows(self) -> Rows:
        """What was added on x and y alone, less the rows that no plan can break. A two-sided row becomes two."""
        n, upper = len(self.y), []
        own = self.x.size + n
        for columns, factors, lows, highs in self._rows[1:]:
            for row in np.flatnonzero((columns < own).all(axis=1)):
                upper += [(columns[row], factors[row], highs[row]), (columns[row], -factors[row], -lows[row])]
        upper += [(np.array([at]), np.ones(1), self.high[at]) for at in np.flatnonzero(self.high[:own] < 1)]
        upper += [(np.array([at]), -np.ones(1), -self.low[at]) for at in np.flatnonzero(self.low[:own] > 0)]
        kept = []
        for columns, factors, limit in upper:
            summed = np.bincount(columns, factors, own)  # a column may be named twice
            if np.maximum(summed, 0).sum() > limit:
                kept.append((np.flatnonzero(summed), summed[summed != 0], limit + _ROUNDING * np.abs(summed).sum()))
        if not kept:
            return NO_ROWS
        entries, weights, limits = zip(*kept, strict=True)
        service, location = np.divmod(np.concatenate(entries), n)
        return Rows(np.cumsum([0, *map(len, entries)]), service, location, np.concatenate(weights), np.array(limits))

    def exclude(self, plan: Bools) -> None:
        """Rule out this one plan."""
        self.add_rows(self.x.ravel(), np.where(plan.ravel(), -1, 1), low=1 - plan.sum())

    def forbid_idle_locations(self) -> None:
        """y is 1 only where something runs. Only a row that rewards a location's use needs that."""
        self.add_rows(np.column_stack([self.y, self.x.T]), [1] + [-1] * len(self.x), high=0)

    def to_highs(self, objective: Floats) -> "highspy.Highs":
        """A silent solver that minimises `objective @ columns`, with x and y whole."""
        import highspy  # few problems need it

        solver: Any = highspy.Highs()  # its stubs take float64 alone, and ours say any float
        solver.setOptionValue("output_flag", False)
        solver.addVars(len(self.cost), self.low, self.high)
        solver.changeColsCost(len(objective), np.arange(len(objective), dtype=np.int32), objective)
        whole = np.arange(self.x.size + self.y.size, dtype=np.int32)
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        for columns, factors, low, high in self._rows:
            starts = np.arange(len(columns), dtype=np.int32) * columns.shape[1]
            entries = columns.astype(np.int32).ravel(), factors.ravel()
            solver.addRows(len(columns), low.copy(), high.copy(), columns.size, starts, *entries)
        return solver


def smallest_cover(serves: Bools, required: Bools, seconds: float) -> tuple[Bools | None, bool]:
    """The fewest locations found in that time that serve every user, and whether no fewer do.

    `serves` is by location and user.
    This goes to SciPy's HiGHS and not through `Program`: the two pick different ones of equal covers, and repair falls
    back on this one, so it is part of a seed's result.
    """
    from scipy import optimize  # slow to import, and seldom needed

    fewest = optimize.milp(
        np.ones(len(serves)),
        constraints=optimize.LinearConstraint(serves.T.astype(float), lb=1),
        bounds=optimize.Bounds(required.astype(float), 1),
        integrality=np.ones(len(serves)),
        options={"time_limit": max(seconds, 0.0)},
    )
    return None if fewest.x is None else fewest.x > 0.5, bool(fewest.success)
