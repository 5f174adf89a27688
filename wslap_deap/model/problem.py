"""The web service location allocation problem: Eqs. 1 to 7, and the bounds of section 3.2."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.model import display, feasibility
from wslap_deap.model.arrays import TIE, Bools, Floats, frozen
from wslap_deap.model.constraints import resolve
from wslap_deap.model.errors import ProblemError
from wslap_deap.model.evaluator import Evaluator
from wslap_deap.model.formatting import counted
from wslap_deap.model.names import NameIndex
from wslap_deap.model.rules import Rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Problem:
    """Place s services at n locations for m user centres, minimising both

        cost     f1 = sum_ij C_ij x_ij
        latency  f2 = sum_ik F_ik min {L_jk : x_ij = 1}

    with each service at one location or more. `cost` is (s, n), `frequency` (s, m) and `latency` (n, m).
    An infinite cost means not offered there, and an infinite latency means unreachable.
    Rules that no plan can meet are refused here, before any solving.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> problem.evaluate([[1, 0]]), problem.evaluate([[1, 1]])
    ((3.0, 19.0), (8.0, 12.0))
    """

    def __init__(
        self,
        cost: ArrayLike,
        frequency: ArrayLike,
        latency: ArrayLike,
        *,
        services: Iterable[str] | None = None,
        locations: Iterable[str] | None = None,
        users: Iterable[str] | None = None,
        rules: Rules | Mapping[str, Any] | None = None,
        cost_unit: str = "",
        latency_unit: str = "",
        source: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        self._cost = _matrix("cost", cost, "service", "location")
        self._frequency = _matrix("frequency", frequency, "service", "user centre")
        self._latency = _matrix("latency", latency, "location", "user centre")
        _check_together(self.cost, self.frequency, self.latency)
        self.services = _names("service", services, self.cost.shape[0])
        self.locations = _names("location", locations, self.cost.shape[1])
        self.users = _names("user", users, self.frequency.shape[1])
        self.cost_unit, self.latency_unit, self.source, self.notes = cost_unit, latency_unit, source, tuple(notes)
        if not isinstance(rules, Rules | Mapping | None):
            raise ProblemError(f"rules must be a Rules, or a dict laid out as rules.toml, not {rules!r}")
        self._rules = rules if isinstance(rules, Rules) else Rules.from_dict(rules or {})
        self._constraints = resolve(
            self.rules,
            self.cost,
            self.frequency,
            NameIndex("service", self.services),
            NameIndex("location", self.locations),
            NameIndex("user centre", self.users),
        )
        self._feasible_plan = feasibility.feasible_plan(self)

    @property
    def cost(self) -> Floats:
        return frozen(self._cost)

    @property
    def frequency(self) -> Floats:
        return frozen(self._frequency)

    @property
    def latency(self) -> Floats:
        return frozen(self._latency)

    @property
    def rules(self) -> Rules:
        return self._rules

    def evaluate(self, matrix: ArrayLike) -> tuple[float, float]:
        """Cost and latency of a plan, (s, n) or flattened. Latency is infinite if a caller reaches no copy."""
        terms, _ = self._evaluator(self.decode(matrix))
        cost, latency = terms[0].sum(axis=0)
        return float(cost), float(latency)

    def violations(self, matrix: ArrayLike) -> list[str]:
        """A sentence for each rule that a plan breaks; none if it is feasible."""
        return feasibility.violations(self, self.decode(matrix))

    def decode(self, bits: Any) -> Bools:
        """The (s, n) matrix of a plan, from itself or from the flattened vector of section 3.1."""
        s, n = self.cost.shape
        try:
            array = np.asarray(getattr(bits, "matrix", bits))
        except ValueError:
            raise ProblemError(f"a plan must have shape ({s}, {n}), but its rows differ in length") from None
        if array.shape not in ((s, n), (s * n,)):
            raise ProblemError(f"a plan must have shape ({s}, {n}) or ({s * n},), not {array.shape}")
        if array.dtype != bool and not ((array == 0) | (array == 1)).all():
            raise ProblemError("a plan may hold only 0 and 1")
        return array.astype(bool).reshape(s, n)

    @cached_property
    def bounds(self) -> Floats:
        """[[least cost, least latency], [most cost, most latency]] by section 3.2. Rules play no part."""
        offered, reachable = np.isfinite(self.cost), np.isfinite(self.latency)
        # An unreachable pair counts as the user's worst reachable one, so no feasible plan passes the bound.
        latency = np.where(reachable, self.latency, self.latency.max(axis=0, where=reachable, initial=0))
        fastest = sum(calls @ latency[row].min(axis=0) for calls, row in zip(self.frequency, offered, strict=True))
        slowest = (self.frequency @ latency.T).max(axis=1, where=offered, initial=0).sum()
        return frozen(np.array([[self.cost.min(axis=1).sum(), fastest], [self.cost.sum(where=offered), slowest]]))

    def normalize(self, objectives: ArrayLike) -> Floats:
        """Scale (k, 2) costs and latencies so that the bounds become 0 and 1. Equal bounds give 0."""
        points = np.asarray(objectives, dtype=float)
        if points.shape[-1:] != (2,):
            raise ProblemError(f"objectives must have shape (k, 2), not {points.shape}")
        return (points - self.bounds[0]) / self._span

    def mean_latency(self, latency: Any) -> Any:
        """Latency over total frequency: what the average call waits."""
        return latency / (float(self.frequency.sum()) or 1.0)

    def with_rules(self, rules: Rules | Mapping[str, Any] | None) -> "Problem":
        """The same tables under other rules."""
        kept = ("services", "locations", "users", "cost_unit", "latency_unit", "source", "notes")
        labels = {name: getattr(self, name) for name in kept}
        return Problem(self.cost, self.frequency, self.latency, rules=rules, **labels)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the latency from each location to each user centre."""
        return display.plot_problem(self, ax)

    @cached_property
    def _span(self) -> Floats:
        low, high = self.bounds
        return np.where(high - low > TIE * high, high - low, np.maximum(high, 1.0))

    @cached_property
    def _has_rules(self) -> bool:
        """Whether feasibility asks for more than Eq. 6."""
        rules, n = self._constraints, len(self.locations)
        counts_free = (rules.min_copies == 1).all() and (rules.max_copies == n).all()
        all_in_reach = (self.latency.max(axis=0) <= rules.ceiling).all()
        return not (counts_free and all_in_reach and rules.allowed.all() and not rules.required.any())

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.cost, self.frequency, self.latency, self._constraints)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_evaluator"}

    def __repr__(self) -> str:
        sizes = ((self.services, "service"), (self.locations, "location"), (self.users, "user centre"))
        parts = [counted(len(names), noun) for names, noun in sizes]
        return f"<Problem: {', '.join(parts)}{'; ' + self.source if self.source else ''}>"

    def _repr_html_(self) -> str:
        return display.problem_html(self)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"expected a Problem, not a {type(problem).__name__}; read_problem makes one from files")


def _matrix(name: str, values: ArrayLike, rows: str, columns: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        matrix = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as cause:
        raise ProblemError(f"{name} must be a rectangular table of numbers: {cause}") from None
    if matrix.ndim != 2:
        raise ProblemError(f"{name} must have a row per {rows} and a column per {columns}, not shape {matrix.shape}")
    if 0 in matrix.shape:
        raise ProblemError(f"{name} is empty: shape {matrix.shape} has no {columns if len(matrix) else rows}")
    faults = {"NaN": np.isnan(matrix), "negative": matrix < 0}
    if name == "frequency":
        faults["infinite"] = np.isinf(matrix)
    for fault, cells in faults.items():
        if cells.any():
            row, column = np.argwhere(cells)[0]
            raise ProblemError(f"{name}[{row}, {column}] is {fault} ({counted(cells.sum(), 'such value')} in all)")
    return matrix + 0.0  # -0.0 becomes 0.0


def _check_together(cost: Floats, frequency: Floats, latency: Floats) -> None:
    (s, n), m = cost.shape, frequency.shape[1]
    if len(frequency) != s:
        raise ProblemError(
            f"cost has shape {cost.shape} and frequency {frequency.shape}, but both need a row per service"
        )
    if latency.shape != (n, m):
        hint = "; it looks transposed" if latency.shape == (m, n) else ""
        raise ProblemError(
            f"latency has shape {latency.shape}, but cost has {n} locations and frequency {m} user centres, "
            f"so it needs ({n}, {m}){hint}"
        )
    for name, matrix in (("cost", cost), ("frequency", frequency), ("latency", latency)):
        if matrix.max(where=np.isfinite(matrix), initial=0) > 1e100:
            raise ProblemError(f"{name} holds a value above 1e100, which would overflow; for 'none', use inf")


def _names(kind: str, names: Iterable[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{kind} {number}" for number in range(1, count + 1))
    listed = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(listed) != count:
        raise ProblemError(f"{kind}s has {counted(len(listed), 'name')}, but the tables have {counted(count, kind)}")
    name, uses = Counter(listed).most_common(1)[0]
    if uses > 1:
        raise ProblemError(f"{kind}s has the duplicate name {name!r}")
    return listed
