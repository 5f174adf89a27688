"""The look that all figures share, and their export."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple

from matplotlib import font_manager, style
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ too, for grey print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7", "#000000", "#777777")
MARKERS = "os^vDP*X<>h"

_STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib; the first matches Times
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or every draw measures all the ticks, to see whether the title must move
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a name such as $x_1$ is text
}


class Fonts(NamedTuple):
    """For the letters that matplotlib's own fonts lack, such as Chinese and Japanese ones."""

    families: tuple[str, ...]  # installed ones that have them
    note: str  # for the reader, if some letter is in none


def fonts_for(texts: Iterable[str]) -> Fonts:
    return _fonts_for(
        frozenset(letter for text in texts for letter in text if letter.isalpha() and not letter.isascii())
    )


@lru_cache(maxsize=16)
def _fonts_for(letters: frozenset[str]) -> Fonts:
    families = []
    if letters:
        letters = _lacking(font_manager.findfont("DejaVu Sans"), letters)
    if letters:
        # matplotlib's own list of fonts is cached, so it may predate the one that a user has installed for this.
        for path in sorted(font_manager.findSystemFonts(), key=lambda path: (len(path), path)):  # plain styles first
            with suppress(OSError, RuntimeError):  # a broken file, or a font of bitmaps
                if (left := _lacking(path, letters)) != letters:
                    font_manager.fontManager.addfont(path)
                    families.append(font_manager.get_font(path).family_name)
                    letters = left
            if not letters:
                break
    if not letters:
        return Fonts(tuple(families), "")
    return Fonts(
        tuple(families),
        f"no installed font has {min(letters)!r}, so a figure shows boxes in some names; "
        "install one that has, such as Noto Sans CJK for Chinese and Japanese",
    )


def _lacking(path: str, letters: frozenset[str]) -> frozenset[str]:
    font = font_manager.get_font(path)
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


@contextmanager
def house_style(texts: Iterable[str] = ()) -> Iterator[str]:
    """For figures that show these texts of the user's. Gives the note of `Fonts`, in place of matplotlib's warnings."""
    fonts = fonts_for(texts)
    families = {"font.family": [*_STYLE["font.family"], *fonts.families]}
    with style.context(["default", _STYLE | families]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield fonts.note


def export(figure: Figure, *kinds: str) -> dict[str, bytes]:
    """The figure as `png` or `pdf`, with no date in it, so that equal results give equal files."""
    if engine := figure.get_layout_engine():  # while a figure has one, each export draws it twice
        engine.execute(figure)
        figure.set_layout_engine(None)
    files = {}
    for kind in kinds:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=300, metadata={"CreationDate": None} if kind == "pdf" else None)
        files[kind] = buffer.getvalue()
    return files
