"""Each algorithm's options and operators as text, for the report's table of settings."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from wslap_deap.algorithms import registry
from wslap_deap.algorithms.evolve import trial_toolbox
from wslap_deap.algorithms.toolbox import SETTINGS, Toolbox, common_slots
from wslap_deap.common.user_code import name_of, options_of, parameters_of
from wslap_deap.model.problem import Problem
from wslap_deap.study.request import Study
from wslap_deap.study.tasks import options_for

_MOST_SHOWN = 8  # values of one setting; a longer list is data


def described_options(study: Study) -> dict[str, dict[str, str]]:
    """For the table of settings. An operator that goes by the problem's size is shown as on the first instance."""
    problem, described = next(iter(study.objectives.values())).problem, {}
    for name in study.grid.algorithms:
        with suppress(Exception):  # a mistake in the user's code is for its runs to report
            described[name] = _settings_of(name, problem, options_for(name, study.settings, study.stated_objectives))
    return described


def _settings_of(name: str, problem: Problem, options: Mapping[str, object]) -> dict[str, str]:
    """As text: the options that an algorithm runs with, and each operator that not all algorithms share."""
    algorithm = registry.find(name)
    made = trial_toolbox(name, problem, options)
    functions = (algorithm.loop, *algorithm.setups, *algorithm.changes)
    values = {option: parameters_of(each)[option].default for each in functions for option in options_of(each)}
    values |= {
        option: getattr(made, slot).keywords[keyword]
        for option, (slot, keyword) in SETTINGS.items()
        if option in values and keyword in getattr(getattr(made, slot, None), "keywords", {})
    }
    values |= {option: value for option, value in made.options.items() if option not in ("history", "objectives")}
    shown = {option: _as_text(value) for option, value in values.items() if value is not None}
    shown["loop"] = "" if algorithm.has_built_in_loop else name_of(algorithm.loop)
    common = Toolbox(name, problem, 0)
    common.objective_set = made.objective_set
    common_slots(common)
    for slot, operator in vars(made).items():
        if callable(operator) and (name_of(operator) != name_of(vars(common).get(slot)) or slot == "repair"):
            keywords = getattr(getattr(operator, "func", None), "keywords", {}) | getattr(operator, "keywords", {})
            taken = {"problem", "rng", *shown, *(each.keyword for each in SETTINGS.values() if each.slot == slot)}
            fixed = [f"{key}={_as_text(value)}" for key, value in keywords.items() if key not in taken]
            shown[slot] = name_of(operator) + (f"({', '.join(fixed)})" if fixed else "")
    return {key: text for key, text in shown.items() if text}


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, tuple | list) and len(value) <= _MOST_SHOWN:
        return f"({', '.join(map(_as_text, value))})"
    return str(value) if isinstance(value, str | int | np.generic | None) else name_of(value)
