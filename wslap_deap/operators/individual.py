"""The DEAP individual: a plan flattened to s * n zeros and ones (section 3.1), with a fitness.

These are plain classes, not `creator` ones, so they pickle safely and users need know of no global. With them come
the ways to copy one, its starting position and velocity, and the random numbers that kernels draw for its bits.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, Self

import numpy as np
from deap import base
from numpy.random import Generator
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.model.problem import Problem

_STAY_SMALL = {np.subtract, np.negative, np.absolute, np.minimum, np.maximum, np.invert, np.equal, np.not_equal}
_STAY_SMALL |= {np.bitwise_and, np.bitwise_or, np.bitwise_xor}
_SUMS_OF_PRODUCTS = {np.dot, np.vdot, np.inner, np.tensordot, np.einsum, np.convolve, np.correlate}
_SPLICES = {np.concatenate, np.hstack, np.where}  # as in a crossover; NumPy would return a plain array

SCORES = frozenset({"fitness", "objectives", "feasible", "terms", "scored", "evaluation"})  # what a run sets
_PACKAGES_OWN = SCORES | {"velocity", "best", "weight"}
_NEVER_CHANGED = frozenset({"objectives", "feasible", "scored", "evaluation"})  # in place, so copies can share them


class _AllEqual(np.ndarray):
    """What `==` gives: an array as ever, which `if` and `list.index` read as they would for two lists."""

    def __bool__(self) -> bool:
        return bool(np.asarray(self).all())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


class _AnyUnequal(_AllEqual):
    def __bool__(self) -> bool:
        return bool(np.asarray(self).any())


class Bits(np.ndarray):
    """An int8 array that counts and compares as a DEAP list does: an individual's bits, a part, or a difference.

    A byte for each bit keeps a population in the processor's cache, but a plain one overflows at the 128th copy.
    NumPy's hooks take and return anything, so they say `Any` as NumPy's own signatures do.
    """

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data) if self.ndim == 1 and self.dtype == np.int8 else super().__iter__()

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        if isinstance(part, np.ndarray):
            return part.view(Bits) if part.dtype == np.int8 else part
        return np.int64(part) if type(part) is np.int8 else part

    def __eq__(self, other: object) -> Any:
        return self._compared(other, np.equal, _AllEqual)

    def __ne__(self, other: object) -> Any:
        return self._compared(other, np.not_equal, _AnyUnequal)

    def count(self, value: int) -> int:
        """How many bits have this `value`, as `list.count` says."""
        return int(np.count_nonzero(np.asarray(self) == value))

    def index(self, value: int) -> int:
        """Where the first bit with this `value` is, as `list.index` says. Raises `ValueError` if there is none."""
        return list(self).index(value)

    def dot(self, other: ArrayLike, out: Array | None = None) -> Any:
        """As `numpy.dot(self, other, out)`, in wide integers."""
        return np.dot(self, other, out)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        operands, outputs = [_plain(each) for each in inputs], keywords.get("out", ())
        if outputs:
            keywords["out"] = tuple(map(_plain, outputs))
        elif method in ("__call__", "outer") and "dtype" not in keywords and _may_overflow(ufunc, operands):
            operands = [_wide(each) for each in inputs]
        result = getattr(ufunc, method)(*operands, **{name: _plain(each) for name, each in keywords.items()})
        if len(outputs) == 1:
            return outputs[0]
        return _as_bits(result)

    def __array_function__(
        self, function: Callable[..., Any], types: Iterable[type], args: Iterable[Any], keywords: Mapping[str, Any]
    ) -> Any:
        if function in _SUMS_OF_PRODUCTS and any(isinstance(each, Bits) for each in args):
            return function(*map(_wide, args), **keywords)
        result = super().__array_function__(function, types, args, keywords)
        return _as_bits(result) if function in _SPLICES else result

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def _compared(self, other: Any, compare: np.ufunc, kind: type[_AllEqual]) -> Any:
        is_sequence = isinstance(other, np.ndarray | list | tuple)
        if other is None or (is_sequence and self.ndim == np.ndim(other) == 1 and len(other) not in (len(self), 1)):
            return compare is np.not_equal
        plain = np.asarray(self)
        result = plain == _plain(other) if compare is np.equal else plain != _plain(other)
        return result.view(kind) if is_sequence and isinstance(result, np.ndarray) else result


class Objectives(base.Fitness):
    """Normalised cost and latency, both minimised."""

    weights = (-1.0, -1.0)
    crowding_dist = 0.0  # until a selection sets it; DEAP's `selTournamentDCD` reads it


class ManyObjectives(base.Fitness):
    """The base of the classes that `fitness_class` makes, which a pickle could not find by name."""

    crowding_dist = 0.0

    def __reduce__(self) -> tuple[Callable[[int], base.Fitness], tuple[int], dict[str, object]]:
        return _new_fitness, (len(self.weights),), dict(vars(self))


@cache
def fitness_class(objectives: int) -> type[base.Fitness]:
    """DEAP keeps the weights on the class, so each number of objectives needs its own."""
    if objectives == 2:
        return Objectives
    return type(f"Objectives{objectives}", (ManyObjectives,), {"weights": (-1.0,) * objectives})


def _new_fitness(objectives: int) -> base.Fitness:
    return fitness_class(objectives)()


class WeightedSum(base.Fitness):
    """Eq. 10, minimised."""

    weights = (-1.0,)


class Individual(Bits):
    """A plan as an int8 array, service by service, that behaves as DEAP's lists do. A particle also has a velocity.

    Sums and products do not overflow, a slice is a copy, and `if a == b` asks whether all bits are equal.

    >>> individual = Individual([1] * 200)
    >>> sum(individual), individual in [Individual([1] * 200)]
    (200, True)

    Args:
        bits: Zeros and ones, in any shape, or a generator of them.

    Attributes:
        fitness: DEAP's. In a run it holds the normalised objectives, after Eq. 11.
        objectives: Raw cost and latency, or the objectives that were asked for, once a run has evaluated it.
        feasible: Whether it met the rules then.
    """

    fitness: base.Fitness
    objectives: tuple[float, ...]
    feasible: bool
    velocity: Floats
    best: "Individual"
    terms: Floats  # (s, 2) cost and latency by service, infinite where a rule is broken; kept for sdpso
    scored: Array  # the bits to which all of these scores belong
    evaluation: int  # its number in the run, which seeds an evaluator of the user's own
    weight: float  # sdpso: the particle's price of cost in latency

    def __new__(cls, bits: ArrayLike) -> Self:
        array = np.fromiter(bits, np.int8) if hasattr(bits, "__next__") else np.array(bits, np.int8)  # type: ignore[arg-type]
        individual = array.ravel().view(cls)
        individual.fitness = Objectives()
        return individual

    def __getitem__(self, key: Any) -> Any:
        # A slice is a copy, as with a list: DEAP's crossovers swap slices, and would corrupt views.
        part = super().__getitem__(key)
        return part.copy() if type(key) is slice and self.ndim == 1 else part

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[key] = value  # NumPy would assign into what `__getitem__` returns, which is a copy

    def __bool__(self) -> bool:
        return self.size > 0  # as in DEAP's `if not particle.best`

    def __copy__(self) -> Self:
        twin = self.copy()
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, object] | None) -> Self:
        twin, memo = self.copy(), {} if memo is None else memo
        memo[id(self)] = twin
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __reduce__(self) -> tuple[type[Self], tuple[Array], dict[str, object]]:
        return type(self), (np.asarray(self),), vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:  # type: ignore[override]
        vars(self).update(state)


def set_bits(individual: Individual, bits: Array) -> Individual:
    """Overwrite the bits, also of an individual that `deap.creator` made from a list or an `array.array`."""
    if isinstance(individual, np.ndarray):
        individual[:] = bits
    else:
        for index, bit in enumerate(np.asarray(bits, int).tolist()):
            individual[index] = bit
    return individual


def keep_changes(individual: Individual, bits: Array) -> Individual:
    """After a kernel has changed `np.asarray(individual, np.int8)`, which of any other kind of individual is a copy."""
    return individual if type(individual) is Individual else set_bits(individual, bits)


def clone(individual: Individual) -> Individual:
    """Copy the bits and every attribute, as DEAP's `clone` does, in a fraction of its time.

    Args:
        individual: Any individual. One that it holds, such as its `best`, is copied too, but not those that this holds
            in turn: else a line of ancestors would be copied whole in every generation.

    Returns:
        The copy.
    """
    return _copy(individual, copies_held=True) if isinstance(individual, Individual) else copy.deepcopy(individual)


def quick_clone(individual: Individual) -> Individual:
    """For a run with no code of the user's: the package's own loops change nothing but the bits in place."""
    twin = individual.copy()
    twin.__dict__ = individual.__dict__.copy()
    return twin


def has_users_attributes(individual: Individual) -> bool:
    """Whether the user's code has given it attributes, or a fitness class of its own."""
    return not _PACKAGES_OWN.issuperset(vars(individual)) or type(individual.fitness) is not Objectives


def snapshot(particle: Individual) -> Individual:
    """A particle's position, its scores and the user's own attributes, to keep as a personal best."""
    best = particle.copy()
    best.fitness, best.objectives, best.feasible = particle.fitness, particle.objectives, particle.feasible
    state = particle.__dict__
    if "scored" in state:
        best.scored = particle.scored
    if not _PACKAGES_OWN.issuperset(state):
        vars(best).update(copy.deepcopy({name: state[name] for name in state.keys() - _PACKAGES_OWN}))
    return best


def random_bits(density: float = 0.5, *, problem: Problem, rng: Generator) -> Individual:
    """A plan of independent random bits.

    Args:
        density: The probability that a bit is 1.
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        A new individual, which may need repair.
    """
    return Individual(rng.random(problem.cost.size, np.float32) < density)


def uniform_velocity(particle: Individual, *, low: float = -1.0, high: float = 1.0, rng: Generator) -> Floats:
    """A velocity that is uniform in each dimension.

    Args:
        particle: Only its length is read.
        low: The least value.
        high: The greatest.
        rng: Supplied by the toolbox.

    Returns:
        s * n numbers in single precision.
    """
    return np.float32(low) + np.float32(high - low) * rng.random(len(particle), np.float32)


def _as_bits(result: object) -> object:
    return result.view(Bits) if type(result) is np.ndarray and result.dtype == np.int8 else result


def _plain(operand: object) -> object:
    return np.asarray(operand) if isinstance(operand, Bits) else operand


def _wide(operand: object) -> object:
    return np.asarray(operand, np.int64) if isinstance(operand, Bits) and operand.dtype == np.int8 else _plain(operand)


def _may_overflow(ufunc: np.ufunc, operands: list[object]) -> bool:
    if ufunc in _STAY_SMALL:
        return any(type(each) is int and abs(each) > 1 for each in operands)
    return not any(np.asarray(each).dtype.kind == "f" for each in operands)


def _copy(individual: Individual, *, copies_held: bool) -> Individual:
    twin = individual.copy()
    state = vars(twin)
    for name, value in vars(individual).items():
        kind = type(value)
        if kind is Objectives or kind is WeightedSum or kind.__base__ is ManyObjectives:
            state[name] = fitness = object.__new__(kind)
            fitness.wvalues = value.wvalues
        elif name in _NEVER_CHANGED:
            state[name] = value
        elif kind is np.ndarray and not value.dtype.hasobject:
            state[name] = value.copy()
        elif isinstance(value, Individual):
            state[name] = _copy(value, copies_held=False) if copies_held else value
        else:
            state[name] = copy.deepcopy(value, {id(individual): twin})
    return twin
