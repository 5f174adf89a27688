import json
import re
import sys

import pandas as pd
import pytest

import wslap_deap as wd
from tests import folders, processes
from wslap_deap.cli.goals import goal_in
from wslap_deap.cli.main import main


@pytest.fixture
def wslap(capsys):
    def call(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out + err

    return call


def test_from_the_example_to_a_plan_that_reads_back(wslap, tmp_path):
    folder, out = tmp_path / "demo", tmp_path / "demo" / "results"
    assert "modelled from distance" in wslap("example", folder)
    text = wslap("solve", folder, "--current", folder / "current.csv")
    for words in ("Cheapest", "Recommended", "Fastest", "Proven gap", "Same cost", "in a safe order", "$", " ms"):
        assert words in text
    solved = wslap("solve", folder, "--json")
    evaluated = wslap("evaluate", folder, "--plan", out / "plan.csv", "--json")
    as_current = wslap("solve", folder, "--current", out / "plan.csv", "--out", tmp_path / "again", "--json")
    for key in ("cost", "latency", "mean_latency", "plan"):
        assert solved[key] == evaluated[key] == as_current["current"][key]
    assert as_current["add"] == as_current["remove"] == {}

    routing, calls = pd.read_csv(out / "routing.csv"), pd.read_csv(folder / "frequency.csv", index_col=0).stack()
    assert routing.columns.tolist() == ["service", "user", "location", "latency"]
    assert (routing.set_index(["service", "user"]).latency * calls).sum() == pytest.approx(solved["latency"])
    assert pd.read_csv(out / "front.csv").columns.tolist() == ["cost", "latency", "mean_latency"]


def test_limits_and_comparisons_are_those_of_the_true_front(wslap, example):
    problem = wd.read_problem(example)
    truth, today = wd.solve(problem, "exact"), wd.read_plan(example / "current.csv", problem)
    answer = wslap("solve", example, "--budget", 9000, "--current", example / "current.csv", "--json")
    assert answer["optimal"]
    assert answer["latency"] == pytest.approx(truth.pick(budget=9000).latency)
    assert answer["same_cost"]["latency"] == pytest.approx(truth.pick(budget=today.cost).latency)
    assert answer["same_latency"]["cost"] == truth.pick(latency=today.latency).cost
    for service, before in today.to_dict().items():
        after = set(before) - set(answer["remove"].get(service, [])) | set(answer["add"].get(service, []))
        assert after == set(answer["plan"][service])
    least = wslap("solve", example, "--mean-latency", 1, status=2).split()[-1]
    assert wslap("solve", example, "--mean-latency", least, "--json")["cost"] == truth.plan(-1).cost


def test_a_plan_that_breaks_rules_is_measured_and_reported(wslap, example):
    plan = example / "bad.csv"
    plan.write_text("service,location\nbilling,Tokyo\nrecommendations,Cape Town\n")
    verdict = wslap("evaluate", example, "--plan", plan, "--json", status=1)
    assert (verdict["cost"], verdict["latency"], verdict["feasible"]) == (None, None, False)
    assert "Today's plan breaks a rule" in wslap("solve", example, "--current", plan, "--algorithm", "nspso")


def test_nothing_of_the_users_is_overwritten(wslap, example):
    (example / "plan.csv").write_text(text := (example / "current.csv").read_text())
    assert "not written by wslap" in wslap("solve", example, "--out", example, status=2)
    (example / "cost.csv").write_text("edited")
    assert "has changed" in wslap("example", example, status=2)
    assert ((example / "plan.csv").read_text(), (example / "cost.csv").read_text()) == (text, "edited")


@pytest.mark.parametrize(
    "arguments", [[], ["solve", "nowhere"], ["solve", ".", "--budget", "nan"], ["study", "--instances", "15"]]
)
def test_bad_usage_exits_2_without_a_traceback(tmp_path, arguments):
    done = processes.run(*processes.WSLAP, *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert "error" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("module", ["cli.main", "cli.script"])
def test_start_up_does_not_import_numpy(module):
    program = f"import sys, wslap_deap.{module}; print('numpy' in sys.modules)"
    assert processes.run(sys.executable, "-c", program).stdout == "False\n"


def test_the_operations_example_has_every_part_and_todays_plan_does_not_survive(wslap, tmp_path):
    wslap("example", "--operations", tmp_path)
    problem = wd.read_problem(tmp_path)
    assert problem.features >= {"survive", "capacity", "primary_of", "commit", "transfer", "calls", "fee", "residency"}
    assert not problem.warnings
    record = wslap("evaluate", tmp_path, "--plan", "current.csv", "--json", status=1)
    assert "does not survive the loss of 'Ashburn'" in record["violations"][0]
    assert "current.csv: 'storefront' at 'Dublin' has too few instances: 8, where it needs 10" in record["warnings"]


def test_solve_compares_todays_instances_and_keeps_its_inputs(wslap, tmp_path):
    folders.write(tmp_path, cost="service,cost\nweb,30\n", today="service,location,instances\nweb,west,2\n")
    (tmp_path / "front.csv").write_text("service,capacity\nweb,4\n")
    flags = ("--capacity", "front.csv", "--current", "today.csv")
    assert "'web' at 'west' has too few instances: 2, where it needs 3" in wslap("solve", tmp_path, *flags)
    assert "too few instances" in (tmp_path / "results" / "report.html").read_text()
    assert not wslap("evaluate", tmp_path, *flags[:2], "--plan", "results/plan.csv", "--json")["warnings"]
    assert "front.csv: is an input" in wslap("solve", tmp_path, *flags, "--out", tmp_path, status=2)


def test_survive_needs_no_rules_file(wslap, tmp_path):
    (tmp_path / "frequency.csv").write_text("country,visits\nGermany,5\nJapan,3\n")
    (tmp_path / "today.csv").write_text("location\neu-west-1\n")
    command = ("evaluate", tmp_path, "--plan", "today.csv", "--cloud", "aws", "--json")
    assert wslap(*command, "--no-survive")["feasible"]
    assert not wslap(*command, "--survive", status=1)["feasible"]


@pytest.mark.slow
def test_a_small_problem_is_answered_without_numba_and_as_with_it(wslap, tmp_path):
    (tmp_path / "frequency.csv").write_text("country,visits\nUnited States,52\nGermany,18\nIndia,15\nJapan,8\n")
    command = "solve", tmp_path, "--cloud", "aws", "--json"
    uncompiled = processes.run(sys.executable, "-X", "importtime", "-m", "wslap_deap", *command)
    assert "numpy" in uncompiled.stderr
    assert "numba" not in uncompiled.stderr
    front = pd.read_csv(tmp_path / "results" / "front.csv")
    assert json.loads(uncompiled.stdout)["plan"] == wslap(*command)["plan"]
    pd.testing.assert_frame_equal(front, pd.read_csv(tmp_path / "results" / "front.csv"), rtol=1e-12)


def test_a_change_from_today_shows_its_carbon(wslap, example):
    cost = pd.read_csv(example / "cost.csv", index_col=0)
    cost.fillna(1).rename_axis("service").to_csv(example / "carbon.csv")
    text = wslap("solve", example, "--current", example / "current.csv")
    assert re.search(r"carbon\s+(up|down)\s+\d", text)


@pytest.mark.parametrize(("decimal", "value"), [(None, 1.2), ("point", 1.2), ("comma", 1200)])
def test_a_plain_goal_follows_the_decimal_mark(decimal, value):
    assert goal_in("", "cost", "--budget", "1.200", None, decimal) == value
    assert goal_in("", "cost", "--budget", "1.5", None, decimal) == 1.5
