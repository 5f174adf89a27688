"""Text for people: numbers as they read them, words of a command to copy, and HTML with every value escaped."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal

from wslap_deap import __version__
from wslap_deap.common.arrays import TIE, loosened

COUNTS = {"regions": "region", "copies": "copy"}  # units of a cost that is a count, each with its singular


def amount(value: float, unit: str = "") -> str:
    """A figure for display: `$1,240`, `38.25 ms`, `12 EUR/month`."""
    if not math.isfinite(value):
        return "undefined"
    if abs(value - round(value)) <= TIE * abs(value) or abs(value) >= 1e5:
        digits = f"{value:,.0f}"
    else:
        digits = f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"
    if unit and not unit[0].isalpha() and unit[0] != "/":
        return f"{unit[0]}{digits}{unit[1:]}".replace(f"{unit[0]}-", f"-{unit[0]}", 1)
    return f"{digits} {COUNTS.get(unit, unit) if digits == '1' else unit}".rstrip()


def share_text(share: float) -> str:
    """A share in per cent, never rounded to none or to all: `12.5%`, `under 0.1%`."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def listed(items: Sequence[str]) -> str:
    """`a`, `a and b`, `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def least_that_works(value: float) -> str:
    """A limit to type back in. It is rounded up, so that the printed value is itself enough."""
    rounded = Context(prec=10, rounding=ROUND_CEILING).create_decimal(Decimal(loosened(value, -0.5)))
    return f"{rounded.normalize():f}"


def gap_text(gap: float) -> str:
    """A proven gap in per cent, rounded up so that it never claims too much."""
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(Decimal(100 * gap))
    return f"{rounded.normalize():f}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def printable(line: str) -> str:
    """A name must not move the cursor or recolour the terminal."""
    return "".join(ascii(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in line)


def quoted(word: object, system: str = os.name) -> str:
    """One argument, for this system's shell. cmd and PowerShell agree on double quotes, and cmd has no single ones."""
    text = str(word)
    if system != "nt":
        return shlex.quote(text)
    if re.fullmatch(r"[\w\\/.:+-][\w\\/.:=+-]*", text):
        return text
    # Backslashes before a quotation mark, or before the closing one, would escape it.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def render(package: str, template: str, **values: object) -> str:
    """`template` stands in the `templates` folder of `package`, and may use those beside this file."""
    import jinja2  # only a page needs it

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader(__package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(version=__version__, **values)
