"""Which runs a study has, and what they all share."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

TRUE_FRONT = "(true front)"  # stands for an algorithm in the key of each instance's one reference run

TRIOS = {
    "published": ("wspso-published", "nsga2-published", "nspso-published"),
    "described": ("wspso", "nsga2", "nspso"),
}


class Key(NamedTuple):
    instance: int
    algorithm: str
    run: int

    def __str__(self) -> str:
        if self.algorithm == TRUE_FRONT:
            return f"the true front of instance {self.instance}"
        return f"{self.algorithm}, instance {self.instance}, run {self.run}"


@dataclass(frozen=True)
class Settings:
    """Results under different settings are never mixed."""

    source: str
    seed: int
    population: int
    generations: int

    def seed_of(self, key: Key) -> int:
        """48 bits, so that a spreadsheet shows every digit."""
        text = f"{self.seed}/{key.instance}/{key.algorithm}/{key.run}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


@dataclass(frozen=True)
class Grid:
    instances: list[int]
    algorithms: list[str]
    runs: int

    def peers(self, algorithm: str) -> list[str]:
        """Whose results make up an algorithm's reference for IGD (section 4.3): its trio's, or everyone's."""
        trio = next((trio for trio in TRIOS.values() if algorithm in trio), self.algorithms)
        return [name for name in self.algorithms if name in trio]

    def __iter__(self) -> Iterator[Key]:
        """The slowest come first, so that no worker is left with a long one at the end."""
        for instance in reversed(self.instances):
            yield Key(instance, TRUE_FRONT, 0)
            yield from (Key(instance, name, run) for run in range(1, self.runs + 1) for name in self.algorithms)
