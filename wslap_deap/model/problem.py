"""The web service location allocation problem: Eqs. 1 to 7, and the bounds of section 3.2."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, frozen
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import amount, counted
from wslap_deap.common.names import NameIndex, nearest_hint, some_of
from wslap_deap.common.user_code import Described, describe
from wslap_deap.model import display, own_terms
from wslap_deap.model.arguments import (
    PROBLEM_KEYWORDS,
    aligned,
    check_carbon,
    checked_coordinates,
    checked_names,
    checked_places,
    checked_tables,
    derive_links,
    is_one_column,
    matrix_for,
    table_axes,
    with_free_primaries,
    with_gaps_as_infinite,
)
from wslap_deap.model.costs.capacity import Capacity
from wslap_deap.model.costs.transfer import Transfer
from wslap_deap.model.data import REACHABLE, Constraints, ProblemData
from wslap_deap.model.evaluator import Evaluator
from wslap_deap.model.infeasibility import require_feasible, within_time
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.repair import fill_empty, mended, needs_mending, repair_services
from wslap_deap.model.routing import fastest_routing, slowest_waits, within_reach
from wslap_deap.model.rules.stated import Rules, impose
from wslap_deap.model.terms import CostTerm, Rule, Term, Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Latency = TypeVar("_Latency", float, Floats)
_Kind = TypeVar("_Kind", bound=Term)

PICKLE_FORMAT = 3  # of the pickled state. Release 1.0.0 wrote no number, and counts as 1; 1.1.0 wrote 2
_PAPER_TABLES = ("cost", "frequency", "latency")
_LABELS = (
    *("services", "locations", "users", "places", "cost_unit", "latency_unit"),
    *("source", "warnings", "estimates", "reading"),
)


class Problem(ProblemData, Described):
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
        capacity: (s,) or (s, n), the calls that one instance serves, in the period of `frequency`. `cost` is then the
            price of one instance. Infinity or NaN means that one instance serves any load.
        payload: (s,), the data that one call of a service moves.
        transfer: (n, n), the price of moving one unit of `payload` from the row's location to the column's; or (n,),
            the sender's price to anywhere else.
        carbon: (s, n), the emissions of one instance, in any unit. It adds nothing to the cost.
        current: (s, n), today's plan, for `max_changes` and `max_new_locations`. A `Plan`, a DataFrame or a dict of
            each service's locations is matched by name.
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
        time_limit: Seconds to look for a first plan that meets the rules, and to explain a failure; by default 140.
        **prices: The value of each further cost, by the name that `register_cost` gave it.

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
        capacity: ArrayLike | None = None,
        payload: ArrayLike | None = None,
        transfer: ArrayLike | None = None,
        carbon: ArrayLike | None = None,
        current: object = None,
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
        time_limit: float | None = None,
        **prices: Any,
    ) -> None:
        if not isinstance(rules, Rules | Mapping | None):
            raise ProblemError(f"rules must be a Rules, or a dict laid out as rules.toml, not {rules!r}")
        self._rules = rules if isinstance(rules, Rules) else Rules.from_dict(rules or {})
        cost = with_free_primaries(cost, self.rules.stores)
        inherited = vars(self).get("own_terms", [])  # by `with_rules`, which keeps the costs and states rules anew
        kept_costs = [term for term in inherited if isinstance(term, CostTerm)]
        self.own_terms = own_terms.latest([*inherited, *own_terms.registered_terms(), *kept_costs])
        tables: dict[str, Any] = {"cost": cost, "frequency": frequency, "latency": latency}
        tables |= {"fee": fee, "usage": usage, "calls": calls, "links": links}
        tables |= {"capacity": capacity, "payload": payload, "transfer": transfer, **prices}
        tables["carbon"] = with_free_primaries(carbon, self.rules.stores)
        joining = self._take_tables(tables, {"service": services, "location": locations, "user centre": users})
        self.cost_unit, self.latency_unit, self.source = cost_unit, latency_unit, source
        self.notes = (*notes, *joining)
        self.warnings, self.estimates, self.reading = tuple(warnings), tuple(estimates), reading
        sites = self.locations + self.users
        self.given_coordinates = checked_coordinates({} if coordinates is None else coordinates, sites)
        self.places = checked_places({} if places is None else places, sites)
        if links is None and (any(self.call_graph.callees) or self.constraints.primaries):
            self._derive_links()
        if current is not None:
            self._take_current(current)
        self.notes += tuple(self.constraints.notes)
        self._drop_unused_terms()
        with within_time(time_limit):
            self.feasible_plan = require_feasible(self.terms, f"{self.rules.source}: " if self.rules.any else "")

    @property
    def rules(self) -> Rules:
        """What every plan must satisfy."""
        return self._rules

    def evaluate(self, matrix: ArrayLike) -> tuple[float, float]:
        """Price a plan, whether or not it meets the rules.

        Args:
            matrix: The plan's copies as 0 and 1, (s, n) or flattened.

        Returns:
            Its cost, and its latency summed over all calls. That is infinite if a caller reaches no copy.

        Raises:
            ProblemError: It has the wrong shape, or holds more than 0 and 1.
        """
        plan = self.decode(matrix)
        figures = self.evaluator.compiled(plan)[0][0]
        figures[0, 0] += self.terms.plain_cost(plan)
        cost, latency = figures.sum(axis=0)
        return float(cost), float(latency)

    def evaluate_many(self, matrices: Iterable[ArrayLike]) -> Floats:
        """Price many plans in one compiled call, whether or not they meet the rules.

        >>> Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]]).evaluate_many([[1, 0], [1, 1]])
        array([[ 3., 19.],
               [ 8., 12.]])

        Args:
            matrices: k plans, each as `evaluate` takes it; or an array of shape (k, s, n) or (k, s * n).

        Returns:
            (k, 2): what `evaluate` gives for each.

        Raises:
            ProblemError: A plan has the wrong shape, or holds more than 0 and 1.
        """
        plans = self.decode_many(matrices)
        figures = self.evaluator.compiled(plans)[0]
        if self.terms.plain:
            figures[:, 0, 0] += [self.terms.plain_cost(plan) for plan in plans]
        return figures.sum(axis=1)

    def violations(self, matrix: ArrayLike) -> list[str]:
        """Say which rules a plan breaks.

        Args:
            matrix: The plan's copies as 0 and 1, (s, n) or flattened.

        Returns:
            A sentence for each breach; none if the plan is feasible.

        Raises:
            ProblemError: It has the wrong shape, or holds more than 0 and 1.
        """
        return self.terms.violations(self.decode(matrix))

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
        costs = np.sum([_cost_span(self, term) for term in self.terms.costs], axis=0)
        is_routed = self.features & {"calls", "residency", "commit"}
        return frozen(np.column_stack([costs, _routed_span(self) if is_routed else _direct_span(self)]))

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
        arguments: dict[str, Any] = self.tables | self.values | {name: getattr(self, name) for name in _LABELS}
        notes = [note for note in self.notes if note not in self.constraints.notes]
        twin = object.__new__(Problem)
        twin.own_terms = self.own_terms  # this process may not have them registered
        Problem.__init__(twin, **arguments, coordinates=self.given_coordinates, rules=rules, notes=notes)
        return twin

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the latency from each location to each user centre.

        Args:
            ax: Where to draw; by default, in a new figure.

        Returns:
            The axes.
        """
        return display.plot_latencies(self, ax)

    def fingerprint(self) -> str:
        """A SHA-256 of all that bears on a plan's figures and feasibility, the code of your own terms included.

        Names and units play no part.
        """
        if not self.own_terms:
            return self.data_fingerprint()
        contents: list[str] = []
        code = describe(self._own_code(), contents, frozenset([id(self)]))
        return hashlib.sha256("\0".join([self.data_fingerprint(), code, *contents]).encode()).hexdigest()

    # The members below are for the package's solvers, and may change.

    @classmethod
    def of_tables(cls, cost: Floats, frequency: Floats, latency: Floats) -> "Problem":
        """The paper's model of sound tables, with no term of the user's. Its caller sets `feasible_plan`."""
        problem = object.__new__(cls)
        problem.own_terms, problem.values, problem._rules = [], {}, Rules()
        problem.tables = {"cost": cost, "frequency": frequency, "latency": latency}
        sizes = {"service": len(cost), "location": len(latency), "user": latency.shape[1]}
        problem.services, problem.locations, problem.users = (checked_names(kind, None, n) for kind, n in sizes.items())
        problem.places, problem.given_coordinates, problem.cost_unit, problem.latency_unit = {}, {}, "", ""
        return problem

    def data_fingerprint(self) -> str:
        """Without any code. This is the hash that the stores of releases 1.0.0 and 1.1.0 hold."""
        digest = hashlib.sha256(repr([*self.cost.shape, len(self.users)]).encode())
        for name in (*_PAPER_TABLES, *sorted(self.tables.keys() - {*_PAPER_TABLES})):
            digest.update(b"" if name in _PAPER_TABLES else name.encode())
            digest.update(self.tables[name].astype("<f8").tobytes())
        functions = {term.name for term in self.own_terms if isinstance(term, own_terms.FunctionRule)}
        for key, by_service in sorted(self.constraints.stated.items()):
            if key not in functions:  # their values may be anything, and are described with their code
                digest.update(repr((key, [(a, _plain(value)) for a, value in by_service.items()])).encode())
        return digest.hexdigest()

    def decode_many(self, matrices: Iterable[ArrayLike]) -> Bools:
        """(k, s, n). An array of sound plans is checked whole, since one by one takes longer than to evaluate them."""
        if not isinstance(matrices, Iterable) or getattr(matrices, "ndim", 2) < 2:
            raise ProblemError("expected a list of plans, or an array with a plan in each row; evaluate takes one")
        is_whole = isinstance(matrices, np.ndarray) and matrices.shape[1:] in (self.cost.shape, (self.cost.size,))
        if is_whole and np.array_equal(plans := np.array(matrices, bool), np.asarray(matrices)):
            return plans.reshape(-1, *self.cost.shape)
        decoded = []
        for index, matrix in enumerate(matrices):
            try:
                decoded.append(self.decode(matrix))
            except ProblemError as fault:
                raise ProblemError(f"plan {index} of those given: {fault}") from None
        return np.array(decoded, bool).reshape(-1, *self.cost.shape)

    def repair(self, bits: Array, rng: np.random.Generator) -> None:
        """Make a flattened plan of int8 meet every rule, in place."""
        if not self.has_rules:
            fill_empty(bits, len(self.locations), rng.random())
            return
        plan = bits.reshape(self.cost.shape)
        repair_services(self, plan, self.feasible_plan, rng.random())
        if needs_mending(self.terms) and not self.evaluator(plan)[1].all():
            plan[:] = mended(self.evaluator, self.decode(plan), self.feasible_plan, rng)

    def described_parts(self) -> list[object]:
        return [self.data_fingerprint(), self.services, self.locations, self.users, *self._own_code()]

    @cached_property
    def offered(self) -> Bools:  # type: ignore[override]
        offered = np.isfinite(self.cost)
        for term in self._kinds(CostTerm):
            if term.name in self.tables and term.is_price and term.axes in (("location",), ("service", "location")):
                offered &= np.isfinite(self.tables[term.name])
        return offered

    @cached_property
    def constraints(self) -> Constraints:  # type: ignore[override]
        constraints = Constraints.free(self.offered, self.frequency)
        axes = ("service", self.services), ("location", self.locations), ("user centre", self.users)
        services, locations, users = (NameIndex(*axis) for axis in axes)
        lookup = Lookup(services, locations, users, self.places, self.given_coordinates)
        impose(self.rules, {rule.name: rule for rule in self._kinds(Rule)}, lookup, constraints)
        try:
            for rule in self._kinds(Rule):
                rule.settle(self, constraints)
        except ProblemError as fault:
            raise ProblemError(f"{self.rules.source}, {fault}") from None
        for cost in self._kinds(CostTerm):
            cost.settle(self, constraints)
        return constraints

    @cached_property
    def own_terms(self) -> list[Term]:
        """The user's. Only a pickle of an earlier release lacks them, and takes those that are registered."""
        in_use = {*self.tables, *self.rules.all, *self.rules.plan}.union(*self.rules.services.values())
        return [term for term in own_terms.registered_terms() if term.name in in_use]

    @cached_property
    def terms(self) -> Terms:
        return Terms(self, own_terms.catalogue(self.own_terms))

    @property
    def features(self) -> frozenset[str]:
        """The names of the terms that bear on the answer."""
        return self.terms.names

    @cached_property
    def span(self) -> Floats:
        low, high = self.bounds
        return np.where(high - low > TIE * abs(high), high - low, np.maximum(abs(high), 1.0))

    @cached_property
    def has_rules(self) -> bool:
        """Whether feasibility asks for more than Eq. 6."""
        rules, n = self.constraints, len(self.locations)
        counts_free = (rules.min_copies == 1).all() and (rules.max_copies == n).all()
        longest = self.latency.max(axis=0)
        all_in_reach = (np.maximum(longest, REACHABLE if "calls" in self.features else 0) <= rules.ceiling).all()
        has_joint_rules = any(isinstance(term, Rule) for term in self.terms.joint_rules)
        if has_joint_rules or self.terms.plain or np.isinf(self.tables.get("links", 0)).any():
            return True
        return not (counts_free and all_in_reach and rules.allowed.all() and not rules.required.any())

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.terms)

    def given(self) -> dict[str, Any]:
        return super().given() | {"own_terms": self.own_terms}

    def _kinds(self, kind: type[_Kind]) -> list[_Kind]:
        return [term for term in own_terms.catalogue(self.own_terms) if isinstance(term, kind)]

    def _own_code(self) -> list[object]:
        stated = self.constraints.stated
        return [(term, self.values.get(term.name), stated.get(term.name)) for term in self.own_terms]

    def _take_tables(self, given: Mapping[str, Any], names: Mapping[str, Iterable[str] | None]) -> list[str]:
        """Check and align the tables, and keep any other cost's value. Returns notes on how they were joined."""
        costs = self._kinds(CostTerm)
        axes, takes_value = table_axes(costs), [term.name for term in costs if not term.axes]
        for name in given.keys() - {*axes, *takes_value}:
            hint = nearest_hint(name, dict.fromkeys([*axes, *takes_value, *PROBLEM_KEYWORDS]))
            raise TypeError(f"Problem() got an unexpected keyword argument {name!r}; {hint}")
        self.values = {name: own_terms.snapshot(given[name]) for name in takes_value if given.get(name) is not None}
        tables = {name: table for name, table in given.items() if name in axes}
        # An own term of release 1.1.0 may have one of these names, and keeps its own layout.
        flexible = {
            term.name for term in costs if isinstance(term, Capacity | Transfer) and tables[term.name] is not None
        }
        labels = [label for name in ("cost", "latency") for axis in getattr(tables[name], "axes", ()) for label in axis]
        axes = {**axes, **{name: axes[name][:1] for name in flexible if is_one_column(tables[name], labels)}}
        joined = aligned(tables, names, axes)
        joined.tables.update({name: with_gaps_as_infinite(joined.tables[name]) for name in flexible})
        has_carbon = tables.get("carbon") is not None and all(term.name != "carbon" for term in costs)
        if has_carbon:
            joined.tables["carbon"] = with_gaps_as_infinite(joined.tables["carbon"])
        self.tables = checked_tables(joined.tables, axes)
        for name in flexible:
            column = self.tables[name].reshape(len(self.tables[name]), -1)
            self.tables[name] = np.repeat(column, self.cost.shape[1] // column.shape[1], axis=1)
        if "transfer" in flexible:
            np.fill_diagonal(self.tables["transfer"], 0)
        elif "payload" in self.tables and all(term.name != "payload" for term in costs):
            raise ProblemError("payload needs transfer, the price of moving data between locations")
        self.services = checked_names("service", joined.names["service"], self.cost.shape[0])
        self.locations = checked_names("location", joined.names["location"], self.cost.shape[1])
        self.users = checked_names("user", joined.names["user centre"], self.frequency.shape[1])
        if has_carbon:
            check_carbon(self)
        return joined.notes

    def _take_current(self, current: object) -> None:
        if callable(current):  # from `read_problem`: it reads the plan, given this problem's names and rules
            current = current(self)
        try:
            self.tables["current"] = self.decode(current).astype(float)
        except ProblemError as fault:
            raise ProblemError(f"current: {fault}") from None

    def _derive_links(self) -> None:
        self.tables["links"], origin, estimated = derive_links(
            self, "calls" if any(self.call_graph.callees) else "primary_of"
        )
        if estimated:
            self.estimates += (origin,)
        else:
            self.notes += (origin,)

    def _drop_unused_terms(self) -> None:
        """A problem carries only the terms that it has, as they were when it was made."""
        stated, given = self.constraints.stated, self.tables.keys() | self.values.keys()
        self.own_terms = [
            term
            for term in self.own_terms
            if term.name in (stated if isinstance(term, Rule) else given) or term in self.terms.binding
        ]
        vars(self).pop("terms", None)

    def __getstate__(self) -> dict[str, Any]:
        """What the problem was given, and its feasible plan, which may have taken long to find."""
        return self.given() | {"own_terms": own_terms.packed(self.own_terms), "format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migrated(state))

    def __repr__(self) -> str:
        sizes = ((self.services, "service"), (self.locations, "location"), (self.users, "user centre"))
        parts = [counted(len(names), noun) for names, noun in sizes]
        return f"<Problem: {', '.join(parts)}{'; ' + self.source if self.source else ''}>"

    def _repr_html_(self) -> str:
        (least_cost, least_latency), (most_cost, most_latency) = self.bounds
        fastest, slowest = (amount(self.mean_latency(x), self.latency_unit) for x in (least_latency, most_latency))
        rows = [
            ("services", some_of(self.services, 6)),
            ("locations", some_of(self.locations, 6)),
            ("user centres", some_of(self.users, 6)),
            ("cost", f"{amount(least_cost, self.cost_unit)} to {amount(most_cost, self.cost_unit)}"),
            ("mean latency", f"{fastest} to {slowest}"),
        ]
        return display.html_table(self, ("", "before rules"), rows) + display.html_doubts(self)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"expected a Problem, not a {type(problem).__name__}; read_problem makes one from files")


def _migrated(state: dict[str, Any]) -> dict[str, Any]:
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
    if version <= 2:
        return state | {"values": {}}
    return state | {"own_terms": own_terms.unpacked(state["own_terms"])}


def _plain(value: object) -> object:
    """Lists in place of arrays, whose `repr` is cut short."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _cost_span(problem: Problem, term: CostTerm) -> tuple[float, float]:
    """A cost that declares no most amount is taken at a feasible plan and at the fullest one."""
    least, most = problem.terms.spans[term.name]
    if math.isinf(most):
        most = max(problem.terms.amount(term, plan) for plan in (problem.feasible_plan, problem.constraints.allowed))
    return least, most


def _direct_span(problem: Problem) -> tuple[float, float]:
    latency, offered = within_reach(problem.latency), problem.offered
    fastest = sum(calls @ latency[row].min(axis=0) for calls, row in zip(problem.frequency, offered, strict=True))
    slowest = (problem.frequency @ latency.T).max(axis=1, where=offered, initial=0).sum()
    return fastest, slowest


def _routed_span(problem: Problem) -> tuple[float, float]:
    slowest = slowest_waits(problem)
    return fastest_routing(problem).latency, sum(problem.frequency[a] @ slowest[a] for a in problem.call_graph.order)
