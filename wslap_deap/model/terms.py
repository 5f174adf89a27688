"""A *term* is a rule or a cost. This says what one declares, and gathers those of a problem for the engines."""

import math
import threading
import traceback
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, Flag, auto
from functools import cached_property
from numbers import Real
from typing import Any, Generic, NamedTuple, Protocol, TypeGuard, TypeVar, cast

import numpy as np

from wslap_deap.common.arrays import TIE, Bools
from wslap_deap.common.errors import ProblemError, TermError
from wslap_deap.common.names import name_key
from wslap_deap.common.user_code import is_library
from wslap_deap.model.data import Constraints, ProblemData
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.program import NO_ROWS, Program, Rows
from wslap_deap.model.routing import route

Stated = TypeVar("Stated")  # a rule's value as the user wrote it
Resolved = TypeVar("Resolved")  # the same, with positions in place of names
_Answer = TypeVar("_Answer")

WHOLE_PLAN = -1  # stands for a service where a rule is about all of them
PAPER_TERMS = frozenset({"cost", "allowed", "forbidden", "required", "min_copies", "max_copies", "max_latency"})
_AGREEMENT = 1e-9  # between a solver's sums and the definitions', as a share of the sizes summed


class Way(Enum):
    """How a term reaches the search and the bound."""

    PYTHON = auto()  # each candidate is judged by its plain definition; the bound has at most its rows
    ROWS = auto()  # the rows of `add_to` say all of it
    KERNELS = auto()  # it is in the arrays that the kernels read


class Assumption(Flag):
    """What a step of an engine takes for granted. The step runs only if every term of the problem grants it."""

    NONE = 0
    SEPARATE_SERVICES = auto()  # each service can be solved alone, from its own row of each table and constraint
    SEPARATE_BUT_FOR_LOCATIONS = auto()  # so it can once the locations in use, and their fees, are settled
    COPIES_NEVER_SLOW = auto()  # a further copy never makes a call wait longer
    IDLE_COPIES_USELESS = auto()  # a copy that speeds no call helps only to make up `min_copies`
    TWINS_SWAP = auto()  # locations, or services, with the same numbers can take each other's place
    COST_ON_GRID = auto()  # a cost is a sum of prices of copies and of fees
    # Its figures for a service follow from that service's copies and its callees', in normal running. The quick
    # evaluator scores only such terms; `operations.py` scores the rest.
    SCORED_BY_SERVICE = auto()
    ALL = (
        SEPARATE_SERVICES
        | SEPARATE_BUT_FOR_LOCATIONS
        | COPIES_NEVER_SLOW
        | IDLE_COPIES_USELESS
        | TWINS_SWAP
        | COST_ON_GRID
        | SCORED_BY_SERVICE
    )


# What a term grants that ties services together, but leaves routing and its scoring as they are.
PLAIN_ROUTING = Assumption.COPIES_NEVER_SLOW | Assumption.SCORED_BY_SERVICE
_ONE_BY_ONE = Assumption.COPIES_NEVER_SLOW | Assumption.IDLE_COPIES_USELESS
# What the engine for independent services assumes, of a whole problem or of one set of its locations.
INDEPENDENT = _ONE_BY_ONE | Assumption.SEPARATE_SERVICES
INDEPENDENT_AT_LOCATIONS = _ONE_BY_ONE | Assumption.SEPARATE_BUT_FOR_LOCATIONS
_SEPARATE = Assumption.SEPARATE_SERVICES | Assumption.SEPARATE_BUT_FOR_LOCATIONS


class Term:
    """A rule or a part of the bill. It holds no data: a problem has the values, and passes itself in."""

    name: str
    way = Way.PYTHON
    grants = Assumption.NONE
    implies_rows = False  # whether the bound asks for `add_implied_rows`, even with nothing else in rows or outages

    def __init_subclass__(cls) -> None:
        """A subclass may mean something else, so it inherits no declaration."""
        super().__init_subclass__()
        cls.way, cls.grants = vars(cls).get("way", Way.PYTHON), vars(cls).get("grants", Assumption.NONE)

    def binds(self, problem: ProblemData) -> bool:
        """Whether a solver that ignored this term could give a wrong answer."""
        raise NotImplementedError

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        """Once every rule is imposed, write what follows from several. `problem.constraints` is not ready yet."""

    def add_to(self, program: Program, problem: ProblemData) -> None:
        """State this term in an integer program. Every plan that meets the term must meet those rows."""

    def add_implied_rows(self, program: Program, problem: ProblemData) -> None:
        """Rows that follow from a term in the kernels. The search has no need of them, but they tighten the bound."""


class Violation(NamedTuple):
    service: int
    predicate: str  # the sentence, after its subject


class Relaxation(NamedTuple):
    """One number that a user could raise, so that an error can give the least value that would work."""

    key: str
    raised: Callable[[Constraints, float], Constraints]  # a copy in which the number is at least this
    needed_by: Callable[[Bools], float]  # the least value at which a plan meets the rule
    scope: str = ""  # words after the value, such as " for 'db'"


class Idle(NamedTuple):
    """The `name_key`s of places that a table lists, but that play no part in the problem."""

    locations: Container[str]
    users: Container[str]
    residents: Container[str]  # the same users, less any area that has others in it, as Germany has Berlin


class Rule(Term, Generic[Stated, Resolved]):
    """`checked` and `violations` are enough for every engine. The rest makes it quicker, or its errors clearer."""

    whole_plan = False  # whether it stands under [plan], not under [all] or a service
    # Whether `operators.repair` meets a rule of the way PYTHON. If not, a plan that breaks it is penalised, and a seed
    # gives what it gave in release 1.1.0.
    is_repaired = False
    exempts: tuple[str, ...] = ()  # the keys under [all] that pass over a service that states this rule

    def checked(self, value: object) -> Stated:
        """The value in a plain form, or a ProblemError."""
        raise NotImplementedError

    def without(self, value: Stated, idle: Idle) -> Stated:
        """The value, less the names of places that the problem leaves out."""
        return value

    def resolve(self, value: Stated, lookup: Lookup) -> Resolved:
        return value  # type: ignore[return-value]

    def impose(self, value: Resolved, service: int, constraints: Constraints) -> None:
        """Write the value into the arrays that kernels read."""

    def binds(self, problem: ProblemData) -> bool:
        return self.name in problem.constraints.stated

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        """Why no choice for the service can meet this rule, where counting shows it; with the nearest mend."""
        return None

    def shortfall(self, problem: ProblemData) -> str | None:
        """The same as a whole sentence, where only a search can find the nearest mend."""
        return None

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        return iter(())

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        return iter(())


class PlanLimit(Rule[int, int]):
    """A rule under [plan] that limits some count. A subclass gives `count`, its words, and its row."""

    whole_plan = True

    def count(self, problem: ProblemData, plan: Bools) -> int:
        raise NotImplementedError

    def words(self, count: int) -> str:
        """What a plan with that count does, after "the plan"."""
        raise NotImplementedError

    def most(self, problem: ProblemData) -> int:
        return cast(int, problem.constraints.stated[self.name][WHOLE_PLAN])

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if self.binds(problem) and (count := self.count(problem, plan)) > self.most(problem):
            yield Violation(WHOLE_PLAN, f"{self.words(count)}; {self.name} is {self.most(problem)}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            most = max(self.most(problem), int(min(level, problem.cost.size)))
            return replace(rules, stated=rules.stated | {self.name: {WHOLE_PLAN: most}})

        if self.binds(problem):
            yield Relaxation(self.name, raised, lambda plan: self.count(problem, plan))


class CostTerm(Term):
    """Its prices are `problem.tables[name]`, from the argument of `Problem` with that name."""

    axes: tuple[str, ...]  # of its table: "service", "location" or "user centre". With none, it is in `problem.values`
    item: str  # its key in `plan.bill()`
    is_always_billed = True  # as 0, by a problem that lacks it
    is_price = True  # so that infinity in a table by location means that nothing is offered there

    def binds(self, problem: ProblemData) -> bool:
        return self.name in problem.tables or self.name in problem.values

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        """What this part of the plan's bill comes to."""
        raise NotImplementedError

    def span(self, problem: ProblemData) -> tuple[float, float]:
        """The least and the most `amount` of a feasible plan. Proofs rest on the least; the most only normalises."""
        return 0.0, math.inf


class Calls(Term):
    """Services that call each other. That is neither a rule nor a cost, but engines must allow for it alike."""

    name, way, grants = "calls", Way.KERNELS, PLAIN_ROUTING

    def binds(self, problem: ProblemData) -> bool:
        return any(problem.call_graph.callees)


class _Asking(threading.local):
    """The terms whose code is running. Such code may evaluate the plan, which must not ask the same term again."""

    def __init__(self) -> None:
        self.terms: list[Term] = []


_asking = _Asking()


class Terms:
    """One problem's terms: what they grant the engines, and their plain definitions, which have the last word."""

    def __init__(self, problem: ProblemData, catalogue: Sequence[Term]) -> None:
        self.problem, self._catalogue = problem, catalogue
        given = problem.tables.keys() | problem.values.keys()
        self.costs = [term for term in catalogue if isinstance(term, CostTerm) and term.name in given]
        self.rules: list[Rule[Any, Any]] = [term for term in catalogue if isinstance(term, Rule)]
        self.binding = [term for term in (*self.costs, *self.rules, Calls()) if ask(term, term.binds, problem)]
        self.names = frozenset(term.name for term in self.binding)
        self.plain = [term for term in self.binding if term.way is Way.PYTHON]
        self._plain_costs = [term for term in self.plain if isinstance(term, CostTerm)]
        self.plain_rules: list[Rule[Any, Any]] = [term for term in self.plain if isinstance(term, Rule)]

    def under(self, constraints: Constraints) -> "Terms":
        return Terms(self.problem.replacing(constraints), self._catalogue)

    def impose_rows(self, rows: Rows) -> None:
        """Have a search keep these in place of the terms' own. Call it before any kernel is built."""
        self.rows = rows

    def grant(self, assumption: Assumption) -> bool:
        """Whether every term that binds grants it."""
        return not self.denying(assumption)

    def denying(self, assumption: Assumption) -> list[Term]:
        """The engine for one service reads neither rows nor Python, so only a term in its kernels can be separate."""
        return [
            term
            for term in self.binding
            if assumption not in term.grants or (assumption & _SEPARATE and term.way is not Way.KERNELS)
        ]

    @cached_property
    def joint_rules(self) -> list[Term]:
        """What ties the feasibility of one service to that of others."""
        return [term for term in self.denying(Assumption.SEPARATE_SERVICES) if not isinstance(term, CostTerm)]

    @cached_property
    def rows(self) -> Rows:
        """Of the rules that they state whole. A plain rule's are left to the bound, so that its check can test them."""
        return self.rows_of([term for term in self.binding if term.way is Way.ROWS])

    @cached_property
    def bounding_rows(self) -> Rows:
        """Those, and all that the other terms imply."""
        without_kernels = [term for term in self.binding if term.way is not Way.KERNELS]
        _ = self.rows  # which refuses a term that rows cannot state
        if not without_kernels and not self.needs_operations and not any(term.implies_rows for term in self.binding):
            return NO_ROWS
        program = self.add_to(Program(*self.problem.cost.shape), without_kernels)
        return self.add_implied_rows(program).stated_rows()

    @cached_property
    def needs_operations(self) -> bool:
        return any(term.way is Way.KERNELS for term in self.denying(Assumption.SCORED_BY_SERVICE))

    def add_implied_rows(self, program: Program) -> Program:
        for term in self.binding:
            ask(term, term.add_implied_rows, program, self.problem)
        return program

    def rows_of(self, terms: Sequence[Term]) -> Rows:
        if not terms:
            return NO_ROWS
        program = Program(*self.problem.cost.shape)
        for term in terms:
            columns = len(program.cost)
            ask(term, term.add_to, program, self.problem)
            if term.way is Way.ROWS and (isinstance(term, CostTerm) or len(program.cost) > columns):
                raise TermError(f"{_title(term)} cannot have the way ROWS, which is for rules on x and y alone")
        return program.stated_rows()

    def add_to(self, program: Program, terms: Sequence[Term] | None = None) -> Program:
        for term in (*self.costs, *self.rules) if terms is None else terms:
            ask(term, term.add_to, program, self.problem)
        return program

    @cached_property
    def spans(self) -> dict[str, tuple[float, float]]:
        return {term.name: self._span(term) for term in self.costs}

    @property
    def least_plain_cost(self) -> float:
        """No feasible plan pays less for the costs that the kernels do not know. It may be negative."""
        return sum(self.spans[term.name][0] for term in self._plain_costs)

    def plain_cost(self, plan: Bools) -> float:
        return sum(self.amount(term, plan) for term in self._plain_costs)

    def amount(self, term: CostTerm, plan: Bools) -> float:
        if term.way is Way.KERNELS:
            return term.amount(self.problem, plan)
        if term in _asking.terms:
            return 0.0
        amount: object = ask(term, term.amount, self.problem, plan.copy())
        if isinstance(amount, np.ndarray) and amount.ndim == 0:
            amount = amount.item()
        # A table may rule a copy out by an infinite price.
        if not _is_number(amount) or not (math.isfinite(amount) or (term.axes and amount > 0)):
            raise TermError(f"{_title(term)} must return a finite number, not {amount!r}")
        if _asking.terms:  # another term is looking at the plan, and may yet rule it out
            return float(amount)
        least = self.spans[term.name][0]
        if amount < least - TIE / 4 * abs(least) and not self._is_ruled_out(plan):
            raise TermError(
                f"{_title(term)} came to {amount:.12g} for a plan, but its least amount is {least:.12g}. Proofs rest "
                f"on that, so declare a lower one, by {'its span' if term.axes else 'least= in register_cost'}"
            )
        return float(amount)

    def bill(self, plan: Bools) -> dict[str, float]:
        bill = dict.fromkeys((term.item for term in self.costs), 0.0)
        for term in self.costs:
            bill[term.item] += self.amount(term, plan)
        return bill

    def broken(self, rule: Rule[Any, Any], plan: Bools) -> list[Violation]:
        if rule.way is not Way.PYTHON:
            return list(rule.violations(self.problem, plan))
        if rule in _asking.terms:
            return []
        found = ask(rule, lambda: list(rule.violations(self.problem, plan.copy())))
        for each in found:
            if not isinstance(each, Violation) or not WHOLE_PLAN <= each.service < len(plan):
                raise TermError(f"{_title(rule)} must yield a Violation of a service for each fault, not {each!r}")
        return found

    def violations(self, plan: Bools) -> list[str]:
        """A sentence for each rule that the plan breaks, service by service."""
        found = sorted((each for rule in self.rules for each in self.broken(rule, plan)), key=lambda each: each.service)
        subjects = [*(f"service {name!r}" for name in self.problem.services), "the plan"] if found else []
        return [f"{subjects[service]} {predicate}" for service, predicate in found]

    def confirm(self, plan: Bools, cost: float, latency: float) -> None:
        """Raise unless the plain definitions find the plan feasible, with these figures."""
        faults, bill, waited = self.violations(plan), self.bill(plan).values(), route(self.problem, plan).latency
        if not math.isclose(sum(bill), cost, abs_tol=_AGREEMENT * sum(map(abs, bill))):
            faults.append(f"its bill is {sum(bill):.12g}, not {cost:.12g}")
        if not math.isclose(waited, latency, rel_tol=_AGREEMENT):
            faults.append(f"its latency is {waited:.12g}, not {latency:.12g}")
        if faults:
            suspects = [_title(term) for term in self.plain]
            cause = f"Does {' or '.join(suspects)} give the same answer each time?" if suspects else "Please report it."
            raise TermError(f"a solver's plan failed the last check, so there is no answer: {faults[0]}. {cause}")

    def _span(self, term: CostTerm) -> tuple[float, float]:
        least, most = ask(term, lambda: tuple(term.span(self.problem)))
        if term.way is Way.PYTHON and not (_is_number(least) and abs(least) <= 1e100):
            raise TermError(f"the least amount of {_title(term)} must be a finite number, not {least!r}")
        return float(least), float(most)

    def _is_ruled_out(self, plan: Bools) -> bool:
        return any(self.broken(rule, plan) for rule in self.rules)


def ask(
    term: Term, method: Callable[..., _Answer], *arguments: object, passes: type[ProblemError] = TermError
) -> _Answer:
    """Call a term's code. If that is a user's and it raises, the error names the term and the line.

    An error of the type `passes` is left as it is.
    """
    if term.way is not Way.PYTHON:
        return method(*arguments)
    _asking.terms.append(term)
    try:
        return method(*arguments)
    except passes:
        raise
    except Exception as error:
        raise TermError(f"{_title(term)} raised {type(error).__name__}{_place_of(error)}: {error}") from error
    finally:
        _asking.terms.pop()


def _title(term: Term) -> str:
    return f"the {'cost' if isinstance(term, CostTerm) else 'rule'} {term.name!r}"


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _place_of(error: Exception) -> str:
    """The last line of the user's own code on the way to an error."""
    own = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"))
    ]
    return own[-1] if own else ""


class HasFeatures(Protocol):
    @property
    def features(self) -> frozenset[str]: ...


class Engine(NamedTuple):
    """A solver that obeys only some terms names them, and so refuses the rest."""

    name: str
    terms: frozenset[str] | None  # None: any
    reason: str = ""  # why it takes no others

    def lacks(self, problem: HasFeatures) -> list[str]:
        return [] if self.terms is None else sorted(problem.features - self.terms)

    def supports(self, problem: HasFeatures) -> bool:
        return not self.lacks(problem)

    def require(self, problem: HasFeatures, name: str = "") -> None:
        """Refuse a problem with a term that this engine would ignore. `name` is what the user called it."""
        if lacking := self.lacks(problem):
            raise ProblemError(
                f"{repr(name) if name else self.name} cannot solve a problem with {' and '.join(lacking)}: "
                f"{self.reason}"
            )


ANY_TERM = Engine("", None)


def listed_names(key: str, value: object, kind: str = "locations") -> list[str]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ProblemError(f'{key} must be a list of {kind}, such as ["Paris"], not {value!r}')
    return [str(name) for name in value]


def in_play(names: Iterable[str], idle: Container[str]) -> list[str]:
    return [name for name in names if name_key(name) not in idle]
