"""A DEAP toolbox that belongs to one problem and one random generator.

`register` wraps what it puts in a slot, so that a loop of DEAP's, which knows nothing of rules, obeys them. Crossover
and mutation repair what they return, and a plan that still breaks a rule scores worse than any other.

An option that configures an operator must reach one. Otherwise it is an error, since a sweep of it would measure
nothing.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial, update_wrapper
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np
from deap import base

from wslap_deap import operators
from wslap_deap.common.errors import OperatorError, ProblemError, whole_number
from wslap_deap.common.user_code import Function, parameters_of, portable_bytes, reachable, supplied_to, unpickled
from wslap_deap.model.objectives import ObjectiveSet
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual
from wslap_deap.operators.evaluate import WORST, evaluate_objectives
from wslap_deap.operators.individual import Objectives, fitness_class, set_bits

_BY_SERVICE = (operators.evaluate_services, operators.per_service)  # these give no fitness, so no loop of DEAP's fits

VARYING = ("mate", "mutate", "transfer", "move")


class SlotOption(NamedTuple):
    slot: str
    keyword: str  # of the shipped operator; the user's own has the option's name


SETTINGS = {
    "w": SlotOption("inertia", "w"),
    "c1": SlotOption("velocity", "c1"),
    "c2": SlotOption("velocity", "c2"),
    "clamp": SlotOption("velocity", "clamp"),
    "flip_rate": SlotOption("mutate", "rate"),
    "lambda_": SlotOption("aggregate", "lambda_"),
}


class Toolbox(base.Toolbox):
    """An algorithm's operators, for `solve` or for a DEAP loop of your own. `wslap_deap.toolbox` makes one.

    Outside `solve`, `mate`, `mutate`, `transfer` and `move` repair what they return where the problem has rules, and
    `evaluate` scores an infeasible plan worse than any feasible one. That holds for operators that you register, too.
    """

    # A toolbox that 1.0.0 pickled lacks these.
    stated: Mapping[str, object] = MappingProxyType({})  # the options that the user gave, as against defaults
    binding: frozenset[str] = frozenset()  # those of them that must reach an operator
    is_running = False

    def __init__(self, algorithm: str, problem: Problem, seed: int) -> None:
        self.algorithm, self.problem, self.seed = algorithm, problem, seed
        self.rng = np.random.default_rng(seed)
        self.options: dict[str, object] = {}
        self.built_in: dict[str, Function] = {}  # by slot: the operator that needs no checking
        super().__init__()

    if not TYPE_CHECKING:  # to a type checker, a toolbox has any slot

        def __getattr__(self, name: str) -> NoReturn:
            message = f"the toolbox of {vars(self).get('algorithm')!r} has no {name!r} operator"
            if name in ("mate", "mutate", "select"):
                message += "; register one, or take the toolbox of 'nsga2'"
            raise AttributeError(message)

    @cached_property
    def called(self) -> set[str]:
        """The slots that have been called, of those that an option configures."""
        return set()

    @cached_property
    def objective_set(self) -> ObjectiveSet:
        """For the package's own use."""
        return ObjectiveSet(self.problem)

    def register(self, alias: str, function: Function, *args: object, **keywords: object) -> None:
        """Put an operator in a slot. It is given `problem`, `rng` and its slot's options, if it has such parameters.

        Args:
            alias: The slot.
            function: The operator.
            *args: Its first arguments.
            **keywords: Its settings.

        Raises:
            OperatorError: It is no function.
        """
        if not callable(function):
            raise OperatorError(f"the {alias!r} operator must be a function, not {function!r}")
        options = for_slot(alias, self.stated)
        previous = getattr(self, alias, None)
        if getattr(previous, "func", None) is function:  # the same operator again keeps the options given to it
            keywords = getattr(previous, "keywords", {}) | keywords
        supplied = {name: getattr(self, name) for name in supplied_to(function, len(args))}
        supplied |= {name: value for name, value in options.items() if name in parameters_of(function)}
        super().register(alias, function, *args, **supplied | keywords)
        operator = getattr(self, alias)
        if alias == "evaluate" and function not in (*_BY_SERVICE, evaluate_objectives):
            is_guarded = getattr(function, "keeps_rules", False)
            self.evaluate = _recast(operator, Decorated) if is_guarded else WithinRules.around(operator, self.problem)
        elif alias in VARYING and self.problem.has_rules:
            setattr(self, alias, _recast(operator, Repairing, toolbox=self))
        elif options:
            setattr(self, alias, _recast(operator, Noted, toolbox=self))

    def decorate(self, alias: str, *decorators: Callable[[Function], Function]) -> None:
        """Wrap a slot's operator. A penalty on `evaluate`, such as `DeltaPenalty`, has its say before the rules do.

        Args:
            alias: The slot.
            *decorators: Applied in order, so that the last is outermost.
        """
        operator = getattr(self, alias)
        function = operator.func
        if isinstance(operator, WithinRules):
            function = update_wrapper(WithinRules.around(partial(function, *operator.args), self.problem), function)
        arguments = () if isinstance(operator, WithinRules) else operator.args
        for decorator in decorators:
            function = decorator(function)
        self.register(alias, function, *arguments, **operator.keywords)

    def individual(self) -> Individual:
        """A new individual from `create`, repaired.

        Returns:
            It, not yet evaluated. A swarm's particle has a `velocity`, and None for its `best`.
        """
        repair = self.repair
        if repair is self.built_in.get("repair"):  # without rules that does nothing, and leaves services empty
            repair = partial(operators.repair, problem=self.problem, rng=self.rng)
        individual = self.create()
        individual = repair_in_place(repair, individual if hasattr(individual, "fitness") else Individual(individual))
        if type(individual.fitness) is Objectives:
            individual.fitness = fitness_class(len(self.objective_set))()
        if hasattr(self, "initial_velocity") and not has_velocity(individual):
            vars(individual).update(velocity=self.initial_velocity(individual), best=None)
        return individual

    def population(self, n: int | None = None) -> list[Individual]:
        """New individuals that meet the rules, for a loop of DEAP's.

        Args:
            n: How many; by default the toolbox's `population` option, or 50.

        Returns:
            The individuals, not yet evaluated.

        Raises:
            ProblemError: `n` is no whole number.
        """
        size = whole_number("n", self.options.get("population", 50) if n is None else n, least=0)
        return [self.individual() for _ in range(size)]


def has_velocity(particle: Individual) -> bool:
    """Whether `create` gave it one. DEAP's recipes also declare one as None or an empty list."""
    return np.shape(getattr(particle, "velocity", None)) == (len(particle),)  # type: ignore[arg-type]


def common_slots(toolbox: Toolbox) -> None:
    """What every algorithm starts from."""
    toolbox.register("clone", operators.clone)
    toolbox.register("create", operators.random_bits)
    # Eq. 11 is the paper's way, but under further rules a random plan is almost never feasible.
    toolbox.register("repair", operators.repair if toolbox.problem.has_rules else operators.no_repair)
    if toolbox.objective_set.are_usual:
        toolbox.register("evaluate", operators.evaluate_plan)
        toolbox.register("normalize", toolbox.problem.normalize)
    else:
        toolbox.register("evaluate", evaluate_objectives, objectives=toolbox.objective_set)
        toolbox.register("normalize", toolbox.objective_set.normalize)
    toolbox.register("penalize", operators.worst_if_infeasible)


class Noted(partial[object]):
    """An operator that tells its toolbox when it is called."""

    toolbox: "Toolbox"
    __name__: str

    def __call__(self, /, *arguments: object, **keywords: object) -> object:
        self.toolbox.called.add(self.__name__)
        return super().__call__(*arguments, **keywords)


class Repairing(Noted):
    """Repairs the individuals that it returns, unless `solve` is running, whose loops do that themselves."""

    def __call__(self, /, *arguments: object, **keywords: object) -> object:
        result = super().__call__(*arguments, **keywords)
        if not self.toolbox.is_running:
            for child in _children(result, arguments):
                if isinstance(child, np.ndarray) or hasattr(child, "fitness"):
                    repair_in_place(self.toolbox.repair, child)  # type: ignore[arg-type]
        return result


class WithinRules(partial[object]):
    """An evaluator that is asked about feasible plans only."""

    problem: Problem
    keeps_rules: bool  # `functools.wraps` hands this on, and so `register` knows that it is inside a decorator

    @classmethod
    def around(cls, evaluate: partial[object], problem: Problem) -> "WithinRules":
        made = cls(evaluate.func, *evaluate.args, **evaluate.keywords)
        vars(made).update(vars(evaluate), problem=problem, keeps_rules=True)
        return made

    def __call__(self, /, *arguments: object, **keywords: object) -> object:
        if not arguments or _is_feasible(self.problem, arguments[0]):
            return super().__call__(*arguments, **keywords)
        if self.func is operators.evaluate_plan:
            return tuple((self.problem.bounds[1] + self.problem.span).tolist())
        weights = getattr(getattr(arguments[0], "fitness", None), "weights", (-1, -1))
        return tuple(-WORST if weight > 0 else WORST for weight in weights)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _arrived, (*_sent(self), self.problem)


class Decorated(partial[object]):
    """An evaluator under decorators, which a process pool could not pickle by its name."""

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _arrived, (*_sent(self), None)


def repair_in_place(repair: Callable[[Individual], Individual], individual: Individual) -> Individual:
    bits = individual if isinstance(individual, Individual) else Individual(individual)
    return set_bits(individual, np.reshape(repair(bits), np.shape(individual)))


def for_slot(slot: str, stated: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in stated.items() if name in SETTINGS and SETTINGS[name].slot == slot}


def refuse_unreached(
    options: Mapping[str, object], operators: Mapping[str, object], shipped: Mapping[str, Callable[..., object]]
) -> None:
    """Each option must be held by its slot's operator, or by the shipped one where the user's code can call that."""
    for name, value in options.items():
        slot, keyword = SETTINGS[name]
        operator = operators.get(slot)
        if operator is shipped[slot]:
            continue
        held = getattr(operator, "keywords", {})
        if any(key in held and held[key] == value for key in (name, keyword)):
            continue
        if any(thing is shipped[slot] for thing in reachable(operators.values())):
            continue
        function = operator.func if isinstance(operator, partial) else operator
        title = f"the {slot!r} operator ({getattr(function, '__name__', type(function).__name__)})"
        clash = next((key for key in (name, keyword) if key in held), None)
        cause = f"was registered with {clash}={held[clash]!r}" if clash else f"has no keyword {name!r}"
        raise ProblemError(
            f"{name}={value!r} would do nothing: {title} {cause}. Leave out the option, or let it take it"
        )


def refuse_unused(options: Iterable[str], called: Collection[str]) -> None:
    """After a run of the user's own loop, which alone knows what it calls."""
    for name in options:
        if SETTINGS[name].slot not in called:
            raise ProblemError(
                f"{name} did nothing: the loop never called toolbox.{SETTINGS[name].slot}, which takes it"
            )


def _recast(operator: partial[object], kind: type[partial[object]], **attributes: object) -> partial[object]:
    made = kind(operator.func, *operator.args, **operator.keywords)
    vars(made).update(vars(operator), **attributes)
    return made


def _children(result: object, arguments: tuple[object, ...]) -> Sequence[object]:
    """A textbook loop ignores what an operator returns, so that may be nothing, or a list in place of a tuple."""
    if result is None:
        return arguments
    return result if isinstance(result, tuple) or type(result) is list else [result]


def _is_feasible(problem: Problem, individual: object) -> bool:
    try:
        return bool(problem.evaluator(problem.decode(individual))[1].all())
    except ProblemError:  # no plan, but a genome that only this evaluator can read
        return True


def _sent(evaluate: partial[object]) -> tuple[bytes, tuple[object, ...], dict[str, object]]:
    """A pool pickles its function for each batch, and each must get random numbers of its own."""
    keywords = dict(evaluate.keywords)
    if isinstance(keywords.get("rng"), np.random.Generator):
        keywords["rng"] = keywords["rng"].spawn(1)[0]
    return portable_bytes(evaluate.func), evaluate.args, keywords


def _arrived(
    function: bytes, arguments: tuple[object, ...], keywords: dict[str, object], problem: Problem | None
) -> partial[object]:
    evaluate = Decorated(unpickled(function), *arguments, **keywords)
    return evaluate if problem is None else WithinRules.around(evaluate, problem)
