import csv
import os
from pathlib import Path
from unittest.mock import patch

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import wslap_deap as wd
from wslap_deap.algorithms import registry
from wslap_deap.datasets.examples import write_example
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.rules.kinds import RULES

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("WSLAP_EXAMPLES", 100)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("WSLAP_DATA"):
        pytest.skip("WSLAP_DATA is not set; it names the folder of third-party data (docs/contributing.md)")
    return Path(os.environ["WSLAP_DATA"]).resolve()


@pytest.fixture(scope="session")
def expected(data):
    return lambda name: list(csv.DictReader((data / "expected" / f"{name}.csv").read_text().splitlines()))


@pytest.fixture(scope="session")
def problem():
    """No location is good for every user, so the front is long."""
    rng = np.random.default_rng(1)
    return wd.Problem(rng.integers(60, 140, (6, 9)), rng.integers(1, 120, (6, 7)), rng.random((9, 7)).round(3))


@pytest.fixture
def example(tmp_path):
    write_example(tmp_path / "demo")
    return tmp_path / "demo"


@pytest.fixture(autouse=True)
def _forget_what_was_registered():
    with patch.dict(RULES), patch.dict(COSTS):
        yield
    registry.registered.clear()
