"""The algorithms against outside values: the paper's Table 3, the true front, and brute force."""

import itertools

import numpy as np
import pytest

import wslap_deap as wd
from tests.reference import pareto
from wslap_deap import operators
from wslap_deap.datasets.paper import PAPER


@pytest.mark.slow
@pytest.mark.parametrize("instance", [3, 4, 11])
def test_the_published_trio_reproduces_table_3(data, expected, instance):
    problem = wd.paper_instance(instance, data / "paper")
    rows = [row for row in expected("paper-tables") if int(row["instance"]) == instance]
    paper = [float(row["hypervolume_mean"]) for row in rows]
    ours = [
        np.mean([wd.solve(problem, f"{row['algorithm']}-published", s).hypervolume for s in range(20)]) for row in rows
    ]
    assert ours == pytest.approx(paper, abs=0.01)
    assert np.argmax(ours) == np.argmax(paper)


def test_the_report_quotes_the_paper_correctly(expected):
    for row in expected("paper-tables"):
        for indicator, table in PAPER.items():
            quoted = table[int(row["instance"])][["wspso", "nsga2", "nspso"].index(row["algorithm"])]
            assert quoted == (float(row[f"{indicator}_mean"]), float(row[f"{indicator}_sd"]))


@pytest.mark.parametrize("instance", [1, 2, 6, 12])
def test_sdpso_reaches_the_true_hypervolume_within_the_papers_budget(data, expected, instance, monkeypatch):
    problem, plans = wd.paper_instance(instance, data / "paper"), []
    evaluator = problem.evaluator
    monkeypatch.setattr(problem, "evaluator", lambda batch: plans.append(len(batch)) or evaluator(batch))
    mean = np.mean([wd.solve(problem, "sdpso", seed).hypervolume for seed in range(5)])
    assert mean >= 0.999 * float(expected("exact-fronts")[instance - 1]["hypervolume"])
    assert sum(plans) == 5 * 2500


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_sdpso_with_a_percentile_objective_equals_brute_force(seed):
    problem = wd.generate_problem(3, 5, 12, seed=seed)

    def tail_latency(service, row):
        delays = np.repeat(problem.latency[row].min(axis=0), problem.frequency[service].astype(int))
        return problem.cost[service, row].sum(), np.percentile(delays, 95)

    toolbox = wd.toolbox("sdpso", problem, seed)
    toolbox.register("evaluate", operators.per_service, objectives=tail_latency)
    rows = [np.array(row) for row in itertools.product([False, True], repeat=5) if any(row)]
    terms = [[tail_latency(service, row) for row in rows] for service in range(3)]
    truth = pareto(tuple(np.sum(plan, axis=0)) for plan in itertools.product(*terms))
    np.testing.assert_allclose(wd.solve(problem, toolbox=toolbox).objectives, truth)


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "of_pymoo"), [(2, 0.674), (4, 0.638)])
def test_the_standard_nsga2_reaches_what_pymoos_does(data, instance, of_pymoo):
    problem = wd.paper_instance(instance, data / "paper")
    assert np.mean([wd.solve(problem, "nsga2-standard", seed).hypervolume for seed in range(10)]) >= of_pymoo
