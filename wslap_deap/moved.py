"""Where the modules of earlier releases went. Their pickles, study stores and programs still name the old paths."""

import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Of release 1.0.0: modules that kept their name in another package, and those that were split.
_SAME_NAME = {
    ("model", "common"): "arrays compiled errors formatting names options",
    ("data", "tables"): "cells headings json_tables layout margins numbers sheets text values workbook",
    ("data", "files"): "join orientation output plans problem_files spreadsheet",
    ("data", "datasets"): "example fetch instances orlib",
    ("report", "common"): "drawing pages",
    ("report", "planning"): "decision wording",
}
_SPLIT = {
    "data": (),
    "report": (),
    "algorithms.solve": ("solvers.solve", "algorithms.evolve"),
    "data.tables": ("tables.table",),
    "exact.best_plan": ("solvers.solve", "model.plan"),
    "exact.crew": ("common.workers", "common.cores"),
    "pipeline": ("study.pipeline",),
}
# Today's module, and those of release 1.1.0 that it took in. A leading dot means the same package.
_MERGED = {
    "algorithms.findings": ".start",
    "algorithms.isolation": ".rewind",
    "algorithms.memetic": ".walks .parents",
    "algorithms.pso": ".swarm .wspso .nspso",
    "algorithms.slots": ".guards .protocols",
    "algorithms.toolbox": ".registered .settings",
    "cli.planning": ".example .inputs",
    "cli.study": ".research",
    "common.errors": ".options",
    "common.formatting": ".shell .pages",
    "common.names": ".matching",
    "common.user_code": "algorithms.signatures algorithms.reach algorithms.portable",
    "common.warming": ".compile_notice",
    "common.workers": ".crew",
    "datasets.applications": ".suite",
    "datasets.examples": ".example .full_example",
    "datasets.paper": ".provenance .instances .paper_results",
    "exact.branching": ".branch",
    "exact.decomposition": ".kernels",
    "exact.merge": ".convolution .knapsack",
    "exact.relaxation": ".root_bound",
    "exact.service": ".grid .twins",
    "exact.solve": ".fronts .optimum",
    "model.archive": ".staircase search.archive",
    "model.arguments": ".frames .by_name .links",
    "model.costs.prices": ".copies .fee .usage",
    "model.data": ".constraints .call_graph",
    "model.display": ".plan_map",
    "model.front": ".certificate",
    "model.lookup": "model.rules.lookup",
    "model.pareto": ".indicators",
    "model.plan": ".goal",
    "model.problem": ".stored .extremes",
    "model.repair": "search.mending",
    "model.routing": ".outages",
    "model.rules.placement": ".allowed .required .min_copies .max_copies .max_locations",
    "model.rules.routes": ".max_latency .residency",
    "model.rules.stated": ".resolve",
    "model.terms": ".term model.rules.rule model.costs.cost_term .engine",
    "operators.individual": ".bits .create .draws",
    "operators.selection": ".select .ranking",
    "operators.swarm": ".velocity .transfer .memory .leader .flight",
    "operators.variation": ".brood",
    "planning.decision": ".decide",
    "planning.output": ".folder .workbook",
    "planning.report": ".page_map .page .picture",
    "planning.summary": ".wording .details .trust",
    "search.annealing": ".aims .walk .annealer",
    "search.front": ".breeding .relinking",
    "solvers.solve": ".best_plan .engines",
    "study.grid": ".outcome",
    "study.pipeline": ".resume .runner",
    "study.plugin_imports": ".siblings",
    "study.plugins": ".code_text",
    "study.request": ".hosts",
    "study.scores": ".curves",
    "study.statistics": ".significance .friedman",
    "study.store": ".facts .schema",
    "study.tasks": ".reference",
}
_RENAMED = {
    "algorithms.nspso.described": "nspso_described",
    "algorithms.nspso.loop": "nspso",
    "algorithms.nspso.published": "nspso_published",
    "algorithms.nspso.published_loop": "published_nspso",
    "algorithms.wspso.described": "wspso_described",
    "algorithms.wspso.loop": "wspso",
    "algorithms.wspso.published": "wspso_published",
    "search.archive.Shelf": "PlanBuffer",
}
# What a user's algorithm may hold of ours, by its module in 1.1.0. A study's store has a digest of these paths.
_FINGERPRINTED = {
    "algorithms.nspso": "described loop published published_loop",
    "algorithms.swarm": "swarm_slots",
    "algorithms.wspso": "described loop published",
    "datasets.instances": "generate_problem paper_instance",
    "datasets.suite": "application_suite",
    "model.indicators": "hypervolume igd igd_plus",
    "operators.create": "random_bits uniform_velocity",
    "operators.leader": "first_slots global_best least_crowded least_crowding_distance",
    "operators.memory": "if_better if_no_worse unless_dominated",
    "operators.ranking": "rank_and_crowding",
    "operators.select": "crowded_tournament select_by_parent select_survivors",
    "operators.transfer": "sigmoid_transfer v_shaped_transfer",
    "operators.velocity": "constant_inertia falling_inertia harmonic_inertia pull_velocity",
    "search.aims": "Aim",
    "solvers.best_plan": "best_plan",
}


@cache
def _new_homes() -> dict[str, tuple[str, ...]]:
    homes = dict(_SPLIT)
    for (old, new), names in _SAME_NAME.items():
        homes |= {f"{old}.{name}": (f"{new}.{name}",) for name in names.split()}
    for new, olds in _MERGED.items():
        for old in olds.split():
            homes[new.rpartition(".")[0] + old if old.startswith(".") else old] = (new,)
    return homes


def released_path(path: str) -> str:
    """The dotted path that a function or class had when stores first recorded it."""
    for module, names in _FINGERPRINTED.items():
        for name in names.split():
            if path == f"{__package__}.{_new_homes()[module][0]}.{_RENAMED.get(f'{module}.{name}', name)}":
                return f"{__package__}.{module}.{name}"
    return path


class _MovedModules:
    """An import hook, asked last: it makes an empty module that looks each name up in the new homes."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or old not in _new_homes():
            return None
        return ModuleSpec(name, self, is_package=not _new_homes()[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [import_module(f"{__package__}.{home}") for home in _new_homes()[old]]

        def look_up(name: str) -> object:
            new_name = _RENAMED.get(f"{old}.{name}", name)
            for home in homes:
                if hasattr(home, new_name) and not name.startswith("__"):
                    return getattr(home, new_name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_MovedModules())
