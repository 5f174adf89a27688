"""Every rule, by its key in `rules.toml`. A plan's faults are told in this order."""

from typing import Any

from wslap_deap.model.rules.placement import Allowed, Forbidden, MaxCopies, MaxLocations, MinCopies, Required
from wslap_deap.model.rules.routes import MaxLatency, Residency
from wslap_deap.model.terms import Rule

_EACH: list[Rule[Any, Any]] = [
    Allowed(),
    Forbidden(),
    Required(),
    MinCopies(),
    MaxCopies(),
    Residency(),
    MaxLatency(),
    MaxLocations(),
]
RULES = {rule.name: rule for rule in _EACH}
