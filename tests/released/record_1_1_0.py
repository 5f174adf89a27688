"""Record what release 1.1.0 gives and stores: `python -m tests.released.record_1_1_0 FOLDER`, with it installed."""

import json
import os
import pickle
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from wslap_deap.model.costs.cost_term import CostTerm
from wslap_deap.model.rules.rule import Rule, Violation

import wslap_deap as wd
from tests.released import snapshots
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.study.plugins import code_of

ALGORITHMS = ["wspso", "nsga2", "nspso", "wspso-published", "nsga2-published", "nspso-published", "memetic"]
COMMANDS = {
    "budget": "solve shop --json --budget 14000",
    "evaluate": "evaluate shop --json --plan shop/current.csv",
}
STUDY = {"algorithms": ["nsga2", "memetic", "v-shaped", "uniform"], "evaluations": 300, "workers": 0, "report": False}


class OddCopies(Rule):
    name = "odd_copies"

    def checked(self, value):
        return bool(value)

    def violations(self, problem, plan):
        for service, wanted in problem.constraints.stated.get(self.name, {}).items():
            if wanted and plan[service].sum() % 2 == 0:
                yield Violation(service, "has an even number of copies")


class Replication(CostTerm):
    name, item, axes = "replication", "replication", ("service",)

    def amount(self, problem, plan):
        copies = plan.sum(axis=1)
        return float(problem.tables[self.name] @ (copies * (copies - 1) / 2))

    def span(self, problem):
        return 0.0, self.amount(problem, problem.offered)


def problems():
    """Whole numbers, so that sums are exact and no processor turns a tie another way."""
    rng = np.random.default_rng(3)
    tables = rng.integers(60, 140, (4, 8)), rng.integers(1, 120, (4, 6)), rng.integers(5, 300, (8, 6))
    links = rng.integers(5, 200, (8, 8)) * (1 - np.eye(8))
    parts = {"fee": rng.integers(50, 300, 8), "calls": np.triu(rng.integers(0, 3, (4, 4)), 1), "links": links}
    zone = {"users": ["user 1", "user 2"], "locations": ["location 1", "location 2", "location 5"]}
    rules = {"plan": {"max_locations": 4}, "services": {"service 4": {"residency": [zone], "max_copies": 2}}}
    return {
        "coupled": wd.Problem(*tables, **parts),
        "ruled": wd.Problem(*tables, **parts, usage=rng.integers(0, 3, (4, 8)), rules=rules),
    }


@contextmanager
def problem_with_own_terms():
    plain = problems()["coupled"]
    with patch.dict(RULES, odd_copies=OddCopies()), patch.dict(COSTS, replication=Replication()):
        rules = wd.Rules(services={"service 2": {"odd_copies": True}})
        yield wd.Problem(plain.cost, plain.frequency, plain.latency, replication=[9, 2, 4, 1], rules=rules)


def run_study(runs):
    """Two of the algorithms are a script's, whose fingerprints name functions of the package."""
    wd.register_algorithm("v-shaped", base="nspso", operators={"transfer": wd.operators.v_shaped_transfer})
    wd.register_algorithm("uniform", base="memetic", operators={"mate": wd.operators.uniform_crossover})
    with problem_with_own_terms() as own:
        algorithms = {"algorithms": ["nsga2", "v-shaped"]}
        wd.run_study("study-own-terms", problems={"own": own}, runs=runs, **STUDY | algorithms)
    return wd.run_study("study", problems=problems(), runs=runs, **STUDY)


def public_objects():
    problem, small = wd.read_problem("shop"), problems()["ruled"]
    archive = wd.operators.PlanArchive(problem=small)
    front = wd.solve(small, "memetic", generations=3, history=True)
    archive.add(front.objectives, [plan.matrix for plan in front])
    every_name = [getattr(package, name) for package in (wd, wd.operators) for name in package.__all__]
    return {
        "problem": problem,
        "plan": wd.best_plan(problem, budget=14000),
        "front-auto": wd.solve(problem, max_points=40),
        "front-bounded": wd.solve(problem, time_limit=0),
        "front-memetic": front,
        "archive": archive,
        "aim": wd.operators.Aim(2.0, 0.5),
        "toolboxes": {algorithm: wd.toolbox(algorithm, small, seed=1) for algorithm in ALGORITHMS},
        "names": [thing for thing in every_name if callable(thing)],
        "results": wd.load_study("study"),
    }


def script_fingerprints():
    """Of a script's algorithm on each base, and of one that holds every public function and class."""
    names = pickle.loads(Path("pickles/names.pickle").read_bytes())
    for base in [*ALGORITHMS, "sdpso"]:
        wd.register_algorithm(f"on {base}", base=base)
    wd.register_algorithm("holder", base="nsga2", operators={thing.__name__: thing for thing in names})
    return {name: code_of(name).fingerprint for name in wd.algorithm_names() if name.startswith(("on ", "holder"))}


def seeded_fronts():
    fronts = {
        f"{algorithm}, {name}": wd.solve(problem, algorithm, 11, generations=8)
        for algorithm in ALGORITHMS
        for name, problem in problems().items()
    }
    figures = {case: snapshots.figures_of(front) for case, front in fronts.items()}
    with problem_with_own_terms() as own:
        for algorithm in ("nsga2", "nspso"):
            figures[f"{algorithm}, own terms"] = snapshots.figures_of(wd.solve(own, algorithm, 11, generations=8))
    return figures


def record():
    snapshots.printed_by("example --full shop")
    with patch("socket.gethostname", return_value="localhost"):
        run_study(runs=2).runs.to_csv("runs.csv", index=False)
    for lock in Path().glob("study*/.study.lock"):
        lock.unlink()
    objects = public_objects()
    Path("pickles").mkdir()
    for name, thing in objects.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(thing))
    figures = {
        "algorithms": seeded_fronts(),
        "commands": {name: snapshots.printed_by(command) for name, command in COMMANDS.items()},
        "pickles": {name: snapshots.figures_of(thing) for name, thing in objects.items() if name.startswith("front")},
        "fingerprints": script_fingerprints() | {"problem": objects["problem"].fingerprint()},
    }
    Path("figures.json").write_text(json.dumps(figures, indent=1) + "\n")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    record()
