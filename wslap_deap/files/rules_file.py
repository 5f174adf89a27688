"""`rules.toml`."""

import re
import tomllib
from pathlib import Path
from typing import Any

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import nearest_hint
from wslap_deap.model.costs.kinds import BUILT_IN_COSTS, COSTS
from wslap_deap.model.rules import Rules
from wslap_deap.tables.text import read_text


def read_rules(path: Path | None, encoding: str | None) -> tuple[Rules | None, dict[str, Any]]:
    """The rules, and the values under [costs]."""
    if path is None:
        return None, {}
    try:
        tables = tomllib.loads(read_text(path, encoding=encoding))
        costs = _checked_costs(tables.pop("costs", {}), path)
        return Rules.from_dict({key: _unquoted(value, key) for key, value in tables.items()}, str(path)), costs
    except tomllib.TOMLDecodeError as cause:
        raise ProblemError(f'{path}: not valid TOML: {cause}. Names take straight quotes, as in ["Paris"]') from None
    except RecursionError:
        raise ProblemError(f"{path}: nested too deeply") from None


def _checked_costs(table: object, path: Path) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ProblemError(f"{path}: costs must be a table, as [costs]")
    own = [name for name, term in COSTS.items() if term not in BUILT_IN_COSTS]
    for name in table.keys() - own:
        hint = nearest_hint(name, own) if own else "this table is for costs of your own, which --plugin loads"
        raise ProblemError(f"{path}, [costs]: unknown cost {name!r}; {hint}")
    return table


def _unquoted(value: object, key: str) -> object:
    """`min_copies = "2"` can mean only 2. A name stands in a list, so it is never touched."""
    is_limit = key.startswith(("min_", "max_")) or key in ("outage_latency", "peak")
    if isinstance(value, dict):
        return {
            name: _unquoted(entry, key if is_limit and isinstance(entry, str) else name)
            for name, entry in value.items()
        }
    if is_limit and isinstance(value, str) and re.fullmatch(r"\d{1,15}(\.\d+)?", value.strip()):
        return float(value) if "." in value else int(value)
    return value
