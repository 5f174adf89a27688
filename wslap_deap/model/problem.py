"""The web service location allocation problem: Eqs. 1 to 7, and the bounds of section 3.2."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import TIE, Bools, Floats, frozen
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import NameIndex
from wslap_deap.model import display, infeasibility
from wslap_deap.model.arguments import (
    aligned,
    checked_coordinates,
    checked_names,
    checked_places,
    checked_tables,
    derive_links,
    matrix_for,
)
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.data import REACHABLE, CallGraph, Constraints
from wslap_deap.model.evaluator import Evaluator
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.routing import route
from wslap_deap.model.rules import Rules
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.rules.stated import impose
from wslap_deap.model.terms import PAPER_TERMS, Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_Latency = TypeVar("_Latency", float, Floats)
_LABELS = (
    *("services", "locations", "users", "places", "cost_unit", "latency_unit"),
    *("source", "warnings", "estimates", "reading"),
)


class Problem:
    """Place s services at n locations for m user centres, so that both cost and latency are low.

    A plan is an (s, n) matrix x of copies, with each service at one location or more. Without the optional tables,

        cost    = sum_aj C[a, j] x[a, j]
        latency = sum_ak F[a, k] min {L[j, k] : x[a, j] = 1}

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> problem.evaluate([[1, 0]]), problem.evaluate([[1, 1]])
    ((3.0, 19.0), (8.0, 12.0))

    A table may be a pandas DataFrame, and `fee` a Series. These are joined by their labels, which become the names;
    labels that have nothing in common are joined by position, as arrays are.

    Args:
        cost: (s, n), the price of one copy. Infinity means not offered there, in `fee` and `usage` too.
        frequency: (s, m), how often each user centre calls each service.
        latency: (n, m), the round trip between a location and a user centre. Infinity means unreachable.
        fee: (n,), paid once for each location that runs anything.
        usage: (s, n), the price of one call that a copy serves.
        calls: (s, s), the round trips that one call of the row's service makes to the column's, one after another.
        links: (n, n), the round trip from the row's location to the column's. `calls` needs it, unless every
            location is a user centre too, or has coordinates.
        services: Names for the services; by default "service 1" and so on.
        locations: Names for the locations.
        users: Names for the user centres.
        coordinates: The (latitude, longitude) of any locations and user centres, by name.
        places: The known place that any of their names means, as in `{"hq": "Munich"}`, for rules and maps.
        rules: A `Rules`, or a dict laid out as `rules.toml`.
        cost_unit: Shown beside costs, such as "$/month".
        latency_unit: Shown beside latencies, such as "ms".
        source: Where the data came from, for reports.
        notes: A sentence for each reading of the input that was a choice.
        warnings: A sentence for each doubt about the input, to show beside any answer.
        estimates: A sentence for each part of the input that is estimated, not measured.
        reading: One line on what was read from the files, and what was left out.
        **prices: The table of any further cost term, by its name.

    Raises:
        ProblemError: A table has the wrong shape or a bad value, the calls form a cycle, or no plan can meet the
            rules. The message then gives the nearest value that would work.
    """

    def __init__(
        self,
        cost: ArrayLike,
        frequency: ArrayLike,
        latency: ArrayLike,
        *,
        fee: ArrayLike | None = None,
        usage: ArrayLike | None = None,
        calls: ArrayLike | None = None,
        links: ArrayLike | None = None,
        services: Iterable[str] | None = None,
        locations: Iterable[str] | None = None,
        users: Iterable[str] | None = None,
        coordinates: Mapping[str, tuple[float, float]] | None = None,
        places: Mapping[str, str] | None = None,
        rules: Rules | Mapping[str, object] | None = None,
        cost_unit: str = "",
        latency_unit: str = "",
        source: str = "",
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
        estimates: Iterable[str] = (),
        reading: str = "",
        **prices: ArrayLike,
    ) -> None:
        optional = {"fee": fee, "usage": usage, "calls": calls, "links": links, **prices}
        given = aligned(
            {"cost": cost, "frequency": frequency, "latency": latency, **optional},
            {"service": services, "location": locations, "user centre": users},
        )
        self.tables = checked_tables(given.tables)
        self.services = checked_names("service", given.names["service"], self.cost.shape[0])
        self.locations = checked_names("location", given.names["location"], self.cost.shape[1])
        self.users = checked_names("user", given.names["user centre"], self.frequency.shape[1])
        self.cost_unit, self.latency_unit, self.source = cost_unit, latency_unit, source
        self.notes = (*notes, *given.notes)
        self.warnings, self.estimates, self.reading = tuple(warnings), tuple(estimates), reading
        sites = self.locations + self.users
        self.given_coordinates = checked_coordinates({} if coordinates is None else coordinates, sites)
        self.places = checked_places({} if places is None else places, sites)
        if not isinstance(rules, Rules | Mapping | None):
            raise ProblemError(f"rules must be a Rules, or a dict laid out as rules.toml, not {rules!r}")
        self._rules = rules if isinstance(rules, Rules) else Rules.from_dict(rules or {})
        if any(self.call_graph.callees) and links is None:
            self._derive_links()
        self.notes += tuple(self.constraints.notes)
        self.feasible_plan = infeasibility.feasible_plan(self)

    @property
    def cost(self) -> Floats:
        """(s, n): the price of one copy. Like every table here, it is read-only."""
        return frozen(self.tables["cost"])

    @property
    def frequency(self) -> Floats:
        """(s, m): how often each user centre calls each service."""
        return frozen(self.tables["frequency"])

    @property
    def latency(self) -> Floats:
        """(n, m): the round trip between each location and each user centre."""
        return frozen(self.tables["latency"])

    @property
    def fee(self) -> Floats | None:
        """(n,): the fee for using each location, if given."""
        return self._optional("fee")

    @property
    def usage(self) -> Floats | None:
        """(s, n): the price of one call that a copy serves, if given."""
        return self._optional("usage")

    @property
    def calls(self) -> Floats | None:
        """(s, s): the round trips from the row's service to the column's, if given."""
        return self._optional("calls")

    @property
    def links(self) -> Floats | None:
        """As given; or, where `calls` needs them, as derived from the latency table or from coordinates."""
        return self._optional("links")

    @property
    def rules(self) -> Rules:
        """What every plan must satisfy."""
        return self._rules

    @cached_property
    def coordinates(self) -> dict[str, tuple[float, float]]:
        """The (latitude, longitude) of locations and user centres: as given, or where a name is a known place."""
        from wslap_deap.places.names import recognised_points  # a solve with no map need not wait for it

        return recognised_points([self.locations, self.users], self.places, self.given_coordinates)

    def evaluate(self, matrix: ArrayLike) -> tuple[float, float]:
        """Price a plan, whether or not it meets the rules.

        Args:
            matrix: The plan's copies as 0 and 1, (s, n) or flattened.

        Returns:
            Its cost, and its latency summed over all calls. That is infinite if a caller reaches no copy.

        Raises:
            ProblemError: It has the wrong shape, or holds more than 0 and 1.
        """
        terms, _ = self.evaluator(self.decode(matrix))
        cost, latency = terms[0].sum(axis=0)
        return float(cost), float(latency)

    def violations(self, matrix: ArrayLike) -> list[str]:
        """Say which rules a plan breaks.

        Args:
            matrix: The plan's copies as 0 and 1, (s, n) or flattened.

        Returns:
            A sentence for each breach; none if the plan is feasible.

        Raises:
            ProblemError: It has the wrong shape, or holds more than 0 and 1.
        """
        return infeasibility.violations(self, self.decode(matrix))

    def decode(self, bits: object) -> Bools:
        """Turn an individual into a plan's matrix.

        Args:
            bits: The flattened vector of section 3.1, or the matrix itself. A `Plan` or DataFrame is matched by name.

        Returns:
            A new (s, n) array of booleans.

        Raises:
            ProblemError: It has the wrong shape, or holds more than 0 and 1.
        """
        s, n = self.cost.shape
        given = bits if isinstance(bits, np.ndarray) else matrix_for(self, bits)
        try:
            array = np.asarray(given)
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
        return frozen(objective_bounds(self))

    def normalize(self, objectives: ArrayLike) -> Floats:
        """Scale costs and latencies as the paper does, for `hypervolume` and `igd`.

        Args:
            objectives: (k, 2), each row a cost and a summed latency.

        Returns:
            The same, with `bounds` at 0 and 1. Equal bounds give 0.

        Raises:
            ProblemError: It does not have two columns.
        """
        points = np.asarray(objectives, dtype=float)
        if points.shape[-1:] != (2,):
            raise ProblemError(f"objectives must have shape (k, 2), not {points.shape}")
        return (points - self.bounds[0]) / self.span

    def mean_latency(self, latency: _Latency) -> _Latency:
        """What the average call waits.

        Args:
            latency: A latency summed over all calls, or an array of them.

        Returns:
            That, over the number of the users' own calls.
        """
        return latency / (float(self.frequency.sum()) or 1.0)

    def with_rules(self, rules: Rules | Mapping[str, object] | None) -> "Problem":
        """The same tables under other rules.

        Args:
            rules: A `Rules`, a dict laid out as `rules.toml`, or None for no rules.

        Returns:
            A new problem; this one is unchanged.

        Raises:
            ProblemError: A rule names something unknown, or no plan can meet the rules.
        """
        arguments: dict[str, Any] = self.tables | {name: getattr(self, name) for name in _LABELS}
        notes = [note for note in self.notes if note not in self.constraints.notes]
        return Problem(**arguments, coordinates=self.given_coordinates, rules=rules, notes=notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the latency from each location to each user centre.

        Args:
            ax: Where to draw; by default, in a new figure.

        Returns:
            The axes.
        """
        return display.plot_problem(self, ax)

    def fingerprint(self) -> str:
        """A SHA-256 of all that bears on a plan's figures and infeasibility. Names and units play no part."""
        return fingerprint(self)

    # The members below are for the package's solvers, and may change.

    @cached_property
    def offered(self) -> Bools:
        """(s, n): whether the copy has a price."""
        offered = np.isfinite(self.cost)
        for name in self.tables.keys() & COSTS.keys():
            if COSTS[name].axes in (("location",), ("service", "location")):
                offered &= np.isfinite(self.tables[name])
        return offered

    @cached_property
    def call_graph(self) -> CallGraph:
        return CallGraph(self.calls, self.services)

    @cached_property
    def constraints(self) -> Constraints:
        constraints = Constraints.free(self.offered, self.frequency)
        axes = ("service", self.services), ("location", self.locations), ("user centre", self.users)
        services, locations, users = (NameIndex(*axis) for axis in axes)
        impose(self.rules, Lookup(services, locations, users, self.places, self.given_coordinates), constraints)
        return constraints

    @cached_property
    def longest_wait(self) -> Floats:
        """(s, m): the ceilings, with room for rounding where a wait is a sum of round trips."""
        ceiling = self.constraints.ceiling
        has_room = (ceiling < REACHABLE / 2) & any(self.call_graph.callees)
        return np.multiply(ceiling, 1 + TIE, out=ceiling.copy(), where=has_room)

    @property
    def terms(self) -> list[Term]:
        """The cost terms that have a table here, and every rule."""
        return [*(term for name, term in COSTS.items() if name in self.tables), *RULES.values()]

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of the terms that an engine must know to solve this."""
        binding = {term.name for term in self.terms if term.binds(self)}
        return frozenset(binding | ({"calls"} if any(self.call_graph.callees) else set()))

    def under(self, constraints: Constraints) -> "Problem":
        """A twin under other constraints, which no plan need be able to meet."""
        twin = copy.copy(self)
        twin.constraints = constraints
        return twin

    @cached_property
    def span(self) -> Floats:
        low, high = self.bounds
        return np.where(high - low > TIE * high, high - low, np.maximum(high, 1.0))

    @cached_property
    def has_rules(self) -> bool:
        """Whether feasibility asks for more than Eq. 6."""
        rules, n = self.constraints, len(self.locations)
        counts_free = (rules.min_copies == 1).all() and (rules.max_copies == n).all()
        longest = self.latency.max(axis=0)
        all_in_reach = (np.maximum(longest, REACHABLE if "calls" in self.features else 0) <= rules.ceiling).all()
        if self.features - PAPER_TERMS - {"fee", "usage", "calls"} or np.isinf(self.tables.get("links", 0)).any():
            return True
        return not (counts_free and all_in_reach and rules.allowed.all() and not rules.required.any())

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self)

    def _optional(self, name: str) -> Floats | None:
        return frozen(self.tables[name]) if name in self.tables else None

    def _derive_links(self) -> None:
        self.tables["links"], origin, estimated = derive_links(self)
        if estimated:
            self.estimates += (origin,)
        else:
            self.notes += (origin,)

    def __getstate__(self) -> dict[str, Any]:
        return state_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(state))

    def __repr__(self) -> str:
        sizes = ((self.services, "service"), (self.locations, "location"), (self.users, "user centre"))
        parts = [counted(len(names), noun) for names, noun in sizes]
        return f"<Problem: {', '.join(parts)}{'; ' + self.source if self.source else ''}>"

    def _repr_html_(self) -> str:
        return display.problem_html(self)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"expected a Problem, not a {type(problem).__name__}; read_problem makes one from files")


# A problem as it is pickled and fingerprinted.


PICKLE_FORMAT = 2  # of the pickled state. Release 1.0.0 wrote no number, and counts as 1
_PAPER_TABLES = ("cost", "frequency", "latency")


def state_of(problem: "Problem") -> dict[str, Any]:
    """What the problem was given, and its feasible plan, which may have taken long to find. The rest is derived."""
    derived = {name for name in vars(problem) if isinstance(getattr(type(problem), name, None), cached_property)}
    return {name: value for name, value in vars(problem).items() if name not in derived} | {"format": PICKLE_FORMAT}


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    version = state.pop("format", 1)
    if version > PICKLE_FORMAT:
        raise ProblemError("this problem was pickled by a newer wslap-deap; upgrade to read it")
    if version == 1:
        state["tables"] = {name: state.pop(f"_{name}") for name in _PAPER_TABLES}
        state["feasible_plan"] = state.pop("_feasible_plan")
        state |= {"given_coordinates": {}, "places": {}, "warnings": (), "estimates": (), "reading": ""}
        for derived in ("_constraints", "_has_rules", "_span", "bounds"):
            state.pop(derived, None)
    return state


def fingerprint(problem: "Problem") -> str:
    """For the paper's three tables alone, this is the hash that stores of format 1 hold."""
    digest = hashlib.sha256(repr([*problem.cost.shape, len(problem.users)]).encode())
    for name in (*_PAPER_TABLES, *sorted(problem.tables.keys() - {*_PAPER_TABLES})):
        digest.update(b"" if name in _PAPER_TABLES else name.encode())
        digest.update(problem.tables[name].astype("<f8").tobytes())
    for key, by_service in sorted(problem.constraints.stated.items()):
        digest.update(repr((key, [(a, _plain(value)) for a, value in by_service.items()])).encode())
    return digest.hexdigest()


def _plain(value: object) -> object:
    """Lists in place of arrays, whose `repr` is cut short."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


# The bounds by which objectives are normalised (section 3.2).


def objective_bounds(problem: "Problem") -> Floats:
    """[[least cost, least latency], [most cost, most latency]]."""
    costs = np.sum([term.span(problem) for name, term in COSTS.items() if name in problem.tables], axis=0)
    is_routed = problem.features & {"calls", "residency"}
    return np.column_stack([costs, _routed_span(problem) if is_routed else _direct_span(problem)])


def _direct_span(problem: "Problem") -> tuple[float, float]:
    latency, offered = _within_reach(problem.latency), problem.offered
    fastest = sum(calls @ latency[row].min(axis=0) for calls, row in zip(problem.frequency, offered, strict=True))
    slowest = (problem.frequency @ latency.T).max(axis=1, where=offered, initial=0).sum()
    return fastest, slowest


def _routed_span(problem: "Problem") -> tuple[float, float]:
    """From a copy everywhere, to each call taking the slowest copy at every step."""
    calls, offered, graph = problem.frequency, problem.offered, problem.call_graph
    fastest = float(calls[calls > 0] @ route(problem, offered).wait[calls > 0])
    latency, onward, slowest = _within_reach(problem.latency), np.zeros(offered.shape), 0.0
    for a in graph.order:
        for b, trips in graph.callees[a]:
            times = problem.tables["links"] + onward[b]
            onward[a] += trips * times.max(axis=1, where=np.isfinite(times) & offered[b], initial=0)
        slowest += calls[a] @ (latency + onward[a, :, None])[offered[a]].max(axis=0)
    return fastest, slowest


def _within_reach(latency: Floats) -> Floats:
    """An unreachable pair counts as the user's worst reachable one, so no feasible plan passes the bound."""
    reachable = np.isfinite(latency)
    return np.where(reachable, latency, latency.max(axis=0, where=reachable, initial=0))
