"""`wslap solve`, `wslap evaluate` and `wslap example`: read the flags, and print what `planning` concludes."""

import json
import webbrowser
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wslap_deap.cli.arguments import ANSWERS, INPUT_FILES
from wslap_deap.cli.goals import goal_in
from wslap_deap.cli.main import DONE, FAILED
from wslap_deap.cli.terminal import note, say
from wslap_deap.common.compiled import interpret
from wslap_deap.common.formatting import quoted
from wslap_deap.common.warming import offer_help
from wslap_deap.datasets.examples import NOTICE, write_example, write_full_example, write_operations_example
from wslap_deap.files import finding, problem_files
from wslap_deap.files.output import OutputFolder
from wslap_deap.files.plans import instance_warnings, read_plan, stated_instances
from wslap_deap.model.infeasibility import within_time
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.terms import INDEPENDENT
from wslap_deap.places.catalogue import cloud_named
from wslap_deap.planning.decision import Question, as_routed, as_sized, decide
from wslap_deap.planning.records import Record, evaluate_record, solve_record
from wslap_deap.planning.summary import evaluate_summary, solve_summary

_COUPLED_BOUND = ("wslap_deap.coupled.solve:ascent_by_routes", "wslap_deap.coupled.solve:bound_by_routes")
_MOST_UNCOMPILED = 400  # latencies: with more, plain Python may take longer than loading numba does


def solve(arguments: Namespace) -> int:
    from wslap_deap.planning.output import OUTPUT_FILES, REPORT, write_solution  # matplotlib is slow to import

    with within_time(arguments.time_limit), _problem_from(arguments) as problem:
        interpret(arguments.owns_process and _is_quicker_uncompiled(problem, arguments))
        current, knows_instances = _todays_plan(arguments, problem)
        question = Question(
            algorithm=arguments.algorithm,
            seed=arguments.seed,
            current=current,
            knows_instances=knows_instances,
            time_limit=arguments.time_limit,
            **_goals(arguments, problem, current and as_routed(current)),
        )
        output = OutputFolder(arguments.out or arguments.folder / "results", _input_files(arguments))
        output.check(OUTPUT_FILES)
        decision = decide(problem, question)
        for line in write_solution(decision, output):
            note(line)
        report = output.path / REPORT
        _print(arguments, partial(solve_record, decision), partial(solve_summary, decision), report)
    if arguments.open and not webbrowser.open(report.resolve().as_uri()):
        note(f"no browser was found; open {report} yourself")
    return DONE


def evaluate(arguments: Namespace) -> int:
    with within_time(arguments.time_limit), _problem_from(arguments) as problem:
        plan = read_plan(finding.beside(arguments.folder, arguments.plan), problem, encoding=arguments.encoding)
        _compare_instances(arguments, arguments.plan, plan, problem)
        current, _ = _todays_plan(arguments, problem)
        violations, report = problem.violations(plan.matrix), None
        if arguments.out:
            report = _write_own_page(arguments, plan, current)
        parts = plan, violations, current and as_routed(current)
        _print(arguments, partial(evaluate_record, *parts), partial(evaluate_summary, *parts), report)
    return FAILED if violations else DONE


def _is_quicker_uncompiled(problem: Problem, arguments: Namespace) -> bool:
    """It goes by the question alone, and not by what is compiled yet, so that every run gives the same answer."""
    is_plain = arguments.algorithm in ("auto", "exact") and arguments.p95_latency is None
    is_small = len(problem.services) == 1 and problem.latency.size <= _MOST_UNCOMPILED
    return is_plain and is_small and problem.terms.grant(INDEPENDENT) and bool(np.isfinite(problem.latency).all())


def _write_own_page(arguments: Namespace, plan: Plan, current: Plan | None) -> Path:
    from wslap_deap.planning.output import REPORT
    from wslap_deap.planning.report import page

    output = OutputFolder(arguments.out, [*_input_files(arguments), finding.beside(arguments.folder, arguments.plan)])
    output.check([REPORT])
    question = Question(current=current, own=plan, time_limit=arguments.time_limit)
    if (output.path / "plan.csv").exists():
        note(f"the page in {output.path} is now of {arguments.plan.name}; the other files there are left as they were")
    output.write({REPORT: page(decide(plan.problem, question))})
    return output.path / REPORT


def _print(
    arguments: Namespace, record: Callable[[], Record], summary: Callable[[], list[str]], report: Path | None
) -> None:
    if arguments.json:
        print(json.dumps(record() | ({"report": str(report)} if report else {}), indent=2))
    else:
        say(summary() + ([f"Report: {report}"] if report else []))


def _todays_plan(arguments: Namespace, problem: Problem) -> tuple[Plan | None, bool]:
    """And whether its file states any instances."""
    if problem.current is None:
        return None, False
    instances = stated_instances(finding.beside(arguments.folder, arguments.current), problem, arguments.encoding)
    current = as_sized(Plan.from_matrix(problem, problem.current), instances)
    _compare_instances(arguments, arguments.current, current, problem)
    return current, not np.isnan(instances).all()


def _goals(arguments: Namespace, problem: Problem, today: Plan | None) -> dict[str, Any]:
    """Those that were given, by their names in a `Question`."""
    todays = (today.cost, today.mean_latency, today.percentile(95)) if today else (None, None, None)
    goals = {}
    for name, figure in zip(("budget", "mean_latency", "p95_latency"), todays, strict=True):
        if (text := getattr(arguments, name)) is not None:
            unit, kind = (problem.cost_unit, "cost") if name == "budget" else (problem.latency_unit, "latency")
            goals[name] = goal_in(unit, kind, f"--{name.replace('_', '-')}", text, figure, arguments.decimal)
    return goals


def example(arguments: Namespace) -> int:
    if arguments.operations:
        write_operations_example(arguments.folder)
    elif arguments.full:
        write_full_example(arguments.folder)
    else:
        write_example(arguments.folder)
    folder, current = (quoted(path) for path in (arguments.folder, arguments.folder / "current.csv"))
    say([f"Wrote an example to {folder}.", NOTICE, f"Next: wslap solve {folder} --current {current} --open"])
    return DONE


@contextmanager
def _problem_from(arguments: Namespace) -> Iterator[Problem]:
    """While it is in use, the plugins can import the files beside them."""
    if len(arguments.cloud or ()) > 1 and arguments.folder == Path() and _is_folder(arguments.cloud[-1]):
        arguments.folder = Path(arguments.cloud.pop())  # argparse gives --cloud every word that follows it
    with ExitStack() as cleanup:
        plugins = None
        if arguments.plugin:
            from wslap_deap.study.plugins import importable, load_plugins  # it imports DEAP, which is slow

            plugins = load_plugins(finding.beside(arguments.folder, path) for path in arguments.plugin)
            cleanup.enter_context(importable(plugins.modules))
        # Only rules that tie services together need a kernel this early, and then a proof will need these.
        withdraw = offer_help(_COUPLED_BOUND if arguments.command == "solve" else (), cleanup)
        problem = _read(arguments)
        withdraw()
        if plugins:
            problem.warnings += tuple(plugins.unused_by([problem]))
        yield problem


def _read(arguments: Namespace) -> Problem:
    passed_on = (
        *INPUT_FILES,
        "survive",
        "max_changes",
        "max_new_locations",
        "current",
        "cloud",
        "estimate",
        "split",
        "decimal",
        "encoding",
    )
    options = {name: getattr(arguments, name) for name in passed_on}
    options |= {name: dict(getattr(arguments, name)) for name in (*ANSWERS, "entry_calls")}
    for name in ("where", "missing", "sheet"):  # given twice, these add up
        pairs = getattr(arguments, name)
        options[name] = {target: [value for other, value in pairs if other == target] for target, _ in pairs}
    problem = problem_files.read_problem(arguments.folder, **options)
    for line in problem.notes:
        note(line)
    return problem


def _compare_instances(arguments: Namespace, path: Path, plan: Plan, problem: Problem) -> None:
    """As the problem's warnings, which the summary, the page and the JSON all show."""
    lines = instance_warnings(finding.beside(arguments.folder, path), plan, arguments.encoding)
    problem.warnings = tuple(dict.fromkeys([*problem.warnings, *lines]))


def _is_folder(word: str) -> bool:
    return Path(word).is_dir() and not cloud_named(word)


def _input_files(arguments: Namespace) -> list[Path]:
    """Every file that is read, so that no output replaces one."""
    others = [finding.beside(arguments.folder, path) for path in (arguments.current, *arguments.plugin) if path]
    return [*finding.all_files(arguments.folder, vars(arguments)), *others]
