"""The finding claims what the runs show, and no more."""

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.study.report.finding import find, percent

LOW, HIGH = np.arange(5) / 100, 0.5 + np.arange(5) / 100


@pytest.fixture(scope="module")
def finding_for(tmp_path_factory):
    """The finding of a real study, with its hypervolumes replaced: by instance, and then by algorithm."""
    out = tmp_path_factory.mktemp("study")
    wd.run_study(out, instances=[1, 2], algorithms=["nsga2", "nspso"], runs=5, generations=1, workers=0, report=False)

    def finding(*hypervolumes):
        results = wd.load_study(out)
        results.runs = results.runs.assign(hypervolume=np.concatenate(hypervolumes)).dropna(subset="hypervolume")
        results.runs["share"] = results.runs.hypervolume
        return find(results)

    return finding


@pytest.mark.parametrize(
    ("hypervolumes", "headline"),
    [
        ((LOW, HIGH, LOW, HIGH), "nspso is significantly the best on both instances."),
        ((LOW, HIGH, LOW, LOW + 0.001), "nspso ranks first. It is significantly the best on 1 of 2 instances."),
        (
            (LOW + 0.001, LOW, LOW, LOW),
            "nsga2 ranks first, but no algorithm is significantly the best on any instance.",
        ),
        (
            (HIGH, LOW, LOW, HIGH),
            "nsga2 and nspso share the first rank. nsga2 is significantly the best on 1 of 2 instances, nspso on 1.",
        ),
        ((LOW, HIGH, HIGH, LOW * np.nan), "nspso is significantly the best on the one instance that all have run."),
        ((LOW * np.nan,) * 4, "No run has finished."),
    ],
)
def test_the_headline(finding_for, hypervolumes, headline):
    assert finding_for(*hypervolumes).headline == headline


def test_of_equal_ranks_the_larger_share_comes_first(finding_for):
    finding = finding_for(LOW + 0.001, LOW, LOW, HIGH)
    assert list(finding.standings.index) == list(finding.ranking.mean_ranks.index) == ["nspso", "nsga2"]
    assert finding.details[0].startswith("nspso reaches")


def test_the_effect_is_the_leaders_and_generated_instances_are_called_easy(finding_for):
    finding = finding_for(LOW, HIGH, LOW, LOW)
    assert "A run of nspso beats a run of nsga2 with a chance of 0.75" in finding.details[0]
    assert "1,906 points, against their 750,687" in finding.cautions[0]


def test_a_share_is_never_rounded_up_to_the_whole():
    assert [percent(share) for share in (0.999999, 1 - 1e-15, 0.29)] == ["99.99%", "100.00%", "29.00%"]
