"""Names of places, in the spellings that people use."""

import pytest
from babel import Locale

from wslap_deap.common.errors import ProblemError
from wslap_deap.places import catalogue
from wslap_deap.places.catalogue import LANGUAGES, countries, region_named
from wslap_deap.places.names import known_place, locate, meanings, place_at
from wslap_deap.places.place import great_circle_km


def codes(*names, **options):
    located = locate(names, **options)
    return [located.places[name].code if name in located.places else None for name in names]


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("westeurope", ["West Europe", "west-europe", "(Europe) West Europe", "azure/westeurope"]),
        ("eu-west-1", ["Europe (Ireland)", "EU (Ireland) eu-west-1", "aws:eu-west-1", "eu-west-1b", "EU_WEST_1"]),
        ("sa-east-1", ["South America (Sao Paulo)", "SA (São Paulo) sa-east-1"]),
        ("us-central1", ["Iowa (us-central1)", "us-central1-f", "GCP Iowa"]),
        ("eastus2", ["East US 2"]),
        ("KOR", ["KR", "South Korea", "Korea, Republic of", "Korea (South)", "Südkorea", "대한민국"]),
        ("GBR", ["UK", "U.K.", "GB", "Great Britain", "United Kingdom (GB)"]),
        ("BRA", ["Brasil", "BR - Brazil", "🇧🇷 Brazil"]),
        ("TUR", ["Türkiye", "Turkiye", "TÜRKİYE", "Turkey"]),
        ("CIV", ["Ivory Coast", "Côte d\u2019Ivoire", "Cote d'Ivoire"]),
        ("COD", ["Congo - Kinshasa", "DR Congo"]),
        ("NAM", ["NA"]),
        ("AND", ["AND", "Andorra"]),
        ("KNA", ["St. Kitts & Nevis"]),
        ("US-GA", ["Georgia, US", "Georgia (state)"]),
        ("Portland, ME, US", ["Portland, Maine", "Portland (ME)"]),
        ("Munich, DE", ["München", "Munich, Germany"]),
        ("Ashburn, VA, US", ["Ashburn"]),
        ("none", ["(not set)", "Unknown", "ZZ"]),
    ],
)
def test_spellings_of_one_place(code, spellings):
    assert {known_place(name).code for name in (code, *spellings)} == {code}


def test_a_hyphen_tells_two_clouds_regions_apart():
    assert [known_place(code).state for code in ("us-east-1", "us-east1")] == ["VA", "SC"]


@pytest.mark.parametrize("name", ["us-gov-east-1", "us-east-1-bos-1", "alibaba eu-west-1", "East US 3", "Asia", "GER"])
def test_a_name_that_only_looks_known_has_no_place(name):
    assert codes(name) == [None]


def test_every_code_means_its_place_alone():
    areas = [*catalogue.countries().values(), *catalogue.states()]
    assert len(areas) > 300
    assert [known_place(area.code) for area in areas] == areas


@pytest.mark.parametrize(
    ("column", "first"),
    [
        (["Georgia", "Armenia", "Turkey"], "GEO"),
        (["Georgia", "Texas", "Ohio"], "US-GA"),
        (["CA", "US", "GB"], "CAN"),
        (["CA", "TX", "NY"], "US-CA"),
        (["DE", "GB", "Texas"], "DEU"),
        (["Washington", "Oregon"], "US-WA"),
        (["Washington", "Boston"], "Washington, DC, US"),
        (["Birmingham", "Chicago", "Houston"], "Birmingham, AL, US"),
        (["Valencia", "Madrid", "Paris"], "Valencia, ES"),
    ],
)
def test_neighbours_settle_a_name_with_a_note(column, first):
    assert codes(*column)[0] == first
    assert f"{column[0]!r} as the " in locate(column).note()


@pytest.mark.parametrize("column", [["Georgia"], ["Georgia", "Texas", "France"], ["Cambridge", "Tokyo"]])
def test_otherwise_both_meanings_are_offered(column):
    assert " or the " in locate(column).question(column[0])


def test_the_heading_is_the_last_resort():
    assert codes("CA", "DE", heading="Country") == ["CAN", "DEU"]
    assert codes("CA", "TX", heading="Country") == ["US-CA", "US-TX"]


def test_a_world_city_is_not_taken_for_a_small_namesake():
    assert codes("Paris", "Chicago", "Houston")[0] == "Paris, FR"


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(ProblemError, match=r"'Germny' is no known place; the nearest .* 'Germany'"):
        known_place("Germny")


def test_a_small_town_among_countries_may_be_a_slip():
    assert locate(["Indi", "France"]).question("Indi") == "'Indi' could be the country India (IND) or the city Indi, IN"
    assert codes("Indi", "Pune", "Mumbai")[0] == "Indi, IN"


def test_a_countrys_code_among_airports_is_doubted():
    assert locate(["FRA", "IAD", "SIN"]).doubtful == ["FRA"]
    assert locate(["FRA", "DEU", "USA"]).doubtful == []


@pytest.mark.parametrize(
    ("country", "city", "km"), [("Canada", "Toronto", 200), ("Australia", "Sydney", 300), ("Egypt", "Cairo", 100)]
)
def test_a_country_stands_where_its_people_live(country, city, km):
    assert great_circle_km(known_place(country).point, known_place(city).point) < km


@pytest.mark.parametrize(
    ("name", "point", "country"),
    [
        ("Dublin", (53.35, -6.26), "IE"),
        ("Dublin", (40.10, -83.11), "US"),
        ("Georgia", (33.7, -84.4), "US"),
        ("dc1", (48.14, 11.58), "DE"),
        ("at the Swiss border", (46.2, 6.19), ""),
        ("at sea", (40, -40), ""),
    ],
)
def test_coordinates_tell_the_country_only_beyond_doubt(name, point, country):
    assert place_at(name, point).country == country


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_countrys_name_leads_back_to_it_in_its_language(language):
    named = {name: code for code, name in Locale.parse(language).territories.items() if code in countries()}
    whole = locate(named).places
    assert {name: place.country for name, place in whole.items()} == named
    neighbours = [name for name, code in named.items() if code in ("DE", "GB")]
    misread = [name for name in named if [place.country for place in meanings(name)] != [named[name]]]
    for name in misread:
        assert locate([name, *neighbours]).places[name].country == named[name], name


def test_every_regions_name_leads_back_to_it():
    for code, region in catalogue.catalogue().items():
        cloud, name = region.place.cloud, region.place.name
        spellings = [code, code.upper(), f"{cloud} {name}", f"{name} ({code})", *([name] if cloud != "gcp" else [])]
        assert {spelling: region_named(spelling) for spelling in spellings} == dict.fromkeys(spellings, region.place)


@pytest.mark.parametrize(
    ("names", "clouds", "codes"),
    [
        (["US East 2", "EU West", "JA East", "uksouth"], [], ["eastus2", "westeurope", "japaneast", "uksouth"]),
        (["US East 2", "US West 2"], ["azure"], ["eastus2", "westus2"]),
        (["US East 2", "eu-west-1"], [], ["us-east-2", "eu-west-1"]),
        (
            ["us-east-2", "Canada Central", "Canada (Central)"],
            ["azure"],
            ["us-east-2", "canadacentral", "ca-central-1"],
        ),
    ],
)
def test_a_name_that_two_clouds_have_goes_by_its_company(names, clouds, codes):
    places = locate(names, clouds=clouds).places
    assert [places[name].code for name in names] == codes
