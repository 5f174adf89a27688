"""The figures that a release must keep giving, computed through the public interface alone."""

import contextlib
import hashlib
import io
import json

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from wslap_deap.cli.main import main

ALGORITHMS = [
    *("wspso", "nsga2", "nspso", "wspso-published", "nsga2-published", "nspso-published"),
    *("sdpso", "exact", "auto"),
]
COMMANDS = {
    "knee": "solve demo --json --current demo/current.csv",
    "budget": "solve demo --json --budget 9000",
    "mean latency": "solve demo --json --mean-latency 45",
    "swarm": "solve demo --json --algorithm nspso --seed 3",
    "evaluate": "evaluate demo --json --plan demo/current.csv",
}
RULES = {
    "all": {"min_copies": 2, "forbidden": ["location 3"]},
    "services": {"service 2": {"max_copies": 3, "required": ["location 1"], "max_latency": 700}},
}


def problems():
    """Whole numbers, so that sums are exact and no processor turns a tie another way."""
    rng = np.random.default_rng(7)
    tables = rng.integers(60, 140, (6, 9)), rng.integers(1, 120, (6, 7)), rng.integers(5, 900, (9, 7))
    return {"plain": wd.Problem(*tables), "ruled": wd.Problem(*tables, rules=RULES)}


def figures_of(front):
    plans = np.array([plan.matrix for plan in front])
    return {
        "points": len(front),
        "sums": front.objectives.sum(axis=0).tolist(),
        "plans": hashlib.sha256(plans.tobytes()).hexdigest()[:16],
        "evaluations": front.evaluations,
        "gap": front.gap,
        "hypervolume": front.hypervolume,
    }


def printed_by(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(command.split())
    return json.loads(out.getvalue()) if "--json" in command else out.getvalue()


def assert_keeps(now, then):
    """Later releases may add keys, but every figure stays."""
    if isinstance(then, dict) and "plan" in then:
        assert now["plan"] == then["plan"]
    if isinstance(then, dict):
        for key, value in then.items():
            assert_keeps(now[key], value)
    elif isinstance(then, list):
        for mine, theirs in zip(now, then, strict=True):
            assert_keeps(mine, theirs)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


needs_their_pandas = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="these were pickled under pandas 3, and no older pandas reads that"
)
