"""The commands and their flags. Imports nothing heavy, so that `--help` is quick."""

import argparse
import math
from functools import partial
from pathlib import Path

from wslap_deap import __version__

INPUT_FILES = (
    *("latency", "cost", "frequency", "fee", "usage", "calls", "links"),
    *("capacity", "payload", "transfer", "carbon", "rules", "places"),
)
# Each may be given several times: its form, and its help.
ANSWERS = {
    "column": ("TABLE.ROLE=HEADING", "the column with the service, user, location or value: frequency.value=Visitors"),
    "where": ("TABLE.HEADING=VALUE", "keep only such rows: cost.instance=small"),
    "sheet": ("TABLE=NAME", "the sheet, Markdown table or JSON list to read: cost=Prices"),
    "repeats": ("TABLE=HOW", "combine values for the same names by mean, median, min, sum or count: latency=mean"),
    "missing": ("TABLE=VALUE", "read this value as an empty cell: latency=0"),
    "rows": ("TABLE=AXIS", "what the rows of a matrix are, where nothing else says: latency=user"),
}
_FOCUS = "the algorithm to compare with each of the others, such as your own"
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wslap",
        description="Decide where to run copies of web services: the trade-off between cost and latency.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 130 interrupted.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"wslap-deap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    tables = "the folder of latency, cost and frequency tables (the current one)"

    def command(name: str, purpose: str, folder: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if folder == tables:
            sub.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR", help=folder)
        elif folder:
            sub.add_argument("folder", type=Path, metavar="DIR", help=folder)
        return sub

    example = command("example", "write a small problem to edit", "the folder to write")
    kind = example.add_mutually_exclusive_group().add_argument
    kind("--full", action="store_true", help="an application with a database, calls, fees and a residency rule")
    kind("--operations", action="store_true", help="one that plans for outages, load, writes and data transfer too")
    add_solve_flags(command("solve", "find the cost-latency curve and recommend a plan", tables))
    evaluate = command("evaluate", "give a plan's cost and latency, and check it against the rules", tables)
    evaluate.add_argument(
        "--plan",
        type=Path,
        required=True,
        metavar="F",
        help="rows of service, location and any instances; or of locations",
    )
    evaluate.add_argument("--out", type=Path, metavar="DIR", help="write the plan's page there, beside the curve")
    evaluate.add_argument("--time-limit", type=positive_number, metavar="S", help="seconds for each search")
    add_input_flags(evaluate)
    add_study_flags(command("study", "compare algorithms on the paper's instances or your own problems, on SCOOP"))
    add_report_flags(
        command("report", "rebuild a study's tables, figures and report from its store", "the study's folder")
    )
    fetch = command("fetch", "download the authors' instances", "the folder to fill")
    fetch.add_argument("--url", help="a mirror of the authors' folder; checksums still apply")
    fetch.add_argument("--timeout", type=positive_number, default=30.0, metavar="S", help="seconds for each file (30)")
    return parser


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    parser.add_argument(
        "--current", type=Path, metavar="F", help="today's plan: rows of service, location; or of locations"
    )
    plugin = "a Python file that registers rules, costs or algorithms; may be repeated"
    parser.add_argument("--plugin", type=Path, action="append", default=[], metavar="F", help=plugin)
    add = parser.add_argument_group("input").add_argument
    for name in INPUT_FILES:
        add(f"--{name}", type=Path, metavar="F", help=f"in place of the folder's {name} file")
    survive = "whether plans must survive the loss of any one location, whatever the rules say"
    add("--survive", action=argparse.BooleanOptionalAction, help=survive)
    add("--max-changes", type=count, metavar="N", help="the most copies to add and remove, against --current")
    add("--max-new-locations", type=count, metavar="N", help="the most locations to use that --current does not")
    add("--cloud", nargs="+", action="extend", metavar="NAME", help="aws, azure, gcp: their regions are the locations")
    add("--estimate", action="store_true", help="estimate the latencies that the tables lack, from where places are")
    add("--split", action="store_true", help="spread a large country's traffic over its main centres, by population")
    for name, (form, purpose) in ANSWERS.items():
        add(f"--{name}", type=pair, action="append", default=[], metavar=form, help=purpose)
    entry = "the calls that a service got from users, where the calls table holds totals: web=5000"
    add("--entry-calls", type=counted_name, action="append", default=[], metavar="SERVICE=N", help=entry)
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where a file leaves it in doubt")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode (cp1252)")


def add_solve_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    goal = parser.add_mutually_exclusive_group()
    budget = "recommend the fastest plan within this cost: 1200, '$12,000', or 80%% of today's"
    goal.add_argument("--budget", metavar="B", help=budget)
    goal.add_argument("--mean-latency", metavar="T", help="recommend the cheapest plan this fast: 50, 50ms or 80%%")
    add("--p95-latency", metavar="T", help="recommend a plan that answers 95%% of calls this fast; alone, the cheapest")
    add("--algorithm", default="auto", metavar="A", help="auto, exact, memetic, sdpso, or one of the paper's (auto)")
    add("--seed", type=int, default=0, metavar="S", help="for the swarms and NSGA-II (0)")
    add("--time-limit", type=positive_number, metavar="S", help="seconds for each search")
    add("--out", type=Path, metavar="DIR", help="where to write (DIR/results)")
    add("--open", action="store_true", help="open the report in a browser")
    add_input_flags(parser)


def add_study_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to solve (default: the paper's 14 instances, generated)").add_argument
    add_many = partial(add, nargs="+", action="extend")
    add("--data", type=Path, metavar="DIR", help="the authors' files, or WS-DREAM's rtMatrix.txt")
    add_many("--instances", type=int, metavar="N", help="which of the paper's instances, from 1 to 14")
    add_many("--problems", type=Path, metavar="DIR", help="folders of your own tables, as for `wslap solve`")
    add(
        "--applications",
        nargs="?",
        const="calls",
        choices=("calls", "operations"),
        help="a built-in suite: applications with calls and fees, or also with outages, instances and primaries",
    )

    add = parser.add_argument_group("what to compare").add_argument
    add_many = partial(add, nargs="+", action="extend")
    add_many(
        "--algorithms",
        metavar="NAME",
        help="names, or sweeps such as nspso:c1=1,2 (the paper's six, sdpso, any plugin's; memetic on problems)",
    )
    add_many("--objectives", metavar="NAME", help="two or more of cost, latency, carbon, p95, outage_latency, changes")
    add("--focus", metavar="NAME", help=_FOCUS)
    add_many("--plugin", type=Path, default=[], metavar="FILE", help="Python files: algorithms, rules, costs")
    add_many("--discard", default=[], metavar="NAME", help="redo these algorithms' runs if their code changed")
    add("--runs", type=int, metavar="N", help="for each instance and algorithm (40)")
    add("--seed", type=int, default=0, metavar="S", help="every run's seed derives from it (0)")
    add("--population", type=int, default=50, metavar="N", help="individuals (50)")
    add("--generations", type=int, metavar="N", help="the first population included (50 on the paper's instances)")
    add("--evaluations", type=int, metavar="N", help="the most plans that any run evaluates (problems: 50 populations)")
    add(
        "--reference-point",
        type=positive_number,
        nargs="+",
        metavar="X",
        help="of hypervolume: a normalised value for each objective (1 1)",
    )
    add("--quick", action="store_true", help="a trial: 4 runs, on instances 1 and 4 or the first two applications")

    add = parser.add_argument_group("where").add_argument
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="where to write and resume (results)")
    add("--workers", type=int, metavar="N", help="worker processes (one per core); 0 runs without SCOOP")
    add("--hostfile", type=Path, metavar="F", help="a host and its number of workers on each line")
    add("--ssh-executable", default="ssh", metavar="F", help="the program that reaches the hosts (ssh)")


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--algorithms", nargs="+", action="extend", metavar="NAME", help="show only these, in this order")
    add("--focus", metavar="NAME", help=_FOCUS)
    label = "what tables and figures call an algorithm: nsga2=NSGA-II"
    add("--label", "--labels", nargs="+", action="extend", default=[], metavar="NAME=TEXT", help=label)
    add("--figure-width", type=inches, metavar="W", help="of every figure: 4.8in, 122mm or 347pt; inches if bare")


def inches(text: str) -> float:
    unit = next((unit for unit in _PER_INCH if text.endswith(unit)), "")
    width = positive_number(text.removesuffix(unit)) / _PER_INCH.get(unit, 1)
    if not 2.5 <= width <= 20:
        raise argparse.ArgumentTypeError(
            f"expected a width from 2.5 to 20 inches, such as 4.8in or 122mm, not {text!r}"
        )
    return width


def plain_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a plain number such as 1200.5, not {text!r}")
    return value


def positive_number(text: str) -> float:
    if (value := plain_number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return value


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, not {text!r}")
    return int(text)


def counted_name(text: str) -> tuple[str, float]:
    name, equals, number = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected SERVICE=N, not {text!r}")
    return name, positive_number(number)


def pair(text: str) -> tuple[str, str]:
    target, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return target, value
