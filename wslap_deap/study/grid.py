"""Which runs a study has, what they all share, and what each leaves behind: plain data, even if it failed."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from wslap_deap.common.arrays import Floats
from wslap_deap.model.objectives import USUAL

Instance = int | str  # one of the paper's by its number, or any other problem by its name

REFERENCE = "(true front)"  # in place of an algorithm, in the key of each instance's reference; stores hold this text
PAPER_POPULATION, PAPER_GENERATIONS, PAPER_REFERENCE_POINT = 50, 50, (1.0, 1.0)

TRIOS = {
    "published": ("wspso-published", "nsga2-published", "nspso-published"),
    "described": ("wspso", "nsga2", "nspso"),
}

# The names of an outcome's arrays, each a table of numbers.
OBJECTIVES = "objectives"  # the front, with a column for each objective
FRONT = "front"  # format 1 has the front normalised, in place of OBJECTIVES
BOUND = "bound"  # of a reference that is not proven complete: one of these points equals or beats any feasible plan
BY_EVALUATIONS, BY_SECONDS = "by evaluations", "by seconds"  # the moment, and the hypervolume then
CONVERGENCE = "convergence"  # WSPSO's generation, and its global best then
SWARM = "swarm "  # followed by a generation: WSPSO's particles, normalised


def title_of(instance: Instance) -> str:
    return f"instance {instance}" if isinstance(instance, int) else instance


class Key(NamedTuple):
    instance: Instance
    algorithm: str
    run: int

    def __str__(self) -> str:
        if self.algorithm == REFERENCE:
            return f"the reference front of {title_of(self.instance)}"
        return f"{self.algorithm}, {title_of(self.instance)}, run {self.run}"


@dataclass(frozen=True)
class Settings:
    """Results under different settings are never mixed. The defaults are what older stores imply."""

    source: str
    seed: int
    population: int
    generations: int | None
    evaluations: int | None = None
    reference_point: tuple[float, ...] = PAPER_REFERENCE_POINT
    objectives: tuple[str, ...] = USUAL  # their names

    def __post_init__(self) -> None:
        object.__setattr__(self, "reference_point", tuple(self.reference_point))  # JSON returns a list
        object.__setattr__(self, "objectives", tuple(self.objectives))

    @property
    def has_usual_objectives(self) -> bool:
        """Only of cost and latency can a front be proven."""
        return self.objectives == USUAL

    @property
    def are_the_papers(self) -> bool:
        return self == Settings(self.source, self.seed, PAPER_POPULATION, PAPER_GENERATIONS)

    def seed_of(self, key: Key) -> int:
        """48 bits, so that a spreadsheet shows every digit."""
        text = f"{self.seed}/{key.instance}/{key.algorithm}/{key.run}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


@dataclass(frozen=True)
class Grid:
    instances: list[Instance]
    algorithms: list[str]
    runs: int

    @property
    def has_paper_instances(self) -> bool:
        """A study has the paper's instances or named problems, never both."""
        return isinstance(self.instances[0], int)

    def peers(self, algorithm: str) -> list[str]:
        """Whose results make up an algorithm's reference for IGD: its trio's as in section 4.3, or everyone's."""
        trios = TRIOS.values() if self.has_paper_instances else ()
        trio = next((trio for trio in trios if algorithm in trio), self.algorithms)
        return [name for name in self.algorithms if name in trio]

    def __iter__(self) -> Iterator[Key]:
        """The slowest come first, so that no worker is left with a long one at the end."""
        yield from (Key(instance, REFERENCE, 0) for instance in reversed(self.instances))
        for instance in reversed(self.instances):
            yield from (Key(instance, name, run) for run in range(1, self.runs + 1) for name in self.algorithms)


@dataclass
class Outcome:
    key: Key
    seed: int
    host: str = ""
    process: int = 0
    seconds: float = 0.0
    evaluations: int | None = None
    points: int = 0
    hypervolume: float = 0.0
    arrays: dict[str, Floats] = field(default_factory=dict)
    error: str | None = None  # the traceback
