"""Loops and callbacks that stray from the paper's pattern: one child at a time, a large start, a run within a run."""

import numpy as np
import pytest
from deap import tools

import wslap_deap as wd

PROBLEM = wd.paper_instance(2)


def solved(loop, base="nsga2", operators=None, **options):
    wd.register_algorithm("mine", loop, base=base, operators=operators)
    return wd.solve(PROBLEM, "mine", **options)


def mutating(toolbox, run, population):
    while run.goes_on(population):
        children = [toolbox.mutate(toolbox.clone(each))[0] for each in population]
        run.evaluate(children)
        population = toolbox.select(population + children, run.size)
    return population


@pytest.mark.parametrize("broken_first", [False, True])
@pytest.mark.parametrize(
    "operators",
    [{"evaluate": lambda each: 1000 * np.array(PROBLEM.evaluate(each))}, {"normalize": lambda points: points}],
)
def test_an_infeasible_plan_never_beats_a_feasible_one(operators, broken_first):
    def loop(toolbox, run):
        population, broken = run.populate(), [wd.operators.Individual(np.zeros(PROBLEM.cost.size))]
        for batch in (broken, population) if broken_first else (population, broken):
            run.evaluate(batch)
        assert all(each.fitness.dominates(broken[0].fitness) for each in population if each.feasible)
        return population

    assert len(solved(loop, operators=operators))


@pytest.mark.parametrize(("name", "slot"), [("nsga2", "mutate"), ("memetic", "move"), ("own", "mutate")])
def test_an_operator_registered_by_a_callback_works_from_the_next_generation(name, slot):
    wd.register_algorithm(
        "own", lambda toolbox, run: mutating(toolbox, run, evaluated(run, run.populate())), base="nsga2"
    )
    toolbox, ended, calls = wd.toolbox(name, PROBLEM, generations=5, population=20), [], set()

    def switch(run):
        ended.append(run.generation)
        if run.generation == 3:
            toolbox.register(slot, lambda individual: calls.add(ended[-1]) or (individual,))

    wd.solve(PROBLEM, toolbox=toolbox, callback=switch, **({"steps": 2} if name == "memetic" else {}))
    assert calls == {3, 4}


def evaluated(run, individuals):
    run.evaluate(individuals)
    return individuals


@pytest.mark.parametrize("inner", [PROBLEM.with_rules(wd.Rules(max_copies=2)), wd.paper_instance(1)])
def test_an_inner_run_on_any_problem_comes_out_of_the_budget(inner):
    def loop(toolbox, run):
        wd.solve(inner, "nsga2", evaluations=300)
        assert run.evaluations == 300
        return mutating(toolbox, run, evaluated(run, run.populate()))

    assert solved(loop, evaluations=500).evaluations == 500


def test_one_that_spends_it_all_still_gives_its_plans():
    def loop(toolbox, run):
        wd.solve(PROBLEM.with_rules(wd.Rules(max_copies=2)), "nsga2", evaluations=5000)
        return evaluated(run, run.populate())

    front = solved(loop, evaluations=500)
    assert (front.evaluations, max(plan.matrix.sum(axis=1).max() for plan in front)) == (500, 2)


@pytest.mark.parametrize("when", [0, 2])
def test_one_large_generation_does_not_end_the_run(when):
    def loop(toolbox, run):
        population = evaluated(run, run.populate())
        for _ in range(when):
            run.goes_on(evaluated(run, population))
        return mutating(toolbox, run, toolbox.select(evaluated(run, toolbox.population(550)), run.size))

    assert solved(loop, evaluations=1000).evaluations == 1000


def test_a_schedule_runs_from_end_to_end_whatever_the_size_of_a_generation():
    weights = []

    def loop(toolbox, run):
        swarm = evaluated(run, run.populate())
        while run.goes_on(swarm):
            weights.append(wd.operators.falling_inertia(run.generation, run.generations))
            run.evaluate(swarm[:1])
        return swarm

    solved(loop, evaluations=500)
    assert weights == pytest.approx(np.linspace(0.9, 0.4, 450))
    assert wd.operators.falling_inertia(450, 10) == pytest.approx(0.4)


def test_a_pareto_front_of_a_weighted_sum_holds_the_trade_offs():
    hall = tools.ParetoFront()
    front = wd.solve(PROBLEM, "wspso", generations=10, halloffame=hall, best_seen=True)
    assert sorted({each.objectives for each in hall}) == list(map(tuple, front.objectives))


def test_the_hypervolume_of_ones_own_evaluator_is_on_its_own_scale():
    toolbox = wd.toolbox("nsga2", PROBLEM, generations=3)
    toolbox.register("evaluate", lambda each: (each.sum(), -1e9 * each[::2].sum()))
    front = wd.solve(PROBLEM, toolbox=toolbox)
    with pytest.warns(UserWarning, match="register a 'normalize'"):
        _ = front.hypervolume
    assert front.pick(latency=front.objectives[0, 1]).cost == front.objectives[0, 0]
    toolbox.register("normalize", lambda points: points / [200, 1e11] + [0, 1])
    front = wd.solve(PROBLEM, toolbox=toolbox)
    assert front.hypervolume == wd.hypervolume(front.objectives / [200, 1e11] + [0, 1]) > 0
