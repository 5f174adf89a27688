"""What rules and cost terms have in common."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key
from wslap_deap.model.data import Constraints
from wslap_deap.model.lookup import Lookup

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem
    from wslap_deap.model.program import Program


class Term:
    """A rule or a part of the bill. It holds no data: a problem has the values, and passes itself in."""

    name: str

    def binds(self, problem: "Problem") -> bool:
        """Whether a solver that ignored this term could give a wrong answer."""
        raise NotImplementedError

    def add_to(self, program: "Program", problem: "Problem") -> None:
        """State this term in an integer program."""


# What a rule says about itself: how it is stated, checked, and explained when it is broken.


Stated = TypeVar("Stated")  # the value as the user wrote it
Resolved = TypeVar("Resolved")  # the same, with positions in place of names


WHOLE_PLAN = -1  # stands for a service where a rule is about all of them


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
    """`checked` and `violations` are enough for the algorithms that see plans only through the evaluator."""

    whole_plan = False  # whether it stands under [plan], not under [all] or a service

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

    def binds(self, problem: "Problem") -> bool:
        return self.name in problem.constraints.stated

    def conflict(self, problem: "Problem", service: int) -> str | None:
        """Why no choice for the service can meet this rule, where counting shows it; with the nearest mend."""
        return None

    def violations(self, problem: "Problem", plan: Bools) -> Iterator[Violation]:
        return iter(())

    def relaxations(self, problem: "Problem") -> Iterator[Relaxation]:
        return iter(())


def listed_names(key: str, value: object, kind: str = "locations") -> list[str]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ProblemError(f'{key} must be a list of {kind}, such as ["Paris"], not {value!r}')
    return [str(name) for name in value]


def in_play(names: Iterable[str], idle: Container[str]) -> list[str]:
    return [name for name in names if name_key(name) not in idle]


# What a part of the bill says about itself.


class CostTerm(Term):
    """Its prices are `problem.tables[name]`, from the argument of `Problem` with that name."""

    axes: tuple[str, ...]  # of its table: "service", "location" or "user centre"
    item: str  # its key in `plan.bill()`

    def binds(self, problem: "Problem") -> bool:
        return bool(np.any(problem.tables.get(self.name, 0)))

    def amount(self, problem: "Problem", plan: Bools) -> float:
        """What this part of the plan's bill comes to."""
        raise NotImplementedError

    def span(self, problem: "Problem") -> tuple[float, float]:
        """Bounds on `amount` over feasible plans, for normalising."""
        raise NotImplementedError


# What a solver can take into account. This is the one place that refuses the rest.


# Spelt out, not read from the lists of rules and costs: a term added there must be refused until an engine knows it.
PAPER_TERMS = frozenset({"cost", "allowed", "forbidden", "required", "min_copies", "max_copies", "max_latency"})
JOINT_TERMS = frozenset({"calls", "max_locations", "residency"})  # these bear on which plans are feasible
COUPLED_TERMS = PAPER_TERMS | JOINT_TERMS | {"fee", "usage"}
LOCATION_TERMS = frozenset({"fee", "max_locations"})  # these tie services only through the locations that they share


class Engine(NamedTuple):
    """A solver's declaration of the rules and cost terms that it obeys."""

    name: str
    terms: frozenset[str] | None  # None: any, since it sees plans only through the shared evaluator
    reason: str = ""  # why it takes no others

    def lacks(self, problem: "Problem") -> list[str]:
        return [] if self.terms is None else sorted(problem.features - self.terms)

    def supports(self, problem: "Problem") -> bool:
        return not self.lacks(problem)

    def require(self, problem: "Problem", name: str = "") -> None:
        """Refuse a problem with a term that this engine would ignore. `name` is what the user called it."""
        if lacking := self.lacks(problem):
            raise ProblemError(
                f"{repr(name) if name else self.name} cannot solve a problem with {' and '.join(lacking)}: "
                f"{self.reason}"
            )


ANY_TERM = Engine("", None)
