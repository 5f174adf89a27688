"""Measure wslap-deap beside pymoo, plain DEAP and HiGHS in one run, and print a Markdown table.

    python experiments/benchmark.py --data data --wsdream rtMatrix.txt --cases "$WSLAP_DATA" --baseline ../older

Compiled code is warm, unless a row says otherwise.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # before NumPy loads

import argparse
import platform
import re
from importlib import metadata
from pathlib import Path

import psutil
from benchmarks.commands import command_rows, study_rows
from benchmarks.coupled import coupled_rows, operations_rows, optimum_rows
from benchmarks.independent import (
    CORES,
    baseline_rows,
    exact_rows,
    highs_rows,
    large_rows,
    objective_rows,
    peer_rows,
    scaling_rows,
)
from benchmarks.measuring import stolen_share
from benchmarks.places import place_rows
from benchmarks.release import release_rows
from benchmarks.tables import table_rows

import wslap_deap as wd
from wslap_deap.study.pipeline import versions

SECTIONS = {
    "peers": peer_rows,
    "objectives": objective_rows,
    "baseline": baseline_rows,
    "exact": exact_rows,
    "highs": highs_rows,
    "large": large_rows,
    "scaling": scaling_rows,
    "coupled": coupled_rows,
    "operations": operations_rows,
    "optima": optimum_rows,
    "tables": table_rows,
    "places": place_rows,
    "study": study_rows,
    "commands": command_rows,
    "release": release_rows,
}


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    return f"{model[1] if model else platform.processor()}, {CORES} cores, {memory:.0f} GiB, {platform.system()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the authors' instances (default: generated)")
    parser.add_argument("--wsdream", type=Path, help="WS-DREAM's rtMatrix.txt (default: generated)")
    parser.add_argument("--cases", type=Path, help="the tests' data folder, for applications and known optima")
    parser.add_argument("--baseline", type=Path, help="a checkout of another release, to measure beside this one")
    parser.add_argument("--highs-seconds", type=float, default=60, help="when HiGHS is stopped on an optimum (60)")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="default: every section")
    parser.add_argument("--rows", nargs="+", metavar="TEXT", help="of `release`, only rows that contain any TEXT")
    parser.add_argument("--rounds", type=int, default=5, help="repeats, of which the median counts (5)")
    options = parser.parse_args()
    if options.rows and not (options.baseline and "release" in options.only):
        parser.error("--rows chooses rows of the section `release`, which needs --baseline")
    try:
        source = wd.paper_instance(1, options.data).source
        wd.generate_problem(1, 500, 300, data=options.wsdream)
    except wd.ProblemError as error:
        parser.error(str(error))
    software = ", ".join(
        f"{name} {number}" for name, number in (versions() | {"pymoo": metadata.version("pymoo")}).items()
    )
    print(f"Machine: {machine()}.\nVersions: {software}.\nData: {source}.\n")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    started = psutil.cpu_times()
    for section in options.only:
        for row in SECTIONS[section](options):
            verdict = "" if row.met is None else "yes" if row.met else "**no**"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
    print(f"\nProcessor time lost to other virtual machines: {stolen_share(started):.0%}.")


if __name__ == "__main__":
    main()
