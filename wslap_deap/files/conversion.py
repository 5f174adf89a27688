"""Bring the tables that are added up to one unit: the cost table's money and period, and the latency table's time."""

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.formatting import amount
from wslap_deap.files.join import Join
from wslap_deap.tables.headings import says
from wslap_deap.tables.table import Table
from wslap_deap.tables.units import HOURS, KILOBYTES, SECONDS, multiple_in_heading, unit_in_heading

_PERCENT = "percent percentage pct"
_SAME_CURRENCY = {"JPY": "¥", "円": "¥", "INR": "₹", "KRW": "₩", "BRL": "R$", "AUD": "A$", "CAD": "C$", "RMB": "CNY"}


def convert(joined: Join, matrices: dict[str, Floats]) -> tuple[str, str]:
    """Scale the matrices in place. Returns the units of cost and of latency."""
    tables = joined.tables
    priced = [tables[kind] for kind in ("cost", "fee", "usage", "transfer") if kind in tables]
    cost_unit = tables["cost"].unit
    if "capacity" in tables:
        matrices["capacity"] *= _multiple(joined, tables["capacity"]) * _per_period_of_frequency(joined)
    if "capacity" in tables or _has_price_by_call(joined):
        matrices["frequency"] *= _multiple(joined, tables["frequency"])
    if "payload" in tables:
        matrices["payload"] *= _in_kilobytes(joined, tables["payload"])
    if tables.keys() & {"capacity", "transfer"}:
        _refuse_shares(joined)
    if len(priced) > 1:
        currency, period = _currency(joined, priced), _period(joined)
        cost_unit = f"{currency}/{period}" if period else currency
        for table in priced:
            matrices[table.kind] *= _multiple(joined, table)
            if table.kind == "usage":
                matrices["usage"] *= _per_call(joined, table)
            elif table.kind == "transfer":
                matrices["transfer"] *= _per_kilobyte(joined, table)
            else:
                matrices[table.kind] *= _per_period(joined, table, period)
        if _has_price_by_call(joined):
            factor = _per_period(joined, tables["frequency"], period)
            for kind in matrices.keys() & {"frequency", "capacity"}:  # these two keep one period
                matrices[kind] *= factor
    if "calls" in tables:
        matrices["calls"] *= _per_call_of_caller(joined, tables["calls"])
    _make_round_trips(joined, matrices)
    latency_unit = tables["latency"].unit
    if "links" in tables and tables["links"].unit not in ("", latency_unit):
        links = tables["links"]
        if latency_unit:
            matrices["links"] *= SECONDS[links.unit] / SECONDS[latency_unit]
            joined.remarks.notes.append(f"{links.path.name}: converted from {links.unit} to {latency_unit}")
        else:
            latency_unit = links.unit
            joined.remarks.notes.append(f"{tables['latency'].path.name}: has no unit, so taken to be in {links.unit}")
    return cost_unit, latency_unit


def _make_round_trips(joined: Join, matrices: dict[str, Floats]) -> None:
    """Where a heading says that its times are one way. Without a time for the way back, it is as long."""
    for kind in ("latency", "links"):
        table = joined.tables.get(kind)
        if not table or not table.is_one_way:
            continue
        if kind == "latency":  # every plan's figure would double, and a user's limits with it
            joined.remarks.warnings.append(
                f"{table.path.name}: its times are one way, and were read as they stand; a round trip takes twice that"
            )
            continue
        there = matrices[kind]
        matrices[kind] = there + np.where(np.isfinite(there.T), there.T, there)
        joined.remarks.notes.append(f"{table.path.name}: its times are one way, so each was added to the way back")


def _has_price_by_call(joined: Join) -> bool:
    """Then the frequency's period bears on the bill."""
    return "usage" in joined.tables or "transfer" in joined.tables


def _refuse_shares(joined: Join) -> None:
    frequency = joined.tables["frequency"]
    heading = frequency.unit_heading
    if frequency.unit.startswith("%") or "%" in heading or says(heading, f"share {_PERCENT}"):
        need = "instances are sized by their calls" if "capacity" in joined.tables else "transfer is paid by the call"
        joined.remarks.faults.append(f"{frequency.path}: has shares, but {need}; give counts of calls")


def _per_period_of_frequency(joined: Join) -> float:
    """A wrong guess at the period would size every copy wrongly, by a factor of up to millions."""
    capacity, frequency = joined.tables["capacity"], joined.tables["frequency"]
    (sign, _, own), period = capacity.unit.partition("/"), frequency.unit.partition("/")[2]
    if sign == "%":
        joined.remarks.faults.append(f"{capacity.path}: has percentages; give the calls that one instance serves")
        return 1
    if own == "instance":
        own = ""
    if own and not period:
        joined.remarks.faults.append(
            f"{capacity.path}: is per {_spelt(own)}, but {frequency.path.name} does not say in what period its calls "
            "are made; say so in its heading, as in 'frequency (calls/day)', or in a matrix 'service (calls/day)'"
        )
        return 1
    if own:
        return _per_period(joined, capacity, period)
    if period:
        joined.remarks.notes.append(
            f"{capacity.path.name}: gives no period, so it was taken to be per {_spelt(period)}, as "
            f"{frequency.path.name} is; a heading such as 'capacity (calls/s)' would say otherwise"
        )
    return 1


def _in_kilobytes(joined: Join, payload: Table) -> float:
    if not payload.unit:
        joined.remarks.notes.append(
            f"{payload.path.name}: has no unit, so it was read in kB; a heading such as 'payload (MB)' would say"
        )
    return KILOBYTES[payload.unit or "kB"]


def _per_kilobyte(joined: Join, transfer: Table) -> float:
    per = transfer.unit.partition("/")[2]
    if not per:
        joined.remarks.notes.append(f"{transfer.path.name}: read as prices for a GB, of a million kB")
    elif per not in KILOBYTES:
        joined.remarks.faults.append(
            f"{transfer.path}: is priced per {per!r}, but transfer is the price of data in bytes, as in '$/GB'"
        )
        return 1
    return 1 / KILOBYTES[per or "GB"]


def same_currency(one: str, other: str) -> bool:
    return _SAME_CURRENCY.get(one, one) == _SAME_CURRENCY.get(other, other)


def _currency(joined: Join, priced: list[Table]) -> str:
    stated = [(table, sign) for table in priced if (sign := table.unit.partition("/")[0])]
    for table, sign in stated[1:]:
        first, expected = stated[0]
        if not same_currency(sign, expected):
            joined.remarks.faults.append(
                f"{table.path}: is in {sign}, but {first.path.name} is in {expected}. "
                "They are added up, so convert them to one currency"
            )
    return stated[0][1] if stated else ""


def _period(joined: Join) -> str:
    """The cost table's; if it has none, that of the first other table that has one."""
    kinds = ["cost", "fee", *(["frequency"] if _has_price_by_call(joined) else [])]
    tables = [joined.tables[kind] for kind in kinds if kind in joined.tables]
    period = next(filter(None, (table.unit.partition("/")[2] for table in tables)), "")
    if not period:
        return ""
    for table in tables:
        if "/" not in table.unit and table.is_read:
            is_doubtful = period != "month"  # a bare fee or count is mostly a month's: 730 times an hour's
            (joined.remarks.warnings if is_doubtful else joined.remarks.notes).append(
                f"{table.path.name}: gives no period, so it was taken to be per {_spelt(period)}; "
                f"a heading such as '{table.kind} per month' would say"
            )
    return period


def _per_period(joined: Join, table: Table, period: str) -> float:
    sign, _, own = table.unit.partition("/")
    if sign == "%" and "usage" in joined.tables:
        joined.remarks.faults.append(f"{table.path}: has shares, but usage is priced by the call; give counts of calls")
    if own in ("", period):
        return 1
    hours, wanted = hours_in(own), hours_in(period)
    if not hours or not wanted:
        joined.remarks.faults.append(f"{table.path}: is per {own}, which cannot be converted to per {period}")
        return 1
    month = "; a month is 730 hours" if "month" in (own, period) else ""
    joined.remarks.notes.append(
        f"{table.path.name}: converted from per {_spelt(own)} to per {_spelt(period)}, "
        f"by a factor of {wanted / hours:.6g}{month}"
    )
    return wanted / hours


def _per_call(joined: Join, usage: Table) -> float:
    count = usage.unit.partition("/")[2] or "1"
    if not count.isdigit() or not int(count):
        joined.remarks.faults.append(
            f"{usage.path}: is priced per {count}, but usage is the price of calls, as in '$/million calls'"
        )
        return 1
    if "/" not in usage.unit:
        joined.remarks.notes.append(
            f"{usage.path.name}: read as the price of one call; a heading such as '$/million calls' would say otherwise"
        )
    elif int(count) > 1:
        joined.remarks.notes.append(f"{usage.path.name}: read as prices for {int(count):,} calls")
    return 1 / int(count)


def _per_call_of_caller(joined: Join, calls: Table) -> float:
    """A cache miss may be given as 20%, or as 20 per 100 calls. Traffic by the second is no such ratio."""
    sign, _, per = calls.unit.partition("/")
    heading = calls.unit_heading
    if hours_in(per):
        joined.remarks.faults.append(
            f"{calls.path}: is per {_spelt(per)}, but it must hold the round trips for one call of the caller; "
            "divide each by the rate at which its caller is called"
        )
    count = unit_in_heading(heading, "usage").partition("/")[2]
    is_percent = sign == "%" or "%" in heading or says(heading, _PERCENT)
    size = 1
    if is_percent:
        size = 100
    elif count.isdigit():
        size = int(count)
    if size <= 1:
        return 1
    joined.remarks.notes.append(f"{calls.path.name}: read as round trips for {size:,} calls of the caller")
    return 1 / size


def _multiple(joined: Join, table: Table) -> float:
    heading = table.unit_heading
    multiple = multiple_in_heading(heading)
    if multiple == 1 or table.unit.partition("/")[2] == f"{multiple:.0f}":  # "million calls" is what a price is for
        return 1
    joined.remarks.notes.append(f"{table.path.name}: multiplied by {amount(multiple)}, as {heading!r} says")
    return multiple


def hours_in(period: str) -> float | None:
    days = period.removesuffix(" days")
    return 24 * int(days) if days.isdigit() else HOURS.get(period)


def _spelt(period: str) -> str:
    return "second" if period == "s" else period
