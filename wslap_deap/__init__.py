"""Decide where to run copies of web services: the Pareto front of cost against latency.

The names in `__all__`, and those of `wslap_deap.operators`, are the public interface.
They load on first use, so that `wslap --help` is quick and workers can limit threads before NumPy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wslap_deap import moved

__version__ = "1.2.0"

moved.install()

if TYPE_CHECKING:
    from wslap_deap import operators
    from wslap_deap.algorithms.evolve import toolbox
    from wslap_deap.algorithms.registry import algorithm_names, register_algorithm
    from wslap_deap.algorithms.run import Run
    from wslap_deap.common.errors import OperatorError, ProblemError, SolveError, StudyError
    from wslap_deap.datasets.applications import application_suite, generate_application
    from wslap_deap.datasets.export import pymoo_problem, write_problem
    from wslap_deap.datasets.orlib import read_orlib_cap, read_orlib_pmed
    from wslap_deap.datasets.paper import generate_problem, paper_instance
    from wslap_deap.files.plans import read_plan
    from wslap_deap.files.problem_files import read_problem
    from wslap_deap.model.front import Front
    from wslap_deap.model.own_terms import LinearRow, register_cost, register_rule
    from wslap_deap.model.pareto import hypervolume, igd, igd_plus
    from wslap_deap.model.plan import Plan
    from wslap_deap.model.problem import Problem
    from wslap_deap.model.rules import Rules
    from wslap_deap.solvers.solve import best_plan, solve
    from wslap_deap.study.pipeline import run_study
    from wslap_deap.study.results import StudyResults, load_study

_HOMES = {
    "algorithms.evolve": ("toolbox",),
    "algorithms.registry": ("algorithm_names", "register_algorithm"),
    "algorithms.run": ("Run",),
    "common.errors": ("OperatorError", "ProblemError", "SolveError", "StudyError"),
    "datasets.applications": ("application_suite", "generate_application"),
    "datasets.export": ("pymoo_problem", "write_problem"),
    "datasets.orlib": ("read_orlib_cap", "read_orlib_pmed"),
    "datasets.paper": ("generate_problem", "paper_instance"),
    "files.plans": ("read_plan",),
    "files.problem_files": ("read_problem",),
    "model.front": ("Front",),
    "model.own_terms": ("LinearRow", "register_cost", "register_rule"),
    "model.pareto": ("hypervolume", "igd", "igd_plus"),
    "model.plan": ("Plan",),
    "model.problem": ("Problem",),
    "model.rules": ("Rules",),
    "solvers.solve": ("best_plan", "solve"),
    "study.pipeline": ("run_study",),
    "study.results": ("StudyResults", "load_study"),
}

__all__ = [
    "Front",
    "LinearRow",
    "OperatorError",
    "Plan",
    "Problem",
    "ProblemError",
    "Rules",
    "Run",
    "SolveError",
    "StudyError",
    "StudyResults",
    "algorithm_names",
    "application_suite",
    "best_plan",
    "generate_application",
    "generate_problem",
    "hypervolume",
    "igd",
    "igd_plus",
    "load_study",
    "operators",
    "paper_instance",
    "pymoo_problem",
    "read_orlib_cap",
    "read_orlib_pmed",
    "read_plan",
    "read_problem",
    "register_algorithm",
    "register_cost",
    "register_rule",
    "run_study",
    "solve",
    "toolbox",
    "write_problem",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a type checker should see only the names above

    def __getattr__(name: str) -> object:
        if name == "operators":
            return import_module(f"{__name__}.operators")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
