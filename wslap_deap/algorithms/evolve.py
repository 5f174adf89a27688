"""Fill an algorithm's toolbox, and run its loop."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from deap import base

from wslap_deap.algorithms import registry, slots
from wslap_deap.algorithms.findings import Found, feasible_among
from wslap_deap.algorithms.isolation import global_randomness, rewound
from wslap_deap.algorithms.own_loop import returned_population, toolbox_for_loop, within_enclosing
from wslap_deap.algorithms.registry import Algorithm
from wslap_deap.algorithms.run import OPTIONS_ADDED_LATER, CutShort, NoFeasiblePlanError, Run
from wslap_deap.algorithms.toolbox import Toolbox, refuse_unreached, refuse_unused
from wslap_deap.common.errors import ProblemError, refuse_unknown, whole_number
from wslap_deap.common.user_code import Function, options_of, parameters_of, supplied_to
from wslap_deap.model.front import Front
from wslap_deap.model.objectives import ONLY_USUAL, ObjectiveSet, checked
from wslap_deap.model.problem import Problem, require_problem
from wslap_deap.operators.individual import Individual, quick_clone

if TYPE_CHECKING:
    from wslap_deap.algorithms.checkpoint import CheckpointFile

Options = Mapping[str, object]
_WATCHERS = ("callback", "stats", "halloffame")  # the options that hold code of the user's


def toolbox(algorithm: str, problem: Problem, seed: int = 0, **options: object) -> Toolbox:
    """An algorithm's DEAP toolbox. Replace any operator with `register`, then pass it to `solve` or a loop of DEAP's.

    Args:
        algorithm: Any of `algorithm_names()` but `auto` and `exact`.
        problem: What its operators work on.
        seed: For the toolbox's generator, and for `solve` unless that is given another.
        **options: The algorithm's options, as `solve` takes them.

    Returns:
        The toolbox.

    Raises:
        ProblemError: The algorithm or an option is unknown, or the algorithm would ignore a part of the problem.
    """
    return _build(algorithm, problem, seed, options)


def evolve(problem: Problem, name: str, seed: int, given: base.Toolbox | None, options: Options) -> Front:
    algorithm = registry.find(name)
    if registry.is_built_in(name) and given is None and not (algorithm.needs_isolation or _needs_isolation(options)):
        # No code of the user's: the run needs no global generator, so no thread waits, and nobody sees a clone.
        made = _build(name, problem, seed, options)
        made.clone = made.built_in["clone"] = quick_clone
        return _run(algorithm, made, made, options)
    with global_randomness(seed), rewound(algorithm.users_code, getattr(given, "rng", None)):
        made = _build(name, problem, seed, options)
        if given is not None:
            _check_given(given, problem, algorithm, options)
        chosen = made if given is None else given
        # Restart the toolbox's generator in place: its operators hold a reference to it.
        if isinstance(chosen, Toolbox):
            chosen.rng.bit_generator.state = np.random.PCG64(seed).state
        with rewound(_replaced(chosen), getattr(chosen, "rng", None)):
            return _run(algorithm, chosen, made, options)


def check_setup(name: str, problem: Problem, options: Options) -> None:
    """Raise now what every run of a registered algorithm would raise at its start."""
    algorithm = registry.find(name)
    with global_randomness(0), rewound(algorithm.users_code, None):
        made = _build(name, problem, 0, options)
        _refuse_unreached(algorithm, made)
        if algorithm.has_built_in_loop and not algorithm.changes:  # a sweep: only its loop checks that loop's options
            with suppress(NoFeasiblePlanError):
                _run(algorithm, made, made, {**options, "generations": 1})


def trial_toolbox(name: str, problem: Problem, options: Options) -> Toolbox:
    """As a run would make it, but leaving no trace in the global generators or the operators' state."""
    with global_randomness(0), rewound(registry.find(name).users_code, None):
        return _build(name, problem, 0, options)


def _needs_isolation(options: Options) -> bool:
    """A checkpoint does too: whoever goes on from it may add a callback, and must find the same state."""
    objectives = options.get("objectives")
    has_functions = objectives is not None and any(map(callable, checked(objectives)))  # type: ignore[arg-type]
    return has_functions or bool(options.keys() & {*_WATCHERS, "checkpoint"})


def _build(name: str, problem: Problem, seed: int, options: Options) -> Toolbox:
    require_problem(problem)
    algorithm = registry.find(name)
    algorithm.engine.require(problem, name)
    refuse_unknown(name, options, algorithm.options)
    made = Toolbox(name, problem, whole_number("seed", seed, least=0))
    made.options = {**algorithm.defaults, **options}
    if "objectives" not in algorithm.own_options:
        made.objective_set = ObjectiveSet(problem, cast(Any, made.options.get("objectives")))
        if not made.objective_set.are_usual and not algorithm.takes_objectives:
            raise ProblemError(f"{name!r} {ONLY_USUAL}")
    configured = {option for setup in algorithm.setups for option in options_of(setup)}
    made.stated = {option: made.options[option] for option in configured & {*algorithm.stated, *options}}
    taken = {option for function in (algorithm.loop, *algorithm.changes) for option in options_of(function)}
    made.binding = frozenset(made.stated.keys() & {*algorithm.binding, *options} - taken)
    for setup in algorithm.all_setups:
        setup(made, **_taken_by(setup, made.options))
    made.built_in = _operators_of(made)
    for change in algorithm.changes:
        change(made, **_supplied(change, 1, made) | _taken_by(change, made.options))
    return made


def _run(algorithm: Algorithm, chosen: base.Toolbox, made: Toolbox, options: Options) -> Front:
    """`chosen` is the user's toolbox if they gave one, and else `made`, which is as the algorithm fills it."""
    options = {**algorithm.defaults, **getattr(chosen, "options", {}), **options}
    trusted = {slot: getattr(chosen, "built_in", {}).get(slot) for slot in made.built_in}
    is_own_loop = not algorithm.has_built_in_loop
    if not is_own_loop:
        slots.refuse_uncalled(chosen, trusted)
    _refuse_unreached(algorithm, chosen)
    with _running(chosen):
        guarded = slots.checked(chosen, trusted, algorithm.slots, made.problem)
        guarded.problem, guarded.seed, guarded.rng = made.problem, made.seed, getattr(chosen, "rng", made.rng)
        guarded.objective_set = getattr(chosen, "objective_set", made.objective_set)
        shadowed = algorithm.own_options & OPTIONS_ADDED_LATER
        for_run = {name: value for name, value in _taken_by(Run, options).items() if name not in shadowed}
        run = Run(made.problem, guarded, **for_run)
        run.is_observed = guarded.clone is not quick_clone
        keywords = _supplied(algorithm.loop, 2, guarded) | _taken_by(algorithm.loop, options)
        for_loop, follow = toolbox_for_loop(guarded, run, algorithm.slots) if is_own_loop else (guarded, None)
        if run.is_observed:
            run.after_callback = _follower(chosen, guarded, trusted, algorithm, run, follow)
        if run.checkpoint is not None:
            run.keep_in(_checkpoint_file(algorithm, chosen, guarded, run, keywords, is_own_loop))

        def carry_out() -> Front:
            try:
                answer = _answer_from(algorithm.loop(for_loop, run, **keywords), run)
            except CutShort:
                answer = None
            if is_own_loop and answer is not None and run.evaluations > run.size:
                _refuse_unused(algorithm, chosen, run, options)
            front = run.conclude(answer)
            sample = 3 if front.problem.rules.any else 1  # on the paper's instances, each adds 3% to a run
            return front.confirmed(sample) if run.has_shared_scores and not is_own_loop else front

        return within_enclosing(run, carry_out, is_own_loop=is_own_loop)


def _follower(
    chosen: base.Toolbox,
    guarded: base.Toolbox,
    trusted: Options,
    algorithm: Algorithm,
    run: Run,
    follow: Callable[[str], None] | None,
) -> Callable[[], None]:
    """A run works on a guarded copy of the toolbox. This passes on what has been registered on the original since."""
    known = _operators_of(chosen)

    def take_up_changes() -> None:
        changed = {slot: each for slot, each in _operators_of(chosen).items() if each is not known.get(slot)}
        if changed and run.checkpoint is not None:
            raise ProblemError(
                f"{', '.join(changed)} was registered during the run, which a checkpoint cannot hold; let one operator "
                "change its ways instead"
            )
        if changed and follow is None:
            slots.refuse_uncalled(chosen, trusted)
        for slot, operator in changed.items():
            setattr(guarded, slot, slots.guarded(slot, operator, trusted, algorithm.slots, run.problem))
            if follow:
                follow(slot)
        known.update(changed)

    return take_up_changes


def _checkpoint_file(
    algorithm: Algorithm, chosen: base.Toolbox, guarded: base.Toolbox, run: Run, keywords: Options, is_own_loop: bool
) -> "CheckpointFile":
    from wslap_deap.algorithms.checkpoint import CheckpointFile  # few runs need it

    if is_own_loop:
        raise ProblemError("checkpoint is for the built-in loops, with any operators; it cannot see into your own loop")
    defaults = {name: parameters_of(algorithm.loop)[name].default for name in options_of(algorithm.loop)}
    settings = {
        "the problem's fingerprint": run.problem.fingerprint()[:12],
        "the loop": f"{algorithm.loop.__module__.rpartition('.')[2]}.{algorithm.loop.__name__}",
        "seed": guarded.seed,
        **run.settings(),
        **defaults,
        **keywords,
    }
    objectives = guarded.objective_set
    operators = {slot: operator for slot, operator in _operators_of(chosen).items() if slot != "map"}
    operators |= {name: each for name, each in zip(objectives.names, objectives.stated, strict=True) if callable(each)}
    return CheckpointFile(
        run.checkpoint,
        {name: str(value) for name, value in settings.items() if value is not None},
        operators,
        {"problem": run.problem, "rng": guarded.rng, "toolbox": chosen, "run": run},
    )


def _answer_from(result: object, run: Run) -> Front | list[Found]:
    if isinstance(result, Front):
        return result
    return feasible_among(returned_population(result, run) if run.is_observed else cast(list[Individual], result))


@contextmanager
def _running(chosen: base.Toolbox) -> Iterator[None]:
    """Operators ask the toolbox that they were registered on, which may have lent them to this one."""
    lenders = [getattr(operator, "toolbox", None) for operator in _operators_of(chosen).values()]
    toolboxes = [chosen, *(each for each in lenders if isinstance(each, Toolbox))]
    for each in toolboxes:
        each.is_running, each.called = True, set()
    try:
        yield
    finally:
        for each in toolboxes:
            each.is_running = False


def _refuse_unreached(algorithm: Algorithm, chosen: base.Toolbox) -> None:
    if isinstance(chosen, Toolbox):
        binding = {option: chosen.stated[option] for option in sorted(chosen.binding)}
        refuse_unreached(binding, _operators_of(chosen) | {"": algorithm.loop}, chosen.built_in)


def _refuse_unused(algorithm: Algorithm, chosen: base.Toolbox, run: Run, options: Options) -> None:
    refuse_unused(sorted(getattr(chosen, "binding", ())), chosen.called)
    watchers = [name for name in _WATCHERS if options.get(name) is not None and name not in algorithm.own_options]
    if watchers and not run.generation:
        raise ProblemError(f"{' and '.join(watchers)} did nothing: the loop never called run.goes_on")


def _check_given(given: base.Toolbox, problem: Problem, algorithm: Algorithm, options: Options) -> None:
    if not isinstance(given, base.Toolbox):
        raise ProblemError(f"toolbox must be a DEAP toolbox, as wslap_deap.toolbox(...) returns, not {given!r}")
    if getattr(given, "problem", problem) is not problem:
        raise ProblemError("the toolbox was made for another problem; make one for this problem")
    if isinstance(given, Toolbox) and registry.find(given.algorithm).loop is not algorithm.loop:
        raise ProblemError(
            f"the toolbox was made for {given.algorithm!r}, which has another loop; solve with that name"
        )
    held = getattr(given, "options", {})
    lacking = {name for name in algorithm.binding if name not in held}  # as with a toolbox made for its base
    late = sorted(algorithm.toolbox_options & (set(options) | lacking))
    asked = {**algorithm.defaults, **options}.get("objectives")
    if asked is not None and "objectives" not in algorithm.own_options and isinstance(given, Toolbox):
        late += ["objectives"] if checked(cast(Any, asked)) != given.objective_set.stated else []
    if late:
        raise ProblemError(f"{', '.join(late)} would not reach a toolbox that is already made; pass it to toolbox(...)")


def _operators_of(chosen: base.Toolbox) -> dict[str, Function]:
    return {slot: operator for slot, operator in vars(chosen).items() if callable(operator)}


def _replaced(chosen: base.Toolbox) -> list[Function]:
    shipped = getattr(chosen, "built_in", {})
    return [each for slot, each in _operators_of(chosen).items() if slot != "map" and each is not shipped.get(slot)]


def _supplied(function: Function, skipped: int, source: base.Toolbox) -> dict[str, object]:
    return {name: getattr(source, name) for name in supplied_to(function, skipped)}


def _taken_by(function: Function, options: Options) -> dict[str, Any]:  # each function checks its own
    return {name: options[name] for name in options_of(function) if name in options} if options else {}
