"""Names of services, locations and user centres: matched loosely, shown as typed.

`pair_names` also pairs two lists whose names differ by more than letter case: by their spacing, or by an added code.
"""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_LEAST_LIKENESS = 0.7  # lower, and "south" is offered for "north"; higher, and "mutate" is not for "mutation"

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_CODE = re.compile(r"[a-z]+(?:-[a-z]+)*-?\d+[a-z]?|[a-z]+(?:-[a-z]+)+")  # eu-west-1, fra1, us-east


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """What two spellings of one name share: letter case, spacing and Unicode form do not count."""
    plain = name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_INVISIBLE)
    return " ".join(plain.casefold().split())


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one could be a slip for, if there is one."""
    spelling = {name_key(candidate): candidate for candidate in known}
    key = name_key(name)
    close = difflib.get_close_matches(key, spelling, n=1, cutoff=0.8)
    close = close or [other for other in spelling if _is_part(key, other) or _is_part(other, key)]
    close = close or [other for other in spelling if _is_one_slip(key, other)]
    alike_at_first = [other for other in spelling if other[:1] == key[:1]]
    close = close or difflib.get_close_matches(key, alike_at_first, n=1, cutoff=_LEAST_LIKENESS)
    return spelling[close[0]] if close else None


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """A clause for an error message: the nearest known name if it is a plausible one, or else what there is."""
    names = list(known)
    if (close := nearest(name, names)) is not None:
        return f"the nearest is {close!r}"
    return f"expected one of {some_of(map(repr, names), most=7)}" if names else "there are none"


def short_hint(name: str, names: list[str]) -> str:
    """As `nearest_hint`, with its own semicolon; empty where no name is plausible."""
    close = nearest(name, names)
    return "" if close is None else f"; the nearest is {close!r}"


def some_of(names: Iterable[str], most: int = 4) -> str:
    """A list for a message, cut short when it is long."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


class NameIndex:
    """The positions along one axis, by name."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self.kind = kind
        self.names = tuple(names)
        self._loose = {name_key(name): position for position, name in enumerate(self.names)}
        self._exact = {name: position for position, name in enumerate(self.names)}

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._loose.get(name_key(name)))

    def unknown(self, name: str) -> str:
        return f"there is no {self.kind} {name!r}; {nearest_hint(name, self.names)}"


class Resemblance:
    """Finds `East US 2` by `eastus2`, and `Europe (Ireland) eu-west-1` by `eu-west-1` or by `Ireland`."""

    def __init__(self, names: Iterable[str]) -> None:
        self._wholes: dict[str, set[int]] = defaultdict(set)
        self._parts: dict[str, set[int]] = defaultdict(set)
        self._codes: dict[str, set[int]] = defaultdict(set)
        for position, name in enumerate(names):
            self._wholes[_squeezed(name)].add(position)
            for part in _parts(name):
                self._parts[_squeezed(part)].add(position)
            for code in _codes(name):
                self._codes[code].add(position)

    def candidates(self, name: str) -> list[int]:
        """The positions of the names that fit in the closest way in which any does."""
        whole, codes = _squeezed(name), _codes(name)
        ways = (
            [self._wholes.get(whole, ())],
            [self._parts.get(whole, ())],
            [self._wholes.get(_squeezed(code), ()) for code in codes] + [self._codes.get(code, ()) for code in codes],
            [self._wholes.get(_squeezed(part), ()) for part in _parts(name)],
        )
        return next((sorted(found) for way in ways if whole and (found := set[int]().union(*way))), [])


def pair_names(wanted: Sequence[str], known: Sequence[str]) -> dict[int, int]:
    """For each wanted name's position, that of its twin. No known name is used twice, and none is a guess among two."""
    found = map(NameIndex("name", known).find, wanted)
    pairs = {at: position for at, position in enumerate(found) if position is not None}
    if len(pairs) in (len(wanted), len(known)):
        return pairs
    resemblance = Resemblance(known)
    fits = {at: resemblance.candidates(name) for at, name in enumerate(wanted) if at not in pairs}
    claims = Counter([*pairs.values(), *(fit[0] for fit in fits.values() if len(fit) == 1)])
    return pairs | {at: fit[0] for at, fit in fits.items() if len(fit) == 1 and claims[fit[0]] == 1}


def _is_part(short: str, long: str) -> bool:
    """Whole words of it, or the start of one: `oman` is no part of `romania`."""
    if short not in long:
        return False
    end = r"\b" if len(short) < 4 else ""
    return bool(re.search(rf"(?<![^\W_]){re.escape(short)}{end}", long))


def _is_one_slip(one: str, other: str) -> bool:
    """One wrong letter or two swapped ones, which in a short name leave little likeness."""
    if len(one) != len(other):
        return False
    wrong = sum(map(str.__ne__, one, other))
    return (wrong == 1 and len(one) > 2) or (wrong == 2 and sorted(one) == sorted(other))


def _squeezed(name: str) -> str:
    """Without a country's flag, and without separators, except between digits: rack 1-12 is not rack 11-2."""
    return re.sub(r"[\U0001f1e6-\U0001f1ff]|(?<!\d)[\s_.-]|[\s_.-](?!\d)", "", name_key(name))


def _parts(name: str) -> set[str]:
    key = name_key(name)
    parts = {*_BRACKETED.findall(key), _BRACKETED.sub(" ", key), *re.split(r" [-\u2013\u2014/|] |: ", key)}
    words = key.split()
    if len(words) > 1:
        for code, rest in ((words[-1], words[:-1]), (words[0], words[1:])):
            # A word with a hyphen alone, as in "Saint-Denis Nord", is a code only if it was written as one.
            if _CODE.fullmatch(code) and (code in name or (code.upper() in name and code[-1].isdigit())):
                parts |= {code, " ".join(rest)}
    return {part.strip() for part in parts if re.search(r"[^\W\d]", part)} - {key}


def _codes(name: str) -> set[str]:
    return {part for part in _parts(name) if _CODE.fullmatch(part) and re.search(r"\d", part)}
