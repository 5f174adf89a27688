"""`wslap solve`, `wslap evaluate` and `wslap example`: read the flags, and print what `planning` concludes."""

import json
import webbrowser
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wslap_deap.cli.arguments import ANSWERS, INPUT_FILES
from wslap_deap.cli.main import DONE, FAILED
from wslap_deap.cli.terminal import note, say
from wslap_deap.common.formatting import quoted
from wslap_deap.datasets.examples import NOTICE, write_example, write_full_example, write_operations_example
from wslap_deap.files import finding, problem_files
from wslap_deap.files.output import OutputFolder
from wslap_deap.files.plans import instance_warnings, read_plan
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.places.catalogue import cloud_named
from wslap_deap.planning.decision import Question, decide
from wslap_deap.planning.records import evaluate_record, solve_record
from wslap_deap.planning.summary import evaluate_summary, solve_summary


def solve(arguments: Namespace) -> int:
    from wslap_deap.planning.output import OUTPUT_FILES, REPORT, write_solution  # matplotlib is slow to import

    with _problem_from(arguments) as problem:
        current = None
        if problem.current is not None:
            current = Plan.from_matrix(problem, problem.current)
            _compare_instances(arguments, arguments.current, current)
        question = Question(
            algorithm=arguments.algorithm,
            seed=arguments.seed,
            budget=arguments.budget,
            mean_latency=arguments.mean_latency,
            current=current,
            time_limit=arguments.time_limit,
        )
        output = OutputFolder(arguments.out or arguments.folder / "results", _input_files(arguments))
        output.check(OUTPUT_FILES)
        decision = decide(problem, question)
        for line in write_solution(decision, output):
            note(line)
        report = output.path / REPORT
        if arguments.json:
            print(json.dumps(solve_record(decision) | {"report": str(report)}, indent=2))
        else:
            say([*solve_summary(decision), "", f"Report: {report}"])
    if arguments.open and not webbrowser.open(report.resolve().as_uri()):
        note(f"no browser was found; open {report} yourself")
    return DONE


def evaluate(arguments: Namespace) -> int:
    with _problem_from(arguments) as problem:
        plan = read_plan(finding.beside(arguments.folder, arguments.plan), problem, encoding=arguments.encoding)
        _compare_instances(arguments, arguments.plan, plan)
        violations = problem.violations(plan.matrix)
        if arguments.json:
            print(json.dumps(evaluate_record(plan, violations), indent=2))
        else:
            say(evaluate_summary(plan, violations))
    return FAILED if violations else DONE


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
    if not arguments.plugin:
        yield _read(arguments)
        return
    from wslap_deap.study.plugins import importable, load_plugins  # it imports DEAP, which is slow

    plugins = load_plugins(finding.beside(arguments.folder, path) for path in arguments.plugin)
    with importable(plugins.modules):
        problem = _read(arguments)
        problem.warnings += tuple(plugins.unused_by([problem]))
        yield problem


def _read(arguments: Namespace) -> Problem:
    passed_on = (*INPUT_FILES, "survive", "current", "cloud", "estimate", "decimal", "encoding")
    options = {name: getattr(arguments, name) for name in passed_on}
    options |= {name: dict(getattr(arguments, name)) for name in ANSWERS}
    for name in ("where", "missing"):  # given twice, these add up
        pairs = getattr(arguments, name)
        options[name] = {target: [value for other, value in pairs if other == target] for target, _ in pairs}
    problem = problem_files.read_problem(arguments.folder, **options)
    for line in problem.notes:
        note(line)
    return problem


def _compare_instances(arguments: Namespace, path: Path, plan: Plan) -> None:
    """As the problem's warnings, which the summary, the page and the JSON all show."""
    plan.problem.warnings += tuple(instance_warnings(finding.beside(arguments.folder, path), plan, arguments.encoding))


def _is_folder(word: str) -> bool:
    return Path(word).is_dir() and not cloud_named(word)


def _input_files(arguments: Namespace) -> list[Path]:
    """Every file that is read, so that no output replaces one."""
    others = [finding.beside(arguments.folder, path) for path in (arguments.current, *arguments.plugin) if path]
    return [*finding.all_files(arguments.folder, vars(arguments)), *others]
