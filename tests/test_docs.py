"""The manual's examples and the notebooks run as written."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import wslap_deap as wd
from experiments.benchmarks.release import compared
from experiments.benchmarks.release_worker import Timing
from tests import processes
from tests.processes import ROOT
from wslap_deap.cli.arguments import make_parser

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    assert all(command[0] == "wslap" for command in commands(page, "sh"))
    steps = [[*processes.WSLAP, *command[1:]] for command in commands(page, "sh")]
    printed = set()
    for step in (*steps, [sys.executable, "-c", "\n".join(blocks(page, "python"))]):
        done = processes.run(*step, cwd=tmp_path, env=os.environ | {"BROWSER": "true"})
        assert done.returncode == 0, f"{step}\n{done.stdout}{done.stderr}"
        printed |= set(done.stdout.splitlines())
    if page.name == "planning.md":
        assert set("".join(blocks(page, "text")).splitlines()) <= printed


@pytest.mark.slow
def test_the_readmes_first_example_prints_what_it_shows(tmp_path):
    readme = ROOT / "README.md"
    (tmp_path / "traffic.csv").write_text(*blocks(readme, "csv"))
    solve = next(command for command in commands(readme, "shell") if command[0] == "wslap")
    done = processes.run(*processes.WSLAP, *solve[1:], cwd=tmp_path)
    assert set(blocks(readme, "text")[0].splitlines()) <= set(done.stdout.splitlines()), done.stdout


def test_commands_too_long_or_remote_to_run_at_least_parse():
    """These stand in `shell` blocks."""
    found = [command for page in PAGES for command in commands(page, "shell") if command[0] == "wslap"]
    assert found
    for command in found:
        make_parser().parse_args(command[1:])


def test_the_documented_rules_fit_the_example(example):
    (example / "rules.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[1])
    assert "Frankfurt" in wd.solve(wd.read_problem(example), time_limit=0).plan(0).to_dict()["billing"]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "experiments" / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page)).read_text(encoding="utf-8"), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """`make docs` on a copy that has one more page, with a broken link and two broken anchors."""
    if not shutil.which("make"):
        pytest.skip("needs make")
    clone = tmp_path_factory.mktemp("clone")
    for folder in ("docs", "notebooks", "experiments", "wslap_deap"):
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "CHANGELOG.md", "Makefile"):
        shutil.copy(ROOT / name, clone)
    links = "[a](no-page.md) [b](formats.md#no-anchor) [c](#not-here) [d](formats.md#numbers)"
    (clone / "docs" / "broken.md").write_text(f"# Broken\n\n{links}\n")
    tools = f"BIN={Path(sys.executable).parent}"
    done = processes.run("make", "docs", tools, "VENV=.venv", "--old-file=.venv/.has-docs", cwd=clone)
    return done, clone / "build" / "docs" / "html"


@pytest.mark.slow
def test_the_site_fails_on_a_broken_link_or_anchor_and_on_nothing_else(site):
    done, _ = site
    complaints = [line for line in done.stderr.splitlines() if re.search("WARNING|ERROR", line)]
    assert done.returncode != 0
    assert len(complaints) == 3, done.stderr
    for target in ("no-page", "no-anchor", "not-here"):
        assert any(target in line for line in complaints), done.stderr


@pytest.mark.slow
def test_the_site_has_every_public_name_and_every_notebook(site):
    _, html = site
    api = "".join(page.read_text(encoding="utf-8") for page in (html / "docs" / "site").glob("*.html"))
    for package in (wd, wd.operators):
        for name in set(package.__all__) - {"operators"}:
            assert f'id="{package.__name__}.{name}"' in api, name
    assert 'id="wslap_deap.Problem.evaluate"' in api
    assert 'id="wslap_deap.Problem.offered"' not in api, "it is internal"
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        assert "<img" in (html / "notebooks" / f"{notebook.stem}.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_site_loads_nothing_from_the_network(site):
    _, html = site
    remote = r"""(?:\bsrc=|<link[^>]*href=|url\(|@import )["']?(?:https?:)?//\S+"""
    assert (html / "index.html").exists()
    for path in (*html.rglob("*.html"), *html.rglob("*.css")):
        assert not re.findall(remote, path.read_text(encoding="utf-8")), path


def test_the_ablation_runs(tmp_path):
    plugin = ROOT / "experiments" / "ablation.py"
    results = wd.run_study(tmp_path, plugins=[plugin], instances=[2], runs=1, generations=3, workers=0, report=False)
    assert results.missing == 0
    assert "no-leaders" in set(results.runs.algorithm)


@pytest.mark.slow
def test_the_benchmark_starts():
    done = processes.run(sys.executable, ROOT / "experiments" / "benchmark.py", "--only", "commands", "--rounds", 1)
    assert done.returncode == 0, done.stderr
    assert "| `wslap --help` |" in done.stdout


@pytest.mark.slow
def test_the_benchmark_runs_the_chosen_rows_beside_a_baseline():
    flags = ["--only", "release", "--baseline", ROOT, "--rounds", 1, "--rows", "`auto`, instance 4"]
    done = processes.run(sys.executable, ROOT / "experiments" / "benchmark.py", *flags)
    assert done.returncode == 0, done.stderr
    (row,) = (line for line in done.stdout.splitlines() if "baseline's time" in line)
    assert re.search(r"gap (\S+) against \1 ", row)


@pytest.mark.parametrize(
    ("ours", "theirs", "met"),
    [
        (Timing(1.05, gap=0.01), Timing(1, gap=0.01), True),
        (Timing(1.2, gap=0.001), Timing(1, gap=0.01), False),
        (Timing(0.5, gap=0.0101), Timing(1, gap=0.01), False),
        (Timing(0.5, optima=8), Timing(1, optima=9), False),
    ],
)
def test_a_release_may_be_neither_slower_nor_prove_less_than_its_baseline(ours, theirs, met):
    assert compared("work", [ours], [theirs]).met is met


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs_and_is_saved_with_its_figures(path, tmp_path):
    def figures(notebook):
        return sum("image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", []))

    notebook = nbformat.read(path, as_version=4)
    saved = figures(notebook)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures(notebook) == saved > 0
