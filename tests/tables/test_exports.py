"""Each named reader, on a small file in its producer's layout."""

import json

import numpy as np
import pytest

import wslap_deap as wd
from tests.folders import following, read, refusal, xlsx

GRAPH = {"cost": "location,cost\nwest,30\neast,45\n", "links": "from,west,east\nwest,0,9\neast,9,0\n"}
WORLD = {"latency": "user,west,east\nFrance,12,70\nJapan,65,25\n"}


def calls_of(problem):
    spots = np.argwhere(problem.calls).tolist()
    return {(problem.services[a], problem.services[b]): problem.calls[a, b] for a, b in spots}


def links(*edges):
    return [dict(zip(("parent", "child", "callCount"), edge, strict=True)) for edge in edges]


def prometheus(*series, kind="vector"):
    """Each series is its labels and its samples."""
    result = []
    for labels, *samples in series:
        pairs = [[1750000000 + 15 * at, str(sample)] for at, sample in enumerate(samples)]
        result.append({"metric": labels} | ({"value": pairs[0]} if kind == "vector" else {"values": pairs}))
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


def istio(source, destination, **labels):
    return {"__name__": "istio_requests_total", "source_workload": source, "destination_workload": destination} | labels


def kiali(*edges):
    nodes = [{"id": "1", "app": "web"}, {"id": "2", "nodeType": "service", "service": "api"}]
    nodes += [{"id": "3", "app": "api", "workload": "api-v1"}, {"id": "4", "workload": "db"}]
    wrapped = {"nodes": [{"data": node} for node in nodes], "edges": [{"data": edge} for edge in edges]}
    return json.dumps({"elements": wrapped})


def rate(source, target, **rates):
    return {"source": source, "target": target, "traffic": {"protocol": next(iter(rates)), "rates": rates}}


CHAIN = links(("web", "api", 40), ("api", "db", 120))
GRAPHS = {
    "Jaeger": json.dumps({"data": CHAIN, "total": 0, "errors": None}),
    "Zipkin's": json.dumps([link | {"errorCount": 1} for link in CHAIN]),
    "Jaeger or Zipkin": "parent;child;callCount\nweb;api;40\napi;db;120\n",
    "Prometheus": prometheus(({"client": "web", "server": "api"}, 0.5), ({"client": "api", "server": "db"}, 1.5)),
    "from Prometheus": prometheus(
        (istio("web", "api", reporter="source", response_code="200"), 0, 30, 41),
        (istio("web", "api", reporter="destination", response_code="200"), 10, 25, "NaN", 15),  # reset after 25
        (istio("web", "api", reporter="destination", response_code="500"), 5, 15),
        (istio("api", "db", reporter="source"), 1000, 1120),
        kind="matrix",
    ),
    "Kiali": kiali(rate("1", "2", http="2.00"), rate("2", "3", http="2.00"), rate("3", "4", grpc="6.00")),
}


@pytest.mark.parametrize("producer", GRAPHS)
def test_a_service_graph_gives_calls_for_one_call_and_traffic_to_its_entry(tmp_path, producer):
    problem = read(tmp_path, calls=GRAPHS[producer], **GRAPH)
    assert calls_of(problem) == {("web", "api"): 1, ("api", "db"): 3}
    assert problem.frequency.tolist() == [[8, 3], [0, 0], [0, 0]]
    assert any("recognised as" in note and producer in note for note in problem.notes)
    (gateway,) = problem.warnings
    assert calls_of(read(tmp_path, following(gateway), calls=GRAPHS[producer], **GRAPH)) == calls_of(problem)


def test_the_calls_that_enter_a_graph_are_given_or_counted(tmp_path):
    given = read(tmp_path, {"entry_calls": {"Web": 10}}, calls=GRAPHS["Jaeger"], **GRAPH)
    series = (istio("unknown", "web"), 10), (istio("web", "api"), 40), (istio("api", "db"), 120)
    counted = read(tmp_path, calls=prometheus(*series), **GRAPH)
    own = read(tmp_path, {"entry_calls": {"web": 10}}, calls="caller,callee,calls\nweb,api,40\napi,db,120\n", **GRAPH)
    for problem in (given, counted, own):
        assert (calls_of(problem), problem.warnings) == ({("web", "api"): 4, ("api", "db"): 3}, ())
    assert "the nearest is 'web'" in refusal(tmp_path, {"entry_calls": {"wbe": 1}}, calls=GRAPHS["Jaeger"], **GRAPH)


def test_own_calls_are_dropped_and_a_cycle_is_broken_where_it_is_least_used(tmp_path):
    graph = json.dumps(CHAIN + links(("db", "api", 40), ("db", "db", 500)))
    problem = read(tmp_path, {"entry_calls": {"web": 40}}, calls=graph, **GRAPH)
    assert calls_of(problem) == {("web", "api"): 1, ("api", "db"): 3}
    assert "'db' to 'api' are left out, 20% of all" in problem.warnings[0]
    assert any("'db' made of itself" in note for note in problem.notes)


def test_a_rare_caller_takes_little_traffic_and_a_cycle_makes_no_entry(tmp_path):
    edges = ("unknown", "web", 999), ("hook", "web", 1), ("web", "api", 10), ("api", "web", 20)
    problem = read(tmp_path, calls=prometheus(*((istio(*ends), count) for *ends, count in edges)), **GRAPH)
    assert calls_of(problem) == {("hook", "web"): 1, ("web", "api"): 0.01}
    traffic = dict(zip(problem.services, problem.frequency[:, 0], strict=True))
    assert traffic == pytest.approx({"web": 7.992, "hook": 0.008, "api": 0})


def test_series_that_overlap_are_not_added(tmp_path):
    buckets = [({"country": "FR", "le": le}, count) for le, count in (("0.1", 90), ("+Inf", 100))]
    reporters = [({"country": "JP", "reporter": reporter}, 30) for reporter in ("source", "destination")]
    assert read(tmp_path, frequency=prometheus(*buckets, *reporters), **WORLD).frequency.tolist() == [[100, 30]]
    two = prometheus(*(({"__name__": name, "country": "FR"}, 5) for name in ("requests_total", "errors_total")))
    options = following(refusal(tmp_path, frequency=two, **WORLD))
    assert read(tmp_path, options, frequency=two, **WORLD).frequency.tolist() == [[5]]


def test_tables_that_only_resemble_an_export_are_read_as_they_stand(tmp_path):
    errors = "Country,Errors,Requests,Error rate,Avg latency\nFrance,1,1000,0.1%,32\nJapan,50,500,10%,40\n"
    assert read(tmp_path, frequency=errors, **WORLD).frequency.tolist() == [[1000, 500]]
    traffic = "service,user,frequency\nweb,Ida,8\nweb,Jon,3\n"
    typed = read(tmp_path, calls="parent,child,callCount\nweb,api,2\napi,db,3\n", frequency=traffic, **GRAPH)
    assert calls_of(typed) == {("web", "api"): 2, ("api", "db"): 3}
    assert "--entry-calls web=" in typed.warnings[0]


def test_edges_with_calls_of_their_own_are_no_totals(tmp_path):
    traffic = "service,user,frequency\nweb,Ida,8\nweb,Jon,3\n"
    problem = read(tmp_path, calls=kiali({"source": "1", "target": "4", "calls": 2}), frequency=traffic, **GRAPH)
    assert (calls_of(problem), problem.warnings) == ({("web", "db"): 2}, ())
    bytes_only = read(tmp_path, calls=kiali(rate("1", "3", http="1"), rate("3", "4", tcp="900")), **GRAPH)
    assert "ignores the calls from 'api' to 'db'" in bytes_only.warnings[0]


def test_real_graphs(tmp_path, data):
    (tmp_path / "frequency.csv").write_text("country,visits\nGermany,3\nJapan,2\n")
    social = wd.read_problem(tmp_path, calls=data / "graphs" / "jaeger-social-network.json", cloud="aws", survive=True)
    assert (len(social.services), len(calls_of(social))) == (12, 18)
    assert calls_of(social)["nginx-web-server", "compose-post-service"] == 10284 / (37624 + 5305 + 962 + 2683 + 10284)
    assert calls_of(social)["social-graph-service", "user-service"] == 75248 / (37624 + 10284)
    mesh = wd.read_problem(tmp_path, calls=data / "graphs" / "prometheus-istio.json", cloud="aws")
    assert sorted(calls_of(mesh).values()) == pytest.approx([2 / 142, 28 / 686, 658 / 686, 140 / 142])
    with pytest.raises(wd.ProblemError, match=r"raw traces.*/api/v2/dependencies"):
        wd.read_problem(tmp_path, calls=data / "graphs" / "zipkin-spans.json", cloud="aws")


def analytics_api(rows):
    def values(*cells):
        return [{"value": str(cell)} for cell in cells]

    return {
        "dimensionHeaders": [{"name": "deviceCategory"}, {"name": "country"}],
        "metricHeaders": [{"name": "bounceRate"}, {"name": "sessions"}],
        "rows": [{"dimensionValues": values(*row[:2]), "metricValues": values(0.4, row[2])} for row in rows],
    }


def cloudflare(*groups):
    return json.dumps({"data": {"viewer": {"zones": [{"groups": list(groups)}]}}, "errors": None})


def country_map(**requests):
    return {"sum": {"countryMap": [{"clientCountryName": c, "requests": n, "bytes": 9} for c, n in requests.items()]}}


COMMENTS = "# ----------\n# Demographic details\n# ----------\n#\n# Start date: 20260101\n# End date: 20260131\n"
CONSOLE = [
    ["Pays", "Clics", "Impressions", "CTR", "Position"],
    ["France", 800, 1600, 0.5, 3],
    ["Japon", 300, 900, 0.3333, 7.5],
]
TRAFFIC = {
    "Prometheus": prometheus(
        ({"country": "FR", "code": "200"}, 700), ({"country": "FR", "code": "404"}, 100), ({"country": "JP"}, 300)
    ),
    "from Prometheus": prometheus(({"geo": "FR"}, 700, 900), ({"geo": "JP"}, 300, "NaN"), kind="matrix"),
    "Google Analytics": f"{COMMENTS}Nth day,Active users\n0000,5\n\n"
    f"{COMMENTS}Country,Active users,New users,Event count\n"
    ",1090,70,9000,Grand total\nFrance,800,50,7000\nJapan,300,20,2000\n",
    "from Google Analytics": json.dumps(
        analytics_api([("mobile", "France", 500), ("desktop", "France", 300), ("mobile", "Japan", 300)])
    ),
    "Search Console": 'País;Clics;Impresiones;CTR;Posición\nFrancia;800;1600;50 %;3\nJapón;300;900;"33,33 %";"7,5"\n',
    "from Search Console": xlsx(CONSOLE, {"D2": "0%", "D3": "0.00%"}),
    "report from Search Console": json.dumps(
        {
            "rows": [
                {"keys": [c], "clicks": n, "impressions": 999, "ctr": 0.5, "position": 2}
                for c, n in (("fra", 800), ("jpn", 300))
            ]
        }
    ),
    "Cloudflare": cloudflare(country_map(FR=500, JP=300), country_map(FR=300)),
    "from Cloudflare": cloudflare(
        *(
            {"count": n, "sum": {"visits": 1}, "dimensions": {"clientCountryName": c}}
            for c, n in (("FR", 800), ("JP", 300))
        )
    ),
}


@pytest.mark.parametrize("producer", TRAFFIC)
def test_traffic(tmp_path, producer):
    problem = read(tmp_path, frequency=TRAFFIC[producer], **WORLD)
    assert (problem.frequency.tolist(), problem.warnings) == ([[800, 300]], ())
    assert any("recognised as" in note and producer in note for note in problem.notes)


def test_options_work_on_an_export_and_on_the_files_own_headings(tmp_path):
    for options, expected in (
        ({"where": {"frequency.code": 200}}, [[700]]),
        (
            {
                "column": {"frequency.user": "metric.country", "frequency.value": "value.2"},
                "repeats": {"frequency": "min"},
            },
            [[100, 300]],
        ),
    ):
        assert read(tmp_path, options, frequency=TRAFFIC["Prometheus"], **WORLD).frequency.tolist() == expected
    impressions = read(
        tmp_path, {"column": {"frequency.value": "Impresiones"}}, frequency=TRAFFIC["Search Console"], **WORLD
    )
    assert impressions.frequency.tolist() == [[1600, 900]]


def retail(region, price, **fields):
    usual = {"currencyCode": "EUR", "location": "EU West", "unitOfMeasure": "1 Hour", "type": "Consumption"}
    return usual | {"retailPrice": price, "unitPrice": price, "armRegionName": region, "skuName": "B2s"} | fields


def test_azures_prices_are_by_the_regions_code_and_ask_which_product(tmp_path):
    items = [
        retail("west", 0.3),
        retail("east", 45, unitOfMeasure="100 Hours"),
        retail("west", 900, type="Reservation"),
    ]
    problem = read(tmp_path, cost=json.dumps({"Items": items, "NextPageLink": "more"}))
    assert (problem.cost.tolist(), problem.cost_unit) == ([[0.3, 0.45]], "€/hour")
    assert "one page of several" in problem.warnings[0]
    mixed = json.dumps({"Items": [*items, retail("west", 7, skuName="Disk", unitOfMeasure="1/Month")]})
    assert read(tmp_path, following(refusal(tmp_path, cost=mixed), "where"), cost=mixed).cost.tolist() == [[0.3, 0.45]]


def test_a_focus_bill_sums_each_regions_charges(tmp_path):
    rows = [
        "BilledCost,EffectiveCost,BillingCurrency,ChargeCategory,RegionId,ServiceName,ChargePeriodStart,ChargePeriodEnd"
    ]
    for day, charge in enumerate(
        [
            "0,20,USD,Usage,west,VM",
            "10,10,USD,Usage,west,Disk",
            "45,45,USD,Usage,east,VM",
            "-5,-5,USD,Credit,east,VM",
            "9,9,USD,Tax,,",
        ],
        start=1,
    ):
        rows.append(f"{charge},2026-03-0{day}T00:00:00Z,2026-03-0{day + 1}T00:00:00Z")
    problem = read(tmp_path, cost="\n".join(rows))
    assert (problem.cost.tolist(), problem.cost_unit) == ([[30, 45]], "$/3 days")
    assert "is a bill" in problem.warnings[0]
    mixed = "\n".join(rows).replace("45,45,USD", "45,45,JPY")
    assert "has charges in JPY and USD" in refusal(tmp_path, {"where": {"cost.ServiceName": "VM"}}, cost=mixed)
