"""Benchmark rows for whole commands: a study, a solve and the help."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial

from wslap_deap.study.grid import TRIOS

from .measuring import Row, Usage, command_usage, faster, median_seconds, within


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
    with tempfile.TemporaryDirectory() as folder:
        command_usage(["example", folder])
        solve = partial(command_usage, ["solve", folder], NUMBA_CACHE_DIR=f"{folder}/cache")
        yield within("`wslap solve` on the example, first use, compiling", solve().seconds, 10)
        took = median_seconds({"solve": lambda _: solve(), "help": lambda _: command_usage(["--help"])}, options.rounds)
    yield within("`wslap solve` on the example, warm", took["solve"], 3)
    yield within("`wslap --help`", took["help"], 0.3)
