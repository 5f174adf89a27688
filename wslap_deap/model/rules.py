"""Placement rules as the user states them, by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from wslap_deap.model.errors import ProblemError, raise_all
from wslap_deap.model.names import nearest_hint
from wslap_deap.model.options import number, whole_number

LOCATION_KEYS = ("allowed", "forbidden", "required")
_KEYS = (*LOCATION_KEYS, "min_copies", "max_copies", "max_latency")


class Rules:
    """Rules for every service, and overrides for some, key by key.

    The keys are `allowed`, `forbidden` and `required` (lists of locations), `min_copies`, `max_copies`,
    and `max_latency` (one ceiling for every user centre that calls the service, or a ceiling by user).

    >>> Rules(min_copies=2, services={"billing": {"max_copies": 3}})
    Rules(min_copies=2, services={'billing': {'max_copies': 3}})
    """

    def __init__(self, *, services: Mapping[str, Mapping[str, Any]] | None = None, **for_all: Any) -> None:
        self._read({"all": for_all, "services": {} if services is None else services}, "rules")

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], source: str = "rules") -> "Rules":
        """Rules in the layout of `rules.toml`. Errors about them begin with `source`."""
        rules = cls()
        rules._read(tables, source)
        return rules

    def __repr__(self) -> str:
        arguments = self.all | ({"services": self.services} if self.services else {})
        return f"Rules({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    def _read(self, tables: Mapping[str, Any], source: str) -> None:
        faults = []
        for key in tables:
            if key in _KEYS:
                faults.append(f"{source}: {key} belongs under [all] or [services.NAME]")
            elif key not in ("all", "services"):
                faults.append(f"{source}: unknown table {key!r}; {nearest_hint(str(key), ['all', 'services'])}")
        services = tables.get("services", {})
        if not isinstance(services, Mapping):
            raise ProblemError(f"{source}: services must hold a table for each service, as [services.NAME]")
        self.source = source
        self.all = _checked_table(tables.get("all", {}), f"{source}, [all]", faults)
        self.services = {
            str(name): _checked_table(table, f"{source}, [services.{name}]", faults) for name, table in services.items()
        }
        raise_all(faults)


def _checked_table(table: Any, place: str, faults: list[str]) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        faults.append(f"{place}: expected a table of rules, not {table!r}")
        return {}
    checked = {}
    for key, value in table.items():
        try:
            checked[key] = _checked_value(key, value)
        except ProblemError as fault:
            faults.append(f"{place}: {fault}")
    return checked


def _checked_value(key: str, value: Any) -> Any:
    if key in LOCATION_KEYS:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise ProblemError(f'{key} must be a list of locations, such as ["Paris"], not {value!r}')
        return [str(name) for name in value]
    if key in ("min_copies", "max_copies"):
        return whole_number(key, value, least=1)
    if key == "max_latency":
        if isinstance(value, Mapping):
            return {str(user): number(f"{key} of {user!r}", most, least=0) for user, most in value.items()}
        return number(key, value, least=0)
    raise ProblemError(f"unknown key {key!r}; {nearest_hint(str(key), _KEYS)}")
