"""Reading a labelled CSV of WS-DREAM's size, against pandas, and against a tenth of that size."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import wslap_deap as wd

from .measuring import Row, allocated_peak, median_seconds

USERS, LOCATIONS = 339, 5825


def table_rows(options: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        full = write_folder(Path(scratch, "full"), USERS, LOCATIONS)
        tenths = {
            "locations": write_folder(Path(scratch, "narrow"), USERS, LOCATIONS // 10),
            "users": write_folder(Path(scratch, "short"), round(USERS / 10), LOCATIONS),
        }
        wd.read_problem(tenths["users"])  # imports are no part of reading
        seconds = median_seconds(
            {
                "pandas": lambda _: pd.read_csv(full / "latency.csv", index_col=0),
                "full": lambda _: wd.read_problem(full),
                "locations": lambda _: wd.read_problem(tenths["locations"]),
                "users": lambda _: wd.read_problem(tenths["users"]),
            },
            options.rounds,
        )
        ratio = seconds["full"] / seconds["pandas"]
        work = f"`read_problem`, {USERS} by {LOCATIONS:,} with names, against `pandas.read_csv`"
        measured = f"{ratio:.1f}x the time ({seconds['full']:.3g} s against {seconds['pandas']:.3g} s)"
        yield Row(work, measured, "4x", ratio <= 4)
        peak = allocated_megabytes(full)
        for axis, tenth in tenths.items():
            time, memory = seconds["full"] / seconds[axis], peak / allocated_megabytes(tenth)
            measured = f"{time:.1f}x the time, {memory:.1f}x the memory ({peak:.0f} MB)"
            yield Row(f"The same, against a tenth of the {axis}", measured, "12x each", max(time, memory) <= 12)


def write_folder(folder: Path, users: int, locations: int) -> Path:
    """Seconds to three places, spread as WS-DREAM's are, with -1 for the one call in twenty that failed."""
    rng = np.random.default_rng(0)
    latency = rng.lognormal(-0.85, 1.2, (users, locations)).round(3) + 0.001
    latency[rng.random(latency.shape) < 0.05] = -1
    rows = pd.Index([f"user-{number}" for number in range(users)], name="user")
    columns = pd.Index([f"site-{number}" for number in range(locations)], name="location")
    folder.mkdir()
    pd.DataFrame(latency.round(3), rows, list(columns)).to_csv(folder / "latency.csv")
    pd.Series(rng.integers(60, 140, locations), columns, name="cost").to_csv(folder / "cost.csv")
    pd.Series(rng.integers(1, 120, users), rows, name="frequency").to_csv(folder / "frequency.csv")
    return folder


def allocated_megabytes(folder: Path) -> float:
    return allocated_peak(lambda _: wd.read_problem(folder)) / 2**20
