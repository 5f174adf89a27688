"""A small problem as a folder of tables, any of which a test replaces."""

import io
import re
import shlex

import openpyxl
import pytest

import wslap_deap as wd

TABLES = {
    "latency": "user,west,east\nIda,12,70\nJon,65,25\n",
    "cost": "location,cost\nwest,30\neast,45\n",
    "frequency": "user,frequency\nIda,8\nJon,3\n",
}
PAIRS = [("Ida", "west", 12), ("Ida", "east", 70), ("Jon", "west", 65), ("Jon", "east", 25)]


def write(folder, **tables):
    """Tables are recognised by their content, so a workbook or JSON may be called .csv too."""
    for name, content in (TABLES | tables).items():
        path = folder / ("rules.toml" if name == "rules" else f"{name}.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read(folder, options=None, **tables):
    return wd.read_problem(write(folder, **tables), **options or {})


def refusal(folder, options=None, **tables):
    with pytest.raises(wd.ProblemError) as error:
        read(folder, options, **tables)
    return str(error.value).replace(str(folder), "")


def following(message, only=r"[a-z-]+"):
    """The options that a message offers, as `read_problem` takes them. Of two for one target, the first."""
    options = {}
    for name, typed in re.findall(rf"--({only}) ('[^']*'|\S+=\S+?)(?=[.,;]?(?:\s|$))", message):
        target, _, value = shlex.split(typed)[0].partition("=")
        options.setdefault(name.replace("-", "_"), {}).setdefault(target, float(value) if "entry" in name else value)
    return options


def assert_usual(problem):
    """The numbers of `TABLES`, for one service."""
    assert problem.latency.T.tolist() == [[12, 70], [65, 25]]
    assert (problem.cost.tolist(), problem.frequency.tolist()) == ([[30, 45]], [[8, 3]])
    assert not problem.warnings


def pings(header, row):
    """The usual latencies as a list; in `row`, {0} is the user, {1} the location and {2} the round trip."""
    return "\n".join([header, *(row.format(*pair) for pair in PAIRS), ""])


def xlsx(rows, formats=None, merged=(), **other_sheets):
    book = openpyxl.Workbook()
    for page, content in [(book.active, rows), *((book.create_sheet(name), r) for name, r in other_sheets.items())]:
        for row in content:
            page.append(row)
    for cell, style in (formats or {}).items():
        book.active[cell].number_format = style
    for span in merged:
        book.active.merge_cells(span)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
