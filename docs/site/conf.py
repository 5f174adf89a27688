"""Sphinx's settings for `make docs`. The source folder is the whole clone, so that relative links work as in git."""

import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

from docutils.nodes import Text
from numpy.typing import ArrayLike
from pygments.lexers import TextLexer
from sphinx.addnodes import desc_annotation
from sphinx.util.typing import stringify_annotation

import wslap_deap

project = "wslap-deap"
release = wslap_deap.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/site/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "data", "results", "tests"]  # only to spare the search for pages

myst_heading_anchors = 6
myst_enable_extensions = ["html_image"]  # no mathematics: Sphinx would load MathJax from the network
nb_execution_mode = "off"
highlight_language = "python"

default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is public
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False

# In a public class, the members under a comment that starts so are not public.
INTERNAL_MEMBERS = re.compile(r"# The members? below (?:is|are) for.*", re.DOTALL)
NDARRAY = re.compile(r"(?:~?numpy\.)?ndarray\[.*?dtype\[[^][]*(?:\[[^][]*\])?\]\]")


def add_navigation(app, page, source):
    """The sidebar: the pages in the order of the README's table, any that it omits, the notebooks and the API."""
    if page != root_doc:
        return
    table = source[0].partition("\n## Manual\n")[2]
    listed = dict.fromkeys(re.findall(r"\]\((docs/[\w-]+)\.md", table))
    unlisted = sorted({f"docs/{path.stem}" for path in Path(app.srcdir, "docs").glob("*.md")} - set(listed))
    parts = {
        "Manual": [*listed, *unlisted, "CHANGELOG"],
        "Notebooks": ["notebooks/*"],
        "API reference": ["docs/site/*"],
    }
    for caption, pages in parts.items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```\n"])


def from_plain_text(app, kind, name, member, options, lines):
    """Docstrings are plain text with `code` in backticks, as `help()` shows them. Sphinx reads reStructuredText."""
    paragraphs = []
    for paragraph in "\n".join(lines).split("\n\n"):
        in_section = paragraphs and re.match(r"[\w ]+:\n", paragraphs[-1])
        if paragraph.lstrip().startswith(">>>"):
            paragraphs.append(paragraph)
        elif paragraph.startswith("    ") and not in_section:  # a formula, whose lines must not run together
            paragraphs.append(f".. code-block:: text\n\n{paragraph}")
        else:
            paragraphs.append(re.sub(r"`[^`]+`\w?|^ *\*+\w+:|[|*]", escaped, paragraph, flags=re.MULTILINE))
    lines[:] = "\n\n".join(paragraphs).split("\n")


def escaped(match):
    """A bar or a star as itself, and code with a letter after it, as in `Plan`s. Code and `**options:` stay."""
    text = match[0]
    if text in ("|", "*"):
        return f"\\{text}"
    if text.startswith("`") and not text.endswith("`"):
        return f"{text[:-1]}\\ {text[-1]}"
    return text


def skip_internal_members(app, kind, name, member, skip, options):
    current = app.env.current_document
    if not current.autodoc_class:
        return None
    owner = getattr(import_module(current.autodoc_module), current.autodoc_class)
    internal = INTERNAL_MEMBERS.search(inspect.getsource(owner))
    if internal and f"\n    def {name}(" in internal[0]:
        return True
    return None


def shorten_array_types(app, domain, kind, content):
    """NumPy's aliases are spelt out by the time that Sphinx sees them, and `ArrayLike` then takes three lines."""
    array_like = stringify_annotation(ArrayLike, "smart")
    for types in app.env.current_document.autodoc_annotations.values():
        for argument, text in types.items():
            types[argument] = NDARRAY.sub("ndarray", text.replace(array_like, "ArrayLike"))
    for annotation in list(content.parent.findall(desc_annotation)):  # the type of a property or a field
        if NDARRAY.search(annotation.astext()):
            annotation[:] = [Text(NDARRAY.sub("ndarray", annotation.astext()))]


def write_home_page(app, error):
    """A web server looks for index.html."""
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", from_plain_text, priority=400)  # before Google's sections are converted
    app.connect("autodoc-skip-member", skip_internal_members)
    app.connect("object-description-transform", shorten_array_types, priority=400)  # before the types are shown
    app.connect("build-finished", write_home_page)


# Pygments does not know Terraform's `for` expressions, and then highlights the rest of the block.
suppress_warnings = ["misc.highlighting_failure"]
