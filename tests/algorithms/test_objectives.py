"""Runs on other objectives than cost and latency."""

import pickle
import runpy

import moocore
import numpy as np
import pytest
from deap import algorithms, tools
from matplotlib.figure import Figure

import wslap_deap as wd
from tests.model.test_objectives import every_plan, with_carbon
from tests.processes import ROOT
from wslap_deap.operators.individual import fitness_class

THREE = ["cost", "latency", "carbon"]


@pytest.fixture(scope="module")
def small():
    return with_carbon(wd.generate_problem(2, 4, 5))


def true_front(problem, figures):
    plans = [wd.Plan.from_matrix(problem, plan) for plan in every_plan(problem) if plan.any(axis=1).all()]
    points = np.unique([figures(plan) for plan in plans], axis=0)
    return np.array([p for p in points if not ((points <= p).all(axis=1) & (points < p).any(axis=1)).any()])


def copies(plan):
    return plan.copies


@pytest.mark.parametrize("name", ["nsga2", "nsga2-standard", "nspso", "wspso", "nspso-published", "nsga3"])
def test_a_front_holds_its_plans_own_figures(small, name):
    runpy.run_path(str(ROOT / "experiments" / "nsga3_plugin.py"))
    front = wd.solve(small, name, objectives=["carbon", "p95", copies], generations=5, history=True)
    assert front.objective_names == ("carbon", "p95", "copies")
    assert front.objectives.tolist() == [[plan.carbon, plan.percentile(95), plan.copies] for plan in front]
    assert [(plan.cost, plan.latency) for plan in front] == [small.evaluate(plan.matrix) for plan in front]
    assert moocore.is_nondominated(front.objectives).all()
    assert front.history[-1].objectives.tolist() == front.objectives.tolist()
    assert 0 < front.hypervolume == moocore.hypervolume(front.normalized, ref=[1, 1, 1])
    assert front.logbook[-1]["min_carbon"] == front.objectives[0, 0]


def test_a_long_run_finds_the_front_of_brute_force(small):
    front = wd.solve(small, "nsga2-standard", objectives=THREE, best_seen=True, generations=100)
    assert front.objectives == pytest.approx(true_front(small, lambda plan: (plan.cost, plan.latency, plan.carbon)))


def test_cost_and_latency_by_name_change_nothing(small):
    for name in ("auto", "sdpso", "wspso"):
        assert np.array_equal(
            wd.solve(small, name, objectives=["cost", "latency"]).objectives, wd.solve(small, name).objectives
        )


def test_the_front_can_be_picked_from_drawn_and_pickled(small):
    front = pickle.loads(
        pickle.dumps(wd.solve(small, "nsga2", objectives=["carbon", "latency", lambda plan: plan.cost]))
    )
    budget = np.median([plan.cost for plan in front])
    assert front.pick(budget=budget).latency == min(plan.latency for plan in front if plan.cost <= budget)
    assert list(front.to_frame()) == ["cost", "latency", "mean_latency", "carbon", "objective_3"]
    assert front.plot(Figure().add_subplot()).figure.axes[1].get_ylabel() == "objective_3"
    assert "least carbon" in front._repr_html_()


def test_weights_steer_wspso(small):
    def best_carbon(weights):
        return wd.solve(small, "wspso", objectives=THREE, lambda_=weights).objectives[:, 2].min()

    assert best_carbon((0, 0, 1)) < best_carbon((0, 1, 0))


def test_a_function_has_the_bounds_that_it_states_and_sees_only_feasible_plans(small):
    def spread(plan):
        assert not small.violations(plan.matrix)
        return np.inf if plan.copies == 2 else -plan.copies

    spread.bounds = (-8, 0)
    front = wd.solve(small, "nsga2", objectives=["cost", spread])
    assert front.normalized[:, 1].tolist() == [1 - plan.copies / 8 for plan in front]
    assert min(plan.copies for plan in front) == 3


def test_loops_of_deaps_and_of_ones_own_get_every_objective(small):
    toolbox = wd.toolbox("nsga2", small, objectives=THREE)
    population, _ = algorithms.eaMuPlusLambda(toolbox.population(8), toolbox, 8, 8, 0.5, 0.5, 2, verbose=False)
    best = pickle.loads(pickle.dumps(population[0]))
    assert best.fitness.values[2] == wd.Plan.from_matrix(small, best).carbon

    def loop(toolbox, run):
        return algorithms.eaMuPlusLambda(toolbox.population(), toolbox, 8, 8, 0.5, 0.5, 2, verbose=False)

    wd.register_algorithm("mine", loop, base="nsga2")
    assert wd.solve(small, "mine", objectives=THREE).objectives.shape[1] == 3
    assert wd.solve(small, toolbox=toolbox).objectives.shape[1] == 3


def test_ranks_and_crowding_are_deaps():
    rng = np.random.default_rng(0)
    for points in (rng.random((60, 3)), rng.integers(0, 4, (60, 4))):
        individuals = [wd.operators.Individual([index]) for index in range(len(points))]
        for individual, point in zip(individuals, points.tolist(), strict=True):
            individual.fitness = fitness_class(len(point))(tuple(point))
        rank, crowding = wd.operators.rank_and_crowding(individuals)
        for number, front in enumerate(tools.sortNondominated(individuals, len(individuals))):
            assert {rank[each[0]] for each in front} == {number}
            if points.dtype.kind == "f":  # among ties, the order decides
                tools.emo.assignCrowdingDist(front)
                assert [crowding[each[0]] for each in front] == pytest.approx(
                    [each.fitness.crowding_dist for each in front]
                )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nsga2", {"objectives": ["cost"]}, "two or more"),
        ("nsga2", {"objectives": "cost"}, "must be a list"),
        ("nsga2", {"objectives": ["cost", "latancy"]}, "'latency'"),
        ("nsga2", {"objectives": ["cost", "cost"]}, "twice"),
        ("nsga2", {"objectives": ["cost", "carbon"]}, "needs a carbon table"),
        ("nsga2", {"objectives": ["cost", "changes"]}, "needs today's plan"),
        ("nsga2", {"objectives": ["cost", lambda plan: np.nan]}, r"returned nan.*test_objectives\.py, line"),
        ("wspso", {"objectives": ["cost", "latency", "p95"], "lambda_": 0.3}, "a weight for each of the 3"),
        *(
            (name, {"objectives": ["cost", "p95"]}, "takes no other objectives")
            for name in ("auto", "sdpso", "memetic")
        ),
    ],
)
def test_what_cannot_follow_says_so(name, options, message):
    with pytest.raises(wd.ProblemError, match=message):
        wd.solve(wd.generate_problem(2, 3, 3), name, **options)


def test_a_toolbox_keeps_the_objectives_that_it_was_made_for(small):
    with pytest.raises(wd.ProblemError, match="objectives would not reach"):
        wd.solve(small, toolbox=wd.toolbox("nsga2", small), objectives=THREE)
    toolbox = wd.toolbox("nsga2", small, objectives=THREE)
    toolbox.register("evaluate", lambda individual: (1, 2, 3))
    with pytest.raises(wd.OperatorError, match="list a function among them"):
        wd.solve(small, toolbox=toolbox)
