"""Benchmark rows for whole commands: a study, a solve and the help."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from wslap_deap.study.grid import TRIOS

from .measuring import Row, Usage, command_usage, faster, median_seconds, within

_TRAFFIC = "country,visits\nUnited States,52000\nGermany,18000\nIndia,15000\nUK,12000\nBrasil,9000\nJapan,8000\n"


def study_rows(options: argparse.Namespace) -> Iterator[Row]:
    def study(*flags: object) -> Usage:
        with tempfile.TemporaryDirectory() as out:
            return command_usage(["study", "--out", out, *(["--data", options.data] if options.data else []), *flags])

    study("--quick")
    yield within("`wslap study --quick`, 2 workers", study("--quick", "--workers", 2).seconds, 20)
    two, one = (study("--algorithms", *TRIOS["published"], "--workers", workers).seconds for workers in (2, 1))
    yield within("The paper's 1,680 runs, with true fronts, tables and figures, 2 workers", two, 72)
    yield faster("The same, 2 workers against 1", two, one, 1.7)
    few, many = (study("--instances", 1, 2, "--runs", runs, "--workers", 2).megabytes for runs in (20, 200))
    measured = f"{many / few:.2f}x ({many:.0f} MB against {few:.0f} MB)"
    yield Row("The root's peak memory, 2,800 runs against 280", measured, "flat (1.1x)", many / few <= 1.1)


def command_rows(options: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        plain, full, traffic = (Path(temporary, name) for name in ("plain", "full", "traffic"))
        command_usage(["example", plain])
        command_usage(["example", "--full", full])
        traffic.mkdir()
        (traffic / "frequency.csv").write_text(_TRAFFIC)
        first, later = _first_and_later(traffic, ["--cloud", "aws"], options.rounds)
        yield Row("`wslap solve` on the README's traffic", f"{first:.3g} s at first, then {later:.3g} s")
        first, later = _first_and_later(plain, [], options.rounds)
        yield within("`wslap solve` on the plain example, first use, compiling", first, 10)
        yield within("`wslap solve` on the plain example, warm", later, 3)
        first, later = _first_and_later(full, ["--current", full / "current.csv"], options.rounds)
        measured = f"{first:.3g} s at first, then {later:.3g} s: {first / later:.1f}x"
        yield Row("`wslap solve` on the full example", measured, "3x", first <= 3 * later)
    took = median_seconds({"help": lambda _: command_usage(["--help"])}, options.rounds)
    yield within("`wslap --help`", took["help"], 0.3)


def _first_and_later(folder: Path, flags: list[object], rounds: int) -> tuple[float, float]:
    """Seconds. The first run finds nothing compiled."""
    solve = partial(command_usage, ["solve", folder, *flags], NUMBA_CACHE_DIR=f"{folder}-cache")
    return solve().seconds, median_seconds({"later": lambda _: solve()}, rounds)["later"]
