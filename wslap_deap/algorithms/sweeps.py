"""Options in an algorithm's name. `nspso:c1=1` is one algorithm, and `nspso:c1=1,2:w=0.5,1` a sweep of four."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from wslap_deap.common.errors import ProblemError

Values = dict[str, list[object]]  # by option

_WORDS = {"true": True, "false": False, "none": None}


def split(name: str, known: Iterable[str]) -> tuple[str, Values]:
    """The base's name, and the options after it. A known name may hold colons, so the longest that fits is the base."""
    name = str(name)
    fitting = [each for each in known if name == each or name.startswith(f"{each}:")]
    if not fitting:
        return name.partition(":")[0] or name, {}
    base = max(fitting, key=len)
    options: Values = {}
    for setting in name[len(base) :].split(":")[1:]:
        option, _, values = (part.strip() for part in setting.partition("="))
        texts = [text.strip() for text in values.split(",")]
        if not option.isidentifier() or not all(texts) or option in options or "=" in values:
            raise ProblemError(f"{name!r}: expected each option once, with its values, as in nspso:c1=1,2:w=0.5")
        options[option] = list(dict.fromkeys(map(_value_of, texts)))
    return base, options


def swept(name: str, known: Iterable[str]) -> list[str]:
    """A name for each combination of values. Equal settings get one name, however they were written."""
    base, options = split(name, known)
    if not options:
        return [str(name)]
    settings = [[f":{option}={value}" for value in options[option]] for option in sorted(options)]
    return [base + "".join(chosen) for chosen in product(*settings)]


def of_stored(name: str) -> tuple[str, Values]:
    """For a study's report, where no plugin is loaded: the options are the settings at the name's end."""
    parts = name.split(":")
    for length in range(1, len(parts)):
        with suppress(ProblemError):
            return split(name, [":".join(parts[:length])])
    return name, {}


def among(name: str, stored: list[str]) -> list[str]:
    """What a name or a sweep stands for, in a study with those algorithms."""
    return [str(name)] if name in stored else swept(name, [of_stored(each)[0] for each in stored])


def _value_of(text: str) -> object:
    try:
        value = float(text)
    except ValueError:
        return _WORDS.get(text.lower(), text)
    return int(value) if value.is_integer() else value
