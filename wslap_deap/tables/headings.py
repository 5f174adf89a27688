"""What the words of a heading say about its column."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from wslap_deap.common.names import name_key
from wslap_deap.tables import vocabulary
from wslap_deap.tables.kinds import measure
from wslap_deap.tables.units import data_unit, read_unit, unit_in_heading

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"(19|20)\d\d([-/.]?[01]?\d([-/.]?\d\d?)?([ t]\d\d?:.*)?|[ -]?[qw]\d+)?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}( .*)?|"
    rf"(\d\d?[ -])?(({_MONTHS})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?|q[1-4]|week ?\d+)([ ,'-]+\d+)*|"
    r"\d\d?:\d\d(:\d\d)?"
)


def says(heading: str, words: str) -> bool:
    return not _set_of(words).isdisjoint(_words(heading))


def says_only(heading: str, words: str, beside: str = "") -> bool:
    """Whether it has one of the words, and no others but numbers, those `beside`, and any in brackets."""
    found = _words(re.sub(r"[(\[].*[)\]]", "", heading)) or _words(heading)
    known = _set_of(f"{words} {beside}")
    return not _set_of(words).isdisjoint(found) and all(word in known or word.isdigit() for word in found)


def is_country(heading: str) -> bool:
    return says_only(heading, "country", "code name id iso")


def key_axis(heading: str, axes: Sequence[str]) -> str | None:
    """The axis that a heading names."""
    for axis in axes:
        if says(heading, vocabulary.KEYS[axis]):
            return axis
    return axes[-1] if says(heading, vocabulary.PLACES) and "caller" not in axes else None


def is_only_key(heading: str) -> bool:
    """`source` and `region_id` head names; `server 1` and `api-gateway` are names."""
    return says_only(heading, vocabulary.ANY_KEY, "id name code no number") and not re.search(r"\d", heading)


def is_value(heading: str, kind: str, only_column: bool = False) -> bool:
    """`Monthly price (USD)` is; `setup fee`, `jitter_ms` and a service called `request-router` are not."""
    words = [word for word in _words(re.sub(r"[(\[].*[)\]]", "", heading)) if not read_unit(word, kind)]
    if kind == "transfer":
        words = [word for word in words if not data_unit(word)]
    known = _set_of(f"{vocabulary.VALUES[kind]} {vocabulary.QUALIFIERS} {vocabulary.AMOUNTS if only_column else ''}")
    return all(word in known for word in words) and (
        says(heading, vocabulary.VALUES[kind]) or (only_column and bool(words))
    )


def is_metric(heading: str, kind: str) -> bool:
    """Whether it names something measured, such as `Active users` or `per_hour`, and so no service or place."""
    metrics = vocabulary.METRICS.get(measure(kind), "")
    beside = f"{vocabulary.QUALIFIERS} {vocabulary.MODIFIERS} {vocabulary.SERVICE_OR_METRIC}"
    is_phrase = sum(not word.isdigit() for word in _words(heading)) > 1  # `user 2` is a name
    is_qualified = is_phrase and says_only(heading, vocabulary.SERVICE_OR_METRIC, beside)
    is_unit = bool(unit_in_heading(heading, kind)) and says_only(heading, vocabulary.QUALIFIERS)
    return says_only(heading, metrics, beside) or is_qualified or is_unit or is_value(heading, kind)


def is_code(heading: str) -> bool:
    beside = f"{vocabulary.ANY_KEY} {vocabulary.QUALIFIERS} alpha numeric ping probe measurement"
    return heading in ("#", "№") or says_only(heading, vocabulary.CODES, beside)


def is_rate(heading: str) -> bool:
    """`Bounce rate` and `% of total` are; a service called `exchange-rate` is not."""
    words = _words(heading)
    is_phrase = " " in heading and bool(words) and words[-1] in _set_of(vocabulary.RATES)
    beside = f"{vocabulary.METRICS['count']} {vocabulary.SERVICE_OR_METRIC} {vocabulary.MODIFIERS} of total"
    return "%" in heading or is_phrase or says_only(heading, vocabulary.RATES, beside)


def is_surely_metric(heading: str, kind: str) -> bool:
    """`Visitors` is; `sales` and `users` may be services."""
    return is_metric(heading, kind) and not _may_be_either(heading)


def are_mostly_metrics(names: Sequence[str], kind: str) -> bool:
    """Two in three; but of prices all, since words such as `sales` and `downloads` measure traffic, not money."""
    metrics = sum(is_metric(name, kind) or is_rate(name) or _may_be_either(name) for name in names)
    return metrics == len(names) if measure(kind) == "money" else 3 * metrics >= 2 * len(names)


def are_variants(names: Sequence[str]) -> bool:
    """Whether several names are dates, machines or kinds of visitor, which split a whole as services would."""
    keys = set(map(name_key, names))
    return (
        2 * sum(map(is_date, names)) > len(names)
        or all(re.fullmatch(vocabulary.MACHINES, key) for key in keys)
        or any(keys <= set(segments.split()) for segments in vocabulary.SEGMENTS)
    )


def _may_be_either(heading: str) -> bool:
    return len(_words(heading)) == 1 and says(heading, f"{vocabulary.SERVICE_OR_METRIC} {vocabulary.SELDOM_SERVICES}")


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(name_key(text)))


def is_aside(heading: str) -> bool:
    return says(heading, vocabulary.ASIDES)


def is_total(name: str, kind: str) -> bool:
    ignored = _set_of(f"grand {vocabulary.VALUES[kind]}")
    return [word for word in _words(name) if word not in ignored] in (["total"], ["totals"], ["average"])


def is_unlocated(name: str) -> bool:
    """Whether this is what web analytics call the traffic that they could not place."""
    return name_key(name).strip("()[]<>") in vocabulary.UNLOCATED


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=256)
def _set_of(words: str) -> frozenset[str]:
    """With their plurals."""
    return frozenset(word + ending for word in words.split() for ending in ("", "s"))
