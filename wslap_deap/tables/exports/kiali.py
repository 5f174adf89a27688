"""A graph of nodes and edges, as Kiali's `/api/namespaces/graph` gives it. An edge names its nodes by their ids."""

from collections.abc import Iterable
from typing import Any

from wslap_deap.common.names import some_of
from wslap_deap.tables.cells import Export, Sheet
from wslap_deap.tables.exports.document import OUTSIDE, Document, Record, as_number, have_keys

KINDS = ("calls",)
# An app's versions and the service in front of them are all one service here.
_NAMES = ("app", "service", "workload", "name", "label", "id")
_BEYOND_THE_MESH = ("PassthroughCluster", "BlackHoleCluster")  # where Istio sends calls to hosts that it lacks
_ENDS = {"caller": ["source"], "callee": ["target"]}


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"elements": {"nodes": [*nodes], "edges": [*edges]}} | {"nodes": [*nodes], "edges": [*edges]}:
            nodes, edges = _unwrapped(nodes), _unwrapped(edges)
        case _:
            return None
    if not have_keys(nodes, "id") or not have_keys(edges, "source", "target"):
        return None
    names = {str(node["id"]): _name(node) for node in nodes}
    for edge in edges:
        for end in ("source", "target"):
            if str(edge[end]) not in names:
                raise document.refusal(f"an edge has the {end} {edge[end]!r}, which is no node's id")
            edge[end] = names[str(edge[end])]
    if any(isinstance(edge.get("traffic"), dict) for edge in edges):
        export = Export("Kiali's service graph", _ENDS | {"value": ["rate"]}, "sum", holds_totals=True)
        return document.of_records(_request_rates(document, edges), export)
    numbers = [key for key, value in edges[0].items() if isinstance(value, float) and key != "id"]
    return document.of_records(edges, Export("a graph of nodes and edges", _ENDS | {"value": numbers}))


def _unwrapped(elements: Iterable[Any]) -> list[Any]:
    return [each["data"] if have_keys([each], "data") else each for each in elements]


def _name(node: Record) -> str:
    if node.get("nodeType") == "unknown" or node.get("service") in _BEYOND_THE_MESH:
        return OUTSIDE
    return next((str(node[key]) for key in _NAMES if node.get(key) not in (None, "", "unknown")), OUTSIDE)


def _request_rates(document: Document, edges: list[Any]) -> list[Record]:
    """The rate of a TCP edge is in bytes, and an idle edge has none."""
    records: list[Record] = []
    uncounted = []
    for edge in edges:
        match edge.get("traffic"):
            case {"rates": {"http": rate} | {"grpc": rate}}:
                records.append({"source": edge["source"], "target": edge["target"], "rate": as_number(rate)})
            case {"rates": {"tcp": _}}:
                uncounted.append(f"{edge['source']!r} to {edge['target']!r}")
    if uncounted:
        document.warnings.append(
            f"Kiali counts bytes, not calls, over TCP, so the plan ignores the calls from {some_of(uncounted)}. "
            "To plan for them, use a graph from traces, or write calls.csv"
        )
    return records
