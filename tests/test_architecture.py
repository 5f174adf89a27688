import ast

import wslap_deap as wd
from tests.processes import ROOT

LAYERS = {
    "model": 0,
    "operators": 1,
    "exact": 1,
    "data": 1,
    "algorithms": 2,
    "study": 3,
    "report": 4,
    "pipeline": 5,
    "cli": 6,
}


def imports():
    for path in (ROOT / "wslap_deap").rglob("*.py"):
        module = path.relative_to(ROOT / "wslap_deap").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((module, f"{prefix}{alias.name}".split(".")) for alias in node.names)


def test_imports_run_one_way():
    pairs = {(module[0], name[1]) for module, name in imports() if name[0] == "wslap_deap" and len(name) > 1}
    between = {(a, b) for a, b in pairs if a != b and a in LAYERS and b in LAYERS}
    assert len(between) > 10
    assert {(a, b) for a, b in between if LAYERS[a] <= LAYERS[b]} == set()


def test_one_module_touches_scoop():
    assert {module for module, name in imports() if name[0] in ("scoop", "zmq")} == {("study", "pool")}


def test_every_public_name_loads_and_is_documented():
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for package in (wd, wd.operators):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert f"`{name}" in docs or f"`wd.{name}" in docs, name
