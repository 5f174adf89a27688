"""A table as CSV, Markdown and LaTeX. Names stay text in all three.

LaTeX would let a wide table run off the sheet. So its columns are measured here, and it is turned or split into
blocks that fit an `article`'s text width, in `\\footnotesize`.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from wslap_deap.files.output import csv_text

BETTER, WORSE, ALIKE = "+", "\N{MINUS SIGN}", "≈"

_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_ESCAPES = {
    **{special: rf"\text{name}{{}}" for special, name in _NAMED.items()},
    **{special: "\\" + special for special in "&%$#_{}"},
    **{special: f"{{{special}}}" for special in "[]*`"},  # these would join what stands before them
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    WORSE: "$-$",
    ALIKE: r"$\approx$",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u0327"
# With no class loaded yet, the file makes itself a document; so it compiles alone, and can be \input too.
_START = r"""\expandafter\ifx\csname @classoptionslist\endcsname\relax
  \documentclass{article}\IfFileExists{booktabs.sty}{\usepackage{booktabs}}{}\pagestyle{empty}
  \begin{document}\def\wslapend{\end{document}}
\else\def\wslapend{}\fi
"""
_OPEN = r"""\begin{table}[htbp]\centering\sloppy\footnotesize\setlength{\tabcolsep}{0.4em}
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}"""

# Widths are in ems. The text is this wide in an article of 11 pt, and wider in one of 10 or 12.
_TEXT_WIDTH, _COLUMN_GAP = 38.5, 0.8
_WIDEST_COLUMN, _WIDEST_HEADING = 13.0, 7.5  # longer text is wrapped
_BOLD = 1.16  # times as wide
_PAGE_LINES = 41  # of one float, with its caption and its note
_LETTER_WIDTHS = {**dict.fromkeys(" ", 0.34), **dict.fromkeys(".,:;'!il", 0.28), **dict.fromkeys("()[]fjtrs-", 0.4)}
_LETTER_WIDTHS |= {**dict.fromkeys("0123456789/*aceogz", 0.5), **dict.fromkeys("bdhknpquvxy", 0.56)}
_LETTER_WIDTHS |= dict.fromkeys("MWÆ", 1.03)
_OTHER_LETTER = 0.84


class Entry(NamedTuple):
    text: str
    bold: bool = False
    mark: str = ""  # against the focus

    @property
    def plain(self) -> str:
        return f"{self.text} {self.mark}".rstrip()


Row = list[Entry]


@dataclass(frozen=True)
class ResultTable:
    name: str
    title: str
    caption: str
    header: list[str]
    rows: list[Row]
    data: pd.DataFrame  # the same figures, unrounded and tidy
    has_totals: bool = False  # in its last row

    def csv(self) -> str:
        return frame_csv(self.data)

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return f"| {' | '.join(cells)} |\n"

        def cell(entry: Entry) -> str:
            text = _markdown(entry.text)
            return f"{f'**{text}**' if entry.bold else text} {entry.mark}".rstrip()

        rule = [":---" if is_text else "---:" for is_text in self.text_columns]
        grid = [list(map(_markdown, self.header)), rule, *(list(map(cell, row)) for row in self.rows)]
        return f"### {_markdown(self.title)}\n\n{_markdown(self.caption)}\n\n" + "".join(map(line, grid))

    def latex(self) -> str:
        grid = [list(map(Entry, self.header)), *self.rows]
        room = _PAGE_LINES - math.ceil(1.6 * (1.5 * _width(self.title) + _width(self.caption)) / _TEXT_WIDTH)
        blocks = list(_blocks(grid, room, self.has_totals))
        if len(blocks) > 1 and len(turned := list(_blocks(_turned(grid), room, has_totals=False))) < len(blocks):
            blocks = turned
        title, lines = re.sub(r"^(Table \d): (.*)", r"After \1 of Tan et al.: \2", self.title), []  # LaTeX numbers it
        for number, floated in enumerate(_floats(blocks, room)):
            heading = r"\tablename~\thetable, continued\par"
            if not number:
                heading = rf"\caption{{{_wrapped(title, _WIDEST_COLUMN)}}}\label{{tab:{self.name}}}"
            lines += [_OPEN, heading + r"\smallskip", "\\par\\medskip\n".join(block.code for block in floated)]
            if not number:
                lines.append(rf"\par\smallskip{{\raggedright {_wrapped(self.caption, _WIDEST_COLUMN)}\par}}")
            lines.append(r"\end{table}")
        return _START + "\n".join([*lines, r"\wslapend", ""])

    @property
    def text_columns(self) -> list[bool]:
        return _text_columns([list(map(Entry, self.header)), *self.rows])


def frame_csv(frame: pd.DataFrame, digits: int = 15) -> str:
    return csv_text(list(frame.columns), frame.itertuples(index=False), digits)


class _Block(NamedTuple):
    code: str  # of one tabular
    lines: int


def _turned(grid: list[Row]) -> list[Row]:
    return [list(column) for column in zip(*grid, strict=True)]


def _text_columns(grid: list[Row]) -> list[bool]:
    """These stand to the left: the first, and any of words alone."""
    return [
        not place or not any(entry.text[:1].isdigit() for entry in column[1:])
        for place, column in enumerate(_turned(grid))
    ]


def _blocks(grid: list[Row], most_lines: int, has_totals: bool) -> Iterator[_Block]:
    """Each has the heading and the first column, and as many of the others as fit."""
    widths, is_text = _column_widths(grid), _text_columns(grid)
    for columns in _column_groups(widths):
        heading, *body = ([(row[c], widths[c], is_text[c]) for c in columns] for row in grid)
        start = [rf"\begin{{tabular}}{{@{{}}{''.join('rl'[is_text[c]] for c in columns)}@{{}}}}", r"\toprule"]
        start += [_line(heading, "b"), r"\midrule"]
        end = [r"\bottomrule", r"\end{tabular}"]
        code, lines = list(start), _height(heading) + 1
        for place, row in enumerate(body, start=1):
            if lines + _height(row) > most_lines and len(code) > len(start):
                yield _Block("\n".join(code + end), lines)
                code, lines = list(start), _height(heading) + 1
            if has_totals and place == len(body):
                code.append(r"\midrule")
            code.append(_line(row, "t"))
            lines += _height(row)
        yield _Block("\n".join(code + end), lines)


def _column_widths(grid: list[Row]) -> list[float]:
    widths: list[float] = []
    for heading, *body in _turned(grid):
        most = _TEXT_WIDTH - _COLUMN_GAP - widths[0] if len(grid[0]) == 2 and widths else _WIDEST_COLUMN
        longest_word = max(map(_width, heading.text.split()), default=0)
        needed = max([min(longest_word, _WIDEST_HEADING), *map(_entry_width, body)])
        widths.append(min(needed, most))
    return widths


def _column_groups(widths: list[float]) -> list[list[int]]:
    """As few as will fit, of about one size."""

    def filled(most_columns: int) -> list[list[int]]:
        groups = [[0]]
        for column in range(1, len(widths)):
            needed = sum(widths[c] + _COLUMN_GAP for c in groups[-1]) + widths[column]
            if needed > _TEXT_WIDTH or len(groups[-1]) > most_columns:
                groups.append([0])
            groups[-1].append(column)
        return groups

    return min(map(filled, range(1, len(widths))), key=len)


def _floats(blocks: list[_Block], most_lines: int) -> list[list[_Block]]:
    floats: list[list[_Block]] = []
    for block in blocks:
        if not floats or sum(each.lines + 1 for each in floats[-1]) + block.lines > most_lines:
            floats.append([])
        floats[-1].append(block)
    return floats


_Cell = tuple[Entry, float, bool]  # with its column's width, and whether that holds text


def _line(cells: list[_Cell], anchor: str) -> str:
    parts = []
    for entry, width, is_text in cells:
        is_long = _entry_width(entry) > width
        text = _wrapped(entry.text, width / _BOLD if entry.bold else width) if is_long else _latex(entry.text)
        text = rf"\textbf{{{text}}}" if entry.bold else text
        if entry.mark:
            text += r"\," + ("$+$" if entry.mark == BETTER else _ESCAPES[entry.mark])
        side = r"\raggedright" if is_text else r"\raggedleft"
        parts.append(rf"\parbox[{anchor}]{{{width:.1f}em}}{{{side}\strut {text}\strut}}" if is_long else text)
    return " & ".join(parts) + r" \\"


def _height(cells: list[_Cell]) -> int:
    """In lines. Wrapping wastes the end of each."""
    return max(math.ceil(1.3 * ratio) if (ratio := _entry_width(e) / (width or 1)) > 1 else 1 for e, width, _ in cells)


def _entry_width(entry: Entry) -> float:
    return _width(entry.text) * (_BOLD if entry.bold else 1) + (1.0 if entry.mark else 0)


def _width(text: str) -> float:
    """No less than it takes in Computer Modern."""
    return sum(_LETTER_WIDTHS.get(letter, _OTHER_LETTER) for letter in _spelt(text))


def _wrapped(text: str, width: float) -> str:
    """With places to break any word that is wider: after its punctuation, and failing that anywhere."""

    def broken(word: str) -> str:
        if _width(word) <= width:
            return _latex(word)
        parts = re.findall(r"[^\W_]*[\W_]?", _spelt(word))[:-1]
        pieces = [piece for part in parts for piece in ([part] if _width(part) <= width else part)]
        return r"\hspace{0pt}".join(map(_latex, pieces))

    return " ".join(map(broken, text.split(" ")))


def _spelt(text: str) -> str:
    """pdflatex has no glyph for most letters, so those are given by their numbers."""

    def spelling(letter: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        is_latin = base.isascii() and base.isprintable() and ord(letter) < 256 and set(accents) <= set(_ACCENTS)
        return letter if is_latin or letter in _ESCAPES else f"(U+{ord(letter):04X})"

    return "".join(map(spelling, text))


def _latex(text: str) -> str:
    escaped = "".join(_ESCAPES.get(letter, letter) for letter in _spelt(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # or two would become one dash or quotation mark


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
