"""An engineer's questions about today's system, asked at the command line."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import wslap_deap as wd
from tests.processes import ROOT
from tests.test_docs import blocks
from wslap_deap.places.catalogue import catalogue

pytestmark = pytest.mark.slow

WORLD = {"US": 500, "DE": 300, "JP": 200}
EU_STAYS_IN_EU = '[all]\nresidency = [{ users = ["EU"], locations = ["EU"] }]\n'
TODAY = "--cloud aws --current current.csv"


def write(**tables):
    """Rows are parted by semicolons."""
    for name, rows in tables.items():
        Path(f"{name}.csv").write_text(rows.replace("; ", "\n") + "\n")


def traffic(**visits):
    write(frequency="; ".join(["country,visits", *(f"{code},{count}" for code, count in visits.items())]))


@pytest.fixture
def two_regions(wslap):
    """A site that seldom calls its payment service. Both run in two regions, and so survive."""
    write(
        frequency="service,country,visits; web,US,520; web,DE,300; web,IN,150",
        cost="service,cost; web,$600; pay,$400",
        calls="caller,callee,calls; web,pay,0.05",
        current="region; us-east-1; eu-west-1",
    )


@pytest.mark.parametrize("columns", ["twin,old", "old,twin"])
def test_of_equal_plans_the_one_with_fewest_changes_is_advised(wslap, columns):
    write(
        latency=f"user,{columns},far; near,10,10,90; remote,90,90,20",
        cost="location,cost; old,100; twin,100; far,100",
        frequency="user,frequency; near,9; remote,1",
        current="location; old; far",
    )
    record = wslap("solve --current current.csv --budget 100 --json")
    assert (record["locations"], record["mean_latency"], record["changes"], record["add"]) == (["old"], 18, 1, {})


def test_a_curve_without_a_knee_gives_its_cheapest_plan_that_survives(wslap):
    traffic(FR=7, BR=3)
    record = wslap("solve --cloud aws --json")
    assert (record["locations"], record["survives"]) == (["eu-west-3", "sa-east-1"], True)
    assert record["mean_latency"] == pytest.approx(12.36, abs=0.005)
    assert "no knee, so this is its cheapest plan that survives" in wslap("solve --cloud aws")
    assert wd.solve(wd.read_problem(cloud="aws")).pick().cost == 1


def test_surviving_under_residency_takes_two_regions_in_the_zone(wslap):
    traffic(**WORLD)
    Path("rules.toml").write_text(EU_STAYS_IN_EU + "min_copies = 2\n")
    assert "30% of calls unserved" in wslap("solve --cloud aws --budget 3")
    record = wslap("solve --cloud aws --budget 3 --survive --json")
    assert record["mean_latency"] == pytest.approx(44.13, abs=0.005)
    assert {outage["unserved"] for outage in record["outages"]} == {0}


def test_the_cheapest_plan_within_a_tail_may_be_on_no_curve(wslap):
    write(
        latency="user,north,middle,south; most,10,55,200; some,100,55,10; few,300,300,300",
        cost="location,cost; north,100; middle,100; south,100",
        frequency="user,frequency; most,70; some,28; few,2",
    )
    record = wslap("solve --p95-latency 60 --json")
    assert (record["locations"], record["p95_latency"], record["optimal"]) == (["middle"], 55, True)
    assert "200" in wslap("solve --p95-latency 54 --budget 100", status=2)


def test_advice_survives_as_today_does_or_says_so_beside_the_saving(wslap, two_regions):
    record = wslap(f"solve {TODAY} --json")
    assert record["survives"]
    assert not any(record[name]["worst_outage"]["unserved"] for name in ("same_cost", "same_latency", "cheapest"))
    for flags in ("--no-survive --budget 80%", "--budget 80%"):
        _, against_today, *_ = text = wslap(f"solve {TODAY} {flags}").splitlines()
        assert "cost down $400" in against_today
        assert "LESS SAFE" in against_today
        assert any(line.startswith("Warning:") and "'pay' has no copy left" in line for line in text)


def test_a_list_of_regions_is_a_plan_and_the_next_regions_are_ranked(wslap, two_regions):
    record = wslap(f"solve {TODAY} --json")
    today, ranked = record["current"], record["next_locations"]
    assert (today["cost"], today["mean_latency"]) == (2000, pytest.approx(44.36, abs=0.005))
    assert (ranked[0]["location"], ranked[0]["cost"], len(ranked)) == ("ap-south-1", 3000, 5)
    assert ranked[0]["mean_latency"] == pytest.approx(24.61, abs=0.005)
    assert "With just 1 change, you get 71% of its gain" in wslap(f"solve {TODAY}")
    assert np.diff([each["mean_latency"] for each in ranked]).min() >= 0


def test_today_has_figures_though_it_breaks_a_new_rule(wslap):
    traffic(**WORLD)
    write(current="us-east-1")
    Path("rules.toml").write_text(EU_STAYS_IN_EU)
    today = wslap(f"solve {TODAY} --json")["current"]
    assert [today["mean_latency"], today["p95_latency"]] == pytest.approx([73.62, 158.8], abs=0.005)
    text = wslap(f"solve {TODAY}")
    assert "Today's plan breaks a rule" in text
    assert "undefined" not in text


def test_a_new_residency_rule_leaves_a_safe_order_and_still_binds_a_plan_of_ones_own(wslap):
    traffic(**WORLD)
    write(current="us-east-1; us-west-2")
    Path("rules.toml").write_text(EU_STAYS_IN_EU)
    record = wslap(f"solve {TODAY} --json")
    assert (record["keeps_survival"], record["steps_fault"]) == (True, None)
    assert "No location to add is listed" in wslap(f"solve {TODAY}")
    own = wslap("evaluate --cloud aws --plan current.csv --json", status=1)
    assert (own["survives"], own["mean_latency"]) == (False, None)


def test_todays_bill_and_safety_follow_the_instances_that_it_has(wslap):
    write(
        latency="user,west,east; Ida,1,9; Jon,9,1",
        frequency="user,frequency; Ida,30; Jon,20",
        cost="service,cost; web,100",
        capacity="service,capacity; web,10",
    )
    for west, east, cost, survives in ((3, 2, 500, False), (5, 5, 1000, True)):
        write(current=f"service,location,instances; web,west,{west}; web,east,{east}")
        free, bound = (wslap(f"solve --current current.csv --json {goal}") for goal in ("", "--budget 2000"))
        assert (free["current"]["cost"], bound["current"]["cost"]) == (cost, cost)
        assert (free["keeps_survival"], bound["less_safe_than_today"]) == (survives, survives)
        assert not any("instances" in warning for warning in free["warnings"] + bound["warnings"])


def test_limits_on_change_hold(wslap, two_regions):
    assert wslap(f"solve {TODAY} --budget 500% --max-changes 1 --json")["changes"] == 1
    assert wslap(f"solve {TODAY} --budget 500% --max-new-locations 0 --json")["changes"] == 0
    assert "current" in wslap("solve --cloud aws --max-changes 1", status=2)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("--budget $3,000", "--budget 3000"),
        ("--budget 150%", "--budget 3000"),
        ("--mean-latency 0.025s", "--mean-latency 25"),
        ("--p95-latency 30ms", "--p95-latency 30"),
    ],
)
def test_goals_take_units(wslap, two_regions, typed, plain):
    first, second = (wslap(f"solve {TODAY} {goal}").split("\n\n")[0] for goal in (typed, plain))
    assert first == second


@pytest.mark.parametrize(
    ("goal", "cause"),
    [("--budget €3000", "is in €"), ("--budget 80%", "--current"), ("--mean-latency fast", "expected a number")],
)
def test_a_goal_that_cannot_be_read_is_refused(wslap, two_regions, goal, cause):
    assert cause in wslap(f"solve --cloud aws {goal}", status=2)


def test_regions_that_must_be_enabled_are_named(wslap):
    traffic(IT=6, ID=4)
    assert "must first enable: ap-southeast-3, eu-south-1." in wslap("solve --cloud aws --budget 2")


def test_west_africa_is_served_from_europe(wslap):
    traffic(NG=6, GH=2, CM=1)
    assert wslap("solve --cloud aws --budget 1 --json")["locations"][0].startswith("eu-")


def test_a_split_country_gets_a_region_on_each_side(wslap):
    traffic(US=88, GB=5, IN=4, AU=3)
    assert "counts as one point; --split" in wslap("solve --cloud aws --budget 3")
    record = wslap("solve --cloud aws --budget 3 --split --json")
    places = [catalogue()[name].place for name in record["locations"]]
    assert {place.point[1] < -100 for place in places if place.country == "US"} == {False, True}
    assert "US, IN, AU was spread" in record["estimates"][-1]


def test_a_plan_of_ones_own_gets_the_page(wslap, two_regions):
    write(mine="region; ap-south-1")
    text = wslap(f"evaluate {TODAY} --plan mine.csv --out mine")
    page = Path("mine/report.html").read_text(encoding="utf-8")
    for words in ("Your plan", "Today", "less safe than today"):
        assert (words in text, words in page) == (True, True)


def test_the_manuals_terraform_reads_the_plan(wslap):
    program = shutil.which("tofu") or shutil.which("terraform")
    if not program:
        pytest.skip("no OpenTofu or Terraform on PATH")
    wslap("example --operations live")
    record = wslap("solve live --json")
    Path("main.tf").write_text(*blocks(ROOT / "docs" / "planning.md", "terraform"))
    for command in ("init", "apply -auto-approve -var-file=live/results/plan.tfvars.json", "output -json copies"):
        done = subprocess.run([program, *command.split()], capture_output=True, text=True, check=True)
    wanted = {f"{name}/{at}": count for name, sizes in record["instances"].items() for at, count in sizes.items()}
    assert json.loads(done.stdout) == wanted
