import pytest

import wslap_deap as wd
from wslap_deap.files.output import csv_text
from wslap_deap.files.plans import instance_warnings

PROBLEM = wd.Problem([[1, 2], [3, 4]], [[1], [1]], [[5], [6]], services=["=SUM(A1)", "'=x"], locations=["NA", "-001"])


@pytest.mark.parametrize(
    "content",
    [
        csv_text(["service", "location"], [["=SUM(A1)", "NA"], ["'=x", "NA"], ["'=x", "-001"]]),
        "Today\n\nRegion;Service;\nna;=sum(a1);\nNA;'=x;\n-001;'=x;\n",
        "=SUM(A1),NA\n'=x,NA\n'=x,-001\n",
        "service,location,replicas\n=SUM(A1),NA,2\n=SUM(A1),-001,0\n'=x,NA,1\n'=x,-001,1\n",
        "service,NA,-001\n=SUM(A1),1,0\n'=x,x,1\n",
        ",=SUM(A1),'=x\nNA,1,1\n-001,,1\n",
        '{"=SUM(A1)": ["NA"], "\'=x": ["NA", "-001"]}',
    ],
)
def test_every_form_gives_the_same_plan(tmp_path, content):
    (tmp_path / "plan.csv").write_text(content)
    assert wd.read_plan(tmp_path / "plan.csv", PROBLEM).matrix.tolist() == [[True, False], [True, True]]


def test_an_unknown_name_is_reported_with_the_nearest(tmp_path):
    (tmp_path / "plan.csv").write_text("service,location\n=SUM(A1),NAA\n")
    with pytest.raises(wd.ProblemError, match="row 2, column 2: there is no location 'NAA'; the nearest is 'NA'"):
        wd.read_plan(tmp_path / "plan.csv", PROBLEM)
    (tmp_path / "plan.csv").write_text("cache,Oslo\n=SUM(A1),NA\n")
    with pytest.raises(wd.ProblemError, match="row 1, column 1: there is no service 'cache'"):
        wd.read_plan(tmp_path / "plan.csv", PROBLEM)


@pytest.mark.parametrize(
    "content",
    ["region\nOslo\nLima\n", "Oslo\nLima\n", "service,location\napi,Oslo\napi,Lima\n", "Region,App\nOslo,a\nLima,a\n"],
)
def test_the_plan_of_a_lone_service_need_not_know_its_name(tmp_path, content):
    problem = wd.Problem([[1, 2, 3]], [[1]], [[5], [6], [7]], locations=["Oslo", "Rome", "Lima"])
    (tmp_path / "plan.csv").write_text(content)
    assert wd.read_plan(tmp_path / "plan.csv", problem).locations == ["Oslo", "Lima"]
    (tmp_path / "plan.csv").write_text(content.replace("Lima", "Limma"))
    with pytest.raises(wd.ProblemError, match="the nearest is 'Lima'"):
        wd.read_plan(tmp_path / "plan.csv", problem)


def test_stated_instances_add_up_and_none_is_no_copy(tmp_path):
    problem = wd.Problem(
        [[1, 1, 1]], [[10]], [[1], [2], [3]], capacity=[4], services=["web"], locations=["a", "b", "c"]
    )
    path = tmp_path / "plan.csv"
    path.write_text("service,location,Instances\nweb,a,1\nweb,a,1.0\nweb,b,0\nweb,c,\nTotal,,2\n")
    plan = wd.read_plan(path, problem)
    assert plan.matrix.tolist() == [[True, False, True]]
    assert instance_warnings(path, plan) == ["plan.csv: 'web' at 'a' has too few instances: 2, where it needs 3"]
    path.write_text("location,instances\na,3\nb,2.5\n")
    plan = wd.read_plan(path, problem)
    assert plan.locations == ["a", "b"]
    (doubt,) = instance_warnings(path, plan)
    assert doubt.endswith("row 3, column 2: '2.5' is not a whole number of instances, so it was not compared")


def test_many_wrong_counts_are_summed_up(tmp_path):
    problem = wd.Problem([[1] * 8], [[10]], [[1]] * 8, rules={"all": {"min_instances": 2}})
    path = tmp_path / "plan.csv"
    path.write_text("service,location,instances\n" + "".join(f"web,location {j},{9 - j}\n" for j in range(1, 9)))
    lines = instance_warnings(path, wd.read_plan(path, problem))
    assert "'location 8' has too few" in lines[0]
    assert lines[5:] == ["plan.csv: and 2 more copies; in all, 1 with too few instances and 6 with too many"]
    (line,) = instance_warnings(path, wd.read_plan(path, problem.with_rules(None)))
    assert "play no part without a capacity table" in line
