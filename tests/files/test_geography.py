"""`cloud=`, `estimate=` and places.csv, and names that join across spellings."""

import csv
import math
import pickle

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.places.catalogue import catalogue, countries
from wslap_deap.places.latency import estimated_ms
from wslap_deap.places.names import known_place
from wslap_deap.planning.details import access

TRAFFIC = "country,visits\nUnited States,500\nGermany,300\nJapan,200\n"
MEASURED = {
    "latency": "user,eu-west-1,us-east-1,ap-northeast-1\nFrance,20,85,230\nCanada,90,22,160\nJapan,220,150,9\n",
    "cost": "region,price\neu-west-1,11\nus-east-1,10\nap-northeast-1,13\n",
    "frequency": "country,visits\nFrance,3\nCanada,2\nJapan,1\n",
}
CALLS = {"frequency": "service,France,Japan\nweb,3,1\n", "calls": "caller,callee,calls\nweb,db,2\n"}
LARGE = "service,country,visits\nweb,USA,900\napi,USA,50\nweb,Germany,100\n"


@pytest.fixture
def read(tmp_path):
    def call(files, **options):
        for name, text in files.items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text, encoding="utf-8")
        return wd.read_problem(tmp_path, **options)

    return call


def cell(problem, user, location):
    return problem.latency[problem.locations.index(location), problem.users.index(user)]


def by_distance(one, other):
    return pytest.approx(estimated_ms(known_place(one).point, known_place(other).point).item(), rel=1e-3)


def test_traffic_by_country_is_enough(read):
    problem = read({"frequency": TRAFFIC}, cloud="aws")
    assert set(problem.locations) == {code for code, region in catalogue().items() if region.place.cloud == "aws"}
    assert (problem.cost == 1).all()
    assert (problem.cost_unit, problem.latency_unit, problem.source) == ("regions", "ms", "frequency.csv")
    assert cell(problem, "Germany", "us-west-2") == by_distance("Germany", "us-west-2")
    assert {"eu-central-1", "ap-northeast-1"} < set(wd.best_plan(problem, budget=3).locations)
    assert "none was measured" in problem.estimates[0]
    assert "United States counts as one point" in problem.estimates[1]
    for twin in (pickle.loads(pickle.dumps(problem)), problem.with_rules(None)):
        assert (twin.estimates, twin.coordinates) == (problem.estimates, problem.coordinates)


@pytest.mark.parametrize("cloud", [["aws", "gcp"], "AWS,Google"])
def test_several_clouds(read, cloud):
    problem = read({"frequency": TRAFFIC}, cloud=cloud)
    assert {catalogue()[code].place.cloud for code in problem.locations} == {"aws", "gcp"}
    assert problem.coordinates["us-east-1"] != problem.coordinates["us-east1"]


@pytest.mark.parametrize("column", ["country", "code", "name"])
def test_every_country_is_known_by_its_codes_and_its_name(read, column):
    names = {getattr(country, column): country.point for country in countries().values()}
    rows = "".join(f'"{name}",1\n' for name in names)
    problem = read({"frequency": f"country,visits\n{rows}"}, cloud="gcp")
    assert {user: problem.coordinates[user] for user in problem.users} == names


@pytest.mark.parametrize("text", ["x,web,api\nJapan,1,2\nChile,3,4\n", "x,Japan,Chile\nweb,1,3\napi,2,4\n"])
def test_places_show_which_way_round_a_matrix_lies(read, text):
    problem = read({"frequency": text}, cloud="aws")
    assert (problem.services, problem.users, problem.cost_unit) == (("web", "api"), ("Japan", "Chile"), "copies")
    assert problem.frequency.tolist() == [[1, 3], [2, 4]]


def test_one_price_for_each_service_holds_in_every_region(read):
    files = {"frequency": "service,Japan,Chile\nweb,1,3\napi,2,4\n", "cost": "service,price\nweb,5\napi,7\n"}
    assert [set(row) for row in read(files, cloud="aws").cost.tolist()] == [{5}, {7}]


def test_a_price_list_chooses_the_regions(read):
    prices = "region,price\nEurope (Ireland),11\nOregon,10\nwesteurope,9\nus-gov-west-1,12\nrack 4,3\n"
    files = {"frequency": TRAFFIC, "cost": prices, "fee": "location,fee\neu-west-1,100\nwesteurope,50\n"}
    problem = read(files, cloud="aws")
    assert (problem.locations, problem.cost.tolist()) == (("Europe (Ireland)", "Oregon"), [[11, 10]])
    assert problem.fee.tolist() == [100, 0]
    assert cell(problem, "Japan", "Oregon") == by_distance("Japan", "us-west-2")
    assert "'us-gov-west-1'" in problem.warnings[0]
    assert "rack 4" in read(files | {"places": "name,place\nrack 4,Munich\n"}, cloud="aws").locations


def test_googles_price_list_as_it_comes(read, data):
    path = data / "cloud" / "gcp-prices.csv"
    options = {"where": {"cost.instance": "n2-standard-2"}, "column": {"cost.value": "usd_per_month"}}
    problem = read({"frequency": TRAFFIC}, cloud="gcp", cost=path, **options)
    rows = [row for row in csv.DictReader(path.read_text().splitlines()) if row["instance"] == "n2-standard-2"]
    prices = {row["region"]: float(row["usd_per_month"]) for row in rows}
    assert dict(zip(problem.locations, problem.cost[0], strict=True)) == prices
    assert (problem.cost_unit, wd.solve(problem).plan(0).cost) == ("$/month", min(prices.values()))


@pytest.mark.slow
def test_rules_take_groups_countries_and_patterns(read):
    rules = '[all]\nforbidden = ["restricted", "US", "uk*"]\nresidency = [{users = ["EU"], locations = ["EU"]}]\n'
    problem = read({"frequency": TRAFFIC, "rules.toml": rules}, cloud="azure")
    for plan in wd.solve(problem):
        regions = [catalogue()[code] for code in plan.locations]
        assert not any(region.access or region.place.country in ("US", "GB") for region in regions)
    assert known_place(*wd.solve(problem).plan(0).locations).country in ("IE", "NL", "BE", "FR", "DE")


def test_a_rule_leaves_out_the_regions_that_an_account_must_enable(read):
    files = {"frequency": "country,visits\nItaly,6\nIndonesia,4\n"}
    free = read(files, cloud="aws")
    assert wd.best_plan(free, budget=2).locations == ["ap-southeast-3", "eu-south-1"]
    assert any("forbidden = ['opt-in']" in note for note in free.notes)
    ruled = read(files | {"rules.toml": '[all]\nforbidden = ["opt-in"]\n'}, cloud="aws")
    assert wd.best_plan(ruled, budget=2).locations == ["ap-southeast-1", "eu-central-1"]
    assert ruled.constraints.allowed.sum() == 17
    assert read(files, cloud="gcp").constraints.allowed.all()


def test_an_opt_in_region_is_known_by_a_price_lists_name_for_it(read):
    problem = read({"frequency": TRAFFIC, "cost": "region,price\nMilan,3\nOregon,2\nEurope (Spain),3\n"}, cloud="aws")
    assert access(problem, problem.locations)[0].endswith("first enable: Milan, Europe (Spain).")
    assert problem.with_rules(wd.Rules(forbidden=["Opt In"])).constraints.allowed.tolist() == [[False, True, False]]


def test_nothing_is_estimated_unasked(read):
    with pytest.raises(wd.ProblemError, match=r"has no latency\.csv.*--cloud"):
        read({"cost": MEASURED["cost"], "frequency": TRAFFIC})
    with pytest.raises(wd.ProblemError, match=r"'Germany' is not in latency\.csv"):
        read(MEASURED | {"frequency": TRAFFIC})
    holed = read(MEASURED | {"latency": MEASURED["latency"].replace("85", "")})
    assert (cell(holed, "France", "us-east-1"), holed.estimates) == (math.inf, ())
    with pytest.raises(wd.ProblemError, match="no way to know them"):
        read(MEASURED | CALLS)


def test_a_complete_table_is_left_as_it_is(read, example):
    assert read(MEASURED, estimate=True).fingerprint() == read(MEASURED).fingerprint()
    problem = wd.read_problem(example, estimate=True)
    assert (problem.fingerprint(), problem.estimates) == (wd.read_problem(example).fingerprint(), ())


def test_only_what_the_table_lacks_is_estimated(read):
    files = {
        "latency": MEASURED["latency"].replace("85", "").replace("160", "-1"),
        "cost": MEASURED["cost"] + "eu-central-1,12\n",
        "frequency": MEASURED["frequency"].replace("Japan", "JP") + "Belgium,1\n",
    }
    problem = read(files, estimate=True)
    assert [cell(problem, "Japan", at) for at in ("eu-west-1", "us-east-1", "ap-northeast-1")] == [220, 150, 9]
    assert cell(problem, "Canada", "ap-northeast-1") == math.inf
    assert 70 < cell(problem, "France", "us-east-1") < 110
    assert cell(problem, "Belgium", "ap-northeast-1") == pytest.approx(230, rel=0.1)
    assert problem.estimates[0].startswith("8 of the 16 latencies")


def test_estimates_are_in_the_tables_own_unit_and_way_round(read):
    seconds = (
        "region,France,Canada,Japan\neu-west-1,.02,.09,.22\nus-east-1,.085,.022,.15\nap-northeast-1,.23,.16,.009\n"
    )
    files = MEASURED | {"frequency": TRAFFIC}
    in_ms = read(files, estimate=True)
    assert read(files | {"latency": seconds}, estimate=True).latency == pytest.approx(in_ms.latency / 1000)


def test_a_cloud_keeps_what_was_measured(read):
    problem = read({"latency": MEASURED["latency"], "frequency": MEASURED["frequency"]}, cloud="aws")
    assert (cell(problem, "France", "us-east-1"), "eu-west-3" in problem.locations) == (85, True)
    assert not {"eu-west-1", "us-east-1"} & set(read({}, cloud="gcp").locations)


def test_an_empty_diagonal_stays_zero_and_a_new_place_follows_it(read):
    files = {"latency": "from,Paris,Tokyo\nParis,,220\nTokyo,220,\n", "cost": "location,price\nParis,1\nLima,1\n"}
    problem = read(files | {"frequency": "user,calls\nParis,1\nLima,1\n"}, estimate=True)
    assert np.diag(problem.latency).tolist() == [0, 0]


def test_links_are_estimated_where_nothing_gives_them(read):
    problem = read(CALLS, cloud="aws")
    at = problem.locations.index
    assert problem.links[at("eu-west-1"), at("us-east-1")] == by_distance("eu-west-1", "us-east-1")
    assert not np.diag(problem.links).any()
    assert any("round trips between locations" in line for line in problem.estimates)


@pytest.mark.parametrize("kind", ["links", "latency"])
def test_measured_links_are_kept_and_the_rest_estimated(read, kind):
    table = "from,eu-west-1,us-east-1\nEurope (Ireland),0,70\nus-east-1,71,0\n"
    files = MEASURED | CALLS | {kind: table.replace(",0", ",3") if kind == "latency" else table}
    problem = read(files, estimate=True)
    assert problem.links[:2, :2].tolist() == [[0, 70], [71, 0]]
    assert problem.links[2, 2] == 0
    assert 100 < problem.links[1, 2] < 200
    assert any(line.startswith("4 of the 9 round trips") for line in problem.estimates)


def test_links_follow_from_the_coordinates_that_the_user_gave(read):
    places = "name,latitude,longitude\neu-west-1,53.33,-6.25\nus-east-1,39,-77.5\nap-northeast-1,35.7,139.7\n"
    problem = read(MEASURED | CALLS | {"places": places})
    assert problem.links[0, 1] == pytest.approx(estimated_ms((53.33, -6.25), (39, -77.5)).item())
    assert len(problem.estimates) == 1


@pytest.mark.parametrize(
    ("measured", "written"),
    [
        (("KR", "GB", "BR"), ("South Korea", "UK", "Brasil")),
        (("KOR", "TUR", "CIV"), ("KR", "Türkiye", "Ivory Coast")),
        (("DE", "ES", "GE"), ("Deutschland", "Spanien", "Georgia")),
        (("Mumbai", "Munich", "São Paulo"), ("Bombay", "München", "Sao Paulo")),
    ],
)
def test_names_join_across_spellings(read, measured, written):
    rows = "".join(f"{name},{k},{k + 10},{k + 20}\n" for k, name in enumerate(measured, start=1))
    problem = read(
        {
            "latency": f"user,West Europe,Europe (Ireland),Iowa\n{rows}",
            "cost": "region,price\nus-central1,3\neu-west-1,2\nwesteurope,1\n",
            "frequency": "user,calls\n" + "".join(f"{written[k]},{k + 1}\n" for k in (2, 0, 1)),
        }
    )
    assert (problem.users, problem.estimates) == (measured, ())
    assert problem.cost.tolist() == problem.frequency.tolist() == [[1, 2, 3]]


def test_exact_matches_keep_their_meaning(read):
    problem = read(
        {"latency": "u,a\nUK,1\nGB,2\n", "cost": "location,cost\na,1\n", "frequency": "user,n\nGB,5\nUK,7\n"}
    )
    assert (problem.users, problem.frequency.tolist()) == (("UK", "GB"), [[7, 5]])


def test_two_clouds_regions_with_like_codes_stay_apart(read):
    with pytest.raises(wd.ProblemError, match="'us-east1' is not in latency"):
        read(MEASURED | {"cost": MEASURED["cost"].replace("us-east-1", "us-east1")})


def test_a_plan_may_spell_a_region_another_way(read, tmp_path):
    (tmp_path / "today.csv").write_text("service,location\nservice 1,US East (N. Virginia)\n")
    assert wd.read_plan(tmp_path / "today.csv", read(MEASURED)).locations == ["us-east-1"]


@pytest.mark.parametrize(("neighbour", "meant"), [("Armenia", "GEO"), ("Texas", "US-GA")])
def test_neighbours_settle_a_name_with_a_note(read, neighbour, meant):
    problem = read({"frequency": f"user,visits\nGeorgia,1\n{neighbour},1\n"}, cloud="aws")
    assert problem.coordinates["Georgia"] == known_place(meant).point
    assert any("'Georgia' as" in note for note in problem.notes)


def test_the_country_beside_a_city_says_which_it_is(read):
    traffic = "city,country,visits\nLondon,Canada,4\nCambridge,US,3\nParis,FR,2\nTinyham,Norway,1\n"
    problem = read({"frequency": traffic}, cloud="aws")
    meant = ("London, Canada", "Cambridge, MA", "Paris", "Norway")
    assert [problem.coordinates[user] for user in problem.users] == [known_place(name).point for name in meant]
    assert any("'Tinyham'" in note for note in problem.notes)


def test_regions_that_a_fee_table_overlooks_are_pointed_out(read):
    problem = read({"frequency": TRAFFIC, "fee": "location,fee ($/hour)\nus-east-1,5\n"}, cloud="aws")
    assert (problem.cost_unit, len(problem.warnings)) == ("$/hour", 1)
    assert "no fee for af-south-1" in problem.warnings[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Germny", "'Germny' is no known place; the nearest are 'Germany'"),
        ("Georgia", "'Georgia' could be the country"),
    ],
)
def test_a_name_that_cannot_be_joined_gets_one_question(read, name, message):
    files = {"latency": "user,a\nDEU,1\nGEO,2\nUS-GA,3\n", "cost": "location,cost\na,1\n"}
    with pytest.raises(wd.ProblemError, match=rf"^[^\n]*row 2, column 1: {message}[^\n]*$"):
        read(files | {"frequency": f"user,calls\n{name},1\n"})


def test_places_csv_adds_overrides_and_settles(read):
    places = "name,place,latitude,longitude\nhq,Munich,,\nCA,US-CA,,\nship,,10.5 S,20°W\nUSA,,39,-77\nbots,none,,\n"
    problem = read({"frequency": "user,visits\nhq,1\nCA,1\nship,1\nUS,1\nbots,1\n", "places": places}, cloud="aws")
    points = [known_place("Munich").point, known_place("California").point, (-10.5, -20), (39, -77)]
    assert [problem.coordinates[user] for user in problem.users] == points
    assert problem.latency[0] == pytest.approx(estimated_ms(problem.coordinates["af-south-1"], points)[0], rel=1e-3)


def test_places_csv_joins_a_name_of_ones_own(read):
    files = {"frequency": MEASURED["frequency"].replace("France", "home"), "places": "name,place\nhome,FR\n"}
    assert read(MEASURED | files).frequency.tolist() == [[3, 2, 1]]


@pytest.mark.parametrize("text", ["seat,guest\n1,Ann\n", "name,place\nAnn,kitchen\n", "", "\x00\x01"])
def test_an_unrelated_places_file_changes_nothing(read, text):
    before = read(MEASURED).fingerprint()
    problem = read({"places": text})
    assert problem.fingerprint() == before
    assert any("--places places.csv" in note for note in problem.notes)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"frequency": TRAFFIC + "Frnace,100\n"}, {}, r"frequency.csv, row 5.*'Frnace'.*nearest.*'France'.*places.csv"),
        ({"frequency": "user,visits\nGeorgia,1\n"}, {}, "could be the country Georgia.*or the state Georgia"),
        ({"frequency": "1,2\n3,4\n"}, {}, "names no users"),
        ({"frequency": "country,visits\n(not set),1\n"}, {}, "no traffic from a known place"),
        ({}, {"cloud": "awz"}, "no cloud 'awz'.*aws, azure, gcp"),
        ({}, {"estimate": "no"}, "True or False"),
        ({}, {"cloud": None, "estimate": True}, "has no cost.csv"),
        ({}, {"places": "absent.csv"}, "absent.csv"),
        ({"cost": "region,price\nwesteurope,1\n"}, {}, "prices no region of AWS"),
        ({"cost": "region,price\nus-east-1,1\neu-wset-1,1\n"}, {}, "row 3.*'eu-wset-1'.*nearest is 'eu-west-1'"),
        ({"cost": "region,price\nus-east-1,1\nTokyo,1\n"}, {"cloud": "all"}, "'Tokyo' could be ap-northeast-1"),
        ({"latency": "user,rack 4\nJapan,3\n", "cost": "location,cost\nrack 4,1\n"}, {}, "'rack 4' is no known place"),
        ({"places": "name,latitude,longitude\nJapan,139,35\n"}, {}, "row 2, column 2: a latitude is from -90 to 90"),
        ({"places": "name,latitude,longitude\nJapan,35,\n"}, {}, "row 2, column 3: '' is no longitude"),
        ({"places": "name,place\nJapan,Tokio Cty\n"}, {}, "row 2, column 2: 'Tokio Cty' is no known place"),
        ({"places": "name,place\nJapan,Osaka\njapan,Tokyo\n"}, {}, "row 3: 'japan' has two rows"),
        ({"places": "name,place\nJapan,Portland, ME\n"}, {}, "row 2: has more cells than the header"),
    ],
)
def test_what_is_wrong_is_named(read, files, options, message):
    with pytest.raises(wd.ProblemError, match=message):
        read({"frequency": TRAFFIC} | files, **{"cloud": "aws"} | options)


@pytest.mark.parametrize("options", [{"cloud": "aws"}, {}])
def test_a_country_in_a_rule_means_its_regions_though_it_is_a_user_centre_too(read, options):
    def under(rule):
        return read(MEASURED | {"rules.toml": f"[all]\n{rule}\n"}, **options)

    assert "ap-northeast-1" not in wd.solve(under('forbidden = ["Japan"]')).plan(-1).locations
    assert wd.solve(under('allowed = ["Japan"]')).plan(-1).locations == ["ap-northeast-1"]
    assert wd.solve(under('required = ["Japan"]')).plan(0).locations == ["ap-northeast-1"]
    assert under('residency = [{ users = ["Japan"], locations = ["Japan"] }]').violations([[1, 1, 0]])


def test_residency_of_a_country_holds_for_its_cities_though_the_latency_table_has_a_row_for_it(read):
    files = MEASURED | {"latency": MEASURED["latency"] + "Osaka,225,155,12\n", "frequency": "city,visits\nOsaka,1\n"}
    rule = '[all]\nresidency = [{ users = ["Japan"], locations = ["ap-northeast-1"] }]\n'
    assert read(files | {"rules.toml": rule}).violations([[1, 1, 0]])


def test_namesakes_in_two_countries_are_two_user_centres(read):
    rows = "Canada,London,4\nUK,London,3\nUK,(not set),2\nCanada,(not set),1\n(not set),(not set),1\nUK,Leeds,5\n"
    files = {"frequency": f"country,city,visits\n{rows}"}
    with pytest.raises(wd.ProblemError, match=r"--column frequency\.user=city"):
        read(files, cloud="aws")
    problem = read(files, cloud="aws", column={"frequency.user": "city"})
    assert problem.frequency.tolist() == [[4, 3, 2, 1, 5]]
    assert [problem.coordinates[user][1] < -50 for user in problem.users] == [True, False, False, True, False]


def test_fees_may_be_listed_for_more_regions_than_are_priced(read):
    files = {"frequency": TRAFFIC, "cost": "region,usd_per_hour\nus-east-1,0.1\neu-west-2,0.2\n"}
    problem = read(files | {"fee": "region,fee\nus-east-1,70\neu-west-2,80\neu-west-1,90\n"}, cloud="aws")
    assert dict(zip(problem.locations, problem.fee, strict=True)) == {"us-east-1": 70, "eu-west-2": 80}
    assert "fee.csv: gives no period, so it was taken to be per hour" in problem.warnings[0]
    with pytest.raises(wd.ProblemError, match=r"'eu-west-1' is not in cost\.csv"):
        read(files | {"fee": "region,fee\nus-east-1,70\neu-west-1,90\n"}, cloud="aws")


def test_a_split_keeps_the_traffic_and_estimates_each_centre(read):
    problem = read({"frequency": LARGE}, cloud="aws", split=True)
    assert (problem.users[0], problem.users[-1]) == ("USA (New York City)", "Germany")
    assert problem.frequency[:, :-1].sum(axis=1) == pytest.approx([900, 50])
    regions = [catalogue()[name].place.point for name in problem.locations]
    direct = estimated_ms(regions, [problem.coordinates[name] for name in problem.users])
    np.testing.assert_allclose(problem.latency, direct, rtol=1e-3)


def test_a_rule_on_the_country_holds_for_all_of_its_centres(read):
    rules = '[all]\nresidency = [{ users = ["USA"], locations = ["US"] }]\n'
    problem = read({"frequency": LARGE, "rules.toml": rules}, cloud="aws", split=True)
    abroad = wd.Plan.from_matrix(problem, np.tile(np.array(problem.locations) == "eu-central-1", (2, 1)))
    assert [route[1] for route in abroad.routes() if route[2]] == ["Germany"]


@pytest.mark.parametrize(
    "given", [{"latency": "user,us-east-1,eu-west-1\nUSA,20,90\n"}, {"places": "name,place\nUSA,US\n"}]
)
def test_a_country_that_was_measured_or_placed_stays_whole(read, given):
    problem = read({"frequency": LARGE} | given, cloud="aws", split=True)
    assert list(problem.users) == ["USA", "Germany"]
    assert any("nothing was split" in note for note in problem.notes)


def test_a_split_needs_leave_to_estimate(read):
    with pytest.raises(wd.ProblemError, match="add --cloud or --estimate"):
        read({"frequency": LARGE}, split=True)


def test_a_small_tail_of_unknown_names_is_left_out_with_its_share(read):
    traffic = "pays,visites\nFrance,9000\nCanada,990\nMalte (Île),2\nPays inconnu,5\nAtlantide,3\n"
    problem = read({"frequency": traffic}, cloud="aws")
    assert dict(zip(problem.users, problem.frequency[0], strict=True)) == {
        "France": 9000,
        "Canada": 990,
        "Malte (Île)": 2,
    }
    assert "'Pays inconnu', 'Atlantide', unknown and with under 0.1% of the traffic" in problem.warnings[0]
    with pytest.raises(wd.ProblemError, match="'Atlantide' is no known place"):
        read({"frequency": traffic.replace(",3", ",3000")}, cloud="aws")


def test_one_unknown_name_does_not_turn_a_foreign_table_round(read):
    with pytest.raises(wd.ProblemError, match="'El Perú' is no known place"):
        read({"frequency": "País,Clics,Impresiones\nMéxico,5,9\nEspaña,3,7\nEl Perú,2,3\n"}, cloud="aws")


def test_a_name_decides_where_its_code_is_retired(read):
    problem = read(
        {"frequency": "country_name,country_id,views\nFrance,FR,9\nRomania,RO,3\nRomania,ROM,4\n"}, cloud="aws"
    )
    assert [problem.places[user] for user in problem.users] == ["FRA", "ROU", "ROU"]


def test_places_may_be_keyed_by_name(read):
    places = '{"mine": {"latitude": 50.1, "longitude": 8.7}, "shed": {"place": "Tokyo"}}'
    problem = read(
        {"frequency": TRAFFIC, "cost": "location,cost\nmine,1\nshed,2\n", "places.json": places}, estimate=True
    )
    assert (problem.coordinates["mine"], problem.places["shed"]) == ((50.1, 8.7), "Tokyo")


def test_rows_take_the_names_of_regions_along_the_top_though_one_repeats(read):
    files = {
        "frequency": "user,visits\neu-west-3,5\n",
        "latency": "eu-west-3,us-east-1,us-east-1\n2.5,80,90\n80,4,12\n90,12,5\n",
    }
    with pytest.raises(wd.ProblemError, match="duplicate latency for 'eu-west-3' and 'us-east-1'"):
        read(files, cloud="aws")
    assert cell(read(files, cloud="aws", repeats={"latency": "mean"}), "eu-west-3", "us-east-1") == 85
