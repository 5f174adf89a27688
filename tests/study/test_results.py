import numpy as np
import pytest

import wslap_deap as wd
from tests.reference import pareto
from wslap_deap.study import statistics
from wslap_deap.study.request import read_hosts


def test_indicators_follow_section_4_3_and_a_seed_repeats_its_run(tmp_path):
    algorithms = ["wspso", "nspso", "nspso-published"]
    results = wd.run_study(tmp_path, instances=[1], algorithms=algorithms, runs=3, workers=0, report=False)
    problem, runs = wd.paper_instance(1), results.runs[results.runs.algorithm != "nspso-published"]
    fronts = [problem.normalize(wd.solve(problem, run.algorithm, run.seed).objectives) for run in runs.itertuples()]
    pooled, truth = pareto(map(tuple, np.vstack(fronts))), wd.solve(problem, "exact")
    np.testing.assert_allclose(runs.hypervolume, [wd.hypervolume(front) for front in fronts])
    np.testing.assert_allclose(runs.igd, [wd.igd(front, pooled) for front in fronts])
    np.testing.assert_allclose(runs.igd_plus, [wd.igd_plus(front, pooled) for front in fronts])
    np.testing.assert_allclose(runs.share, runs.hypervolume / truth.hypervolume)
    np.testing.assert_allclose(runs.igd_true, [wd.igd(front, problem.normalize(truth.objectives)) for front in fronts])
    with pytest.raises(wd.ProblemError, match="cannot compare"):
        results.significance("igd")
    summary = wd.load_study(tmp_path).summary().set_index("algorithm")
    assert summary.sd["wspso"] == pytest.approx(runs.hypervolume[runs.algorithm == "wspso"].std())


def test_a_winner_must_beat_every_other_significantly():
    low, high = np.arange(5.0), np.arange(5.0) + 10
    (comparison,) = statistics.compare({"low": low, "high": high}, higher_is_better=False)
    assert (comparison.p_value, comparison.better) == (pytest.approx(2 / 252), "low")  # 2 of C(10, 5) orders
    samples = {"low": low, "high": high, "twin": high + 0.5, "same": low}
    assert statistics.winner(statistics.compare(samples, True), list(samples)) is None
    del samples["twin"]
    assert statistics.winner(statistics.compare(samples, True), list(samples)) == "high"


def test_a_run_with_no_feasible_plan_scores_zero(tmp_path):
    wd.register_algorithm("empty", base="nspso", operators={"create": lambda: [0] * 100}, generations=1)
    results = wd.run_study(tmp_path, instances=[1], algorithms=["empty"], runs=2, workers=0)
    assert (results.runs.hypervolume.tolist(), results.missing) == ([0, 0], 0)


def test_a_host_list_may_have_comments_and_repeats(tmp_path):
    (path := tmp_path / "hosts").write_text("# ours\na 2  # fast\n\nb\nc slots=3\nd\nd\n")
    assert read_hosts(path) == {"a": 2, "b": 0, "c": 3, "d": 2}
    path.write_text("a two\n-oOption 1\n")
    with pytest.raises(wd.ProblemError, match=r"(?s)line 1.*line 2"):
        read_hosts(path)
