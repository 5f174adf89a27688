"""From the totals that a tracing tool counts to the round trips that one call makes."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from wslap_deap.common.errors import ProblemError, number
from wslap_deap.common.formatting import amount, share_text
from wslap_deap.common.names import NameIndex, name_key, some_of
from wslap_deap.tables.exports.document import OUTSIDE
from wslap_deap.tables.table import AXES, Names, Remarks, Table, flag

Edges = dict[tuple[str, str], float]  # by caller and callee


def per_call(table: Table, entry_calls: Mapping[str, float], remarks: Remarks) -> Table:
    """Divide each edge by the calls that its caller gets. `entry_calls` are those that a service gets from users."""
    if len(table.names) != 2:
        return table
    name, edges = table.path.name, _edges(table)
    entering = {callee: edges.pop((OUTSIDE, callee)) for caller, callee in list(edges) if caller == OUTSIDE}
    if leaving := [caller for caller, callee in edges if callee == OUTSIDE]:
        remarks.notes.append(f"{name}: left out the calls of {some_of(map(repr, leaving))} to unknown services")
    if own := [caller for caller, callee in edges if caller == callee]:
        remarks.notes.append(f"{name}: left out the calls that {some_of(map(repr, own))} made of itself")
    edges = {(caller, callee): total for (caller, callee), total in edges.items() if callee not in (caller, OUTSIDE)}
    if not edges:
        raise ProblemError(f"{table.path}: has no call from one service to another")
    services = NameIndex("service", dict.fromkeys(service for edge in edges for service in edge))
    for service, count in entry_calls.items():
        if (at := services.find(str(service))) is None:
            raise ProblemError(f"{table.path}: for --entry-calls, {services.unknown(str(service))}")
        if not 0 < number(f"--entry-calls {service}", count) < math.inf:
            raise ProblemError(f"--entry-calls {service} must be a count above 0, not {count}")
        entering[services.names[at]] = count
    _break_cycles(edges, entering, name, remarks)
    gateways = _gateways(edges, entering, name, remarks)
    received = entering | gateways
    # Without any count from users, the gateways' sizes are guesses, so each gets all of the traffic.
    shares = {entry: count / sum(received.values()) if entering else 1.0 for entry, count in received.items()}
    for (_, callee), total in edges.items():
        received[callee] = received.get(callee, 0) + total
    remarks.notes.append(f"{name}: holds totals, so each was divided by the calls that its caller gets")
    sides = [Names.of(dict.fromkeys(ends), str(table.path)) for ends in zip(*edges, strict=True)]
    ratios = np.zeros([len(side.spellings) for side in sides])
    for (caller, callee), total in edges.items():
        ratios[sides[0].positions[name_key(caller)], sides[1].positions[name_key(callee)]] = total / received[caller]
    return replace(table, values=ratios, names=sides, axes=AXES["calls"], unit="", holds_totals=True, entries=shares)


def _edges(table: Table) -> Edges:
    """A service is spelt as it is among the callers."""
    (callers, callees), totals = table.names, table.values
    if (table.axes[0] if table.axes else table.choices.rows) == "callee":
        callers, callees, totals = callees, callers, totals.T
    spelt = {name_key(name): name for name in (*callees.spellings, *callers.spellings)}
    return {
        (callers.spellings[a], spelt[name_key(callees.spellings[b])]): float(totals[a, b])
        for a, b in np.argwhere(totals > 0).tolist()
    }


def _break_cycles(edges: Edges, entering: Mapping[str, float], file: str, remarks: Remarks) -> None:
    """In place, each at its least-used edge; but at the only way to a service just if every edge is one."""
    everything, cut = sum(edges.values()), {}
    while cycle := _cycle(edges):
        ways_in = Counter([*entering, *(callee for _, callee in edges)])
        spare = [(caller, callee) for caller, callee in pairwise(cycle) if ways_in[callee] > 1]
        weakest = min(spare or pairwise(cycle), key=edges.__getitem__)
        cut[weakest] = edges.pop(weakest)
    if cut:
        named = some_of(f"{caller!r} to {callee!r}" for caller, callee in cut)
        remarks.warnings.append(
            f"{file}: services call each other in a cycle, which no plan can hold. So the calls from {named} "
            f"are left out, {share_text(sum(cut.values()) / everything)} of all"
        )


def _cycle(edges: Edges) -> list[str]:
    """Services that each call the next, the first of which is also the last. Empty if there are none."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for caller, callee in edges:
        order.add(callee, caller)
    try:
        order.prepare()
    except CycleError as error:
        return list(error.args[1])
    return []


def _gateways(edges: Edges, entering: Mapping[str, float], file: str, remarks: Remarks) -> dict[str, float]:
    """With their calls. A service that nothing calls is taken for one, which passes each call on once."""
    called, gateways = {*entering, *(callee for _, callee in edges)}, dict[str, float]()
    for (caller, _), total in edges.items():
        if caller not in called:
            gateways[caller] = gateways.get(caller, 0) + total
    for gateway, total in gateways.items():
        remarks.warnings.append(
            f"{file}: nothing calls {gateway!r}, so it was taken to pass each call on once, and to get "
            f"{amount(total)}. For another number, add one such as {flag('entry-calls', gateway, f'{total:.12g}')}"
        )
    return gateways
