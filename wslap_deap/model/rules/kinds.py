"""Every rule, by its key in `rules.toml`. They settle, and a plan's faults are told, in this order."""

from typing import Any

from wslap_deap.model.rules.instances import Headroom, MaxInstances, MinInstances, Peak
from wslap_deap.model.rules.max_carbon import MaxCarbon
from wslap_deap.model.rules.max_changes import MaxChanges
from wslap_deap.model.rules.max_new_locations import MaxNewLocations
from wslap_deap.model.rules.max_p95 import MaxP95
from wslap_deap.model.rules.placement import Allowed, Forbidden, MaxCopies, MaxLocations, MinCopies, Required
from wslap_deap.model.rules.primaries import Commit, PrimaryOf
from wslap_deap.model.rules.routes import MaxLatency, Residency
from wslap_deap.model.rules.survival import OutageLatency, Survive
from wslap_deap.model.terms import Rule

BUILT_IN_RULES: list[Rule[Any, Any]] = [
    Allowed(),
    Forbidden(),
    Required(),
    PrimaryOf(),
    Commit(),
    Survive(),
    MinCopies(),
    MaxCopies(),
    Residency(),
    MaxLatency(),
    OutageLatency(),
    Peak(),
    Headroom(),
    MinInstances(),
    MaxInstances(),
    MaxLocations(),
    MaxChanges(),
    MaxNewLocations(),
    MaxP95(),
    MaxCarbon(),
]
RULES = {rule.name: rule for rule in BUILT_IN_RULES}
