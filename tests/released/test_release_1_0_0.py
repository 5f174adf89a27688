"""What release 1.0.0 (commit 76d5ceb) gave and stored. `record_1_0_0.py` made the folder; never edit it."""

import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests.released import snapshots
from tests.released.snapshots import assert_keeps, needs_their_pandas

RECORDED = Path(__file__).parent / "1.0.0"
FIGURES = json.loads((RECORDED / "figures.json").read_text())
STUDY = {"instances": [1], "algorithms": ["wspso", "nsga2", "sdpso"], "generations": 5, "workers": 0, "report": False}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(RECORDED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def unpickled(name):
    return pickle.loads((RECORDED / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("case", FIGURES["algorithms"])
def test_a_seed_gives_the_same_front(case):
    algorithm, problem = case.split(", ")
    front = wd.solve(snapshots.problems()[problem], algorithm, 11)
    assert_keeps(snapshots.figures_of(front), FIGURES["algorithms"][case])


@pytest.mark.parametrize("name", FIGURES["commands"])
def test_a_command_prints_the_same_json(name, stored):
    assert_keeps(snapshots.printed_by(snapshots.COMMANDS[name]), FIGURES["commands"][name])


def test_the_example_is_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snapshots.printed_by("example demo")
    for name in ("latency.csv", "cost.csv", "frequency.csv", "current.csv", "rules.toml"):
        assert (tmp_path / "demo" / name).read_bytes() == (RECORDED / "demo" / name).read_bytes()


def test_an_output_folder_is_still_ours_and_its_plan_reads(stored):
    plan = wd.read_plan("demo/results/plan.csv", wd.read_problem("demo"))
    assert plan.to_dict() == FIGURES["commands"]["budget"]["plan"]
    snapshots.printed_by(snapshots.COMMANDS["budget"])
    for name in ("plan.csv", "routing.csv", "front.csv"):
        assert (stored / "demo/results" / name).read_bytes() == (RECORDED / "demo/results" / name).read_bytes()


def test_a_store_opens_whole(stored):
    then = pd.read_csv("runs.csv")
    pd.testing.assert_frame_equal(wd.load_study("study").runs[then.columns], then, check_dtype=False)


def test_a_store_resumes_without_running_again_what_it_holds(stored):
    then, runs = pd.read_csv("runs.csv"), wd.run_study("study", runs=3, **STUDY).runs
    assert len(runs) == 9
    kept = runs[runs.run <= 2]
    np.testing.assert_allclose(kept[["seconds", "hypervolume"]], then[["seconds", "hypervolume"]], rtol=1e-12)


@pytest.mark.parametrize("name", FIGURES["pickles"])
def test_a_pickled_front_keeps_its_plans_and_proof(name):
    front = unpickled(name)
    assert_keeps(snapshots.figures_of(front), FIGURES["pickles"][name])
    knee = front.pick()
    assert front.problem.evaluate(knee.matrix) == pytest.approx((knee.cost, knee.latency))
    assert_keeps(snapshots.figures_of(pickle.loads(pickle.dumps(front))), FIGURES["pickles"][name])


def test_a_pickled_problem_rules_and_plan_give_the_same_answer():
    problem, then = unpickled("problem"), FIGURES["commands"]["budget"]
    again = problem.with_rules(None).with_rules(unpickled("rules"))
    for plan in (unpickled("plan"), wd.best_plan(problem, budget=9000), wd.best_plan(again, budget=9000)):
        assert (plan.to_dict(), plan.optimal) == (then["plan"], True)
        assert (plan.cost, plan.mean_latency) == pytest.approx((then["cost"], then["mean_latency"]))
        assert len(plan.routing()) == 72


@needs_their_pandas
def test_other_pickled_objects_still_work():
    toolbox = unpickled("toolbox")
    front = wd.solve(toolbox.problem, "nspso", 11, toolbox=toolbox)
    assert_keeps(snapshots.figures_of(front), FIGURES["algorithms"]["nspso, plain"])
    assert unpickled("individual").tolist() == wd.toolbox("nspso", toolbox.problem, seed=1).create().tolist()
    assert isinstance(unpickled("error"), wd.SolveError)
    then = pd.read_csv(RECORDED / "runs.csv").groupby("algorithm", sort=False).hypervolume.mean()
    np.testing.assert_allclose(unpickled("results").summary()["mean"], then)


@pytest.mark.parametrize(
    "path",
    [
        "operators.Archive",
        "operators.Individual",
        "cli.script.main",
        "algorithms.solve.solve",
        "algorithms.solve.toolbox",
        "data.problem_files.read_problem",
        "data.instances.paper_instance",
        "exact.best_plan.best_plan",
        "model.errors.ProblemError",
        "model.rules.Rules",
        "pipeline.run_study",
    ],
)
def test_a_public_name_is_found_where_it_lived(path):
    module, _, name = path.rpartition(".")
    assert callable(getattr(importlib.import_module(f"wslap_deap.{module}"), name))
