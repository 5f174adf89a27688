"""Which column is the value? It is read where one fits, and asked for where several do."""

import re
import shlex

import pytest

from tests.folders import assert_usual, pings, read, refusal

PRICES = (
    "instance,region,per_hour,per_month\nlite,west,0.04,30\nlite,east,0.06,45\npro,west,0.2,150\npro,east,0.3,220\n"
)
CATALOGUE = """\
"FormatVersion","v1.0"
"Publication Date","2026-01-01T00:00:00Z"
"SKU","TermType","EndingRange","Unit","PricePerUnit","Currency","Location","Instance Type","vCPU","Region Code"
"A1","OnDemand","Inf","Hrs","30","USD","Far West","t3.small","2","west"
"A2","OnDemand","Inf","Hrs","45","USD","Far East","t3.small","2","east"
"A3","OnDemand","Inf","Hrs","120","USD","Far West","t3.large","2","west"
"A4","OnDemand","Inf","Hrs","180","USD","Far East","t3.large","2","east"
"""
ANALYTICS = """\
# ----------
# Start date: 20260101

Country,Users,New Users,Bounce Rate,Avg. Session Duration
Ida,8,6,45.20%,00:01:45
Jon,3,2,50.00%,00:01:02
,11,8,46.10%,00:01:30

Day Index,Users
1/1/26,5
1/2/26,6
"""


def suggested(message):
    """The options that a message proposes, but for those on its lines of alternatives."""
    options = {}
    for line in (line for line in message.splitlines() if not line.lstrip().startswith("If ")):
        for name, answer in re.findall(r"--(column|where) ('[^']+'|\S+)", line):
            target, value = shlex.split(answer)[0].split("=")
            options.setdefault(name, {})[target] = value
    return options


@pytest.mark.parametrize(
    "tables",
    [
        {"latency": pings("source,destination,pings,avg", "{0},{1},30,{2}")},
        {"latency": pings("from,to,ping_id,timestamp,time", "{0},{1},7,1767225600,{2}")},
        {"latency": pings("user,location,pings_sent,pings_lost,round_trip", "{0},{1},30,1,{2}")},
        {"latency": pings("user,location,latency,latency_p95", "{0},{1},{2},300")},
        {"latency": "user,lat,lon,west,east\nIda,39,-98,12,70\nJon,51,9,65,25\n"},
        {"latency": "user,west,east,Min\nIda,12,70,12\nJon,65,25,25\n"},
        {"cost": "Region,Name,Price\nwest,The Far West,30\neast,The Far East,45\n"},
        {"cost": "site,value,vcpu\nwest,30,2\neast,45,2\n"},
        {"frequency": "Rank,Country,Visitors,%\n1,Ida,8,73\n2,Jon,3,27\n"},
        {"frequency": "country,iso_numeric,visitors,updated_at\nIda,840,8,1767225600\nJon,276,3,1767225600\n"},
        {"frequency": "Country / Region,Requests,Bandwidth\nIda,8,1.2 GB\nJon,3,300 MB\n"},
    ],
)
def test_codes_labels_counts_and_rates_are_left_out_and_named(tmp_path, tables):
    problem = read(tmp_path, **tables)
    assert_usual(problem)
    assert problem.reading.startswith("Read 1 service, 2 locations and 2 user centres from ")
    assert "Left out: column" in problem.reading


@pytest.mark.parametrize(
    "tables",
    [
        {"frequency": "Country,Visitors,Bounce share,Revenue\nIda,8,0.4,31\nJon,3,0.6,12\n"},
        {"frequency": "Country,Clicks,Impressions,CTR,Position\nIda,8,900,1.6%,12.1\nJon,3,40,2%,9.1\n"},
        {"frequency": "Land,Besucher,Absprungrate,Umsatz\nIda,8,0.4,31\nJon,3,0.6,12\n"},
        {"frequency": "Country,New users,Active users\nIda,6,8\nJon,2,3\n"},
        {"frequency": "Label,nb_visits,nb_uniq_visitors,nb_actions\nIda,8,6,9\nJon,3,2,4\n"},
        {"frequency": "Country,Desktop,Mobile\nIda,8,5\nJon,3,1\n"},
        {"frequency": "Country,2024,2025\nIda,8,9\nJon,3,4\n"},
        {"frequency": "Metric,Ida,Jon\nVisitors,8,3\nBounce rate,0.4,0.5\nRevenue,31,12\n"},
        {"frequency": ANALYTICS},
        {"cost": PRICES},
        {"cost": CATALOGUE},
        {"cost": "region,t3.small,t3.large\nwest,30,120\neast,45,180\n"},
        {"cost": "instance,west,east\nt3.small,30,45\nt3.large,120,180\n"},
        {"cost": "name,region,price\ne2-small,west,30\ne2-small,east,45\ne2-medium,west,60\ne2-medium,east,90\n"},
        {"latency": pings("source,destination,min,avg,max,mdev", "{0},{1},1,{2},200,0.5")},
        {"latency": pings("from,to,p95,p50,samples", "{0},{1},200,{2},30")},
    ],
)
def test_a_short_question_proposes_the_options_that_read_the_table(tmp_path, tables):
    message = refusal(tmp_path, **tables)
    assert len(message.splitlines()) <= 3
    assert_usual(read(tmp_path, suggested(message), **tables))


def test_a_question_lists_the_candidates(tmp_path):
    assert "row 1: 'per_hour', 'per_month' could each be the cost" in refusal(tmp_path, cost=PRICES)


def test_unknown_headings_take_a_role_each(tmp_path):
    latency = pings("metres,name,TargetName,people", "{2},{1},{0},9")
    message = refusal(tmp_path, latency=latency)
    assert message.count("\n") == 1
    assert "--column latency.user=name --column latency.location=TargetName --column latency.value=metres" in message
    roles = {"latency.user": "TargetName", "latency.location": "name", "latency.value": "metres"}
    assert_usual(read(tmp_path, {"column": roles}, latency=latency))


@pytest.mark.parametrize(
    "services",
    [
        ("web", "api"),
        ("search", "users", "checkout"),
        ("web", "sales"),
        ("core", "pricing-engine", "db"),
        ("web", "mobile"),
        ("web", "rank", "db"),
        ("exchange-rate", "request-router"),
    ],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_a_real_matrix_of_services_needs_no_option(tmp_path, services, transposed):
    rows = [["", "Ida", "Jon"], *([name, str(at + 1), "9"] for at, name in enumerate(services))]
    problem = read(tmp_path, frequency="\n".join(map(",".join, zip(*rows, strict=True) if transposed else rows)))
    assert problem.services == services
    assert problem.frequency[:, 0].tolist() == list(range(1, len(services) + 1))
    assert f"services ({services[0]!r}, " in problem.reading


def test_the_user_may_insist_that_metrics_are_services(tmp_path):
    frequency = "user,visits,clicks\nIda,1,2\nJon,3,4\n"
    assert "add --rows frequency=user" in refusal(tmp_path, frequency=frequency)
    assert read(tmp_path, {"rows": {"frequency": "user"}}, frequency=frequency).services == ("visits", "clicks")


@pytest.mark.parametrize("names", [("lon", "fra"), ("ID", "US"), ("user 1", "user 2"), ("TO", "FJ")])
def test_names_that_look_like_headings_stay_names(tmp_path, names):
    heading = ",".join(names)
    problem = read(tmp_path, latency=f"from,{heading}\nIda,12,70\nJon,65,25\n", cost=f"service,{heading}\nweb,30,45\n")
    assert_usual(problem)
    assert problem.locations == names


@pytest.mark.parametrize(
    ("tables", "doubt"),
    [
        ({"latency": pings("source,destination,pings", "{0},{1},30")}, "'pings' was read as the round trip"),
        ({"frequency": "Country,Orders,Stickiness\nIda,8,0.3\nJon,3,0.1\n"}, "--column frequency.value=Orders"),
    ],
)
def test_a_doubtful_reading_that_may_be_right_gets_a_warning(tmp_path, tables, doubt):
    (warning,) = read(tmp_path, **tables).warnings
    assert doubt in warning
