"""Numbers as people type them: either decimal mark, thousands separators, currency signs and units."""

import re
from functools import lru_cache
from typing import NamedTuple

from wslap_deap.tables import headings
from wslap_deap.tables.cells import Typed
from wslap_deap.tables.table import measure
from wslap_deap.tables.units import CURRENCY, read_unit

_NUMBER = re.compile(
    rf"(?P<sign>[-+\u2212]?)\s*(?P<before>{CURRENCY}?)\s*(?P<late_sign>[-\u2212]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'\u2019\s]*\d)?\.?)(?P<exponent>[eE][-+]?\d+)?\s*(?P<after>.*)",
    re.DOTALL,
)
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,'\u2019\s])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?")
PLAIN_NUMBER = re.compile(r"-?(?:[0-9]*+[.,])?[0-9]++(?:[eE][-+]?[0-9]+)?")
_SURELY_A_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
# A formula without its value, a spreadsheet's error, "<1", "1.2.3k".
_NEARLY_A_NUMBER = re.compile(r"=.+|#[A-Z/0]+[!?]|#{3,}|[<>~≈≤≥] ?\W?\d.*|\W?\d[\d.,]*(?: ?[kKM]|\+|\*+| ?ms| s)")
_MULTIPLE = re.compile(r"(k|K|M|bn)(?!\w)\s*")  # as in 1.2k
_EXPONENTS = {"k": "e3", "m": "e6", "bn": "e9"}
_LONGEST = 400  # characters of a number; the patterns take long to refuse a far longer text
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0xFFE5: ord("¥")}  # East Asian forms
_SWAP_MARKS = str.maketrans(".,", ",.")


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. None where it cannot be."""

    point: float | None
    comma: float | None
    unit: str = ""


def read_number(cell: str, kind: str) -> Reading | None:
    """None if the cell is not a number, with at most a unit that suits a `kind` table."""
    if isinstance(cell, Typed):
        return Reading(cell.value, cell.value, read_unit(cell.unit, kind) or "")
    return _read_text(cell, kind)


def is_number(cell: str, kind: str) -> bool:
    return bool(cell) and (_SURELY_A_NUMBER.fullmatch(cell) is not None or read_number(cell, kind) is not None)


def is_meant_as_number(cell: str, kind: str) -> bool:
    """Whether it is one, or a failed attempt at one: then it must be reported, not passed over as a label."""
    return is_number(cell, kind) or _NEARLY_A_NUMBER.fullmatch(cell) is not None


def means_none(cell: str) -> bool:
    """Whether the text stands for an empty cell."""
    return cell.lower() in headings.NONE and cell != "Nan"  # a town


@lru_cache(maxsize=2**16)
def _read_text(cell: str, kind: str) -> Reading | None:
    if measure(kind) in ("time", "money", "rate") and cell.lower() in ("inf", "infinity", "∞"):
        return Reading(float("inf"), float("inf"))
    if len(cell) > _LONGEST:
        return None
    cell = cell.translate(_NARROW)
    if measure(kind) == "count":
        cell = re.sub(r"(?<=\d)\s*\(<?[\d.,]+ ?%\)$", "", cell)  # its share of the total, as dashboards show
    parts = _NUMBER.fullmatch(re.sub(r"^'|(?<=\d)[.,]-", "", cell))  # a spreadsheet's mark for text; "100,-"
    if not parts:
        return None
    after, exponent = parts["after"], parts["exponent"] or ""
    if (multiple := _MULTIPLE.match(after)) and not exponent and measure(kind) not in ("data", "mass"):
        after, exponent = after[multiple.end() :], _EXPONENTS[multiple[1].lower()]
    if (unit := read_unit(parts["before"] + after, kind)) is None:
        return None
    sign = "-" if parts["sign"].strip("+") or parts["late_sign"] else ""

    def value(digits: str) -> float | None:
        if not _WITH_POINT.fullmatch(digits):
            return None
        return float(sign + re.sub(r"[^\d.]", "", digits) + exponent)

    point, comma = value(parts["digits"]), value(parts["digits"].translate(_SWAP_MARKS))
    if parts["exponent"] and point is not None and comma is not None and point != comma:  # never grouped
        point, comma = (point, None) if "." in parts["digits"] else (None, comma)
    return None if point is None and comma is None else Reading(point, comma, unit)
