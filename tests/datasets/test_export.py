import pickle
import sys

import numpy as np
import pytest

import wslap_deap as wd
from tests.model.test_objectives import with_carbon
from wslap_deap.datasets import export

EVERYTHING = {"usage": True, "survive": True, "capacity": True, "primaries": True, "transfer": True}


def drawn(**arguments):
    rng = np.random.default_rng(0)
    return wd.Problem(rng.random((2, 3)), 1e3 * rng.random((2, 2)), rng.random((3, 2)), **arguments)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wd.paper_instance(2),
        lambda: with_carbon(wd.generate_application(5, 5, 6, **EVERYTHING), max_carbon=1e6, max_changes=9),
        lambda: drawn(services=["1", "2"], locations=["1", "2", "3"], users=["1", "2"]),
        lambda: drawn(services=["=a", "漢"], locations=["@x", "a (ms)", "#z"], users=["a,b", 'c"d']),
        lambda: drawn(usage=np.full((2, 3), 1e-7 / 3), cost_unit="€/month", latency_unit="ms"),
        lambda: drawn(locations=["a", "b", "c"], coordinates={"b": (1.5, 2)}, places={"c": "Munich"}),
        lambda: wd.Problem([[1, np.inf], [1, 2]], [[0, 1], [0, 0]], [[1, 2], [np.inf, 1.125]]),
    ],
)
def test_a_written_problem_reads_back_the_same(make, tmp_path):
    wd.write_problem(problem := make(), tmp_path / "new")
    read = wd.read_problem(tmp_path / "new", current=None if problem.current is None else "current.csv")
    assert read.fingerprint() == problem.fingerprint()
    for name in ("services", "locations", "users", "cost_unit", "latency_unit", "places", "given_coordinates"):
        assert getattr(read, name) == getattr(problem, name)
    assert not any(line.startswith(("=", "@")) for line in (tmp_path / "new" / "cost.csv").read_text().splitlines())


def test_no_table_of_another_problem_is_left_and_none_of_the_users_is_touched(tmp_path):
    wd.write_problem(drawn(fee=[1, 2, 3]), tmp_path)
    wd.write_problem(drawn(), tmp_path)
    assert wd.read_problem(tmp_path).fee is None
    (tmp_path / "fee.tsv").write_text("mine")
    with pytest.raises(wd.ProblemError, match=r"fee\.tsv: was not written by wslap"):
        wd.write_problem(drawn(), tmp_path)


def test_what_would_read_back_otherwise_is_not_written(tmp_path):
    with pytest.raises(wd.ProblemError, match="nothing was written"):
        wd.write_problem(drawn(services=["a", "A"]), tmp_path)
    assert not list(tmp_path.iterdir())


def test_pymoo_gets_bits_raw_objectives_and_a_constraint():
    pytest.importorskip("pymoo")
    problem = wd.generate_application(3, 4, 4)
    theirs = pickle.loads(pickle.dumps(wd.pymoo_problem(problem)))
    plans = np.random.default_rng(0).random((40, theirs.n_var)) < 0.5
    objectives, constraint = theirs.evaluate(plans)
    assert objectives.tolist() == problem.evaluate_many(plans).tolist()
    assert (constraint[:, 0] > 0).tolist() == [bool(problem.violations(plan)) for plan in plans]
    assert wd.pymoo_problem(problem, ["cost", "latency", "p95"]).n_obj == 3


def test_without_pymoo_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo.core.problem", None)
    export._pymoo_class.cache_clear()
    with pytest.raises(wd.ProblemError, match="pip install pymoo"):
        wd.pymoo_problem(drawn())


@pytest.mark.slow
def test_each_front_of_the_operations_suite_is_proven_whole(tmp_path):
    suite = wd.application_suite("operations")
    results = wd.run_study(
        tmp_path, problems=suite, algorithms=["nsga2"], runs=1, evaluations=50, workers=0, report=False
    )
    assert set(results.references.reference) == {"true front"}
    assert {"survive", "capacity", "primary_of"} <= set().union(*(problem.features for problem in suite.values()))
