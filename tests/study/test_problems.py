"""A study of one's own: any problems, one budget, and a reference that says what it is."""

import itertools
import json
import math
import os
import pickle
import shutil
import sys
from functools import partial

import moocore
import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests import processes
from tests.planning.shop import shop
from tests.processes import ROOT
from tests.reference import pareto
from wslap_deap.cli.main import main
from wslap_deap.datasets.paper import AUTHORS, GENERATED, TRUE_POINTS_OF_14
from wslap_deap.study import tasks
from wslap_deap.study.report.finding import find

SMALL = {"algorithms": ["nsga2", "nspso"], "runs": 2, "population": 10, "evaluations": 100, "workers": 0}
PLUGINS = [ROOT / "experiments" / f"{name}_plugin.py" for name in ("moead", "spea2")]


def study(out, problems, **changes):
    return wd.run_study(out, problems=problems, **SMALL | {"report": False} | changes)


@pytest.fixture(scope="module")
def tiny():
    """With calls, fees, usage and two rules, and few enough plans to list."""
    return wd.generate_application(2, 5, 6, seed=3, usage=True, max_locations=3)


def true_front(problem):
    plans = itertools.product([0, 1], repeat=problem.cost.size)
    return np.array(pareto(problem.evaluate(plan) for plan in plans if not problem.violations(plan)))


@pytest.mark.slow
def test_workers_solve_the_problem_with_its_rules_fees_and_calls(tiny, example, tmp_path):
    problems = {"tiny": tiny, "7": wd.read_problem(example)}
    shutil.rmtree(example)
    results = study(tmp_path, problems, workers=1)
    assert (results.missing, list(results.runs.instance.unique())) == (0, ["tiny", "7"])
    for run in results.runs.itertuples():
        again = wd.solve(problems[run.instance], run.algorithm, run.seed, population=10, max_evaluations=100)
        np.testing.assert_array_equal(results.front(run.instance, run.algorithm, run.run), again.objectives)
    truth, known = tiny.normalize(true_front(tiny)), results.references.iloc[0]
    assert (known.reference, known.points) == ("true front", len(truth))
    assert (known.hypervolume, known.bound) == pytest.approx([wd.hypervolume(truth)] * 2)


@pytest.mark.slow
def test_workers_plan_for_outages_instances_and_primaries(tmp_path):
    problem = shop()
    results = study(tmp_path, {"shop": problem}, workers=1, algorithms=["nsga2", "memetic"], runs=1)
    assert (results.missing, results.references.reference[0]) == (0, "true front")
    for run in results.runs.itertuples():
        again = wd.solve(problem, run.algorithm, run.seed, population=10, max_evaluations=100)
        np.testing.assert_array_equal(results.front("shop", run.algorithm, run.run), again.objectives)


def test_an_unproven_reference_is_labelled_bounded_and_improved_by_the_runs(problem, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "_EXACT_SECONDS", 0)
    monkeypatch.setattr(tasks, "REFERENCE_POINTS", 3)
    results = study(tmp_path, {"long": problem}, algorithms=["sdpso"], evaluations=500)
    known, truth = results.references.iloc[0], wd.solve(problem, "exact").hypervolume
    assert {known.reference, *results.runs.reference} == {"best known"}
    # The runs may find the whole front. Its area is then summed twice, and may differ in the last bit.
    assert results.runs.hypervolume.max() <= known.hypervolume <= math.nextafter(truth, 1)
    assert truth < known.bound < truth + 1e-3
    assert known.points > 3
    np.testing.assert_allclose(results.runs.share_proven, results.runs.hypervolume / known.bound)
    assert "the true front is not known" in " ".join(find(results).details)


@pytest.mark.slow
@pytest.mark.parametrize("is_coupled", [False, True])
def test_the_bound_of_a_hurried_search_lies_under_the_whole_true_front(problem, is_coupled):
    problem = wd.generate_application(4, 8, 12, seed=1) if is_coupled else problem
    hurried, truth = wd.solve(problem, time_limit=0), wd.solve(problem, "exact").objectives
    assert not hurried.complete
    floor = tasks.bound_of(hurried)
    assert (floor[:, None] <= truth * (1 + 1e-11)).all(axis=2).any(axis=0).all()


@pytest.mark.slow
def test_every_algorithm_gets_the_budget_whatever_it_was_registered_with(tiny, tmp_path, capsys):
    wd.register_algorithm("short", base="nsga2", generations=2)
    wd.register_algorithm("thrifty", base="nsga2", evaluations=20)
    default = study(tmp_path, [tiny], algorithms=None, plugins=PLUGINS, evaluations=137, runs=1).runs
    assert set(default.algorithm) == {*wd.algorithm_names()} - {
        "sdpso",
        "exact",
        "auto",
        "nsga2-standard",
        "short",
        "thrifty",
    }
    assert "sdpso is left out: it cannot solve problem 1 (with calls" in capsys.readouterr().err
    own = study(tmp_path, [tiny], algorithms=["short", "thrifty"], evaluations=137, runs=1).runs
    assert pd.concat([default, own]).evaluations.between(128, 137).all()


def test_problems_are_compared_by_evaluations_unless_generations_are_set(tiny, tmp_path):
    assert set(study(tmp_path / "a", [tiny], evaluations=None).runs.evaluations) == {500}
    assert set(study(tmp_path / "b", [tiny], evaluations=None, generations=3).runs.evaluations) == {30}


def test_the_paper_keeps_its_algorithms(tmp_path):
    results = wd.run_study(tmp_path, instances=[1], runs=1, generations=2, workers=0, report=False)
    trio = ["wspso", "nsga2", "nspso"]
    assert list(results.runs.algorithm) == [*(f"{name}-published" for name in trio), *trio, "sdpso"]


def test_hypervolume_and_its_history_use_the_reference_point(tiny, tmp_path):
    results = study(tmp_path, {"tiny": tiny}, reference_point=(0.9, 1.5))
    seed, history = int(results.runs.seed[0]), results.history("tiny", "nsga2", 1)
    stopped = [wd.solve(tiny, "nsga2", seed, population=10, max_evaluations=count) for count in history.evaluations]
    expected = [moocore.hypervolume(tiny.normalize(front.objectives), ref=[0.9, 1.5]) for front in stopped]
    np.testing.assert_allclose(history.hypervolume, expected)
    assert history.seconds.is_monotonic_increasing
    assert list(history.iloc[-1]) == list(results.runs.loc[0, ["evaluations", "seconds", "hypervolume"]])
    truth = moocore.hypervolume(tiny.normalize(true_front(tiny)), ref=[0.9, 1.5])
    np.testing.assert_allclose(results.runs.share, results.runs.hypervolume / truth)
    for clock in ("evaluations", "seconds"):
        ends = results.anytime(clock).groupby("algorithm", sort=False)["mean"].last()
        np.testing.assert_allclose(ends, results.summary()["mean"])
    with pytest.raises(wd.ProblemError, match=r"reference_point was \(0.9, 1.5\)"):
        study(tmp_path, {"tiny": tiny})


def test_results_hold_their_fronts_after_the_store_is_gone(tiny, tmp_path):
    results = pickle.loads(pickle.dumps(study(tmp_path / "out", {"tiny": tiny})))
    shutil.rmtree(tmp_path / "out")
    pooled = pareto(map(tuple, np.vstack([results.front("tiny", "nspso", run) for run in (1, 2)])))
    np.testing.assert_allclose(results.attainment("tiny", "nspso", [0])[["cost", "latency"]], pooled)
    for asked, message in [
        (("tini", "nspso", 1), "nearest is 'tiny'"),
        (("tiny", "nsps", 1), "nearest is 'nspso'"),
        (("tiny", "nspso", 0), "from 1 to 2"),
    ]:
        with pytest.raises(wd.ProblemError, match=message):
            results.front(*asked)


def test_a_problem_may_be_added_but_not_changed(tiny, tmp_path):
    first = study(tmp_path, {"a": tiny}).runs
    pd.testing.assert_frame_equal(study(tmp_path, {"a": tiny, "b": tiny}).runs[:4], first)
    with pytest.raises(wd.ProblemError, match="the data of a has changed"):
        study(tmp_path, {"a": tiny.with_rules(None)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithms": ["sdpso"]}, "'sdpso' cannot solve tiny .*independent services"),
        ({"algorithms": ["auto"]}, "cannot be held to 100 evaluations"),
        ({"evaluations": 9}, "evaluations must be a whole number of at least 10"),
        ({"algorithms": ["crowd"]}, "population of 'crowd'.* at least 200"),
        ({"instances": [1]}, "one or the other"),
        ({"reference_point": 1.1}, "such as"),
        ({"reference_point": (1, 0)}, "above 0"),
        ({"problems": "shop"}, "must be a list"),
        ({"problems": {}}, "at least one instance"),
        ({"problems": ["nowhere"]}, "nowhere: no such folder"),
        ({"problems": {"a": [[1]]}}, "a: expected a Problem or a folder"),
        ({"problems": {"a\nb": "."}}, "one line of text"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(tiny, tmp_path, changes, message):
    wd.register_algorithm("crowd", base="nsga2", population=200)
    with pytest.raises(wd.ProblemError, match=message):
        study(tmp_path / "out", **{"problems": {"tiny": tiny}} | changes)
    assert not (tmp_path / "out").exists()


def test_a_changed_copy_of_the_authors_instance_is_not_called_theirs(data, tmp_path):
    theirs = wd.paper_instance(1, data / "paper")
    assert study(tmp_path / "a", {"1": theirs}).source == AUTHORS
    assert study(tmp_path / "b", {"1": theirs.with_rules(wd.Rules(min_copies=2))}).source != AUTHORS
    files = shutil.copytree(data / "paper", tmp_path / "files")
    (files / "cost_20_10.csv").write_text("1,2,3,4,5,6,7,8,9,10\n" * 20)
    assert study(tmp_path / "c", None, data=files, instances=[1, 2]).source.endswith("other numbers in instance 2")
    assert study(tmp_path / "c", None, data=files, instances=[1]).source == AUTHORS


TERMS_PLUGIN = """
import wslap_deap as wd

def few(problem, matrix, most):
    import beside
    return ["too many"] if matrix.sum() > most + beside.SPARE else []

wd.register_rule("few", few)
wd.register_cost("flat", lambda problem, matrix, price: price, least=lambda problem, price: price)
"""


@pytest.mark.slow
def test_a_scripts_terms_reach_the_workers_and_count_in_the_fingerprint(tiny, tmp_path):
    def with_rule(fewest):
        wd.register_rule("many", lambda problem, matrix, value: ["too few"] if matrix.sum() < fewest else [])
        return tiny.with_rules(wd.Rules(many=True))

    problem = with_rule(len(tiny.services) + 1)
    results = study(tmp_path, [problem], workers=1, runs=1)
    assert (results.missing, results.references.reference[0]) == (0, "true front")
    assert results.references.hypervolume[0] == pytest.approx(wd.solve(problem).hypervolume)
    assert results.runs.hypervolume.max() < wd.solve(tiny).hypervolume - 1e-3
    with pytest.raises(wd.ProblemError, match="or the code of its terms, has changed"):
        study(tmp_path, [with_rule(1)], runs=1)


@pytest.mark.slow
def test_a_plugins_terms_serve_every_command_and_reach_the_workers(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "kit/terms.py": TERMS_PLUGIN,
        "kit/beside.py": "SPARE = 0",
        "app/cost.csv": "service,west,east\nweb,30,45\n",
        "app/frequency.csv": "service,Ida,Jon\nweb,5,3\n",
        "app/latency.csv": "location,Ida,Jon\nwest,12,65\neast,70,25\n",
        "app/rules.toml": "[plan]\nfew = 1\n[costs]\nflat = -100\n",
        "both.csv": "service,location\nweb,west\nweb,east\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert main(["solve", "app"]) == 2
    assert "--plugin" in capsys.readouterr().err
    plugin = ["--plugin", "kit/terms.py"]
    assert main(["solve", "app", "--budget", "0", "--json", *plugin]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["cost"], answer["bill"]["flat"], answer["plan"], answer["optimal"]) == (
        -70,
        -100,
        {"web": ["west"]},
        True,
    )
    assert main(["evaluate", "app", "--plan", "both.csv", *plugin]) == 1
    assert "breaks few: too many" in capsys.readouterr().out
    results = study("out", ["app"], workers=1, runs=1, plugins=["kit/terms.py"])
    assert (results.missing, results.runs.points.max()) == (0, 1)
    (tmp_path / "app/rules.toml").write_text("[plan]\nmax_changes = 0\n")
    assert main(["evaluate", "app", "--plan", "both.csv", "--current", "both.csv", *plugin]) == 0
    assert "'flat' is registered but not stated" in capsys.readouterr().out


@pytest.mark.slow
def test_the_command_names_folders_apart_and_writes_no_table_of_the_paper(example, tmp_path, capsys):
    folders = [str(shutil.copytree(example, tmp_path / parent / "<shop>")) for parent in ("eu", "us")]
    flags = "--algorithms nsga2 sdpso --runs 4 --evaluations 200 --reference-point 1.1 1.1 --workers 0"
    out = tmp_path / "out"
    assert main(["study", "--problems", *folders, *flags.split(), "--out", str(out)]) == 0
    assert "sdpso is significantly the best on both instances." in capsys.readouterr().out
    assert list(pd.read_csv(out / "runs.csv").instance.unique()) == ["eu/<shop>", "us/<shop>"]
    page = (out / "report.html").read_text()
    assert page.index("significantly the best on both") < page.index("<nav>") < page.index("<h2")
    assert not any(text in page for text in ("<shop>", "Table 3", "far easier"))
    figures = {path.stem for path in out.glob("figures/*")}
    assert figures == {
        "critical_difference",
        "reference_indicators",
        "attainment",
        "attainment_zoom",
        "anytime",
        "box_plots",
    }


def test_the_suite_is_fixed():
    """Stored studies would be refused if it changed."""
    assert {name: problem.fingerprint()[:8] for name, problem in wd.application_suite().items()} == {
        "app-4x8": "6d927ce8",
        "app-6x8-usage": "59e03e0f",
        "app-6x12": "41699fe6",
        "app-8x10-limit": "d2f58a57",
        "app-8x12-usage": "a185e43d",
        "app-10x12": "a69c1273",
        "app-12x16-limit": "b252bca0",
        "app-16x20": "b8fae2d9",
    }


@pytest.mark.slow
def test_the_sizes_that_the_report_quotes_are_true(data):
    assert len(wd.solve(wd.paper_instance(14), "exact")) == TRUE_POINTS_OF_14[GENERATED]
    assert len(wd.solve(wd.paper_instance(14, data / "paper"), "exact")) == TRUE_POINTS_OF_14[AUTHORS]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_a_study_bound_to_one_core_starts_one_worker(tmp_path):
    program = f"""
import psutil, wslap_deap as wd
def count(run):
    print("workers:", len(psutil.Process().parent().children()))
wd.register_algorithm("count", base="nspso", callback=count)
wd.run_study({str(tmp_path)!r}, instances=[1], algorithms=["count"], runs=1, generations=1, report=False)
"""
    bind = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    done = processes.run(sys.executable, "-c", program, preexec_fn=bind, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    assert "workers: 1\n" in done.stderr
