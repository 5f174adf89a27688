"""Signs that what was read as the services is something else, or that a service was not read."""

import numpy as np

from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.join import Join
from wslap_deap.tables.choices import flag
from wslap_deap.tables.headings import are_mostly_metrics, are_variants, is_surely_metric, key_axis, says
from wslap_deap.tables.table import Table


def doubt_services(joined: Join) -> list[str]:
    """Where one table alone names the services and no heading says that they are, say so or ask. Returns them."""
    services, remarks = joined.axes["service"], joined.remarks
    naming = [kind for kind in ("cost", "frequency") if "service" in joined.orientation[kind]]
    if len(naming) != 1 or naming[0] not in services.sides:
        return []
    kind, table = naming[0], joined.tables[naming[0]]
    side, names = joined.orientation[kind].index("service"), services.sides[kind].spellings
    heading = "".join(table.key_headings[side : side + 1])
    is_settled = bool(table.choices.rows) or "service" in table.choices.column or says(heading, "service")
    in_rows = side < len(table.key_headings)  # those in the columns' headings were judged with the layout
    is_headed = key_axis(heading, ["service", "user"]) == "service"
    if in_rows and len(names) > 1 and not is_settled:
        are_metrics = are_mostly_metrics(names, kind) and any(is_surely_metric(name, kind) for name in names)
        if are_variants(names) or (are_metrics and not is_headed):
            remarks.faults.append(_question(table, heading, names))
    if is_headed:
        return []
    remark = f"{table.path.name}: these were read as the services: {some_of(map(repr, names))}"
    if not in_rows and not is_settled and _has_shares_and_counts(table):
        option = flag("column", f"{kind}.value", names[0])
        remarks.warnings.append(f"{remark}. If one alone is the {kind}, add {option}")
    else:
        remarks.notes.append(remark)
    return names


def services_left_unread(joined: Join) -> list[str]:
    services = set(map(name_key, joined.axes["service"].names))
    return [
        f"{table.path}: was read as a list, which leaves out the column of service {heading!r}; put services in rows"
        for table in joined.tables.values()
        for heading in table.unused
        if name_key(heading) in services
        and "service" not in joined.orientation[table.kind]
        and table.kind not in ("fee", "transfer")
    ]


def _question(table: Table, heading: str, names: list[str]) -> str:
    keep = f", as in {flag('where', f'{table.kind}.{heading}', names[0])}" if heading else " in the file"
    is_list = bool(table.value_heading and heading)
    insist = flag("column", f"{table.kind}.service", heading) if is_list else flag("rows", table.kind, "service")
    return (
        f"{table.path}: its rows {some_of(map(repr, names))} do not look like services; keep one{keep}\n"
        f"    If each is a service, add {insist}"
    )


def _has_shares_and_counts(table: Table) -> bool:
    columns = np.nan_to_num(table.values).T
    are_shares = (columns < 1).all(axis=1) & columns.any(axis=1)
    are_counts = (columns == columns.round()).all(axis=1) & (columns > 1).any(axis=1)
    return bool(table.kind == "frequency" and are_shares.any() and are_counts.any())
