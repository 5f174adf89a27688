"""The errors that a user can act on, and checks on single arguments. The command line prints no traceback for them."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from wslap_deap.common.names import short_hint

_MOST_LISTED = 200  # faults in one message: more save a round of edits, and bury the first


class ProblemError(ValueError):
    """Bad input. The message names the place and the cause."""


class OperatorError(ProblemError):
    """A registered operator does not fit its slot."""


class SolveError(ProblemError):
    """The input is sound, but the algorithm has no answer: no feasible plan, or a limit was passed."""


class InfeasibleError(ProblemError):
    """It is proven that no plan meets the rules."""


class TermError(ProblemError):
    """A rule or a cost failed, or disagrees with a solver. No answer can be trusted, so nothing may catch this."""


class StudyError(RuntimeError):
    """A study, or a download for it, cannot go on for a reason outside its input."""


def raise_all(faults: Sequence[str], kind: type[ProblemError] = ProblemError) -> None:
    """Report every fault at once, so that one round of edits can mend them. No fault, no error."""
    if len(faults) == 1:
        raise kind(faults[0])
    if faults:
        lines = ["several things to mend:", *faults[:_MOST_LISTED]]
        if len(faults) > _MOST_LISTED:
            lines.append(f"and {len(faults) - _MOST_LISTED} more")
        raise kind("\n  ".join(lines))


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ProblemError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        span = f" of at least {least:g}" if least > -math.inf else ""
        span = f" from {least:g} to {most:g}" if most < math.inf else span
        raise ProblemError(f"{name} must be a number{span}, not {value!r}")
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    import numpy as np  # `wslap --help` loads this module, and should not wait for NumPy

    if not isinstance(value, bool | np.bool_):
        raise ProblemError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def refuse_unknown(algorithm: str, given: Iterable[str], known: Iterable[str]) -> None:
    names = sorted(known)
    for option in given:
        if option not in names:
            raise ProblemError(
                f"{algorithm!r} has no option {option!r}{short_hint(option, names)}. It has: {', '.join(names)}"
            )
