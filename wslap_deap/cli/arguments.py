"""The commands and their flags. Imports nothing heavy, so that `--help` is quick."""

import argparse
import math
from pathlib import Path
from typing import Any

from wslap_deap import __version__


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wslap",
        description="Decide where to run copies of web services: the trade-off between cost and latency.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 130 interrupted.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"wslap-deap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, folder: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if folder:
            sub.add_argument("folder", type=Path, metavar="DIR", help=folder)
        return sub

    tables = "the folder of latency, cost and frequency tables"
    command("example", "write a small problem to edit", "the folder to write")
    _solve_flags(command("solve", "find the cost-latency curve and recommend a plan", tables))
    evaluate = command("evaluate", "give a plan's cost and latency, and check it against the rules", tables)
    evaluate.add_argument("--plan", type=Path, required=True, metavar="F", help="rows of service, location")
    _input_flags(evaluate)
    add_study_flags(command("study", "run or resume the paper's study on SCOOP"))
    command("report", "rebuild a study's tables, figures and report from its store", "the study's folder")
    fetch = command("fetch", "download the authors' instances", "the folder to fill")
    fetch.add_argument("--url", help="a mirror of the authors' folder; checksums still apply")
    fetch.add_argument("--timeout", type=_positive, default=30.0, metavar="S", help="seconds for each file (30)")
    return parser


def add_study_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--data", type=Path, metavar="DIR", help="the authors' files, or WS-DREAM's rtMatrix.txt (default: generated)")
    add("--instances", type=int, **many, metavar="N", help="from 1 to 14 (default: all)")
    add("--algorithms", **many, metavar="NAME", help="default: the paper's six, sdpso, and those of any plugin")
    add("--runs", type=int, metavar="N", help="for each instance and algorithm (40)")
    add("--seed", type=int, default=0, metavar="S", help="every run's seed derives from it (0)")
    add("--population", type=int, default=50, metavar="N", help="individuals (50)")
    add("--generations", type=int, default=50, metavar="N", help="the first population included (50)")
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="where to write and resume (results)")
    add("--plugin", type=Path, **many, default=[], metavar="FILE", help="a Python file that registers algorithms")
    add("--discard", **many, default=[], metavar="NAME", help="redo these algorithms' runs if their code changed")
    add("--quick", action="store_true", help="a trial: instances 1 and 4, 4 runs")
    add("--workers", type=int, metavar="N", help="worker processes (one per core); 0 runs without SCOOP")
    add("--hostfile", type=Path, metavar="F", help="a host and its number of workers on each line")
    add("--ssh-executable", default="ssh", metavar="F", help="the program that reaches the hosts (ssh)")


def _solve_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--current", type=Path, metavar="F", help="today's plan, as rows of service, location")
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument("--budget", type=_amount, metavar="B", help="recommend the fastest plan within this cost")
    goal.add_argument("--mean-latency", type=_amount, metavar="T", help="recommend the cheapest plan this fast")
    add("--algorithm", default="auto", metavar="A", help="auto, exact, sdpso, or one of the paper's (auto)")
    add("--seed", type=int, default=0, metavar="S", help="for the swarms and NSGA-II (0)")
    add("--time-limit", type=_positive, metavar="S", help="seconds for each search")
    add("--out", type=Path, metavar="DIR", help="where to write (DIR/results)")
    add("--open", action="store_true", help="open the report in a browser")
    _input_flags(parser)


def _input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    add = parser.add_argument_group("input").add_argument
    for name in ("latency", "cost", "frequency", "rules"):
        add(f"--{name}", type=Path, metavar="F", help=f"in place of the folder's {name} file")
    add(
        "--rows", type=_pair, action="append", default=[], metavar="TABLE=AXIS",
        help="what the rows of a table without names are, such as latency=user",
    )  # fmt: skip
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where a file leaves it in doubt")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode (cp1252)")


def _amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a plain number such as 1200.5, not {text!r}")
    return value


def _positive(text: str) -> float:
    if (value := _amount(text)) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return value


def _pair(text: str) -> tuple[str, str]:
    table, _, axis = text.partition("=")
    return table, axis
