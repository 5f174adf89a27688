import shlex

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.datasets.paper import SIZES


def test_generated_instances_have_table_1s_sizes_and_follow_their_seed():
    for number, (s, n, m) in SIZES.items():
        problem = wd.paper_instance(number)
        assert (problem.cost.shape, problem.latency.shape) == ((s, n), (n, m))
        assert "generated" in problem.source
    assert (wd.paper_instance(3).latency == wd.paper_instance(3).latency).all()
    assert (wd.paper_instance(3).latency != wd.paper_instance(3, seed=1).latency).any()


@pytest.mark.slow
def test_the_generator_has_wsdreams_statistics(data):
    def effects(latency):
        logs = np.log(latency)
        location, user = logs.mean(axis=1), logs.mean(axis=0)
        return logs.mean(), location.std(), user.std(), (logs - location[:, None] - user).std()

    real = np.loadtxt(data / "wsdream" / "rtMatrix.txt").T
    assert effects(wd.generate_problem(1, 5000, 1000).latency) == pytest.approx(effects(real), abs=0.05)


def test_a_failed_call_is_never_drawn_as_a_latency(tmp_path):
    rng = np.random.default_rng(0)
    matrix = np.where(rng.random((40, 300)) < 0.1, -1, np.arange(1, 12001).reshape(40, 300))
    matrix[3] = -1
    (tmp_path / "rtMatrix.txt").write_text("".join("\t".join(map(str, row)) + "\t\n" for row in matrix))
    problem = wd.paper_instance(3, tmp_path)
    users, locations = np.divmod(problem.latency.astype(int) - 1, 300)
    assert (len(np.unique(users)), len(np.unique(locations))) == (20, 15)
    assert (matrix[users, locations] == problem.latency).all()
    assert "WS-DREAM" in problem.source
    with pytest.raises(wd.ProblemError, match="without a failed call"):
        wd.paper_instance(4, tmp_path)


def test_missing_or_wrong_author_files_are_named(tmp_path):
    with pytest.raises(wd.ProblemError, match=r"cost_20_5\.csv: missing"):
        wd.paper_instance(1, tmp_path)
    (tmp_path / "cost_20_5.csv").write_text("1,2\n3,x\n")
    with pytest.raises(wd.ProblemError, match="row 2, column 2: 'x'"):
        wd.paper_instance(1, tmp_path)
    with pytest.raises(wd.ProblemError, match="1 to 14"):
        wd.paper_instance(15)


def test_the_advice_to_fetch_can_be_copied(tmp_path):
    folder = tmp_path / "my data"
    for prepare in (lambda: None, folder.mkdir):
        prepare()
        with pytest.raises(wd.ProblemError) as refusal:
            wd.paper_instance(1, folder)
        assert shlex.split(str(refusal.value).split("`")[1]) == ["wslap", "fetch", str(folder)]


def test_or_library_formats(tmp_path):
    path = tmp_path / "instance.txt"
    path.write_text("2 1\ncapacity 7.\n capacity 9.\n 5 1.5\n2.5\n")
    problem = wd.read_orlib_cap(path)
    assert (problem.cost.tolist(), problem.latency.tolist()) == ([[7, 9]], [[1.5], [2.5]])
    path.write_text("3 3 1\n1 2 1\n2 3 4\n2 1 5\n")
    problem, p = wd.read_orlib_pmed(path)
    assert (problem.latency[0].tolist(), p) == ([0, 5, 9], 1)
    path.write_text("3 3 1\n1 2 1\n")
    with pytest.raises(wd.ProblemError, match="3 edges need 12 numbers"):
        wd.read_orlib_pmed(path)
