"""`capacity`, `payload` and `transfer` from files, and primaries that the cost table leaves out."""

import csv
import shutil

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests import folders

APP = {
    "cost": "service ($/month),west,east\nweb,30,45\ndb,100,110\n",
    "frequency": "service (calls/day),Ida,Jon\nweb,864000,86400\n",
    "calls": "caller,callee,calls\nweb,db,1\n",
    "links": "source,west,east\nwest,0,50\neast,50,0\n",
}
PAYLOAD, TRANSFER = "service,payload (kB)\ndb,20\n", "location,price ($/GB)\nwest,0.02\neast,0.09\n"
WRITES = {"services": {"db-writes": {"primary_of": "db"}}}
CALLS_WITH_WRITES = "caller,callee,calls\nweb,db,1\nweb,db-writes,0.1\n"
APART = {"web": ["west"], "db": ["east"]}


def read(folder, options=None, **tables):
    return folders.read(folder, options, **APP | tables)


def refusal(folder, options=None, **tables):
    return folders.refusal(folder, options, **APP | tables)


@pytest.mark.parametrize(
    "capacity",
    [
        "service,capacity (calls/s)\nweb,2\ndb,\n",
        "service,capacity\nweb,172800\n",
        "Service;Capacity per minute\nWeb;120\ndb;inf\n",
        "SERVICE,CAPACITY (CALLS/S)\nweb,2\n",
        "service,capacity_rps\nweb,2\n",
        "service,calls/s\nweb,2\n",
        "service,capacity (thousand calls/hour)\nweb,7.2\n",
        "service,location,capacity\nweb,west,2 calls/s\nweb,east,2 calls/s\n",
        "service (calls/s),east,west\nweb,2,2\ndb,,\n",
        "location (calls/s),web,db\nwest,2,\neast,2,\n",
        folders.xlsx([["service", "capacity (calls/s)"], ["web", 2]]),
    ],
)
@pytest.mark.parametrize("more", [{}, {"payload": PAYLOAD, "transfer": TRANSFER}, {"usage": "service,usage\nweb,1e-6"}])
def test_eleven_calls_a_second_need_six_instances_of_two(tmp_path, capacity, more):
    problem = read(tmp_path, capacity=capacity, **more)
    assert wd.Plan.from_matrix(problem, APART).instances.tolist() == [[6, 0], [0, 1]]
    assert not problem.warnings


def test_traffic_in_thousands_is_sized_by_the_call(tmp_path):
    frequency = "service,user,calls (thousands)\nweb,Ida,5\nweb,Jon,1\n"
    problem = read(tmp_path, frequency=frequency, capacity="service,capacity\nweb,1000\n")
    assert wd.Plan.from_matrix(problem, APART).instances[0, 0] == 6


@pytest.mark.parametrize(
    ("payload", "transfer", "gigabytes"),
    [
        (PAYLOAD, TRANSFER, 20e-6),
        ("service,payload\ndb,20\n", "location,price\nwest,0.02\neast,0.09\n", 20e-6),
        ("service,payload (B)\ndb,20\n", "source,destination,price\nwest,east,5\neast,west,0.09\n", 20e-9),
        ("service,payload_mb\ndb,20\n", "from,to,usd_per_gb\nwest,east,5\neast,west,0.09\n", 20e-3),
        ("service,payload\ndb,20 KiB\n", "source ($/GB),west,east\nwest,,5\neast,0.09,\n", 20480e-9),
        ("service,payload (GiB)\ndb,20\n", "to \\ from ($/GiB),west,east\nwest,,0.09\neast,5,\n", 20),
        ("service,payloadMB\ndb,20\n", "location,price_tb\nwest,20\neast,90\n", 20e-3),
        (PAYLOAD, "receiver,sender,price\nwest,east,0.09\neast,west,5\n", 20e-6),
        (PAYLOAD, "receiver \\ sender,west,east\nwest,,0.09\neast,5,\n", 20e-6),
        (PAYLOAD, "sender/receiver,west,east\nwest,,5\neast,0.09,\n", 20e-6),
        (PAYLOAD, "location,price (cents/GB)\nwest,2\neast,9\n", 20e-6),
        (PAYLOAD, "Prices in $/TB\nlocation,price\nwest,20\neast,90\n", 20e-6),
    ],
)
def test_the_sender_pays_for_a_months_calls(tmp_path, payload, transfer, gigabytes):
    problem = read(tmp_path, payload=payload, transfer=transfer)
    assert wd.Plan.from_matrix(problem, APART).bill()["transfer"] == pytest.approx(11 * 3600 * 730 * gigabytes * 0.09)
    assert (problem.cost_unit, problem.warnings) == ("$/month", ())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"capacity": "service,capacity\nweb,5\ndb,0\n"}, "capacity.csv, row 3, column 2: the capacity is 0"),
        ({"capacity": "service,capacity\nwbe,5\n"}, "'wbe' is not in cost.csv; the nearest is 'web'"),
        ({"capacity": "service,capacity\ndb,5\nweb,lots\n"}, "capacity.csv, row 3"),
        (
            {"capacity": "service,capacity (calls/s)\nweb,5\n", "frequency": "service,Ida,Jon\nweb,8,3\n"},
            "is per second, but frequency.csv does not say in what period",
        ),
        (
            {"capacity": "service,capacity\nweb,5\n", "frequency": "service,Ida,Jon\nweb,80%,20%\n"},
            "frequency.csv: has shares",
        ),
        ({"capacity": "service,capacity\nweb,5\n", "frequency": "user,share\nIda,0.8\nJon,0.2\n"}, "has shares"),
        (
            {"transfer": "source,destination,price\nwest,east,1\n"},
            "transfer.csv: has no price from 'east' to 'west' (1 such pair in all). Give each pair",
        ),
        ({"transfer": "location,price\nwest,1\neats,1\n"}, "the nearest is 'eats'. Add a row for 'east'"),
        ({"transfer": TRANSFER.replace("$", "EUR")}, "transfer.csv: is in €, but cost.csv is in $"),
        ({"transfer": TRANSFER.replace("GB", "Gb")}, "is priced per 'gb'"),
        ({"transfer": TRANSFER.replace("GB", "month")}, "is priced per 'month'"),
        ({"transfer": TRANSFER.replace("location", "destination")}, "give one for each sender"),
        ({"payload": PAYLOAD.replace("kB", "Mb")}, "payload.csv: 'Mb' is no unit of payload"),
        ({"payload": "service,payload GB per month\ndb,20\n"}, "'per month' is no unit of payload"),
        ({"transfer": TRANSFER.replace("location", "receiver")}, "give one for each sender"),
        ({"payload": "service,payload\nweb,2 MB\ndb,20\n"}, "mixed units"),
    ],
)
def test_a_fault_names_its_file_and_cause(tmp_path, tables, message):
    assert message in refusal(tmp_path, **{"payload": PAYLOAD, "transfer": TRANSFER} | tables)


@pytest.mark.parametrize(
    ("kind", "content", "flag"),
    [
        ("capacity", "location,capacity\nwest,40\neast,0\n", "--capacity"),
        ("capacity", "service,capacity (vCPU)\nweb,4\n", "--capacity"),
        ("capacity", "service,cpu,memory\nweb,4,16\ndb,8,64\n", "--capacity"),
        ("capacity", "service,owner,capacity\nweb,Ida,high\ndb,Jon,low\n", "--capacity"),
        ("capacity", "service,capacity\nweb,4 GB\ndb,8 GB\n", "--capacity"),
        ("capacity", "service,location,capacity\nweb,west,80%\ndb,west,20%\n", "--capacity"),
        ("capacity", "Ask Ida about racks.\n", "--capacity"),
        ("capacity", "1,2\n3,4\n", "--capacity"),
        ("capacity", b"%PDF-1.4", "--capacity"),
        ("payload", '{"event": "push", "size": 3}', "--payload"),
        ("transfer", "date,from,to,amount\n2024-01-01,Ida,Jon,30\n", "--transfer"),
        ("payload", PAYLOAD, "--transfer"),
        ("transfer", TRANSFER, "--payload"),
    ],
)
def test_an_earlier_releases_folder_keeps_its_answer(tmp_path, kind, content, flag):
    before = read(tmp_path)
    after = read(tmp_path, **{kind: content})
    assert after.fingerprint() == before.fingerprint()
    (warning,) = after.warnings
    assert warning.startswith(f"{kind}.csv was not used")
    assert flag in warning


@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        *(("payload", unit) for unit in ("payload MB/s", "payload kB per 1000 calls", "payload_Mb", "payload bits")),
        ("payload", "payload megabytes"),
        ("capacity", "capacity per 10 s"),
    ],
)
def test_a_unit_without_brackets_is_never_passed_over(tmp_path, kind, heading):
    tables = {"payload": PAYLOAD, "transfer": TRANSFER, kind: f"service,{heading}\ndb,20\n"}
    assert f"is no unit of {kind}" in refusal(tmp_path, {kind: tmp_path / f"{kind}.csv"}, **tables)


def test_an_option_insists_on_a_file(tmp_path):
    problem = read(tmp_path, {"capacity": "sizes.csv"}, sizes="service,throughput\nweb,400000\n")
    assert wd.Plan.from_matrix(problem, APART).instances[0, 0] == 3
    assert "needs a transfer table" in refusal(tmp_path, {"payload": "payload.csv"}, payload=PAYLOAD)


def test_real_prices_of_three_clouds_join_a_folder_of_aws_regions(data, tmp_path):
    prices = data / "cloud" / "transfer-prices.csv"
    folder = shutil.copytree(data / "applications" / "market-primaries", tmp_path / "market")
    (folder / "payload.csv").write_text("service,payload\nstore-8,10\n")
    problem = wd.read_problem(folder, transfer=prices)
    with prices.open() as file:
        known = {(row["src_region"], row["dest_region"]): float(row["cost"]) for row in csv.DictReader(file)}
    codes = [name.split()[-1] for name in problem.locations]
    expected = [[0 if source == to else known[source, to] for to in codes] for source in codes]
    assert problem.tables["transfer"] * 1e6 == pytest.approx(np.array(expected))


@pytest.mark.parametrize("rules", [WRITES, wd.Rules(**WRITES), None])
@pytest.mark.parametrize(
    "cost", [APP["cost"], "location,web,db\nwest,30,100\neast,45,110\n", "service,cost\nweb,3\ndb,9"]
)
def test_a_primary_left_out_of_the_cost_table_is_free_and_last(tmp_path, rules, cost):
    folders.write(tmp_path, rules='[services.db-writes]\nprimary_of = "db"\n' if rules is None else "")
    tables = {"payload": f"{PAYLOAD}db-writes,5\n", "transfer": TRANSFER, "calls": CALLS_WITH_WRITES, "cost": cost}
    problem = read(tmp_path, {"rules": rules}, **tables)
    assert (problem.services, problem.cost[2].tolist()) == (("web", "db", "db-writes"), [0, 0])
    assert problem.tables["payload"].tolist() == [0, 20, 5]


def test_prices_and_traffic_that_name_no_service_pass_a_primary_over(tmp_path):
    problem = folders.read(tmp_path, {"rules": WRITES}, calls=CALLS_WITH_WRITES, links=APP["links"])
    at = problem.services.index("db-writes")
    assert (problem.cost[at].tolist(), problem.frequency[at].tolist()) == ([0, 0], [0, 0])


def test_a_primary_takes_links_without_a_calls_table(tmp_path):
    tables = {"cost": "service,cost\ndb,5\n", "frequency": "service,Ida,Jon\ndb,8,3\ndb-writes,1,1\n"}
    assert "primary_of needs links" in folders.refusal(tmp_path, {"rules": WRITES}, **tables)
    assert folders.read(tmp_path, {"rules": WRITES}, **tables, links=APP["links"]).tables["links"][0, 1] == 50


def test_a_misspelt_primary_or_store_is_an_error(tmp_path):
    priced = {"cost": APP["cost"] + "db-writes,0,0\n", "calls": CALLS_WITH_WRITES}
    slip = {"rules": {"services": {"db-wrties": {"primary_of": "db"}}}}
    assert "[services.db-wrties]: no table has a service 'db-wrties'" in refusal(tmp_path, slip, **priced)
    assert "'db-writes' is not in cost.csv" in refusal(tmp_path, slip, calls=CALLS_WITH_WRITES)
    slip = {"rules": {"services": {"db-writes": {"primary_of": "bd"}}}}
    assert "there is no service 'bd'" in refusal(tmp_path, slip, calls=CALLS_WITH_WRITES)


def test_survive_overrides_the_rules_and_needs_none(tmp_path):
    assert read(tmp_path, {"survive": True}).constraints.survive
    assert read(tmp_path, rules="[plan]\nsurvive = true\n").constraints.survive
    assert not read(tmp_path, {"survive": False}).constraints.survive
    assert "survive must be True, False or None" in refusal(tmp_path, {"survive": "no"})


def test_the_new_limits_may_stand_in_quotes(tmp_path):
    rules = '[plan]\npeak = "2.5"\n[all]\noutage_latency = {Ida = "400"}\nmin_instances = "2"\nmax_instances = "9"\n'
    stated = read(tmp_path, rules=rules).rules
    assert (stated.plan, stated.all["outage_latency"], stated.all["max_instances"]) == ({"peak": 2.5}, {"Ida": 400}, 9)


def carbon_folder(folder, carbon):
    (folder / "latency.csv").write_text("user,us-east1,europe-north1\nParis,90,30\n")
    (folder / "cost.csv").write_text("service,us-east1,europe-north1\nweb,1,2\ndb,3,4\n")
    (folder / "frequency.csv").write_text("service,Paris\nweb,5\ndb,5\n")
    (folder / "carbon.csv").write_text(carbon)
    return folder


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("service (kg/month),europe-north1,us-east1\ndb,4,3\nweb,2,1\n", [[1, 2], [3, 4]]),
        ("location;carbon (kgCO2e)\nus-east1;5,5\neurope-north1;0,5\n", [[5.5, 0.5]] * 2),
        ("location,emissions\nus-east1,5 kg\neurope-north1,2 kg\n", [[5, 2]] * 2),
        ("team,offsets bought\nplatform,12\n", None),
    ],
)
def test_carbon_is_read_in_the_layouts_of_cost(text, expected, tmp_path):
    problem = wd.read_problem(carbon_folder(tmp_path, text))
    assert (problem.carbon if expected is None else problem.carbon.tolist()) == expected
    assert bool(problem.warnings) == (expected is None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("location,carbon\nus-east1,5\n", "no value for 2 copies, as at web / europe-north1"),
        ("location,carbon\nus-east1,5 kg\neurope-north1,2 t\n", "kg"),
    ],
)
def test_a_gap_or_a_mix_of_units_in_carbon_is_refused(text, message, tmp_path):
    with pytest.raises(wd.ProblemError, match=message):
        wd.read_problem(carbon_folder(tmp_path, text))


def test_real_intensities_are_read_with_a_warning(data, tmp_path):
    column = {"carbon.value": "Grid carbon intensity (gCO2eq / kWh)", "carbon.location": "Google Cloud Region"}
    problem = wd.read_problem(carbon_folder(tmp_path, ""), carbon=data / "cloud" / "gcp-carbon.csv", column=column)
    published = pd.read_csv(data / "cloud" / "gcp-carbon.csv", index_col=0).iloc[:, -1]
    assert problem.carbon[0].tolist() == published[list(problem.locations)].tolist()
    assert "each instance was taken to use one kwh" in problem.warnings[0]


def test_a_square_carbon_table_without_names_lies_as_the_cost_table_does(tmp_path):
    tables = {"latency": "1,2\n3,4\n5,6\n", "cost": "10,20\n30,40\n", "frequency": "1,2,3\n4,5,6\n"}
    problem = folders.read(tmp_path, {"rows": {"cost": "location"}}, **tables, carbon="1,2\n3,4\n")
    assert problem.carbon.tolist() == [[1, 3], [2, 4]]
    assert "carbon.csv: has no names, so it was read with a row per location" in problem.notes
