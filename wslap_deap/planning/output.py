"""Write a solve's folder: the tables, the curve, and the page for whoever signs the bill.

The tables go into an Excel workbook too, since Excel reads a CSV file's accents in the wrong code page. Its XML is
written here: importing openpyxl and saving through it would add a tenth to a small solve, and seconds to a large.
"""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from string import ascii_uppercase

from wslap_deap.common.drawing import fonts_for
from wslap_deap.common.errors import ProblemError
from wslap_deap.files.output import OutputFolder, csv_text
from wslap_deap.model.loads import CopyLoad
from wslap_deap.planning.decision import Decision
from wslap_deap.planning.records import terraform_variables
from wslap_deap.planning.report import curve_picture, page
from wslap_deap.planning.resilience import has_instances

Rows = Sequence[Sequence[str | float | None]]  # the header first

REPORT, WORKBOOK, LOADS, TERRAFORM = "report.html", "plan.xlsx", "loads.csv", "plan.tfvars.json"
# A solve starts only if it may write these.
OUTPUT_FILES = ("front.csv", "plan.csv", "routing.csv", "front.png", REPORT)

_MOST_ROWS = 2**20  # Excel's limit for a sheet
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATIONS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that looks like that.
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_solution(decision: Decision, output: OutputFolder) -> list[str]:
    """Returns a note for each file that was left unwritten, or that lacks a font."""
    tables = _tables(decision)
    files: dict[str, str | bytes] = {f"{name}.csv": csv_text(header, rows) for name, (header, rows) in tables.items()}
    files |= {"front.png": curve_picture(decision), REPORT: page(decision)}
    named = {name: table for name, table in tables.items() if name != "front"}  # it has no names, and may be huge
    files[WORKBOOK] = workbook({name: [header, *rows] for name, (header, rows) in named.items()})
    files[TERRAFORM] = json.dumps(terraform_variables(decision.recommended), indent=2, ensure_ascii=False) + "\n"
    notes = list(filter(None, [fonts_for([decision.problem.cost_unit]).note]))
    for name in (WORKBOOK, LOADS, TERRAFORM):
        if name in files and not _may_write(name, output):
            del files[name]
            notes.append(f"{output.path / name} is yours, so it is kept; move it to get this result's")
    output.write(files, replacing=(LOADS,))  # an earlier solve's loads must not pass for this one's
    return notes


def _may_write(name: str, output: OutputFolder) -> bool:
    """People keep files of their own under these very names, and that must not stop their next solve."""
    try:
        output.check([name])
    except ProblemError:
        return False
    return True


def workbook(tables: Mapping[str, Rows]) -> bytes:
    """A sheet for each table. Text is stored as text, so that no name becomes a formula, a number or a date."""
    texts: dict[str, int] = {}
    sheets = {name: _sheet(rows, texts) for name, rows in _cut_to_size(tables)}
    parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in range(1, len(sheets) + 1)}
    tabs = "".join(f'<sheet name="{name}" sheetId="{i}" r:id="rId{i}"/>' for i, name in enumerate(sheets, start=1))
    strings = "".join(f'<si><t xml:space="preserve">{_coded(text)}</t></si>' for text in texts)
    files = {f"xl/{part}": sheet for part, sheet in zip(parts, sheets.values(), strict=True)}
    parts["sharedStrings.xml"] = "sharedStrings"
    return _zipped(
        {
            "[Content_Types].xml": _content_types({"workbook.xml": "sheet.main"} | parts),
            "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
            "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": _relations(parts),
            "xl/sharedStrings.xml": f'<sst xmlns="{_MAIN}">{strings}</sst>',
            **files,
        }
    )


def _tables(decision: Decision) -> dict[str, tuple[list[str], Rows]]:
    """Not by way of pandas, whose import would be a sixth of the command's time."""
    problem, plan = decision.problem, decision.recommended
    cost, latency = decision.front.objectives.T
    points = list(zip(cost.tolist(), latency.tolist(), problem.mean_latency(latency).tolist(), strict=True))
    tables: dict[str, tuple[list[str], Rows]] = {
        "plan": (["service", "location"], plan.placements()),
        "routing": (["service", "user", "location", "latency"], [route[:4] for route in plan.routes()]),
        "front": (["cost", "latency", "mean_latency"], points),
    }
    if has_instances(problem):
        loads = plan.copy_loads()
        copies = [(load.service, load.location, load.instances) for load in loads]
        tables |= {"plan": (["service", "location", "instances"], copies), "loads": (list(CopyLoad._fields), loads)}
    return tables


def _cut_to_size(tables: Mapping[str, Rows]) -> Iterator[tuple[str, Rows]]:
    for name, (header, *body) in tables.items():
        for part, start in enumerate(range(0, max(len(body), 1), _MOST_ROWS - 1), start=1):
            yield name if part == 1 else f"{name} {part}", [header, *body[start : start + _MOST_ROWS - 1]]


def _sheet(rows: Rows, texts: dict[str, int]) -> str:
    def cell(place: str, value: str | float | None) -> str:
        if isinstance(value, str):
            return f'<c r="{place}" t="s"><v>{texts.setdefault(value, len(texts))}</v></c>'
        return f'<c r="{place}"><v>{value:.15g}</v></c>' if value is not None and math.isfinite(value) else ""

    def line(number: int, row: Sequence[str | float | None]) -> str:
        cells = "".join(cell(f"{ascii_uppercase[column]}{number}", value) for column, value in enumerate(row))
        return f'<row r="{number}">{cells}</row>'

    body = "".join(line(number, row) for number, row in enumerate(rows, start=1))
    widths = f'<cols><col min="1" max="{len(rows[0])}" width="24" customWidth="1"/></cols>'
    return f'<worksheet xmlns="{_MAIN}">{widths}<sheetData>{body}</sheetData></worksheet>'


def _coded(text: str) -> str:
    return escape(_NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text), quote=False)


def _content_types(parts: Mapping[str, str]) -> str:
    kinds = "".join(f'<Override PartName="/xl/{at}" ContentType="{_KIND}.{kind}+xml"/>' for at, kind in parts.items())
    relations = '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    others = '<Default Extension="xml" ContentType="application/xml"/>'
    return f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">{relations}{others}{kinds}</Types>'


def _relations(parts: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for number, (part, kind) in enumerate(parts.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _zipped(files: Mapping[str, str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, xml in files.items():  # a bare ZipInfo has a fixed date, so that equal results give equal files
            content = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()
