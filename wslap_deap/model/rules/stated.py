"""Rules as the user states them, by name; and how they become one problem's constraints."""

from collections.abc import Mapping
from typing import Any

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.names import nearest_hint
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.data import Constraints
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.terms import WHOLE_PLAN, Idle, Rule, ask

_TABLES = ("all", "plan", "services")
RuleTable = dict[str, object]  # values by the rule's key
Kinds = Mapping[str, Rule[Any, Any]]


class Rules:
    """What every plan must satisfy: rules for every service, overrides for some, and rules for the whole plan.

    >>> Rules(min_copies=2, max_locations=4, services={"billing": {"max_copies": 3}})
    Rules(min_copies=2, max_locations=4, services={'billing': {'max_copies': 3}})

    Args:
        services: By service name, the rules that override those for all, key by key.
        **for_all: `allowed`, `forbidden` and `required` take lists of locations. `min_copies` and `max_copies` take
            whole numbers, and so do `max_locations`, `max_changes` and `max_new_locations`, which count over all
            services. `max_latency` takes one ceiling, or a ceiling by user centre. `residency` takes
            `[{"users": [...], "locations": [...]}]`. `survive` and `headroom` take true or false,
            `outage_latency` is as `max_latency`, and `peak` is a number. So is `max_p95`, which limits
            `plan.percentile(95)`. `min_instances` and `max_instances` take whole numbers, the second also by location.
            `primary_of` takes a service, and `commit` "local" or "majority".
            A rule from `register_rule` takes what its function does.
            In place of a name may stand a pattern such as "eu-*", a country, or a group such as "EU" or "aws".

    Raises:
        ProblemError: A key is unknown, or a value has the wrong form. Names are checked when a Problem is made.
    """

    def __init__(self, *, services: Mapping[str, Mapping[str, Any]] | None = None, **for_all: Any) -> None:
        for_plan = {key: for_all.pop(key) for key in list(for_all) if key in RULES and RULES[key].whole_plan}
        self._read({"all": for_all, "plan": for_plan, "services": {} if services is None else services}, "rules")

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], source: str = "rules") -> "Rules":
        """Rules in the layout of `rules.toml`.

        Args:
            tables: Any of `"all"`, `"plan"` and `"services"`, each as that file has it.
            source: What errors about these rules begin with, such as a file's name.

        Returns:
            The rules.

        Raises:
            ProblemError: A table or key is unknown, or a value has the wrong form.
        """
        rules = cls()
        cls._read(rules, tables, source)
        return rules

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"plan": {}, **state})  # release 1.0.0 had no [plan]

    @property
    def any(self) -> bool:
        """Whether any rule is stated."""
        return bool(self.all or self.plan or self.services)

    def without(self, idle: Idle) -> "Rules":
        """For the package's readers: a rule may name a place that only the latency table has, and that is no fault.

        Args:
            idle: Those places.

        Returns:
            The same rules without them.
        """

        def pruned(table: RuleTable) -> RuleTable:
            try:
                return {key: _ask(RULES[key], "without", value, idle) for key, value in table.items()}
            except ProblemError as fault:
                raise ProblemError(f"{self.source}: {fault}") from None

        services = {name: pruned(table) for name, table in self.services.items()}
        return Rules.from_dict({"all": pruned(self.all), "plan": pruned(self.plan), "services": services}, self.source)

    def with_plan(self, **rules: object) -> "Rules":
        """For the package's commands, whose flags override the rules under `[plan]`.

        Args:
            **rules: By key. None leaves a rule as it is.

        Returns:
            The same rules, with those.
        """
        plan = self.plan | {key: value for key, value in rules.items() if value is not None}
        return Rules.from_dict({"all": self.all, "plan": plan, "services": self.services}, self.source)

    @property
    def stores(self) -> dict[str, str]:
        """By the name of each primary, that of its store."""
        return {name: str(table["primary_of"]) for name, table in self.services.items() if "primary_of" in table}

    def __repr__(self) -> str:
        arguments = self.all | self.plan | ({"services": self.services} if self.services else {})
        return f"Rules({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"

    def _read(self, tables: Mapping[str, Any], source: str) -> None:
        faults = []
        for key in tables:
            if key in RULES:
                faults.append(f"{source}: {key} belongs under {_home_of(key)}")
            elif key not in _TABLES:
                faults.append(f"{source}: unknown table {key!r}; {nearest_hint(str(key), _TABLES)}")
        services = tables.get("services", {})
        if not isinstance(services, Mapping):
            raise ProblemError(f"{source}: services must hold a table for each service, as [services.NAME]")
        self.source = source
        self.all = _checked_table(tables.get("all", {}), f"{source}, [all]", faults)
        self.plan = _checked_table(tables.get("plan", {}), f"{source}, [plan]", faults, whole_plan=True)
        self.services = {
            str(name): _checked_table(table, f"{source}, [services.{name}]", faults) for name, table in services.items()
        }
        raise_all(faults)


def _checked_table(table: object, place: str, faults: list[str], whole_plan: bool = False) -> RuleTable:
    if not isinstance(table, Mapping):
        faults.append(f"{place}: expected a table of rules, not {table!r}")
        return {}
    checked = {}
    for key, value in table.items():
        try:
            if key in COSTS and key not in RULES:
                raise ProblemError(f"{key} is a cost, not a rule; give it to Problem, or in rules.toml under [costs]")
            if key not in RULES:
                own = ". A rule of your own must be registered first, as by --plugin" if whole_plan else ""
                raise ProblemError(f"unknown key {key!r}; {nearest_hint(str(key), RULES)}{own}")
            if RULES[key].whole_plan != whole_plan:
                raise ProblemError(f"{key} belongs under {_home_of(key)}")
            checked[key] = _ask(RULES[key], "checked", value)
        except ProblemError as fault:
            faults.append(f"{place}: {fault}")
    return checked


def _ask(rule: Rule[Any, Any], method: str, *arguments: object) -> object:
    """A ProblemError here is the rule's own word on a bad value."""
    return ask(rule, getattr(rule, method), *arguments, passes=ProblemError)


def _home_of(key: str) -> str:
    return "[plan]" if RULES[key].whole_plan else "[all] or [services.NAME]"


def impose(rules: Rules, kinds: Kinds, lookup: Lookup, constraints: Constraints) -> None:
    """Look up the rules' names, and write them in. Whether they can be met is for `feasibility` to say."""
    for_all = _by_position(rules.all, f"{rules.source}, [all]", kinds, lookup)
    overrides: dict[int, RuleTable] = {}
    for name, stated in rules.services.items():
        place = f"{rules.source}, [services.{name}]"
        if (named := lookup.services.find(name)) is None:
            lookup.faults.append(f"{place}: {lookup.services.unknown(name)}")
        elif named in overrides:
            lookup.faults.append(f"{place}: {lookup.services.names[named]!r} already has a table")
        else:
            overrides[named] = _by_position(stated, place, kinds, lookup)
    for_plan = _by_position(rules.plan, f"{rules.source}, [plan]", kinds, lookup)
    raise_all(list(dict.fromkeys(lookup.faults)))
    constraints.notes += dict.fromkeys(lookup.notes)
    tables = dict.fromkeys(range(len(lookup.services.names)), for_all)
    for service, own in overrides.items():
        exempt = {key for name in own for key in kinds[name].exempts}
        tables[service] = {key: value for key, value in for_all.items() if key not in exempt} | own
    for service, table in (tables | {WHOLE_PLAN: for_plan}).items():
        for key, value in table.items():
            constraints.stated.setdefault(key, {})[service] = value
            _ask(kinds[key], "impose", value, service, constraints)


def _by_position(table: RuleTable, place: str, kinds: Kinds, lookup: Lookup) -> RuleTable:
    resolved = {}
    for key, value in table.items():
        lookup.place = f"{place}, {key}"
        if key not in kinds:
            raise ProblemError(f"{place}: the rule {key!r} is not registered in this process")
        resolved[key] = _ask(kinds[key], "resolve", value, lookup)
    return resolved
