"""A user's own rules and costs: how they are registered, and how a problem carries them to another process."""

import copy
import math
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError, TermError, number
from wslap_deap.model.arguments import PROBLEM_KEYWORDS
from wslap_deap.model.costs.kinds import BUILT_IN_COSTS, COSTS
from wslap_deap.model.data import ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.rules.kinds import BUILT_IN_RULES, RULES
from wslap_deap.model.terms import WHOLE_PLAN, CostTerm, Rule, Term, Violation

_pickling = threading.local()


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearRow:
    """A weighted sum of a plan's copies and of its locations in use, which must lie between two numbers.

    Args:
        copies: (s, n), the weight of each copy. One number stands for all.
        locations: (n,), the weight of each location that runs anything. One number stands for all.
        least: The sum is at least this.
        most: The sum is at most this.
    """

    copies: ArrayLike = 0.0
    locations: ArrayLike = 0.0
    least: float = -math.inf
    most: float = math.inf


def register_rule(
    name: str,
    check: Callable[[Any, Bools, Any], Iterable[str]],
    *,
    rows: Callable[[Any, Any], Iterable[LinearRow]] | None = None,
) -> None:
    """Add a rule that every algorithm but `sdpso` obeys, or replace one added before. State it under `[plan]`.

    Args:
        name: Its key in `Rules` and in `rules.toml`.
        check: `check(problem, matrix, value)` returns a list with a sentence for each way in which the plan breaks
            the rule. `matrix` is the plan's (s, n) booleans, and `value` is what the rules give.
        rows: `rows(problem, value)` returns `LinearRow`s that hold for every plan that passes the check. Without
            them, a bound leaves the rule out, and is the weaker for it.

    Raises:
        ProblemError: The name is taken or is no identifier, or a function is none.
    """
    _require_free(name, ["all", "plan", "services", "costs", *(rule.name for rule in BUILT_IN_RULES), *COSTS])
    _require_functions(name, check=check, rows=rows or check)
    RULES[name] = FunctionRule(name, check, rows)


def register_cost(
    name: str, amount: Callable[[Any, Bools, Any], float], *, least: float | Callable[[Any, Any], float] = 0.0
) -> None:
    """Add a part of the bill that every algorithm but `sdpso` counts, or replace one added before.

    Args:
        name: Its keyword of `Problem`, its key under `[costs]` in `rules.toml`, and its key in `plan.bill()`.
        amount: `amount(problem, matrix, value)` returns what the plan pays; a discount is negative. `matrix` is the
            plan's (s, n) booleans, and `value` is what the keyword gives.
        least: No feasible plan pays less: a number, or `least(problem, value)`. Bounds count the cost at this, so
            the nearer it is to the truth, the smaller the gap. An amount under it is an error.

    Raises:
        ProblemError: The name is taken or is no identifier, or `amount` is no function.
    """
    _require_free(
        name, [*PROBLEM_KEYWORDS, *(key for cost in BUILT_IN_COSTS for key in (cost.name, cost.item)), *RULES]
    )
    _require_functions(name, amount=amount)
    COSTS[name] = FunctionCost(name, amount, least if callable(least) else number("least", least, -1e100, 1e100))


def _require_free(name: str, taken: Iterable[str]) -> None:
    if not isinstance(name, str) or not name.isidentifier():
        raise ProblemError(f"the name of a rule or a cost must be one word, such as 'max_moves', not {name!r}")
    if name in taken:
        raise ProblemError(f"the name {name!r} is taken; choose another")


def _require_functions(name: str, **functions: object) -> None:
    for role, function in functions.items():
        if not callable(function):
            raise ProblemError(f"{name!r}: {role} must be a function, not {function!r}")


class FunctionRule(Rule[object, object]):
    whole_plan, is_repaired = True, True

    def __init__(self, name: str, check: Callable[..., Any], rows: Callable[..., Any] | None) -> None:
        self.name, self._check, self._rows = name, check, rows

    def checked(self, value: object) -> object:
        return snapshot(value)

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if self.binds(problem):
            found = self._check(problem, plan, self._value(problem))
            for sentence in self._listed(found, str, "a list of sentences, empty if the plan meets it"):
                yield Violation(WHOLE_PLAN, f"breaks {self.name}: {sentence}")

    def add_to(self, program: Program, problem: ProblemData) -> None:
        if self._rows is None or not self.binds(problem):
            return
        columns = np.append(program.x, program.y)
        for row in self._listed(self._rows(problem, self._value(problem)), LinearRow, "a list of LinearRow from rows"):
            weights = np.append(
                self._weights(row.copies, program.x.shape), self._weights(row.locations, program.y.shape)
            )
            least, most = number("least", row.least, most=1e100), number("most", row.most, least=-1e100)
            program.add_rows(columns[weights != 0], weights[weights != 0], low=least, high=most)

    def _value(self, problem: ProblemData) -> object:
        return problem.constraints.stated[self.name][WHOLE_PLAN]

    def _listed(self, found: object, kind: type, wanted: str) -> list[Any]:
        if isinstance(found, Iterable) and not isinstance(found, str | Mapping):
            found = list(found)
            if all(isinstance(each, kind) for each in found):
                return found
        raise TermError(f"the rule {self.name!r} must return {wanted}, not {found!r}")

    def _weights(self, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
        weights = np.asarray(given, float)
        if weights.shape not in ((), shape) or not np.isfinite(weights).all():
            raise TermError(f"the rule {self.name!r} has a row whose weights are not finite numbers of shape {shape}")
        return np.broadcast_to(weights, shape)


class FunctionCost(CostTerm):
    axes, is_always_billed = (), False

    def __init__(self, name: str, amount: Callable[..., Any], least: float | Callable[..., Any]) -> None:
        self.name, self.item, self._amount, self._least = name, name, amount, least

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        return self._amount(problem, plan, problem.values[self.name])

    def span(self, problem: ProblemData) -> tuple[float, float]:
        return self._least(problem, problem.values[self.name]) if callable(self._least) else self._least, math.inf


def snapshot(value: object) -> object:
    """A copy, so that a later change to the user's list or dict changes no problem."""
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):  # such as a module, or an open connection
        return value


def registered_terms() -> list[Term]:
    """The users' own, whether functions or classes."""
    return [term for term in (*COSTS.values(), *RULES.values()) if term not in (*BUILT_IN_COSTS, *BUILT_IN_RULES)]


def catalogue(own: Iterable[Term]) -> list[Term]:
    """The built-in terms and these. A class of the user's may take a name that a later release gave to its own."""
    return latest([*BUILT_IN_COSTS, *BUILT_IN_RULES, *own])


def latest(terms: Iterable[Term]) -> list[Term]:
    """Of two costs or two rules with one name, the later stands."""
    return list({(isinstance(term, Rule), term.name): term for term in terms}.values())


def packed(terms: list[Term]) -> list[Term] | bytes:
    """For a pickle that holds their code, unless another process can import it."""
    if not terms or getattr(_pickling, "is_under_way", False):  # their code may hold a problem, which holds them
        return terms
    import cloudpickle  # few problems have terms of their own

    _pickling.is_under_way = True
    try:
        return cloudpickle.dumps(terms)
    except (pickle.PicklingError, TypeError) as cause:
        names = " or ".join(repr(term.name) for term in terms)
        raise TermError(f"the code of {names} holds something that cannot be pickled: {cause}") from None
    finally:
        _pickling.is_under_way = False


def unpacked(terms: list[Term] | bytes) -> list[Term]:
    return pickle.loads(terms) if isinstance(terms, bytes) else terms
