"""Record what release 1.0.0 gives and stores: `python -m tests.released.record_1_0_0 FOLDER`, with it installed."""

import json
import os
import pickle
import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import wslap_deap as wd
from tests.released import snapshots


def public_objects():
    problem, plain = wd.read_problem("demo"), snapshots.problems()["plain"]
    uneven = wd.Problem(plain.cost**0.5, plain.frequency, plain.latency)  # no grid of costs, so another merge
    toolbox = wd.toolbox("nspso", plain, seed=1)
    return {
        "problem": problem,
        "rules": problem.rules,
        "plan": wd.best_plan(problem, budget=9000),
        "front-exact": wd.solve(plain, "exact"),
        "front-uneven": wd.solve(uneven, "exact"),
        "front-auto": wd.solve(problem, max_points=40),
        "front-bounded": wd.solve(plain, time_limit=0),
        "front-nsga2": wd.solve(plain, "nsga2", generations=5),
        "front-sdpso": wd.solve(plain, "sdpso", generations=5, max_points=40),
        "individual": toolbox.create(),
        "toolbox": wd.toolbox("nspso", plain, seed=1),
        "error": wd.SolveError("no plan"),
        "results": wd.load_study("study"),
    }


def record():
    snapshots.printed_by("example demo")
    with patch("socket.gethostname", return_value="localhost"):
        study = {"instances": [1], "algorithms": ["wspso", "nsga2", "sdpso"], "runs": 2, "generations": 5}
        wd.run_study("study", **study, workers=0, report=False).runs.to_csv("runs.csv", index=False)
    Path("study/.study.lock").unlink(missing_ok=True)
    objects = public_objects()
    Path("pickles").mkdir()
    for name, thing in objects.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(thing))
    figures = {
        "algorithms": {
            f"{algorithm}, {name}": snapshots.figures_of(wd.solve(problem, algorithm, 11))
            for algorithm in snapshots.ALGORITHMS
            for name, problem in snapshots.problems().items()
        },
        "commands": {name: snapshots.printed_by(command) for name, command in snapshots.COMMANDS.items()},
        "pickles": {name: snapshots.figures_of(thing) for name, thing in objects.items() if name.startswith("front")},
    }
    Path("figures.json").write_text(json.dumps(figures, indent=1) + "\n")
    shutil.rmtree("demo/results")
    snapshots.printed_by(snapshots.COMMANDS["budget"])


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    record()
