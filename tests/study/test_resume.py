import importlib
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import wslap_deap as wd
from tests.processes import query
from wslap_deap.cli.main import main

SMALL = {"instances": [1], "algorithms": ["nspso"], "runs": 2, "generations": 3, "workers": 0, "report": False}


def study(out, **changes):
    return wd.run_study(out, **SMALL | changes)


def test_a_larger_study_computes_only_what_is_new(tmp_path):
    study(tmp_path / "grown")
    before = query(tmp_path / "grown", "SELECT * FROM runs")
    larger = {"instances": [2, 1], "algorithms": ["nsga2", "nspso"], "runs": 3}
    grown, direct = study(tmp_path / "grown", **larger), study(tmp_path / "direct", **larger)
    assert set(before) < set(query(tmp_path / "grown", "SELECT * FROM runs"))  # timings included
    pd.testing.assert_frame_equal(grown.runs.drop(columns="seconds"), direct.runs.drop(columns="seconds"))


@pytest.mark.parametrize(
    ("change", "message"), [({"seed": 1}, "seed was 0, and is now 1"), ({"population": 9}, "was 50")]
)
def test_other_settings_are_refused(tmp_path, change, message):
    study(tmp_path)
    before = (tmp_path / "study.sqlite").read_bytes()
    with pytest.raises(wd.ProblemError, match=f"{message}.*another --out"):
        study(tmp_path, **change)
    assert (tmp_path / "study.sqlite").read_bytes() == before


def test_other_data_is_refused(tmp_path):
    (matrix := tmp_path / "rtMatrix.txt").write_text("1\t2\t3\t4\t5\n" * 10)
    study(tmp_path, data=matrix)
    with pytest.raises(wd.ProblemError, match="source was"):
        study(tmp_path)
    matrix.write_text("1\t2\t3\t4\t6\n" * 10)
    with pytest.raises(wd.ProblemError, match="data of instance 1 has changed"):
        study(tmp_path, data=matrix)


def test_changed_plugin_code_is_refused_until_its_runs_are_discarded(tmp_path):
    plugin, options = tmp_path / "mine.py", {"algorithms": ["mine", "nspso"], "plugins": [tmp_path / "mine.py"]}
    plugin.write_text("import wslap_deap as wd\nwd.register_algorithm('mine', base='nspso', population=8)\n")
    study(tmp_path, **options)
    plugin.write_text(plugin.read_text().replace("8", "6"))
    with pytest.raises(wd.ProblemError, match=r"mine\.py\) has changed.*--discard mine"):
        study(tmp_path, **options)
    assert study(tmp_path, **options, discard=["mine"]).runs.evaluations.tolist() == [18, 18, 150, 150]
    before = query(tmp_path, "SELECT * FROM runs")
    study(tmp_path, **options, discard=["mine"])
    assert query(tmp_path, "SELECT * FROM runs") == before


def test_a_change_to_an_algorithm_registered_in_python_is_noticed(tmp_path):
    def register(w):
        wd.register_algorithm("mine", base="nspso", operators={"inertia": lambda *_: w})
        return study(tmp_path, algorithms=["mine"])

    assert register(0.5).runs.equals(register(0.5).runs)
    with pytest.raises(wd.ProblemError, match="code of algorithm 'mine' has changed"):
        register(0.6)


@pytest.mark.parametrize(
    ("source", "message"), [("x = (", "line 1: SyntaxError"), ("\n1 / 0", "line 2: ZeroDivision"), ("", "registers no")]
)
def test_a_broken_plugin_is_named(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(wd.ProblemError, match=f"mine.py.*{message}"):
        study(tmp_path, plugins=[tmp_path / "mine.py"])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: b"not a database" * 99, "damaged"),
        (lambda content: content.replace(b'"seed": 0', b'"seed": 1'), "checksum"),
        (lambda content: content.replace(b'{"objectives"', b'{"objectivez"'), "checksum"),
        (lambda content: content[:63] + b"\x04" + content[64:], "format 4.*upgrade"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_and_left_alone(tmp_path, damage, message):
    study(tmp_path)
    path = tmp_path / "study.sqlite"
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(wd.ProblemError, match=message):
        study(tmp_path)
    assert path.read_bytes() == content


@pytest.mark.slow
def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as db:
        db.executescript(Path(__file__).with_name("store-format-1.sql").read_text())
    stored = query(tmp_path, "SELECT hypervolume FROM runs WHERE algorithm = 'wspso' ORDER BY run")
    assert main(["report", str(tmp_path)]) == 0
    assert wd.load_study(tmp_path).runs.hypervolume.tolist() == [value for (value,) in stored]
    assert len(stored) == 2


def test_a_change_in_a_users_module_is_noticed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_settings.py").write_text("W = 0.5")
    module = importlib.import_module("my_settings")
    wd.register_algorithm("mine", base="nspso", operators={"inertia": lambda *_: module.W})
    study(tmp_path, algorithms=["mine"])
    (tmp_path / "my_settings.py").write_text("W = 0.6")
    with pytest.raises(wd.ProblemError, match="has changed"):
        study(tmp_path, algorithms=["mine"])


def test_a_misspelt_slot_is_refused_before_any_run(tmp_path):
    wd.register_algorithm("mine", base="nsga2", operators={"mutat": print})
    with pytest.raises(wd.ProblemError, match="the nearest is 'mutate'"):
        study(tmp_path, algorithms=["mine"])


@pytest.mark.slow
def test_a_failed_run_is_recorded_shown_and_tried_again(tmp_path, capsys):
    (flag := tmp_path / "broken").touch()
    (tmp_path / "mine.py").write_text(f"""
import pathlib, wslap_deap as wd
def check(run):
    if pathlib.Path({str(flag)!r}).exists():
        raise RuntimeError("out of coffee")
wd.register_algorithm("mine", base="nspso", callback=check)
""")
    out = tmp_path / "out"
    command = f"study --instances 1 --algorithms mine nspso --runs 2 --workers 0 --out {out} --plugin".split()
    assert main([*command, str(tmp_path / "mine.py")]) == 1
    printed = capsys.readouterr().out
    assert "mine, instance 1, run 2: RuntimeError: out of coffee" in printed
    assert printed.splitlines()[-1].startswith("FAILED: 2 runs missing")
    assert 'raise RuntimeError("out of coffee")' in (out / "failures.txt").read_text()
    assert "2 runs missing" in (out / "tables" / "hypervolume_all.md").read_text()
    assert len(pd.read_csv(out / "runs.csv")) == 2
    flag.unlink()
    assert main([*command, str(tmp_path / "mine.py")]) == 0
    assert not (out / "failures.txt").exists()
    assert len(pd.read_csv(out / "runs.csv")) == 4
