import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.places.catalogue import catalogue
from wslap_deap.places.latency import estimated_ms

TRAFFIC = "service,country,visits\nweb,USA,900\napi,USA,50\nweb,Germany,100\n"


def test_a_split_keeps_the_traffic_and_estimates_each_centre(read):
    problem = read({"frequency": TRAFFIC}, cloud="aws", split=True)
    assert (problem.users[0], problem.users[-1]) == ("USA (New York City)", "Germany")
    assert problem.frequency[:, :-1].sum(axis=1) == pytest.approx([900, 50])
    regions = [catalogue()[name].place.point for name in problem.locations]
    direct = estimated_ms(regions, [problem.coordinates[name] for name in problem.users])
    np.testing.assert_allclose(problem.latency, direct, rtol=1e-3)


def test_a_rule_on_the_country_holds_for_all_of_its_centres(read):
    rules = '[all]\nresidency = [{ users = ["USA"], locations = ["US"] }]\n'
    problem = read({"frequency": TRAFFIC, "rules.toml": rules}, cloud="aws", split=True)
    abroad = wd.Plan.from_matrix(problem, np.tile(np.array(problem.locations) == "eu-central-1", (2, 1)))
    assert [route[1] for route in abroad.routes() if route[2]] == ["Germany"]


@pytest.mark.parametrize(
    "given", [{"latency": "user,us-east-1,eu-west-1\nUSA,20,90\n"}, {"places": "name,place\nUSA,US\n"}]
)
def test_a_country_that_was_measured_or_placed_stays_whole(read, given):
    problem = read({"frequency": TRAFFIC} | given, cloud="aws", split=True)
    assert list(problem.users) == ["USA", "Germany"]
    assert any("nothing was split" in note for note in problem.notes)


def test_a_split_needs_leave_to_estimate(read):
    with pytest.raises(wd.ProblemError, match="add --cloud or --estimate"):
        read({"frequency": TRAFFIC}, split=True)
