"""Stores of format 1, as release 1.0.0 wrote them."""

import os
import pickle
import resource
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import wslap_deap as wd
from tests import processes
from tests.processes import ROOT, query
from tests.released.snapshots import needs_their_pandas
from wslap_deap.datasets.paper import AUTHORS, AUTHORS_SCALES, OTHER_FILES
from wslap_deap.study import store
from wslap_deap.study.store import _sealed

RELEASED = ROOT / "tests" / "released" / "1.0.0"
STUDY = {"instances": [1], "algorithms": ["wspso", "nsga2", "sdpso"], "generations": 5, "workers": 0, "report": False}


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(RELEASED / "study", tmp_path / "study")


def contents(out):
    return [query(out, sql) for sql in ("PRAGMA user_version", "SELECT * FROM runs", "SELECT * FROM facts")]


def layout(out):
    return query(out, "SELECT type, name, sql FROM sqlite_schema ORDER BY name")


def relabel(out, old, new):
    with closing(sqlite3.connect(out / "study.sqlite")) as db, db:
        rows = [_sealed(name, value.replace(old, new)) for name, value, _ in db.execute("SELECT * FROM facts")]
        db.executemany("REPLACE INTO facts VALUES (?, ?, ?)", rows)


def test_resuming_migrates_to_the_layout_of_a_new_store_and_keeps_every_row(out, tmp_path):
    version, rows, _ = contents(out)
    resumed, new = wd.run_study(out, runs=3, **STUDY), wd.run_study(tmp_path / "new", runs=3, **STUDY)
    assert (version, contents(out)[0]) == ([(1,)], [(3,)])
    assert set(rows) < set(contents(out)[1])
    assert layout(out) == layout(tmp_path / "new")
    for run in (1, 3):
        np.testing.assert_allclose(resumed.front(1, "nsga2", run), new.front(1, "nsga2", run), rtol=1e-12)
    assert [len(resumed.history(1, "nsga2", run)) for run in (1, 3)] == [0, 5]


def test_reading_or_a_refused_start_changes_nothing(out):
    before = (out / "study.sqlite").read_bytes()
    results = wd.load_study(out)
    again = wd.solve(wd.paper_instance(1), "wspso", int(results.runs.seed[0]), generations=5)
    np.testing.assert_allclose(results.front(1, "wspso", 1), again.objectives, rtol=1e-12)
    with pytest.raises(wd.ProblemError, match="evaluations was not set, and is now 250"):
        wd.run_study(out, runs=2, evaluations=250, **STUDY)
    assert (out / "study.sqlite").read_bytes() == before


@pytest.mark.parametrize("done", range(len(store._MIGRATIONS[1]) + 1))
def test_a_migration_that_fails_at_any_step_leaves_format_1(out, monkeypatch, done):
    before = contents(out), layout(out)
    monkeypatch.setitem(store._MIGRATIONS, 1, (*store._MIGRATIONS[1][:done], "SELECT * FROM nowhere"))
    with pytest.raises(wd.ProblemError):
        wd.run_study(out, runs=2, **STUDY)
    assert (contents(out), layout(out)) == before


@pytest.mark.slow
def test_a_migration_that_is_killed_after_writing_leaves_format_1(out):
    before, size = (contents(out), layout(out)), (out / "study.sqlite").stat().st_size
    program = f"""
import os, wslap_deap as wd
from wslap_deap.study import store
migrate = store.migrate
def fatal(db):
    db.execute("PRAGMA cache_size = 1")  # so that pages reach the file before the commit
    migrate(db)
    db.execute("CREATE TABLE ballast AS SELECT zeroblob(1000000)")
    os.kill(os.getpid(), 9)
store.migrate = fatal
wd.run_study({str(out)!r}, runs=2, **{STUDY!r})
"""
    assert processes.run(sys.executable, "-c", program).returncode == -signal.SIGKILL
    assert (out / "study.sqlite").stat().st_size > size
    assert len(wd.load_study(out).runs) == 6
    assert (contents(out), layout(out)) == before


@pytest.mark.slow
def test_a_disk_too_full_to_migrate_leaves_format_1(out):
    before, limit = (contents(out), layout(out)), (out / "study.sqlite").stat().st_size
    flags = ["--instances", 1, "--algorithms", "wspso", "--generations", 5, "--runs", 2, "--workers", 0, "--out", out]
    fill_disk = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit))
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = processes.run(*processes.WSLAP, "study", *flags, preexec_fn=fill_disk, env=environment)
    assert (done.returncode, "study.sqlite: cannot be written" in done.stderr) == (1, True)
    assert (contents(out), layout(out)) == before


def test_an_old_store_that_wrongly_names_the_authors_is_relabelled_and_has_no_units(out):
    relabel(out, "generated with WS-DREAM's statistics", AUTHORS)
    results = wd.load_study(out)
    assert {results.source, *results.runs.source} == {OTHER_FILES}
    assert wd.hypervolume(results.front(1, "wspso", 1, normalized=True)) == pytest.approx(results.runs.hypervolume[0])
    with pytest.raises(wd.ProblemError, match="normalized=True"):
        results.front(1, "wspso", 1)


@pytest.mark.parametrize("number", range(1, 15))
def test_the_units_of_the_authors_instances_are_known_without_their_files(data, number):
    problem = wd.paper_instance(number, data / "paper")
    np.testing.assert_allclose(AUTHORS_SCALES[problem.fingerprint()], [problem.bounds[0], problem.span], rtol=1e-12)


@needs_their_pandas
def test_results_that_the_release_pickled_are_ranked_and_say_what_they_lack():
    results = pickle.loads((RELEASED / "pickles" / "results.pickle").read_bytes())
    assert results.friedman().mean_ranks.index[0] == "sdpso"
    with pytest.raises(wd.ProblemError, match="load_study"):
        results.front(1, "wspso", 1)
