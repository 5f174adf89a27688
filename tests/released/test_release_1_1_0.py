"""What release 1.1.0 (commit 499c9be) gave and stored. `record_1_1_0.py` made the folder; never edit it."""

import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests.processes import query
from tests.released import record_1_1_0 as recorded
from tests.released import snapshots
from tests.released.snapshots import assert_keeps, needs_their_pandas

RECORDED = Path(__file__).parent / "1.1.0"
FIGURES = json.loads((RECORDED / "figures.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(RECORDED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def unpickled(name):
    return pickle.loads((RECORDED / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.slow
def test_a_seed_gives_the_same_front():
    assert_keeps(recorded.seeded_fronts(), FIGURES["algorithms"])


@pytest.mark.slow
def test_the_commands_give_the_same_answers_and_the_output_folder_is_still_ours(stored):
    assert_keeps(snapshots.printed_by(recorded.COMMANDS["evaluate"]), FIGURES["commands"]["evaluate"])
    then = FIGURES["commands"]["budget"]
    assert wd.read_plan("shop/results/plan.csv", wd.read_problem("shop")).to_dict() == then["plan"]
    now = snapshots.printed_by(recorded.COMMANDS["budget"])
    assert_keeps(now, {key: then[key] for key in ("cost", "latency", "bill", "optimal", "outages")})
    assert now["gap"] <= then["gap"] + 1e-3


def test_the_full_example_is_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snapshots.printed_by("example --full shop")
    for file in [*RECORDED.glob("shop/*.csv"), RECORDED / "shop/rules.toml"]:
        assert (tmp_path / "shop" / file.name).read_bytes() == file.read_bytes()
    assert wd.read_problem("shop").fingerprint() == FIGURES["fingerprints"]["problem"]


def test_a_store_opens_whole(stored):
    then = pd.read_csv("runs.csv")
    pd.testing.assert_frame_equal(wd.load_study("study").runs[then.columns], then, check_dtype=False)


@pytest.mark.slow
def test_stores_resume_with_a_scripts_algorithms_and_terms(stored):
    then, runs = pd.read_csv("runs.csv"), recorded.run_study(runs=3).runs
    assert (len(runs), len(wd.load_study("study-own-terms").runs)) == (24, 6)
    assert query(Path("study"), "PRAGMA user_version") == [(3,)]
    kept = runs[runs.run <= 2]
    np.testing.assert_allclose(kept[["seconds", "hypervolume"]], then[["seconds", "hypervolume"]], rtol=1e-12)


def test_a_scripts_algorithm_keeps_its_fingerprint_wherever_our_functions_move(stored):
    then = {name: digest for name, digest in FIGURES["fingerprints"].items() if name != "problem"}
    assert recorded.script_fingerprints() == then


@pytest.mark.parametrize("name", FIGURES["pickles"])
def test_a_pickled_front_keeps_its_plans_and_proof(name):
    front = unpickled(name)
    assert_keeps(snapshots.figures_of(front), FIGURES["pickles"][name])
    assert_keeps(snapshots.figures_of(pickle.loads(pickle.dumps(front))), FIGURES["pickles"][name])


def test_a_pickled_problem_and_plan_keep_their_figures():
    problem, plan, then = unpickled("problem"), unpickled("plan"), FIGURES["commands"]["budget"]
    assert (
        problem.fingerprint() == problem.with_rules(problem.rules).fingerprint() == FIGURES["fingerprints"]["problem"]
    )
    assert (plan.to_dict(), plan.optimal) == (then["plan"], True)
    assert plan.bill() == pytest.approx(then["bill"])
    assert problem.evaluate(plan) == pytest.approx((then["cost"], then["latency"]))


@pytest.mark.parametrize("algorithm", recorded.ALGORITHMS)
def test_a_pickled_toolbox_gives_the_same_front(algorithm):
    toolbox = unpickled("toolboxes")[algorithm]
    front = wd.solve(toolbox.problem, algorithm, 11, toolbox=toolbox, generations=8)
    assert_keeps(snapshots.figures_of(front), FIGURES["algorithms"][f"{algorithm}, ruled"])


@needs_their_pandas
def test_other_pickled_objects_still_work():
    archive, front = unpickled("archive"), unpickled("front-memetic")
    assert (archive.plans() == [plan.matrix for plan in front]).all()
    archive.add(np.zeros((1, 2)), [front.plan(0).matrix])
    assert archive.points.tolist() == [[0, 0]]
    assert unpickled("aim").score(1, 1) == 3
    assert front.history[-1].objectives.tolist() == front.objectives.tolist()
    assert len(unpickled("results").runs) == 16
    public = [getattr(package, name) for package in (wd, wd.operators) for name in package.__all__]
    assert all(thing in public for thing in unpickled("names"))


@pytest.mark.parametrize(
    "path",
    [
        "model.certificate.TrueFront",
        "model.costs.cost_term.CostTerm",
        "model.costs.kinds.COSTS",
        "model.engine.Engine",
        "model.engine.PAPER_TERMS",
        "model.rules.kinds.RULES",
        "model.rules.rule.Rule",
        "model.rules.rule.Violation",
    ],
)
def test_a_name_that_the_manual_showed_is_found_where_it_lived(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(f"wslap_deap.{module}"), name)
