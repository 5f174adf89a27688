"""Text as rows of cells: between separators, lined up with spaces, or drawn with bars as in Markdown."""

import csv
import html
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key, nearest_hint, some_of
from wslap_deap.tables.cells import MOST_CELLS, Row, Sheet, as_one, too_many_cells
from wslap_deap.tables.table import KINDS, Choices, flag

_PIECE = 10**6  # characters
_UNDERLINE = re.compile(r"^ *+(?=[^\n]*(?:----|====))(?:[-=]{2,}+ *+)++$", re.MULTILINE)

_BAR = re.compile(r"(?<!\\)[|\u2502\u2503\u2551]")
_RULE = re.compile(r"[-|:+= \t\u2500-\u257f]+")
_MARKUP = (
    (re.compile(r"<sup>[^<]*</sup>|\[\^\w+\]"), ""),  # a footnote's mark
    (re.compile(r"<br ?/?>"), " "),
    (re.compile(r"</?(?:b|i|em|strong|code)>"), ""),
    (re.compile(r"\[([^\[\]]+)\]\([^()]*\)"), r"\1"),
    (re.compile(r"^(\*{1,3}|_{1,2})(.+)\1$"), r"\2"),
    (re.compile(r"(\*\*|`)([^*`]+)\1"), r"\2"),
    (re.compile(r"\\([|*_$#\[\]])"), r"\1"),
)


def delimited_rows(sheet: Sheet, text: str) -> Iterator[Row]:
    declared = re.match(r'\s*"?sep=([^"\n])"?[,;\t]*\n', text)  # Excel's own hint
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    text = _without_ornaments(text)
    sheet.delimiter = declared[1] if declared else _find_delimiter(text)
    if sheet.delimiter.startswith(" ") and _count_words(text) > MOST_CELLS:
        raise too_many_cells(sheet.path)
    lines = text.split("\n")
    if sheet.delimiter.startswith(" "):
        for number, line in enumerate(lines, start=1):
            yield Row(number, _spaced(line, sheet.delimiter), is_quoted=line.startswith('"'))
        return
    if '"' not in text:  # splitting takes half the time
        yield from (Row(n, _split(line, sheet.delimiter)) for n, line in enumerate(lines, start=1))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=sheet.delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if reader.line_num > first_line:
                _check_quotes(sheet, first_line, lines[first_line - 1 : reader.line_num], cells)
            yield Row(first_line, list(map(str.strip, cells)), is_quoted=lines[first_line - 1].startswith('"'))
            first_line = reader.line_num + 1
    except csv.Error as cause:
        raise ProblemError(f"{sheet.path}, row {first_line}: {cause}; is a quotation mark left open?") from None


def _count_words(text: str) -> int:
    """In pieces, so that they are never all in memory. A word that two pieces share counts twice."""
    return sum(len(text[start : start + _PIECE].split()) for start in range(0, len(text), _PIECE))


def _split(line: str, delimiter: str) -> list[str]:
    """A row of numbers seldom has spaces but in its name, and a look at the line is quicker than one at each cell."""
    cells = line.split(delimiter)
    rest = line[len(cells[0]) :]
    if delimiter != ",":
        rest = rest.replace(delimiter, ",")
    if " " in rest or not rest.isprintable():  # no other kind of space is printable
        return list(map(str.strip, cells))
    cells[0] = cells[0].strip()
    return cells


def _without_ornaments(text: str) -> str:
    """Rules such as `-----  ---` that underline a header, and the doubled bars of a header in Jira's markup."""
    if re.match(r"\s*\|\|[^|\n][^\n]*\|\| *\n\|[^|]", text):
        header, _, rest = text.partition("||\n")
        text = f"{header.replace('||', '|')}|\n{rest}"
    return _UNDERLINE.sub("", text) if "---" in text or "===" in text else text


def _check_quotes(sheet: Sheet, number: int, lines: list[str], cells: list[str]) -> None:
    """A quoted cell may have several lines; but not if its quote never closes, or if those lines are rows."""
    if not "".join(lines[1:]).strip():
        return
    mark = re.escape(sheet.delimiter)
    field = rf'(?: *+"(?:[^"]|"")*+" *+|(?! *")[^{mark}\n]*+)'
    is_closed = re.fullmatch(rf"{field}(?:{mark}{field})*+", "\n".join(lines))
    inner = [line.split(sheet.delimiter) for cell in cells for line in cell.split("\n")[1:]]
    rows = [row for row in inner if len(row) >= max(len(cells) - 1, 2)]
    has_rows = any(re.fullmatch(r"\W?\d[\d.,]*", cell.strip()) for row in rows for cell in row[1:])
    if has_rows or not is_closed:
        raise ProblemError(
            f"{sheet.path}, row {number}: a quotation mark opens here and is not closed in this row, "
            "so the rows below would be lost in one cell; close the quote, or remove it"
        )


def _spaced(line: str, gap: str) -> list[str]:
    if gap != " ":
        return re.split(r"\s{2,}", line.strip())
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()


def _find_delimiter(text: str) -> str:
    unquoted = re.sub(r'"[^"\n]*"', "x", text[:1_000_000])
    lines = [line.strip(" ") for line in unquoted.split("\n", 200)[:200] if line.strip() and line[0] != "#"]
    # The comma comes last, since it is also a decimal mark. A title may hold any of these, or none.
    split = [line for line in lines if re.search(r"[\t;|,]", line)]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() or line.count(delimiter) > 1 for line in split) > len(split):
            return delimiter
    if not lines or 2 * len(split) >= len(lines):
        return ","
    if re.fullmatch(r"[-+.\deE\s]+", lines[-1]):
        return " "
    # Columns lined up with spaces, as command-line tools print them. Wide gaps leave room for spaces within names.
    for gap in ("  ", " "):
        widths = [len(_spaced(line, gap)) for line in lines]
        if len(lines) > 1 and len(set(widths[1:])) == 1 and widths[-1] > 1 and widths[-1] - widths[0] in (0, 1):
            return gap
    return ","


def is_ruled(text: str) -> bool:
    lines = text.split("\n", 500)[:500]
    return any(_is_rule(line) and _BAR.search(above) for above, line in pairwise(lines))


class _Titled(NamedTuple):
    titles: list[str]  # the headings above it, the nearest first; and last its number, as in "table 2"
    rows: list[Row]


def ruled_rows(sheet: Sheet, text: str, name: str, choices: Choices) -> list[Row]:
    """Of several tables, those under the chosen headings, or under `name`; or all, if they are parts of one."""
    tables = _tables(text)
    found = [table for title in choices.sheets for table in _under(title, tables)]
    for title in choices.sheets:
        if not _under(title, tables):
            hint = nearest_hint(title, dict.fromkeys(each for table in tables for each in table.titles))
            raise ProblemError(f"{sheet.path}: has no table under the heading {title!r}; {hint}")
    found = found or _under(name, tables) or tables
    rows = as_one([table.rows for table in found])
    if rows is None or (_contradict(found) and not choices.repeats):
        titles = [next(title for title in table.titles if _under(title, tables) == [table]) for table in found]
        remedy = "keep one in the file"
        if name in KINDS:
            remedy = f"choose one, as in {flag('sheet', name, titles[0])}"
        raise ProblemError(f"{sheet.path}: has several tables, under {some_of(map(repr, titles))}; {remedy}")
    if len(rows[0].cells) > len(found[0].rows[0].cells):
        sheet.notes.append(f"{sheet.path.name}: {len(found)} tables have the same rows, so they were read as one")
    return rows


def _under(title: str, tables: list[_Titled]) -> list[_Titled]:
    directly = [table for table in tables if name_key(table.titles[0]) == name_key(title)]
    return directly or [table for table in tables if name_key(title) in map(name_key, table.titles)]


def _contradict(tables: list[_Titled]) -> bool:
    """Whether two tables with one header have other numbers for the same names, as those of two months do."""
    seen: dict[tuple[str, ...], tuple[int, list[str]]] = {}
    for position, (_, (header, *body)) in enumerate(tables):
        for row in body:
            names = (*header.cells, row.cells[0], *(cell for cell in row.cells if not re.match(r"\W?\d", cell)))
            earlier, cells = seen.setdefault(names, (position, row.cells))
            if earlier != position and cells != row.cells:
                return True
    return False


def _tables(text: str) -> list[_Titled]:
    """Each run of lines with bars that has a rule."""
    tables: list[_Titled] = []
    above: dict[int, str] = {}  # headings by their depth
    rows, has_rule, is_boxed = list[Row](), False, False
    for number, line in enumerate([*map(str.strip, text.split("\n")), ""], start=1):
        if _is_rule(line) and (not has_rule or not _BAR.match(line) or "---" in line):
            has_rule = has_rule or bool(rows)
        elif _BAR.search(line):
            is_boxed = is_boxed if rows else bool(_BAR.match(line))
            cells = _BAR.split(line)
            cells = cells[is_boxed and not cells[0] : len(cells) - (is_boxed and not cells[-1])]
            rows.append(Row(number, list(map(_unmarked, cells))))
        else:
            if has_rule:
                tables.append(_Titled([*reversed(above.values()), f"table {len(tables) + 1}"], rows))
            if depth := len(line) - len(line.lstrip("#")):
                above = {outer: title for outer, title in above.items() if outer < depth}
                above[depth] = _unmarked(line.strip("# "))
            rows, has_rule = [], False
    return tables


def _is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line) and re.search(r"[-=\u2500\u2501\u2550]", line) and line.strip(" \t-="))


def _unmarked(cell: str) -> str:
    cell = cell.strip()
    if re.search(r"[<\[*_`\\&]", cell):
        for pattern, replacement in _MARKUP:
            cell = pattern.sub(replacement, cell)
        cell = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), cell)
    return cell.strip()
