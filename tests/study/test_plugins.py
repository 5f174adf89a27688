"""A user's code reaches the workers whole, starts each run anew, and is known again by its fingerprint."""

import hashlib
import pickle
import shutil
import sys
import types

import pandas as pd
import pytest
from deap import creator

import wslap_deap as wd
from tests import processes
from wslap_deap.algorithms import registry
from wslap_deap.common.user_code import describe, is_library
from wslap_deap.study.plugins import code_of, load_plugins

STUDY = {"instances": [1], "runs": 3, "population": 8, "generations": 4, "report": False, "progress": False}
FILES = {
    "mine.py": """
import importlib, os, sys
sys.path.insert(0, os.path.join(os.path.dirname(__file__), "lib"))
import wslap_deap as wd
from kit.sizes import SIZE
import far

def inertia(generation, generations):
    import late
    return late.W * far.FACTOR * importlib.import_module("hid" + "den").FACTOR

importlib.import_module("hid" + "den")
wd.register_algorithm("mine", base="nspso", operators={"inertia": inertia}, population=SIZE)
""",
    "kit/__init__.py": "",
    "kit/sizes.py": "from .units import PAIR\nSIZE = 3 * PAIR",
    "kit/units.py": "PAIR = 2",
    "lib/far.py": "FACTOR = 1",
    "late.py": "from loose.numbers import W",
    "loose/numbers.py": "W = 0.5",
    "hidden.py": "FACTOR = 1",
    "unused.py": "",
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def test_a_plugin_runs_where_none_of_its_files_are(tmp_path, problem):
    path = list(sys.path)
    code = pickle.loads(pickle.dumps(load_plugins([written(tmp_path / "code", FILES)]).algorithms["mine"]))
    shutil.rmtree(tmp_path / "code")
    registry.registered.clear()
    with code.installed():
        found = wd.solve(problem, "mine", generations=4)
    assert found.logbook == wd.solve(problem, "nspso", w=0.5, population=6, generations=4).logbook
    assert (sys.path, registry.registered, {"kit", "late", "far"} & sys.modules.keys()) == (path, {}, set())


@pytest.mark.parametrize("changed", FILES)
def test_each_file_that_it_imports_counts_in_its_fingerprint(tmp_path, changed):
    before = load_plugins([written(tmp_path / "a", FILES)]).algorithms["mine"].fingerprint
    after = (
        load_plugins([written(tmp_path / "b", FILES | {changed: FILES[changed] + "\nX = 1"})])
        .algorithms["mine"]
        .fingerprint
    )
    assert (before == after) == (changed == "unused.py")


def test_fingerprints_are_those_of_the_first_release(tmp_path):
    source = "import wslap_deap as wd\nwd.register_algorithm('mine', base='nspso')\n"
    code = load_plugins([written(tmp_path, {"mine.py": source, "other.py": ""})]).algorithms["mine"]
    assert code.fingerprint == hashlib.sha256(source.encode()).hexdigest()
    wd.register_algorithm("variant", base="sdpso", c1=1)
    assert code_of("variant").fingerprint == "abc6e7cacf0af8b52bb1b39b54ac707010a6192977dca5c82f39c6ceb29e1072"


def test_helpers_of_one_name_are_kept_apart(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "helper", own := types.ModuleType("helper"))
    plugin = "import wslap_deap as wd, helper\nwd.register_algorithm('{}', base='nspso', population=helper.SIZE)"
    paths = [
        written(tmp_path / name, {"mine.py": plugin.format(name), "helper.py": f"SIZE = {size}"})
        for name, size in (("a", 4), ("b", 6))
    ]
    runs = wd.run_study(tmp_path / "out", plugins=paths, algorithms=["a", "b"], workers=0, **STUDY).runs
    assert runs.evaluations.tolist() == [16] * 3 + [24] * 3
    assert sys.modules["helper"] is own


@pytest.mark.parametrize(("text", "message"), [("\nx = (", "line 2: SyntaxError"), ("1 / 0", "line 1: ZeroDivision")])
def test_a_fault_in_a_helper_is_placed_there(tmp_path, text, message):
    with pytest.raises(wd.ProblemError, match=rf"helper\.py, {message}"):
        load_plugins([written(tmp_path, {"mine.py": "import helper", "helper.py": text})])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_run_finds_the_plugins_state_new(tmp_path):
    plugin = """
import wslap_deap as wd, helper
from deap import creator
creator.create("Tally", list, runs=[])
runs = []

def count(run):
    for tally in (runs, helper.runs, creator.Tally.runs):
        tally.append(1)
        assert len(tally) == run.generation

wd.register_algorithm("mine", base="nspso", callback=count)
"""
    path = written(tmp_path, {"mine.py": plugin, "helper.py": "runs = []"})
    results = wd.run_study(tmp_path / "out", plugins=[path], algorithms=["mine"], workers=0, **STUDY)
    del creator.Tally
    assert (len(results.runs), len(results.failures)) == (3, 0)


def test_a_plugins_kernel_is_compiled_once(tmp_path):
    plugin = "import numba, wslap_deap as wd\n@numba.njit\ndef w(g, gs): return 1.0\n"
    plugin += "wd.register_algorithm('mine', base='nspso', operators={'inertia': lambda *given: w(*given)})"
    code, kernels = load_plugins([written(tmp_path, {"mine.py": plugin})]).algorithms["mine"], []
    for _ in range(2):
        with code.installed():
            kernels.append(registry.find("mine").users_code[-1].__globals__["w"])
    assert kernels[0] is kernels[1]


def test_state_in_a_closure_is_new_for_each_run_and_the_study_resumes(tmp_path):
    calls = []

    def count(run):
        calls.append(1)
        assert len(calls) == run.generation

    wd.register_algorithm("mine", base="nspso", callback=count)
    for runs in (2, 3):
        results = wd.run_study(tmp_path, algorithms=["mine"], workers=0, **STUDY | {"runs": runs})
        assert (len(results.runs), len(results.failures)) == (runs, 0)


@pytest.mark.slow
def test_a_scripts_classes_and_modules_reach_the_workers(tmp_path):
    script = f"""
import random
from deap import base, creator
import wslap_deap as wd
from ops import inertia

creator.create("Fit", base.Fitness, weights=(-1.0, -1.0))
creator.create("Ind", list, fitness=creator.Fit, density=0.3)

def create(*, problem):
    return creator.Ind(random.random() < creator.Ind.density for _ in range(problem.cost.size))

wd.register_algorithm("mine", base="nspso", operators={{"create": create, "inertia": inertia}})
a, b = (wd.run_study(str(n), algorithms=["mine"], workers=n, **{STUDY}).runs.hypervolume.tolist() for n in (0, 1))
assert a == b and len(a) == 3, (a, b)
"""
    path = written(tmp_path / "code", {"main.py": script, "ops.py": "def inertia(g, gs):\n    return 0.5"})
    done = processes.run(sys.executable, path, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_class_from_creator_counts_in_the_fingerprint():
    def create():
        return creator.Thing()

    texts = set()
    for density in (0.1, 0.1, 0.2):
        creator.create("Thing", list, density=density)
        texts.add(describe(create))
        del creator.Thing
    assert len(texts) == 2


@pytest.mark.parametrize(
    ("file", "verdict"),
    [
        ("/usr/lib/python3/dist-packages/x/a.py", True),
        ("/v/site-packages/x.py", True),
        ("/my-site-packages-fork/x.py", False),
    ],
)
def test_an_installed_package_is_known_by_its_folder(monkeypatch, file, verdict):
    monkeypatch.setitem(sys.modules, "x", types.SimpleNamespace(__file__=file))
    assert is_library("x.sub") == verdict


@pytest.mark.parametrize("holding", [lambda n: pd.DataFrame({"rate": [n]}), lambda n: pd.Series([n]), range, slice])
def test_a_change_inside_a_value_that_the_code_uses_is_refused(tmp_path, holding):
    def study(number):
        value = holding(number)
        wd.register_algorithm("mine", base="nspso", callback=lambda run: value is None)
        return wd.run_study(tmp_path, algorithms=["mine"], workers=0, **STUDY)

    assert study(1).runs.seconds.equals(study(1).runs.seconds)
    of_first_release = hashlib.sha256(describe(registry.find("mine")).encode()).hexdigest()
    assert code_of("mine").matches(of_first_release)
    with pytest.raises(wd.ProblemError, match="the code of algorithm 'mine' has changed"):
        study(2)


def test_using_a_problem_that_the_code_refers_to_is_no_change():
    def fingerprint(problem, plan):
        wd.register_algorithm("mine", base="nspso", start=[plan], callback=lambda run: problem is None)
        return code_of("mine").fingerprint

    problem = wd.generate_problem(2, 3, 3)
    plan = wd.Plan.from_matrix(wd.generate_problem(2, 3, 3), [[1, 0, 0], [0, 1, 0]])
    before = fingerprint(problem, plan)
    wd.solve(problem, "nspso", generations=1, start=[plan])
    plan.routing()
    assert fingerprint(problem, plan) == before != fingerprint(problem.with_rules(wd.Rules(max_copies=1)), plan)
