"""Sweeps, a focus, other objectives, and what a paper takes from them."""

import re
import shutil
import sqlite3
import threading
from contextlib import closing
from multiprocessing import Lock

import matplotlib.image
import moocore
import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests import processes
from wslap_deap.cli.main import main
from wslap_deap.study import pipeline, store
from wslap_deap.study.report import figures, tables
from wslap_deap.study.report.finding import find
from wslap_deap.study.report.typesetting import Entry, ResultTable

QUICK = {
    "instances": [1],
    "runs": 2,
    "population": 8,
    "generations": 3,
    "workers": 0,
    "report": False,
    "progress": False,
}
NAMES = ["*a--b", "[x]``y''", "W" * 70, "long_" * 12]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name in NAMES:
        wd.register_algorithm(name, base="nsga2")
    algorithms = ["nspso:c1=1,2", "sdpso", "wspso", *NAMES]
    wd.run_study(
        folder, algorithms=algorithms, focus="*a--b", **QUICK | {"instances": [1, 2], "runs": 7, "report": True}
    )
    return folder


def compile_errors(folder, paths, size):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    inputs = "".join(rf"\input{{{path}}}\clearpage" for path in paths)
    preamble = rf"\documentclass[{size}pt]{{article}}\IfFileExists{{booktabs.sty}}{{\usepackage{{booktabs}}}}{{}}"
    (folder / "all.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    done = processes.run("pdflatex", "-interaction=nonstopmode", "all.tex", cwd=folder)
    return re.findall(r"^(?:!|Overfull|LaTeX Warning: (?:Float too large|Label `)).*", done.stdout, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 11, 12])
def test_every_table_fits_an_article(out, size, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        [Entry(f"problem {n}"), *(Entry(f"{x:.6f} ± {x:.6f}", x > 0.5, "≈") for x in rng.random(9))] for n in range(60)
    ]
    large = ResultTable("large", "W" * 90, "M" * 200, ["Instance", *NAMES, *"abcde"], rows, pd.DataFrame())
    (tmp_path / "large.tex").write_text(latex := large.latex())
    assert compile_errors(tmp_path, [*out.glob("tables/*.tex"), tmp_path / "large.tex"], size) == []
    assert all(latex.count(row[-1].text.replace("±", r"$\pm$")) == 1 for row in rows)


@pytest.mark.slow
def test_that_check_sees_a_table_that_is_too_wide(tmp_path):
    (tmp_path / "wide.tex").write_text(rf"\begin{{table}}\begin{{tabular}}{{l}}{'W' * 70}\end{{tabular}}\end{{table}}")
    assert compile_errors(tmp_path, [tmp_path / "wide.tex"], 10)


@pytest.mark.slow
def test_marks_and_totals_are_the_corrected_tests_against_the_focus(out):
    tests = wd.load_study(out).significance()
    tests = tests[(tests["first"] == "*a--b") | (tests.second == "*a--b")]
    firm = tests[tests.p_holm < 0.05]
    table = pd.read_csv(out / "tables/hypervolume_all.csv")
    assert (table.against_focus == "better").sum() == (firm.better != "*a--b").sum() >= 2
    assert (table.against_focus == "undecided").sum() == len(tests) - len(firm)
    header, _, first, _, totals = (out / "tables/hypervolume_all.md").read_text().splitlines()[-5:]
    column = header.split("|").index(" sdpso ")
    assert (first.split("|")[column][-2], totals.split("|")[column]) == ("+", " 2/0/0 ")
    latex = (out / "tables/hypervolume_all.tex").read_text()
    assert all(part in latex for part in (r"\label{tab:hypervolume_all}", r"\toprule", "{*}a-{}-b", r"$\approx$"))


@pytest.mark.slow
def test_the_page_has_the_comparison_first_and_no_table_3_of_one_algorithm(out):
    page = (out / "report.html").read_text()
    assert re.search(r"<h1>Against 7 others on 2 instances, \*a--b is significantly better in \d+ of 14", page)
    assert re.findall("<h2.*?>(.*)</h2>", page)[0] == "The comparison"
    assert "Table 3" not in page
    assert {"box_plots", "sweeps", "attainment_zoom"} <= {path.stem for path in out.glob("figures/*.pdf")}
    settings = pd.read_csv(out / "tables/settings.csv").set_index(["algorithm", "setting"]).value
    assert settings["nspso:c1=1"][["c1", "c2", "population", "leader"]].tolist() == ["1", "2", "8", "least_crowded"]
    lines = [line for ax in figures.indicators(wd.load_study(out)).figure.axes for line in ax.lines]
    assert {line.get_linestyle() for line in lines} == {"None"}


@pytest.mark.slow
def test_a_report_takes_labels_a_width_and_a_choice(out, tmp_path, capsys):
    shutil.copy(out / "study.sqlite", tmp_path)
    flags = ["--algorithms", "sdpso", "nspso:c1=1,2", "--label", "nspso:c1=1=Low c1=1", "--figure-width", "3.3in"]
    assert main(["report", str(tmp_path), *flags, "--focus", "sdpso"]) == 0
    assert "| Instance | Low c1=1 | nspso:c1=2 | sdpso |" in (tmp_path / "tables/hypervolume_all.md").read_text()
    assert {matplotlib.image.imread(path).shape[1] for path in tmp_path.glob("figures/*.png")} == {990}
    assert (tmp_path / "runs.csv").read_bytes() == (out / "runs.csv").read_bytes()
    for bad in (["--label", "nsga=X"], ["--algorithms", "nsga"], ["--focus", "nsga"], ["--label", "sdpso=wspso"]):
        assert main(["report", str(tmp_path), *bad]) == 2


def test_nothing_is_claimed_that_holms_correction_takes_away(tmp_path):
    results = wd.run_study(tmp_path, algorithms=["sdpso", "nspso", "nsga2", "wspso"], **QUICK | {"runs": 4})
    assert results.summary().winner.any()
    assert not results.summary(holm=True).winner.any()
    assert find(results).headline.startswith("sdpso ranks first, but there are too few runs to tell")
    assert "**" not in tables.hypervolume_table(results).markdown()


def test_means_that_differ_are_printed_differently():
    means = [0.99991, 0.99992, 0.5, 1.86e-5, 1.87e-5, 0.0]
    cells = [
        tables.mean_cell({"mean": x, "sd": np.nan, "runs": 1, "winner": False}, 1, tables._Digits.of(means))
        for x in means
    ]
    assert [cell.text for cell in cells] == ["0.99991", "0.99992", "0.50000", "1.86e-05", "1.87e-05", "0.00000"]


def test_a_sweep_is_each_setting_and_grows_without_running_again(tmp_path):
    first = wd.run_study(tmp_path, algorithms=["nspso:w=0.5:c1=1.0,2"], **QUICK).runs
    grown = wd.run_study(tmp_path, algorithms=np.array(["nspso:c1=1,2,3:w=.5"]), **QUICK).runs
    assert grown.algorithm.unique().tolist() == [f"nspso:c1={c1}:w=0.5" for c1 in (1, 2, 3)]
    assert grown.seconds[:4].equals(first.seconds)
    alone = wd.solve(wd.paper_instance(1), "nspso", int(grown.seed[4]), c1=3, w=0.5, population=8, generations=3)
    assert alone.hypervolume == grown.hypervolume[4]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("nspso:c3=1", "no option 'c3'"),
        ("nspso:c1=", "expected each option once"),
        ("nspso:c1=1,w=2", "expected each option once"),
        ("nspso:c1=1,x", "c1 must be a number"),
        ("nsga2:mutation_rate=0.5,2", "mutation_rate must be a number from 0 to 1"),
        ("nspso:best_seen=no", "true or false"),
        ("nspso:checkpoint=file", "a checkpoint is for one run"),
        ("nspso:generations=2,9", "generations would do nothing"),
        ("nspo:c1=1", "unknown algorithm 'nspo'"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(sweep, message, tmp_path):
    with pytest.raises(wd.ProblemError, match=message):
        wd.run_study(tmp_path, algorithms=[sweep], evaluations=99, **QUICK)
    assert not list(tmp_path.iterdir())


def test_a_plugins_sweep_may_grow_but_its_operator_may_not_change(tmp_path):
    def study(values, top):
        (tmp_path / "mine.py").write_text(
            f"import wslap_deap as wd, functools\ndef inertia(k, g, gs): return inertia.top / k\n"
            f"inertia.top = {top}\nfor k in {values}:\n"
            "    wd.register_algorithm(f'k={k}', base='nspso', operators={'inertia': functools.partial(inertia, k)})"
        )
        names = [f"k={k}" for k in values]
        return wd.run_study(tmp_path / "out", plugins=[tmp_path / "mine.py"], algorithms=names, **QUICK).runs.seconds

    assert study([1, 2], 1).equals(study([1, 2, 3], 1)[:4])
    with pytest.raises(wd.ProblemError, match="the code of algorithm 'k=1'"):
        study([1, 2, 3, 4], 2)


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [["p95", "cost"], ["cost", "latency", lambda plan: plan.matrix.sum(0).max()]])
def test_a_study_follows_its_objectives(objectives, tmp_path):
    options = QUICK | {"algorithms": ["nsga2", "wspso"], "objectives": objectives, "workers": 1, "report": True}
    results = wd.run_study(tmp_path, **options)
    run = results.runs.iloc[0]
    alone = wd.solve(wd.paper_instance(1), "nsga2", int(run.seed), objectives=objectives, population=8, generations=3)
    assert wd.load_study(tmp_path).front(1, "nsga2", 1).tolist() == alone.objectives.tolist()
    assert run.hypervolume == alone.hypervolume == results.history(1, "nsga2", 1).hypervolume.iloc[-1]
    everything = np.vstack([results.front(1, name, n, normalized=True) for name in ("nsga2", "wspso") for n in (1, 2)])
    assert run.igd_true == pytest.approx(moocore.igd(alone.normalized, ref=moocore.filter_dominated(everything)))
    assert "Nothing is proven of their true front" in (tmp_path / "report.html").read_text()
    with pytest.raises(wd.ProblemError, match="objectives was"):
        wd.run_study(tmp_path, **options | {"objectives": None})


def test_a_changed_objective_is_refused(tmp_path):
    def study(factor):
        return wd.run_study(
            tmp_path, algorithms=["nsga2"], objectives=["cost", lambda plan: factor * plan.copies], **QUICK
        )

    assert study(1).runs.equals(study(1).runs)
    with pytest.raises(wd.ProblemError, match="the code of an objective has changed"):
        study(-1)


@pytest.mark.slow
def test_a_plugins_mistake_is_shown_once_and_its_algorithm_given_up(tmp_path, capsys):
    plugin = "import wslap_deap as wd\ndef bad(g, gs):\n    return {}[g]\n"
    (tmp_path / "mine.py").write_text(
        plugin + "wd.register_algorithm('mine', base='nspso', operators={'inertia': bad})"
    )
    command = (
        f"study --instances 1 2 --algorithms mine nspso sdpso --runs 6 --generations 3 --workers 0 --out {tmp_path}"
    )
    assert main([*command.split(), "--plugin", str(tmp_path / "mine.py")]) == 1
    printed = capsys.readouterr().out
    assert printed.count("KeyError") == printed.count("mine.py, line 3") == 1
    assert "sdpso is significantly the best on both instances" in printed
    assert len(wd.load_study(tmp_path).failures) == 3
    assert (tmp_path / "tables/hypervolume_all.md").read_text().count("**") == 4
    assert (tmp_path / "failures.txt").read_text().count("Traceback") == 1


def grown_under_a_cursor(folder):
    wd.run_study(folder, algorithms=["nsga2"], **QUICK)
    with closing(sqlite3.connect(folder / "study.sqlite")) as reader:
        cursor = reader.execute("SELECT * FROM runs")
        cursor.fetchone()
        return wd.run_study(folder, algorithms=["nsga2"], **QUICK | {"runs": 3})


def test_a_reader_does_not_stop_a_study_on_a_local_disk(tmp_path):
    if not store.is_on_local_disk(tmp_path):
        pytest.skip("the temporary folder is not on a local disk")
    assert len(grown_under_a_cursor(tmp_path).runs) == len(wd.load_study(tmp_path).runs) == 3
    assert [path.name for path in tmp_path.glob("study.*")] == ["study.sqlite"]


def test_elsewhere_there_is_no_log_and_the_reader_is_named(tmp_path, monkeypatch):
    wd.run_study(tmp_path, algorithms=["nsga2"], **QUICK)
    disks = store.psutil.disk_partitions(all=True)
    mounted = [*disks, disks[0]._replace(mountpoint=str(tmp_path.resolve()), fstype="nfs4")]
    monkeypatch.setattr(store.psutil, "disk_partitions", lambda **_: mounted)
    monkeypatch.setattr(store, "_WAIT_SECONDS", 0.01)
    with pytest.raises(wd.StudyError, match="locked by another program, such as a notebook"):
        grown_under_a_cursor(tmp_path)
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_failed_lock_is_named(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(pipeline.FileLock, "acquire", refuse)
    with pytest.raises(wd.StudyError, match=r"\.study\.lock: cannot be locked \(No locks available\)"):
        wd.run_study(tmp_path, algorithms=["nsga2"], **QUICK)


@pytest.mark.parametrize("make", [Lock, threading.Lock])
def test_code_that_cannot_be_pickled_is_refused(make, tmp_path):
    lock = make()
    wd.register_algorithm("mine", base="nspso", operators={"inertia": lambda *_: float(bool(lock))})
    with pytest.raises(wd.ProblemError, match="'mine' cannot be sent to workers"):
        wd.run_study(tmp_path, algorithms=["mine"], **QUICK)
    with pytest.raises(wd.ProblemError, match="cannot be sent to workers"):
        wd.run_study(tmp_path, algorithms=["nspso"], objectives=["cost", lambda plan: bool(lock) + 0], **QUICK)
