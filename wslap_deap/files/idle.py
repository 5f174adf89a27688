"""Names that the latency table lists but the problem does not use: a rule may have them, and they mean nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from wslap_deap.common.names import name_key
from wslap_deap.files.join import Join
from wslap_deap.model.terms import Idle

if TYPE_CHECKING:
    from wslap_deap.places.selection import Selector


@dataclass
class _IdleNames:
    """A container of `name_key`s. It looks up places only when a rule has one of the `possible` names."""

    certain: set[str]
    possible: dict[str, str]  # spellings by key; each is idle unless it is an area that may hold a name in use
    selector: Callable[[], "Selector"]

    def __contains__(self, key: object) -> bool:
        if key in self.certain:
            return True
        if not isinstance(key, str) or key not in self.possible:
            return False
        selection = self.selector().select(self.possible[key])
        return selection is None or not (any(selection.members) or selection.doubtful)


def idle_names(joined: Join, places: Mapping[str, str], coordinates: Mapping[str, tuple[float, float]]) -> Idle:
    """The user centre Germany is no location, but in a list of locations it still stands for those in Germany."""
    listed = {name_key(name): name for names in joined.tables["latency"].names for name in names.spellings}

    def along(role: str, exact_names_win: bool = True) -> _IdleNames:
        axis = joined.axes[role]

        @cache
        def selector() -> "Selector":
            from wslap_deap.places.selection import Selector  # most rules name no place, and need not wait for it

            return Selector(axis.names, places, coordinates)

        unused = listed.keys() - set(map(name_key, axis.names))
        own = axis.sides["latency"].positions.keys() if exact_names_win and "latency" in axis.sides else set()
        return _IdleNames(unused & own, {key: listed[key] for key in unused}, selector)

    return Idle(along("location"), along("user"), along("user", exact_names_win=False))
