import re
import shutil
import sys
from pathlib import Path

import pytest

import wslap_deap as wd
from tests import processes
from tests.processes import ROOT

LINT_IMPORTS = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]


def is_documented(name, text):
    return bool(re.search(rf"`(wd\.|operators\.)?{name}[`(]", text))


def test_imports_run_one_way():
    done = processes.run(*LINT_IMPORTS, cwd=ROOT)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("path", "source", "complaint"),
    [
        ("stray/__init__.py", "", "wslap_deap.stray"),
        ("model/up.py", "import wslap_deap.cli.main", "model.up"),
        ("model/data.py", "import wslap_deap.model.problem", "model.data is not allowed"),
    ],
)
def test_that_check_fails_on_an_unlisted_package_or_an_upward_import(path, source, complaint, tmp_path):
    shutil.copytree(ROOT / "wslap_deap", tmp_path / "wslap_deap", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "wslap_deap" / path).parent.mkdir(exist_ok=True)
    (tmp_path / "wslap_deap" / path).write_text(source)
    done = processes.run(*LINT_IMPORTS, cwd=tmp_path)
    assert done.returncode == 1
    assert complaint in done.stdout


def test_every_public_name_loads_and_is_documented():
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for package in (wd, wd.operators):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert is_documented(name, docs), name


def test_a_longer_name_does_not_document_its_prefix():
    assert is_documented("igd_plus", "`igd_plus(points)`")
    assert not is_documented("igd", "`igd_plus(points)`")
