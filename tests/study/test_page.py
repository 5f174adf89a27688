import shutil

import pandas as pd
import pytest

import wslap_deap as wd
from tests import processes
from wslap_deap.cli.main import main

pytestmark = pytest.mark.slow

NAME = r"=<b>$x_1$ & 50% | \é漢"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    wd.register_algorithm(NAME, base="nspso", clamp=2)
    algorithms = ["wspso-published", "nsga2-published", "nspso-published", "sdpso", NAME]
    wd.run_study(folder, instances=[4, 8, 12], algorithms=algorithms, runs=6, generations=10, workers=0)
    return folder


def test_the_papers_tables_and_figures_are_written_and_name_their_data(out):
    for number in range(1, 7):
        assert {path.suffix for path in out.glob(f"figures/fig{number}_*")} == {".png", ".pdf"}
    for number in range(1, 5):
        assert {path.suffix for path in out.glob(f"tables/table{number}_*")} == {".csv", ".md", ".tex"}
    for path in (out / "runs.csv", out / "report.html", *out.glob("tables/*")):
        assert "generated with WS-DREAM" in path.read_text()
    page = (out / "report.html").read_text()
    assert page.count("data:image/png") == len(list(out.glob("figures/*.png")))
    assert "Beside the paper" not in page


def test_the_winner_is_bold_and_sdpso_is_also_cut_to_50_points(out):
    table = pd.read_csv(out / "tables/true_front_share.csv")
    assert table[table.winner].algorithm.tolist() == ["sdpso"] * 3
    means = table.pivot(index="instance", columns="algorithm", values="mean")
    assert (means["sdpso (50 points)"] < means["sdpso"]).all()
    assert (out / "tables/true_front_share.md").read_text().count("**") == 6


def test_a_name_stays_text(out):
    assert "<b>$x_1$" not in (out / "report.html").read_text()
    assert f"'{NAME}" in set(pd.read_csv(out / "runs.csv").algorithm)
    assert r"&lt;b&gt;\$x\_1\$ &amp; 50% \| " in (out / "tables/hypervolume_all.md").read_text()


def test_the_latex_compiles_alone_and_within_a_document(out, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    inputs = "".join(rf"\input{{{path}}}\clearpage" for path in out.glob("tables/*.tex"))
    (tmp_path / "all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}")
    for path in (tmp_path / "all.tex", out / "tables/true_front_share.tex"):
        done = processes.run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", path, cwd=tmp_path)
        assert done.returncode == 0, done.stdout


def test_everything_is_rebuilt_from_the_store_alone(out, tmp_path):
    shutil.copy(out / "study.sqlite", tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    for path in (out / "runs.csv", out / "report.html", *out.glob("tables/*"), *out.glob("figures/*.png")):
        assert (tmp_path / path.relative_to(out)).read_bytes() == path.read_bytes()


def test_the_authors_instances_are_set_beside_the_paper(data, tmp_path):
    wd.run_study(tmp_path, data=data / "paper", instances=[1], algorithms=["nspso-published"], runs=2, workers=0)
    assert "0.757 ± 0.0187" in (tmp_path / "report.html").read_text()
