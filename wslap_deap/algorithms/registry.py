"""Algorithms by name: the built-in ones, and those that users add."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from wslap_deap.algorithms import memetic, nsga2, pso, sdpso, sweeps
from wslap_deap.algorithms.pso import swarm_slots
from wslap_deap.algorithms.run import Run
from wslap_deap.algorithms.slots import DECOMPOSED_SLOTS, MEMETIC_SLOTS, SLOTS, Slot, require_arguments
from wslap_deap.algorithms.toolbox import Toolbox, common_slots
from wslap_deap.common.errors import ProblemError, refuse_unknown
from wslap_deap.common.names import nearest_hint, short_hint
from wslap_deap.common.user_code import Described, Function, options_of, supplied_to
from wslap_deap.model.terms import ANY_TERM, Engine


@dataclass(frozen=True)
class Algorithm(Described):
    """Functions that fill a toolbox, and a loop. Their keyword-only parameters are the algorithm's options."""

    loop: Function
    setups: tuple[Function, ...] = ()  # the package's own; run first, after `common_slots`
    defaults: Mapping[str, object] = field(default_factory=dict)
    changes: tuple[Function, ...] = ()  # a user's setups
    slots: Mapping[str, Slot] = field(default_factory=lambda: SLOTS)  # how a replaced operator is checked
    engine: Engine = ANY_TERM  # a loop that sees plans only through `run.evaluate` obeys every rule and cost
    stated: frozenset[str] = frozenset()  # the defaults that a user gave, here or for a base
    binding: frozenset[str] = frozenset()  # those given here, which must reach an operator
    needs_isolation: bool = False  # as the user's code does: it goes through DEAP's `varAnd`, and its global generator

    def described_parts(self) -> list[object]:
        """The other fields follow from these."""
        return [Algorithm, {name: getattr(self, name) for name in ("loop", "setups", "defaults", "changes")}, []]

    @property
    def users_code(self) -> list[Function]:
        """The loop, the setups and the operators, any of which may be an object with state."""
        replaced = [change.operators for change in self.changes if isinstance(change, Replacements)]
        operators = [each for by_slot in replaced for slot, each in by_slot.items() if slot != "map"]
        return [self.loop, *self.changes, *operators]

    @property
    def has_built_in_loop(self) -> bool:
        return any(self.loop is known.loop for known in BUILT_IN.values())

    @property
    def takes_objectives(self) -> bool:
        """The operators of `sdpso` and `memetic` are built on a curve of latency against cost."""
        return not {sdpso.slots, memetic.slots} & set(self.setups)

    @property
    def toolbox_options(self) -> set[str]:
        return {name for setup in (*self.setups, *self.changes) for name in options_of(setup)}

    @property
    def own_options(self) -> set[str]:
        return self.toolbox_options | set(options_of(self.loop))

    @property
    def options(self) -> set[str]:
        return self.own_options | set(options_of(Run))

    @property
    def all_setups(self) -> tuple[Function, ...]:
        return (common_slots, *self.setups)


BUILT_IN = {
    "wspso": Algorithm(pso.wspso, (swarm_slots, pso.wspso_described)),
    "nsga2": Algorithm(nsga2.loop, (nsga2.described,)),
    "nspso": Algorithm(pso.nspso, (swarm_slots, pso.nspso_described)),
    "wspso-published": Algorithm(pso.wspso, (swarm_slots, pso.wspso_described, pso.wspso_published)),
    "nsga2-published": Algorithm(
        nsga2.loop, (nsga2.described, nsga2.published), {"mutation_rate": 1.0, "flip_rate": 0.2}
    ),
    "nspso-published": Algorithm(pso.published_nspso, (swarm_slots, pso.nspso_published)),
    "sdpso": Algorithm(sdpso.loop, (sdpso.slots,), slots=DECOMPOSED_SLOTS, engine=sdpso.ENGINE),
    "memetic": Algorithm(memetic.loop, (memetic.slots,), slots=MEMETIC_SLOTS),
    "nsga2-standard": Algorithm(
        nsga2.loop,
        (nsga2.described, nsga2.standard),
        {"crossover_rate": 1.0, "mutation_rate": 1.0},
        needs_isolation=True,
    ),
}
PROVING = ("exact", "auto")  # these have no toolbox; `solvers` runs them
# Programs for earlier releases were free to give these names to algorithms of their own, so theirs win.
ADDED_LATER = ("memetic", "nsga2-standard")
registered: dict[str, Algorithm] = {}


def register_algorithm(
    name: str,
    loop: Function | None = None,
    *,
    base: str | None = None,
    operators: Mapping[str, Function] | None = None,
    setup: Function | None = None,
    **options: object,
) -> None:
    """Add an algorithm, or replace one added before.

    Args:
        name: What `solve` and a study will call it.
        loop: `loop(toolbox, run)` returns evaluated individuals, as a list or a `ParetoFront`. By default the base's.
        base: The algorithm whose toolbox and loop it starts from. Without one, it has only the common slots.
        operators: Functions to register, by slot.
        setup: `setup(toolbox)` may register more. Its keyword-only parameters, and the loop's, become options; but
            `problem` and `rng` are supplied, as to an operator.
        **options: Its default options.

    Raises:
        ProblemError: The name is built in, the base or an option is unknown, or there is neither base nor loop.
        OperatorError: The loop or the setup takes other arguments.
    """
    if not isinstance(name, str) or not re.fullmatch(r"\S(.*\S)?", name):
        raise ProblemError(f"an algorithm's name must be one line of text, not {name!r}")
    if name in (*BUILT_IN, *PROVING) and name not in ADDED_LATER:
        raise ProblemError(f"{name!r} is built in; give yours another name, with base={name!r}")
    if not isinstance(operators, Mapping | None):
        raise ProblemError(f"algorithm {name!r}: operators must map slots to functions, as in {{'mutate': f}}")
    for role, function in {"loop": loop, "setup": setup, **(operators or {})}.items():
        if function is not None and not callable(function):
            raise ProblemError(f"algorithm {name!r}: {role} must be a function, not {function!r}")
    for role, function, takes in (("loop", loop, ("toolbox", "run")), ("setup", setup, ("toolbox",))):
        if function is not None:
            keywords = dict.fromkeys([*options_of(function), *supplied_to(function, len(takes))])
            require_arguments(f"the {role} of {name!r}", partial(function, **keywords), role, takes)
    if base is not None:
        start = find(base)
    elif loop is not None:
        start = Algorithm(loop)
    else:
        raise ProblemError(f"algorithm {name!r} needs a base, such as base='nspso', or a loop of its own")
    changes: list[Function] = [
        Replacements(dict(operators or {}), has_own_loop=loop is not None),
        *filter(None, [setup]),
    ]
    algorithm = replace(
        start,
        loop=loop or start.loop,
        defaults={**start.defaults, **options},
        changes=(*start.changes, *changes),
        stated=start.stated | set(options),
        binding=frozenset(options),
    )
    refuse_unknown(name, options, algorithm.options)
    registered[str(name)] = algorithm


@dataclass(frozen=True)
class Replacements:
    """A setup that registers the given operators."""

    operators: dict[str, Function]
    has_own_loop: bool

    def __call__(self, toolbox: Toolbox) -> None:
        slots = [name for name, value in vars(toolbox).items() if callable(value)] + ["population"]
        for slot, operator in self.operators.items():
            if slot not in slots and not self.has_own_loop:
                raise ProblemError(f"algorithm {toolbox.algorithm!r} has no slot {slot!r}; {nearest_hint(slot, slots)}")
            toolbox.register(slot, operator)


def algorithm_names() -> list[str]:
    """Every name that `solve` accepts.

    Returns:
        The built-in names, then those that you registered.
    """
    return list(dict.fromkeys([*BUILT_IN, *PROVING, *registered]))


def is_built_in(name: str) -> bool:
    return name in BUILT_IN and name not in registered


def find(name: str) -> Algorithm:
    require_known(name)
    base, options = split(name)
    if base in PROVING:
        raise ProblemError(f"{base!r} has no toolbox; these have: {', '.join({**BUILT_IN, **registered})}")
    algorithm = registered.get(base) or BUILT_IN[base]
    if not options:
        return algorithm
    refuse_unknown(base, options, algorithm.options)
    if several := [option for option, values in options.items() if len(values) > 1]:
        raise ProblemError(f"{name!r} gives {several[0]} several values, which only a study can run")
    chosen = {option: values[0] for option, values in options.items()}
    defaults, stated = {**algorithm.defaults, **chosen}, algorithm.stated | set(chosen)
    return replace(algorithm, defaults=defaults, stated=stated, binding=algorithm.binding | set(chosen))


def require_known(name: str) -> None:
    if (base := split(name)[0]) not in (names := algorithm_names()):
        raise ProblemError(f"unknown algorithm {base!r}{short_hint(str(base), names)}. Known: {', '.join(names)}")


def split(name: str) -> tuple[str, sweeps.Values]:
    return sweeps.split(name, algorithm_names())
