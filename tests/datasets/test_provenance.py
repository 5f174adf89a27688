import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.datasets.paper import (
    AUTHORS,
    AUTHORS_FINGERPRINTS,
    OTHER_FILES,
    SIZES,
    author_files,
    label_of,
    same_origin,
)


@pytest.mark.slow
def test_the_fingerprints_are_those_of_the_authors_files(data):
    problems = [wd.paper_instance(number, data / "paper") for number in SIZES]
    assert tuple(problem.fingerprint() for problem in problems) == AUTHORS_FINGERPRINTS
    assert {problem.source for problem in problems} == {AUTHORS}


@pytest.mark.parametrize("altered", [None, *author_files(1)])
def test_a_copy_is_the_authors_until_one_number_differs(data, tmp_path, altered):
    for name in author_files(1):
        matrix = np.loadtxt(data / "paper" / name, delimiter=",")
        matrix[-1, -1] += 0.001 * (name == altered)
        np.savetxt(tmp_path / name, matrix, fmt="%.6f", delimiter=",", newline="\r\n")
    assert wd.paper_instance(1, tmp_path).source == (OTHER_FILES if altered else AUTHORS)


def test_files_that_only_bear_the_names_are_not_the_authors(tmp_path):
    for name, shape in author_files(1).items():
        np.savetxt(tmp_path / name, np.ones(shape), delimiter=",")
    assert "authors" not in repr(wd.paper_instance(1, tmp_path))


def test_a_study_is_labelled_by_all_its_instances():
    theirs = dict(enumerate(AUTHORS_FINGERPRINTS[:3], start=1))
    partly = label_of(AUTHORS, theirs | {2: "other", 3: "other"})
    assert partly == f"{OTHER_FILES} in instances 2, 3"
    assert label_of(AUTHORS, {1: "other"}) == OTHER_FILES
    assert label_of(partly, theirs) == AUTHORS
    assert label_of("generated", {1: "other"}) == "generated"
    assert same_origin(AUTHORS, partly)
    assert not same_origin(AUTHORS, "generated")
