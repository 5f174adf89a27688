"""A goal as it is typed, such as `$12,000`, `50ms` or `80%`, in the units of the problem's tables."""

import math
from contextlib import suppress

from wslap_deap.common.errors import ProblemError
from wslap_deap.files.conversion import hours_in, same_currency
from wslap_deap.tables.numbers import read_number
from wslap_deap.tables.units import SECONDS

_EXAMPLES = {"cost": "1200.5, '$12,000' or 80%", "latency": "50, 50ms or 80%"}


def goal_in(unit: str, kind: str, flag: str, text: str, today: float | None, decimal: str | None) -> float:
    """The goal's value in `unit`, which is that of the `kind` table. A percentage is of `today`."""
    where, typed = f"{flag} {text}", text.strip()
    value, own = _number(typed.removesuffix("%").strip(), kind, decimal)
    if not math.isfinite(value) or (own and typed.endswith("%")):
        raise ProblemError(f"{where}: expected a number such as {_EXAMPLES[kind]}")
    if kind == "latency" and value < 0:
        raise ProblemError(f"{where}: a latency cannot be negative")
    if typed.endswith("%"):
        if today is None:
            raise ProblemError(f"{where}: a percentage is of today's {kind}, so give today's plan with --current")
        if not math.isfinite(today):
            raise ProblemError(f"{where}: today's plan has no {kind} to take a share of; give a number")
        return today * value / 100
    if not own or own == unit:
        return value
    factor = _time_factor(own, unit) if kind == "latency" else _money_factor(own, unit)
    if factor is None:
        theirs = f"the {kind} is in {unit}" if unit else f"the {kind} table gives no unit"
        raise ProblemError(f"{where}: is in {own}, but {theirs}; give a plain number, in the tables' own unit")
    return value * factor


def _number(text: str, kind: str, decimal: str | None) -> tuple[float, str]:
    """With its unit. The decimal mark is a point, unless only a comma makes sense or `--decimal` says so."""
    reading = read_number(text, kind)
    if reading is None or decimal != "comma":
        with suppress(ValueError):
            return float(text), ""
    if reading is None:
        return math.nan, ""
    values = (reading.comma, reading.point) if decimal == "comma" else (reading.point, reading.comma)
    return next(value for value in values if value is not None), reading.unit


def _time_factor(own: str, unit: str) -> float | None:
    return SECONDS[own] / SECONDS[unit] if unit in SECONDS else None


def _money_factor(own: str, unit: str) -> float | None:
    """A goal with no period has the table's, and a table with no currency has the goal's."""
    (sign, _, period), (their_sign, _, their_period) = own.partition("/"), unit.partition("/")
    if sign and their_sign and not same_currency(sign, their_sign):
        return None
    if period in ("", their_period):
        return 1.0
    hours, their_hours = hours_in(period), hours_in(their_period)
    return their_hours / hours if hours and their_hours else None
