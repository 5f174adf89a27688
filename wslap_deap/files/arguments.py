"""From joined tables to the arguments of a Problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import raise_all
from wslap_deap.common.formatting import counted
from wslap_deap.files import application, doubts, primaries, services
from wslap_deap.files.conversion import convert
from wslap_deap.files.join import Join, needed_matrices
from wslap_deap.files.operations import fill_operations
from wslap_deap.files.remarks import reading_line
from wslap_deap.tables.table import Table


def problem_arguments(joined: Join, optional: Mapping[str, Table], rows: Mapping[str, str]) -> dict[str, Any]:
    """All but the rules; or an error that lists every fault found so far."""
    remarks = joined.remarks
    remarks.faults += doubts.misspelt_in_latency(joined) + services.services_left_unread(joined)
    if "calls" in optional:
        application.add_called_services(joined, optional["calls"], rows.get("calls", ""))
    matrices = {kind: application.add_table(joined, table, rows.get(kind, "")) for kind, table in optional.items()}
    application.check_calls(joined, matrices.get("calls"))
    primaries.check_called(joined, matrices.get("calls"))
    unconfirmed = services.doubt_services(joined)
    _raise_faults(joined)
    remarks.notes[:0] = [note for table in joined.tables.values() for note in table.notes]
    doubts.note_direction(joined)
    doubts.warn_of_other_measures(joined)
    doubts.warn_of_half_a_table(joined, "latency", joined.arranged("latency"), joined.same_place)
    matrices |= needed_matrices(joined)
    doubts.warn_of_placeholders(joined, "latency", matrices["latency"].T, joined.same_place)
    primaries.pass_over(joined, matrices)
    _fill_optional(joined, matrices)
    fill_operations(joined, matrices)
    cost_unit, latency_unit = convert(joined, matrices)
    raise_all(remarks.faults)
    doubts.warn_of_totals(joined, matrices)
    return {
        **matrices,
        **{f"{role}s": axis.names for role, axis in joined.axes.items()},
        "cost_unit": cost_unit,
        "latency_unit": latency_unit,
        "source": ", ".join(table.path.name for table in joined.tables.values() if table.is_read),
        "notes": list(dict.fromkeys(remarks.notes)),
        "warnings": remarks.warnings,
        "reading": _reading(joined, unconfirmed),
    }


def _raise_faults(joined: Join) -> None:
    faults = list(dict.fromkeys(joined.remarks.faults))
    if len(faults) > 2:  # many faults often have one cause
        blamed = [table for table in joined.tables.values() if any(str(table.path) in fault for fault in faults)]
        faults += [f"({table.form})" for table in blamed if table.form]
    if any(": service " in fault or " services are " in fault for fault in faults):
        faults += [f"({note})" for note in joined.remarks.notes if "not used as the calls table" in note]
    raise_all(faults)


def _fill_optional(joined: Join, matrices: dict[str, Floats]) -> None:
    offered = np.isfinite(matrices["cost"])
    if (fee := matrices.get("fee")) is not None:
        joined.fill("fee", fee, np.isnan(fee), 0, "empty or absent, so read as no fee")
    if (usage := matrices.get("usage")) is not None:
        # A gap among a service's prices makes that location look cheap, which a service with no prices does not.
        if (gaps := np.isnan(usage) & offered & (usage > 0).any(axis=1, keepdims=True)).any():
            joined.remarks.warnings.append(
                f"{joined.tables['usage'].path.name}: has no price for {counted(int(gaps.sum()), 'copy', 'copies')}, "
                f"as at {joined.examples('usage', gaps)}, so calls there count as free; write 0 if they are"
            )
        usage[np.isnan(usage) & ~offered] = 0
        joined.fill("usage", usage, np.isnan(usage), 0, "empty or absent, so read as no charge")
    if "calls" in matrices:
        matrices["calls"] = np.nan_to_num(matrices["calls"])
    if (links := matrices.get("links")) is not None:
        within = np.eye(len(links), dtype=bool)
        doubts.warn_of_half_a_table(joined, "links", links, within)
        doubts.warn_of_placeholders(joined, "links", joined.round_trips("links", links, within), within)
    elif (np.any(matrices.get("calls", 0)) or joined.primaries) and (
        derived := application.links_from_latency(joined)
    ) is not None:
        matrices["links"] = derived


def _reading(joined: Join, unconfirmed: list[str]) -> str:
    """Empty where nothing was a choice."""
    remarks, tables = joined.remarks, [table for table in joined.tables.values() if table.is_read]
    for role, noun in (("location", "location"), ("user", "user centre")):
        axis = joined.axes[role]
        if "latency" in axis.sides and (idle := len(axis.sides["latency"].spellings) - len(axis.names)):
            remarks.left_out.append(f"{counted(idle, noun)} that only {joined.tables['latency'].path.name} has")
    if not (
        unconfirmed or remarks.notes or remarks.left_out or any(table.unused or table.left_out for table in tables)
    ):
        return ""
    return reading_line(tables, tuple(len(axis.names) for axis in joined.axes.values()), remarks, unconfirmed)
