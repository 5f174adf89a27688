"""The page, in a real headless browser."""

import csv

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from wslap_deap.cli.main import main
from wslap_deap.common.formatting import amount, share_text
from wslap_deap.datasets.examples import write_full_example

SCRIPT = "</script><script>window.ran=1</script>"
pytestmark = pytest.mark.slow


@pytest.fixture
def visit(tab):
    def solve_and_open(folder, *options):
        assert main(["solve", str(folder), *map(str, options)]) == 0
        tab.goto((folder / "results" / "report.html").as_uri())
        return tab

    return solve_and_open


def write_tables(folder, problem):
    pd.DataFrame(problem.latency.T, problem.users, problem.locations).to_csv(folder / "latency.csv")
    pd.DataFrame(problem.cost, problem.services, problem.locations).to_csv(folder / "cost.csv")
    pd.DataFrame(problem.frequency, problem.services, problem.users).to_csv(folder / "frequency.csv")


def assert_page_shows_its_download(page, problem):
    with page.expect_download() as download:
        page.click("#download")
    plan = wd.read_plan(download.value.path(), problem)
    assert page.inner_text("#cost") == amount(plan.cost, problem.cost_unit)
    assert page.locator("#grid .on, #grid .add").count() == plan.copies
    assert page.inner_text("#p95") == amount(plan.percentile(95), problem.latency_unit)
    assert f"at {len(plan.locations)} location" in page.text_content("#bill")
    outages = plan.outages()
    assert page.locator("#outages button").all_text_contents() == outages.location.tolist()
    unserved = [share_text(share) for share in outages.unserved if share]
    assert page.locator("#outages td.lost").all_text_contents() == unserved
    routes = plan.routing()
    means = routes.groupby("user").apply(lambda r: np.average(r.latency, weights=r.frequency), include_groups=False)
    first = page.locator("#users tbody tr").first.locator("th, td").all_text_contents()
    assert first[:2] == [means.idxmax(), amount(means.max(), problem.latency_unit)]
    return plan


def test_the_slider_the_curve_and_the_buttons_each_choose_a_plan(visit, example):
    page, problem = visit(example, "--current", example / "current.csv", "--budget", 9999), wd.read_problem(example)
    assert assert_page_shows_its_download(page, problem).cost == wd.best_plan(problem, budget=9999).cost
    page.locator("#slider").press("End")
    assert assert_page_shows_its_download(page, problem).cost == wd.solve(problem).plan(-1).cost
    page.locator("#curve .mark.today").click()
    today = wd.read_plan(example / "current.csv", problem)
    assert (assert_page_shows_its_download(page, problem).matrix == today.matrix).all()
    page.get_by_role("button", name="Cheapest").click()
    assert assert_page_shows_its_download(page, problem).cost == wd.solve(problem).plan(0).cost


def test_names_stay_text_in_the_page_and_the_files(visit, tmp_path):
    names = [SCRIPT, "=SUM(A1)", '$x_1$, "quoted"']
    latency = [[1, 9, 8], [7, 2, 9], [9, 9, 3]]
    write_tables(
        tmp_path, wd.Problem(np.ones((3, 3)), np.eye(3) + 1, latency, services=names, locations=names, users=names)
    )
    pd.DataFrame({"name": names, "latitude": [0, 20, 40], "longitude": 9}).to_csv(tmp_path / "places.csv", index=False)
    page = visit(tmp_path)
    page.get_by_role("button", name="Fastest").click()
    assert page.evaluate("window.ran") is None
    assert set(page.locator("#map text").all_text_contents()) == set(names)
    assert set(page.locator("#outages tbody th").all_text_contents()) == set(names)
    assert page.locator("#service option").all_text_contents()[1:] == names
    assert page.locator("#grid tbody th").all_text_contents() == names
    assert_page_shows_its_download(page, wd.read_problem(tmp_path))
    for name in ("plan.csv", "routing.csv"):
        cells = {cell for row in csv.reader((tmp_path / "results" / name).read_text().splitlines()) for cell in row}
        assert {SCRIPT, "'=SUM(A1)", names[2]} <= cells
        assert "=SUM(A1)" not in cells


def test_a_front_of_one_plan_still_shows(visit, tmp_path):
    write_tables(tmp_path, wd.Problem([[5]], [[2]], [[3]]))
    assert assert_page_shows_its_download(visit(tmp_path), wd.read_problem(tmp_path)).cost == 5


def test_instance_14_fits_in_5_mb(visit, data, tmp_path):
    write_tables(tmp_path, wd.paper_instance(14, data / "paper"))
    page = visit(tmp_path)
    assert (tmp_path / "results" / "report.html").stat().st_size < 5e6
    page.locator("#slider").fill("700")
    assert_page_shows_its_download(page, wd.read_problem(tmp_path))


def assert_map_shows(page, plan):
    """Each mark's tooltip names what it stands for."""
    titles = {kind: page.locator(f"#map .{kind} title").all_text_contents() for kind in ("location", "route")}
    assert {title.split(":")[0] for title in titles["location"]} == set(plan.locations)
    assert set(titles["route"]) == {f"{row.user} → {row.location}" for row in plan.routing().itertuples()}


def test_the_map_follows_the_slider_and_estimates_are_declared(visit, tmp_path):
    (tmp_path / "frequency.csv").write_text("country,visits\nUS,900\nGermany,100\nJapan,400\nBrazil,50\n")
    page, problem = visit(tmp_path, "--cloud", "aws"), wd.read_problem(tmp_path, cloud="aws")
    for position in range(4):
        page.locator("#slider").fill(str(position))
        plan = assert_page_shows_its_download(page, problem)
        assert len(plan.locations) == position + 1
        assert_map_shows(page, plan)
    radii = [float(circle.get_attribute("r")) for circle in page.locator("#map .user").all()]
    assert np.square(radii) / radii[0] ** 2 == pytest.approx(np.array([900, 400, 100, 50]) / 900)
    for words in ("Mean latency, estimated", "Estimated: all latencies", "for those estimates", "Natural Earth"):
        assert words in page.inner_text("main")


def test_without_places_there_is_no_map(visit, tmp_path, problem):
    write_tables(tmp_path, problem)
    assert visit(tmp_path).locator("#map").count() == 0


def test_an_application_on_a_phone(visit, tab, tmp_path):
    write_full_example(tmp_path)
    tab.set_viewport_size({"width": 360, "height": 640})
    page, problem = visit(tmp_path, "--current", tmp_path / "current.csv"), wd.read_problem(tmp_path)
    for name in ("Today", "Add Tokyo", "Fastest"):
        page.get_by_role("button", name=name).click()
        plan = assert_page_shows_its_download(page, problem)
        assert_map_shows(page, plan)
        for item, part in plan.bill().items():
            assert f"{amount(part, problem.cost_unit)} for {item}" in page.inner_text("#bill")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    headings, cells = (
        page.locator(f"#options {part} tr").first.locator("> *").all()[1:] for part in ("thead", "tbody")
    )
    for heading, cell in zip(headings, cells, strict=True):
        assert cell.bounding_box()["x"] == pytest.approx(heading.bounding_box()["x"], abs=1)
    page.locator("#map").scroll_into_view_if_needed()
    assert 0 <= page.locator("#slider").bounding_box()["y"] < 640


def test_the_keyboard_follows_an_outage(visit, tmp_path):
    write_full_example(tmp_path)
    page, problem = visit(tmp_path), wd.read_problem(tmp_path)
    worst = wd.read_plan(tmp_path / "results" / "plan.csv", problem).outages(causes=True).iloc[0]
    assert not page.is_visible("#moves")
    page.get_by_role("button", name=worst.location, exact=True).press("Enter")
    assert f"Unserved: {share_text(worst.unserved)} of calls, since {worst.cause}." in page.inner_text("#outage-answer")
    assert page.locator("#map .location.lost title").text_content().startswith(worst.location)
    assert page.locator("#map .user.unserved").count() == page.locator("#moves td.lost").count() > 0
    assert page.locator("#map .route.moved").count()
    assert worst.location not in page.inner_text("#left")
    assert "residency" in page.inner_text("#basis")


def test_a_letter_that_no_font_has_gets_a_note(visit, tmp_path):
    for name, is_noted in (("Łódź", False), ("\U00030edd", True)):  # a Chinese letter from 2020
        write_tables(tmp_path, wd.Problem([[5]], [[2]], [[3]], locations=[name]))
        assert visit(tmp_path).is_visible("#fonts") == is_noted


@pytest.mark.parametrize("leave", ["back", "reload"])
def test_after_back_the_slider_and_the_page_show_one_plan(visit, example, leave):
    page = visit(example)
    page.locator("#slider").fill("7")
    before = page.inner_text("#cost")
    if leave == "back":
        page.goto((example / "README.txt").as_uri())
        page.go_back()
    else:
        page.reload()
    assert (page.input_value("#slider"), page.inner_text("#cost")) == ("7", before)
    assert page.inner_text("#chosen").startswith("Plan 8 of")
