"""`wslap study`, `wslap report` and `wslap fetch`."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import wslap_deap
from wslap_deap.cli.main import DONE, FAILED
from wslap_deap.cli.terminal import say
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted, printable
from wslap_deap.datasets import fetch as download

if TYPE_CHECKING:
    from wslap_deap.study.request import Problems
    from wslap_deap.study.results import StudyResults


_QUICK_INSTANCES, _QUICK_APPLICATIONS, _QUICK_RUNS, _PAPER_RUNS = [1, 4], 2, 4, 40
_MOST_FAILURES = 20  # mistakes named in the summary; failures.txt has them all
_PASSED_ON = (
    *("data", "algorithms", "seed", "population", "generations", "evaluations", "reference_point", "discard"),
    *("objectives", "focus", "workers", "hostfile", "ssh_executable"),
)


def study(arguments: Namespace) -> int:
    problems, default_runs = _problems(arguments), _QUICK_RUNS if arguments.quick else _PAPER_RUNS
    results = wslap_deap.run_study(
        arguments.out,
        problems=problems,
        instances=arguments.instances or (_QUICK_INSTANCES if arguments.quick and problems is None else None),
        runs=default_runs if arguments.runs is None else arguments.runs,
        plugins=arguments.plugin,
        **{name: getattr(arguments, name) for name in _PASSED_ON},
    )
    return _conclude(results, arguments.out)


def report(arguments: Namespace) -> int:
    from wslap_deap.study.pipeline import rebuild_report  # `fetch` has no need of the solvers

    shown = arguments.algorithms, arguments.focus, arguments.label, arguments.figure_width
    return _conclude(rebuild_report(arguments.folder, *shown), arguments.folder)


def fetch(arguments: Namespace) -> int:
    count = download.fetch(arguments.folder, arguments.url or download.URL, arguments.timeout)
    print(f"{counted(count, 'file')} downloaded; all {len(download.SHA256)} in {arguments.folder} match their SHA-256.")
    print(download.CREDIT)
    return DONE


def _problems(arguments: Namespace) -> "Problems | None":
    from wslap_deap.study.request import named

    if not arguments.applications:
        return arguments.problems
    suite = list(wslap_deap.application_suite(arguments.applications).items())
    if arguments.quick:
        suite = suite[:_QUICK_APPLICATIONS]
    folders = named(arguments.problems or [])
    for name in folders.keys() & dict(suite):
        raise ProblemError(f"{folders[name]}: has the name of one of the applications; rename the folder")
    return dict(suite) | folders


def _conclude(results: "StudyResults", folder: Path) -> int:
    from wslap_deap.study.report.finding import find, mistakes_of, percent, reference_name

    finding = find(results)
    print(f"Data: {printable(results.source)}")
    width = max(map(len, ["Mean over all runs", *map(results.label, finding.standings.index)]))
    if len(finding.standings):
        print(f"{'Mean over all runs':{width}}  hypervolume  share of the {reference_name(results)}'s")
    for name, hypervolume, share in finding.standings[["hypervolume", "share"]].itertuples():
        print(f"{results.label(name):{width}}  {hypervolume:11.4f}  {percent(share):>8}")
    say([finding.headline, *finding.cautions])
    for mistake in mistakes_of(results)[:_MOST_FAILURES]:
        print(f"failed: {printable(str(mistake))}")
    if not results.missing:
        print(f"Done: {counted(len(results.runs), 'run')}. Report: {folder / 'report.html'}")
        return DONE
    failed = len(results.failures)
    tracebacks = f"; {failed} raised, see {folder / 'failures.txt'}" if failed else ""
    untried = f"; {results.missing - failed:,} not tried" if 0 < failed < results.missing else ""
    print(f"FAILED: {counted(results.missing, 'run')} missing{tracebacks}{untried}. Start the study again to retry.")
    return FAILED
