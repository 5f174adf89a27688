"""A run that goes on from its checkpoint ends as an unbroken one does."""

import random
import signal
import sys
from functools import partial

import numpy as np
import pytest
from deap import tools

import wslap_deap as wd
from tests import processes
from wslap_deap.algorithms import registry

PROBLEM = wd.paper_instance(1)
SMALL = {"population": 10, "generations": 8}


def interrupted(generation, *arguments, **options):
    def interrupt(run):
        if run.generation == generation:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wd.solve(*arguments, callback=interrupt, **options)


def everything_of(front):
    history = [(each.evaluations, each.objectives.tolist()) for each in front.history or ()]
    return front.objectives.tolist(), [plan.matrix.tolist() for plan in front], list(front.logbook), history


@pytest.mark.parametrize("name", registry.BUILT_IN)
def test_every_built_in_loop_goes_on(name, tmp_path):
    options, seen = {"history": True, "best_seen": True, "seed": 3, **SMALL}, []
    interrupted(4, PROBLEM, name, checkpoint=tmp_path / "run", **options)
    resumed = wd.solve(
        PROBLEM, name, checkpoint=tmp_path / "run", callback=lambda run: seen.append(run.generation), **options
    )
    assert everything_of(resumed) == everything_of(wd.solve(PROBLEM, name, **options))
    assert seen == [4, 5, 6, 7, 8]
    assert everything_of(wd.solve(PROBLEM, name, checkpoint=tmp_path / "run", **options)) == everything_of(resumed)


class Cooling:
    """It has state, and draws from every kind of generator."""

    def __init__(self):
        self.calls, self.own = 0, np.random.default_rng(5)

    def __call__(self, individual, *, rng):
        self.calls += 1
        draws = random.random() + np.random.random() + rng.random() + self.own.random()
        individual[int(draws * 1000 + self.calls) % len(individual)] ^= 1
        return (individual,)


@pytest.mark.parametrize(("name", "slot"), [("nsga2", "mutate"), ("memetic", "move")])
def test_so_do_an_operators_state_a_budget_and_a_hall_of_fame(name, slot, tmp_path):
    def arguments():
        toolbox = wd.toolbox(name, PROBLEM)
        toolbox.register(slot, Cooling())
        return {"toolbox": toolbox, "population": 10, "evaluations": 300, "halloffame": tools.ParetoFront()}

    interrupted(5, PROBLEM, checkpoint=tmp_path / "run", **arguments())
    resumed, unbroken = arguments(), arguments()
    assert everything_of(wd.solve(PROBLEM, checkpoint=tmp_path / "run", **resumed)) == everything_of(
        wd.solve(PROBLEM, **unbroken)
    )
    assert [each.tolist() for each in resumed["halloffame"]] == [each.tolist() for each in unbroken["halloffame"]]


@pytest.mark.slow
def test_a_killed_process_goes_on_in_another(tmp_path):
    (tmp_path / "run.py").write_text("""
import os, signal, sys
import numpy as np
import wslap_deap as wd

own = np.random.default_rng(1)

def mutate(individual):
    individual[own.integers(len(individual))] ^= 1
    return (individual,)

def kill(run):
    if run.generation == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

wd.register_algorithm("mine", base="nsga2", operators={"mutate": mutate})
objectives = ["cost", "latency", lambda plan: len(plan.locations)]
options = {"generations": 9, "objectives": objectives, "checkpoint": sys.argv[1], "callback": kill}
print(wd.solve(wd.paper_instance(1), "mine", **options).objectives)
""")
    killed, resumed, unbroken = (
        processes.run(sys.executable, "run.py", *arguments, cwd=tmp_path) for arguments in ("a5", "a3", "b0")
    )
    assert (killed.returncode, resumed.returncode) == (-signal.SIGKILL, 0), resumed.stderr
    assert resumed.stdout == unbroken.stdout


def flipping(rate):
    return lambda individual: tools.mutFlipBit(individual, rate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": wd.paper_instance(2)}, "fingerprint was"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"generations": 9}, "generations was 8"),
        ({"crossover_rate": 0.5}, "crossover_rate was 0.8"),
        ({"objectives": ["cost", "p95"]}, "objectives was"),
        ({"operators": {"mutate": flipping(0.2)}}, "'rate' of <lambda> has another value"),
        ({"operators": {"mutate": partial(tools.mutFlipBit, indpb=0.1)}}, "mutate was <lambda>"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(change, message, tmp_path):
    def solve(problem=PROBLEM, operators=None, **options):
        wd.register_algorithm("mine", base="nsga2", operators=operators or {"mutate": flipping(0.1)})
        return wd.solve(problem, "mine", checkpoint=tmp_path / "run", **SMALL | options)

    solve()
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(wd.ProblemError, match=f"run: belongs to another run: .*{message}"):
        solve(**change)
    assert (tmp_path / "run").read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[:-9], "damaged"),
        (lambda content: content[:40], "damaged"),
        (lambda content: b"my notes", "not a checkpoint"),
        (lambda content: content.replace(b'"format": 1', b'"format": 99'), "newer"),
    ],
)
def test_a_file_that_cannot_be_used_is_named(spoil, message, tmp_path):
    wd.solve(PROBLEM, "nspso", checkpoint=(file := tmp_path / "run"), **SMALL)
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(wd.ProblemError, match=f"run: .*{message}"):
        wd.solve(PROBLEM, "nspso", checkpoint=file, **SMALL)


def test_what_a_checkpoint_cannot_hold_is_said(tmp_path):
    calls = []
    wd.register_algorithm("tally", base="nspso", operators={"inertia": lambda *_: calls.append(1) or 1 / len(calls)})
    interrupted(4, PROBLEM, "tally", checkpoint=tmp_path / "run", **SMALL)
    with pytest.warns(UserWarning, match="does not hold 'calls'"):
        wd.solve(PROBLEM, "tally", checkpoint=tmp_path / "run", **SMALL)
    wd.register_algorithm("own", lambda toolbox, run: [])
    with pytest.raises(wd.ProblemError, match="cannot see into your own loop"):
        wd.solve(PROBLEM, "own", checkpoint=tmp_path / "other")


class Schedule:
    rate = 0.2

    def next(self):
        self.rate *= 0.99
        return self.rate


def test_an_object_in_a_closure_and_a_functions_attribute_go_on(tmp_path):
    def toolbox():
        def mutate(individual):
            mutate.factor *= 0.98
            return tools.mutFlipBit(individual, schedule.next() * mutate.factor)

        schedule, mutate.factor, made = Schedule(), 1, wd.toolbox("nsga2", PROBLEM, mutation_rate=1, **SMALL)
        made.register("mutate", mutate)
        return made

    for generation in (3, 6):
        interrupted(generation, PROBLEM, toolbox=toolbox(), checkpoint=tmp_path / "run")
    resumed = wd.solve(PROBLEM, toolbox=toolbox(), checkpoint=tmp_path / "run")
    assert everything_of(resumed) == everything_of(wd.solve(PROBLEM, toolbox=toolbox()))


def test_another_list_of_settings_or_other_bounds_are_refused(tmp_path):
    def solve(rates, bounds):
        def copies(plan):
            return plan.copies

        copies.bounds = bounds
        toolbox = wd.toolbox("nsga2", PROBLEM, objectives=["cost", copies], **SMALL)
        toolbox.register("mutate", lambda individual, rates: tools.mutFlipBit(individual, rates[0]), rates=rates)
        return wd.solve(PROBLEM, toolbox=toolbox, checkpoint=tmp_path / "run")

    with pytest.warns(UserWarning, match="past the scale of 'copies'"):
        assert solve([0.1], (0, 5)).hypervolume == 0
    for rates, bounds, name in (([0.2], (0, 5), "rates"), ([0.1], (0, 500), "bounds")):
        with pytest.raises(wd.ProblemError, match=f"'{name}' of .* has another value"):
            solve(rates, bounds)
