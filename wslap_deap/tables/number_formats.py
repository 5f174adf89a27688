"""What a spreadsheet's number format makes of a stored number: the figure that it shows, and its unit."""

import html
import locale
import operator
import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from wslap_deap.tables.table import measure
from wslap_deap.tables.units import SECONDS, read_unit

# A currency with its locale, another bracket, quoted text, padding, an escaped letter, a bare sign, anything else.
_PIECES = re.compile(
    r'\[\$(?P<currency>[^\]-]*)-?(?P<locale>[^\]]*)\]|\[(?P<bracket>[^\]]*)\]|"(?P<quoted>[^"]*)"|[_*].|'
    r"\\(?P<escaped>.)|(?P<sign>[$€£¥₹₩₽₺₪฿₫%/]|(?<=\s)m?s\b)|(?P<other>.)"
)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=) ?(-?\d+(?:\.\d+)?)")
_TESTS = {"<=": operator.le, ">=": operator.ge, "<>": operator.ne, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "mn": 1e6, "bn": 1e9, "B": 1e9}
_MULTIPLE = re.compile(rf"\s*(?<![A-Za-z])({'|'.join(_MULTIPLES)})(?![A-Za-z$])")
# Dollars that have a sign of their own.
_DOLLARS = {"USD": "$", "AUD": "A$", "CAD": "C$", "NZD": "NZ$", "MXN": "MX$", "SGD": "S$"}


class _Section(NamedTuple):
    """One of a format's parts between semicolons."""

    condition: tuple[str, float] | None
    unit: str
    factor: float  # from the stored number to one in `unit`


class NumberFormats:
    """Those of one workbook, whose `styles` are given as XML, for a `kind` table."""

    def __init__(self, styles: str, kind: str) -> None:
        self._kind, self._sections = kind, cache(self._parsed)
        currencies = defaultdict(set)
        for sign, place in re.findall(r"\[\$([^\]-]+)-([^\]]+)\]", html.unescape(styles)):
            currencies[sign].add(_currency(sign, place))
        self._shared_signs = {sign for sign, found in currencies.items() if len(found) > 1}

    def shown(self, stored: float, style: str) -> tuple[float, str]:
        r"""250 and `ms` for `0\ \m\s`; 0.01 and `s` for 10 under `0.000," s"`, whose last comma divides by 1,000."""
        sections = self._sections(style)
        for condition, unit, factor in sections:
            if condition is None or _TESTS[condition[0]](stored, condition[1]):
                if sections[0].condition and (time := read_unit(unit, "latency")):  # one unit for all of its sections
                    return stored * factor * SECONDS[time] / SECONDS["ms"], "ms"
                return stored * factor, unit
        return stored, ""

    def _parsed(self, style: str) -> list[_Section]:
        sections, condition, text, digits = [], None, "", ""
        for piece in _PIECES.finditer(f"{style};"):
            if piece["other"] == ";":
                sections.append(self._section(condition, text, digits))
                condition, text, digits = None, "", ""
            elif found := _CONDITION.fullmatch(piece["bracket"] or ""):
                condition = found[1], float(found[2])
            elif piece["currency"]:
                text += self._sign(piece["currency"], piece["locale"])
            else:
                text += piece["quoted"] or piece["escaped"] or piece["sign"] or ""
                digits += piece["other"] or piece["sign"] or ""
        return sections

    def _section(self, condition: tuple[str, float] | None, text: str, digits: str) -> _Section:
        commas = re.search(r"[0#?](,+)(?![0#?,])", digits)
        unit, scale = text.strip(" \u00a0-+()'\u2019,."), 1000.0 ** len(commas[1]) if commas else 1.0
        if (multiple := _MULTIPLE.search(unit)) and read_unit(unit, self._kind) is None:
            return _Section(condition, _MULTIPLE.sub("", unit).strip(), _MULTIPLES[multiple[1]] / scale)
        if "%" in digits and self._kind == "calls":  # 0.2 is stored, and the table's unit will divide by 100
            return _Section(condition, unit, 100)
        # A scaled time or size is shown in its unit. A scaled price or count is only abridged.
        factor = 1 / scale if unit and measure(self._kind) in ("time", "data") else 1.0
        return _Section(condition, "" if unit == "/" else unit, factor)  # a lone slash is a fraction's

    def _sign(self, sign: str, place: str) -> str:
        """Where one sign stands for two currencies in the workbook, each gets its code."""
        currency = _currency(sign, place) if sign == "$" or sign in self._shared_signs else sign
        return _DOLLARS.get(currency, currency if sign in self._shared_signs else sign)


@cache
def _currency(sign: str, place: str) -> str:
    """The code of the currency that the sign means in a locale, given by Windows' number or by name; else the sign."""
    from babel import Locale, UnknownLocaleError, numbers  # slow to load, and seldom needed

    is_number = re.fullmatch(r"[0-9A-Fa-f]+", place)
    name = locale.windows_locale.get(int(place, 16) & 0xFFFF, "") if is_number else place.replace("-", "_")
    try:
        where = Locale.parse(name)
    except (ValueError, UnknownLocaleError):
        return sign
    for code in numbers.get_territory_currencies(where.territory or ""):
        if sign.rstrip(".") in numbers.get_currency_symbol(code, where).replace("\uffe5", "¥"):
            return code
    return "USD" if sign == "$" else sign
