"""Call a user's evaluator through their `map`, so that a pool of processes gives what a plain loop gives."""

import os
import random
import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from deap import base

from wslap_deap.algorithms.isolation import global_randomness
from wslap_deap.algorithms.toolbox import WithinRules
from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import OperatorError
from wslap_deap.common.user_code import portable_bytes, unpickled
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual, evaluate_plan, evaluate_services
from wslap_deap.operators.evaluate import evaluate_objectives
from wslap_deap.operators.individual import Objectives

_Thread = tuple[int, int]


def is_shared(evaluate: Callable[..., object], problem: Problem) -> bool:
    """Whether the slot holds the problem's own model, which a run calls for a whole batch at once."""
    evaluate = getattr(evaluate, "operator", evaluate)
    if getattr(evaluate, "func", None) is evaluate_objectives:
        return getattr(evaluate, "keywords", {})["objectives"].problem is problem
    is_shipped = getattr(evaluate, "func", None) in (evaluate_plan, evaluate_services)
    return is_shipped and getattr(evaluate, "keywords", {}).get("problem") is problem


def own_terms(toolbox: base.Toolbox, individuals: Sequence[Individual], feasible: Bools, first: int) -> Floats:
    """(k, s, 2) or (k, 1, 2). The evaluator sees only feasible plans, so it need not guard against an empty service.

    `first` counts the evaluations before these: with the seed, it selects each plan's random numbers.
    """
    guard, chosen = toolbox.evaluate, []
    for index in np.flatnonzero(feasible).tolist():
        chosen.append(individual := individuals[index])
        individual.evaluation = first + index
        _give_two_weights(individual)
    evaluate = guard.operator
    if isinstance(evaluate, WithinRules):  # which need not check again
        evaluate = partial(evaluate.func, *evaluate.args, **evaluate.keywords)
    with global_randomness(None):
        results = list(toolbox.map(_Seeded(evaluate, toolbox.seed, _this_thread()), chosen))
    found = [np.reshape(guard.accept(result, ()), (-1, 2)) for result in results]
    if len({len(terms) for terms in found}) > 1:  # as when a penalty stands in for an array by service
        found = [terms.sum(axis=0, keepdims=True) for terms in found]
    terms = np.full((len(individuals), len(found[0]) if found else len(toolbox.problem.services), 2), np.inf)
    if found:
        terms[feasible] = found
    return terms


def _give_two_weights(individual: Individual) -> None:
    """DEAP's penalties return a value for each weight, and WSPSO's fitness has one."""
    weights = getattr(getattr(individual, "fitness", None), "weights", ())
    if any(weight > 0 for weight in weights):
        raise OperatorError(
            f"the individuals' fitness has weights {weights}, but a run minimises both objectives; "
            "use negative weights, and let 'evaluate' negate what you want to maximise"
        )
    if len(weights) != 2:
        individual.fitness = Objectives()


class _Seeded:
    """An evaluator whose random numbers depend on the evaluation's number, and not on where or when it is called."""

    def __init__(self, evaluate: Callable[..., object], seed: int, home: _Thread) -> None:
        self._evaluate, self._seed, self._home = evaluate, seed, home
        self._takes_rng = isinstance(evaluate, partial) and isinstance(
            evaluate.keywords.get("rng"), np.random.Generator
        )
        self._pickled = b""

    def __call__(self, individual: Individual) -> object:
        key = self._seed << 64 | individual.evaluation
        process, thread = _this_thread()
        if process != self._home[0] or thread == self._home[1]:  # threads of one process would reseed each other
            random.seed(key)
            np.random.seed(random.getrandbits(32))
        if self._takes_rng:
            return self._evaluate(individual, rng=np.random.default_rng([1, key]))
        return self._evaluate(individual)

    def __reduce__(self) -> tuple[Callable[..., "_Seeded"], tuple[bytes, int, _Thread]]:
        self._pickled = self._pickled or portable_bytes(self._evaluate)
        return _arrived, (self._pickled, self._seed, self._home)


def _arrived(evaluate: bytes, seed: int, home: _Thread) -> _Seeded:
    return _Seeded(unpickled(evaluate), seed, home)


def _this_thread() -> _Thread:
    return os.getpid(), threading.get_ident()
