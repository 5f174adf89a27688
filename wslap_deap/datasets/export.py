"""Our problems for use elsewhere: as a folder of tables, and as a problem of pymoo's."""

import os
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.files.finding import PathLike, all_files
from wslap_deap.files.output import OutputFolder, csv_text
from wslap_deap.files.problem_files import read_problem
from wslap_deap.model.objectives import Objective, ObjectiveSet
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem, require_problem
from wslap_deap.tables.table import AXES, KINDS
from wslap_deap.tables.units import read_unit

_TODAY = "current.csv"
_OWN_FILES = (*(f"{kind}.csv" for kind in KINDS), "places.csv", "rules.toml", _TODAY)


def write_problem(problem: Problem, folder: PathLike) -> None:
    """Write a problem as the CSV tables and `rules.toml` that `read_problem` and `wslap solve` read.

    Every number keeps all its digits. Nothing is written unless it reads back as the same problem. Today's plan goes
    to `current.csv`, which a reader takes only when asked, as by `--current`. Of a rule or cost of your own, the value
    is written and the code is not.

    Args:
        problem: What to write.
        folder: Where; it is made if need be.

    Raises:
        ProblemError: The folder holds a table or rules that are not from here, or files cannot hold the problem, as
            when two names differ only in letter case.
    """
    require_problem(problem)
    if not isinstance(folder, str | os.PathLike):
        raise ProblemError(f"write_problem needs a folder's path, not {folder!r}")
    output, faults = OutputFolder(Path(folder), called="folder"), []
    for as_lists in (False, True):  # a matrix is smaller, but a list leaves no doubt about names such as "2" or "Total"
        files = _files(problem, as_lists)
        if not (fault := _difference_on_reading(problem, files)):
            # A table that is there already would be read along with ours.
            output.check(path.name for path in (all_files(output.path, {}) if output.path.is_dir() else ()))
            output.write(files, replacing=_OWN_FILES)
            return
        faults.append(fault)
    raise ProblemError(
        f"{folder}: nothing was written, since the files would not read back as this problem: {faults[-1]}"
    )


def pymoo_problem(problem: Problem, objectives: Iterable[Objective] | None = None) -> Any:
    """The problem for pymoo's algorithms, with a boolean variable for each bit of a plan, service by service.

    Args:
        problem: What to solve.
        objectives: As for `solve`; by default, cost and summed latency.

    Returns:
        A `pymoo.core.problem.Problem`. Its objectives are not normalised. Its one constraint is 0 for a feasible
        plan, and otherwise counts the services that break a rule. `problem.decode(x)` gives a solution's matrix.

    Raises:
        ProblemError: pymoo is not installed, or an objective is unknown.
    """
    require_problem(problem)
    return _pymoo_class()(ObjectiveSet(problem, objectives))


@cache
def _pymoo_class() -> Callable[[ObjectiveSet], object]:
    try:
        from pymoo.core.problem import Problem as PymooProblem
    except ImportError:
        raise ProblemError("pymoo_problem needs pymoo; install it with: pip install pymoo") from None

    class ServicePlacement(PymooProblem):
        def __init__(self, objectives: ObjectiveSet) -> None:
            bits = objectives.problem.cost.size
            super().__init__(n_var=bits, n_obj=len(objectives), n_ieq_constr=1, xl=0, xu=1, vtype=bool)
            self._objectives = objectives

        def _evaluate(self, bits: Array, out: dict[str, Floats], *_: object, **__: object) -> None:
            problem = self._objectives.problem
            try:
                plans = problem.decode_many(bits)
            except ProblemError as fault:
                raise ProblemError(
                    f"{fault}; give the algorithm pymoo's operators for bits: BinaryRandomSampling, TwoPointCrossover "
                    "and BitflipMutation"
                ) from None
            out["F"], feasible = self._objectives.evaluate(plans)
            out["G"] = np.zeros((len(plans), 1))
            out["G"][~feasible, 0] = np.maximum((~problem.evaluator(plans[~feasible])[1]).sum(axis=1), 1)

        def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
            return pymoo_problem, (self._objectives.problem, self._objectives.stated)

    return ServicePlacement


def _files(problem: Problem, as_lists: bool) -> dict[str, str]:
    units = _units(problem)
    tables = {kind: table for kind, table in problem.tables.items() if kind in KINDS}
    if not (any(problem.call_graph.callees) or problem.constraints.primaries):  # then no reader takes these
        tables = {kind: table for kind, table in tables.items() if kind not in ("calls", "links")}
    files = {f"{kind}.csv": _csv(problem, kind, table, units[kind], as_lists) for kind, table in tables.items()}
    if problem.current is not None:
        files[_TODAY] = csv_text(["service", "location"], Plan.from_matrix(problem, problem.current).placements())
    if places := dict.fromkeys([*problem.given_coordinates, *problem.places]):
        rows = [(name, problem.places.get(name, ""), *problem.given_coordinates.get(name, ("", ""))) for name in places]
        files["places.csv"] = csv_text(["name", "place", "latitude", "longitude"], rows, digits=17)
    stated = {"plan": problem.rules.plan, "all": problem.rules.all, "services": problem.rules.services}
    if rules := {name: table for name, table in (stated | {"costs": problem.values}).items() if table}:
        try:
            files["rules.toml"] = tomli_w.dumps(rules)
        except TypeError as cause:
            raise ProblemError(f"rules.toml cannot hold the value of a rule or cost of your own: {cause}") from None
    return files


def _units(problem: Problem) -> dict[str, str]:
    """By table: those in which the problem holds it, so that reading converts nothing."""
    money, time = read_unit(problem.cost_unit, "cost") or "", read_unit(problem.latency_unit, "latency") or ""
    currency, _, period = money.partition("/")
    calls = f"calls/{period}" if period and problem.tables.keys() & {"usage", "transfer"} else ""
    return {
        **dict.fromkeys(KINDS, ""),
        **{"cost": money, "fee": money, "usage": f"{currency}/call", "transfer": f"{currency}/kB", "payload": "kB"},
        **{"latency": time, "links": time, "frequency": calls, "capacity": calls},
    }


def _csv(problem: Problem, kind: str, table: Floats, unit: str, as_lists: bool) -> str:
    names = {"service": problem.services, "caller": problem.services, "callee": problem.services, "user": problem.users}
    roles, unit = AXES[kind], f" ({unit})" if unit else ""
    axes = [names.get(role, problem.locations) for role in roles]
    if kind == "latency":
        table = table.T
    elif kind == "cost":
        table = np.where(problem.offered, table, np.inf)
    cells = np.where(np.isinf(table), np.nan, table)
    if len(roles) == 2 and not as_lists:
        rows = [[name, *row] for name, row in zip(axes[0], cells.tolist(), strict=True)]
        return csv_text([roles[0] + unit, *axes[1]], rows, digits=17)
    rows = [[*keys, value] for keys, value in zip(product(*axes), cells.ravel().tolist(), strict=True)]
    return csv_text([*roles, kind + unit], rows, digits=17)


def _difference_on_reading(problem: Problem, files: dict[str, str]) -> str:
    """Empty if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_bytes(text.encode())
        try:
            read = read_problem(folder, current=Path(folder, _TODAY) if _TODAY in files else None)
        except ProblemError as fault:
            return str(fault).replace(f"{folder}/", "")
    for axis in ("services", "locations", "users"):
        if getattr(read, axis) != getattr(problem, axis):
            changed = [name for name in getattr(problem, axis) if name not in getattr(read, axis)]
            return f"the name {changed[0]!r} would change" if changed else f"its {axis} would change"
    for kind in problem.tables.keys() - ({"calls", "links"} - {name.removesuffix(".csv") for name in files}):
        if kind not in read.tables or not np.array_equal(_in_effect(read, kind), _in_effect(problem, kind)):
            return f"the {kind} table would change"
    return "" if read.features == problem.features else f"{min(read.features ^ problem.features)} would change"


def _in_effect(problem: Problem, kind: str) -> Floats:
    """A file can say that a copy is not offered in only one way, and gives a primary no capacity."""
    table = problem.constraints.capacity if kind == "capacity" else problem.tables[kind]
    if kind == "fee":
        return np.where(problem.offered.any(axis=0), table, 0)
    return np.where(problem.offered, table, np.inf) if AXES.get(kind) == AXES["cost"] else table
