"""A slow evaluator of outages, instances, primaries and transfer, one call at a time; and small problems for it."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

import wslap_deap as wd

INF = math.inf


class Answer(NamedTuple):
    """One call, with all its onward calls."""

    wait: float
    usage: float = 0
    transfer: float = 0
    served: tuple = ()  # (service, location, calls)


class System(NamedTuple):
    """Plain lists. `services` has each one's rules by position, and `plan` those under [plan]."""

    tables: dict
    services: list
    plan: dict

    def rules(self):
        def named(key, value):
            if key == "primary_of":
                return f"service {value + 1}"
            if key == "residency":
                return {"users": [f"user {k + 1}" for k in value[0]], "locations": named("allowed", value[1])}
            if key == "max_instances" and isinstance(value, dict):
                return {f"location {j + 1}": most for j, most in value.items()}
            return [f"location {j + 1}" for j in value] if isinstance(value, list) else value

        services = {f"service {a + 1}": {k: named(k, v) for k, v in own.items()} for a, own in enumerate(self.services)}
        return {"plan": self.plan, "services": services}

    def problem(self):
        return wd.Problem(**self.tables, rules=self.rules())

    @property
    def survives(self):
        return self.plan.get("survive") or any("outage_latency" in own for own in self.services)

    def may_run(self, a, j):
        return j not in self.services[a].get("forbidden", [])

    def call(self, copies, sizes, user, a, trips, source=None):
        """`copies` lists each service's locations, and `sizes` counts them with any that is lost."""
        own, links, options = self.services[a], self.tables["links"], []
        users, permitted = own.get("residency", ([], []))
        for j in copies[a]:
            if user in users and j not in permitted:
                continue
            wait, usage, transfer, served = trips[j], self.price("usage", a, j), 0, [(a, j, 1)]
            if source is not None:
                transfer += self.price("payload", a) * self.price("transfer", j, source)
            if "primary_of" in own:
                others = [h for h in copies[own["primary_of"]] if h != j]
                transfer += sum(self.price("payload", a) * self.price("transfer", j, h) for h in others)
                if own.get("commit") == "majority":
                    wait += [0, *sorted(links[j][h] for h in others), INF, INF][sizes[own["primary_of"]] // 2]
            for b, count in enumerate(self.tables["calls"][a]):
                if count:
                    onward = self.call(copies, sizes, user, b, links[j], j)
                    wait, usage = wait + count * onward.wait, usage + count * onward.usage
                    transfer += count * onward.transfer
                    served += [(c, h, count * calls) for c, h, calls in onward.served]
            options.append((trips[j], j, Answer(wait, usage, transfer, tuple(served))))
        soonest = min((answer.wait for *_, answer in options), default=INF)
        if soonest == INF:
            return Answer(INF)
        tied = [option for option in options if option[2].wait <= soonest * (1 + 1e-12)]
        least = min(answer.usage for *_, answer in tied)
        return min(option for option in tied if option[2].usage <= least * (1 + 1e-12))[2]

    def price(self, name, *at):
        return np.array(self.tables[name])[at].item() if name in self.tables else 0

    def own_calls(self, plan, lost=None):
        """(service, frequency, answer) for each user's call."""
        copies = [[j for j, bit in enumerate(row) if bit and j != lost] for row in plan]
        for a, own in enumerate(self.services):
            if "primary_of" in own and lost is not None and plan[a][lost] and not copies[a]:
                heirs = [h for h in copies[own["primary_of"]] if self.may_run(a, h)]
                copies[a] = sorted(heirs, key=lambda h: self.tables["links"][lost][h])[:1]
        sizes = [sum(map(bool, row)) for row in plan]
        return [
            (a, count, self.call(copies, sizes, k, a, [row[k] for row in self.tables["latency"]]))
            for a, counts in enumerate(self.tables["frequency"])
            for k, count in enumerate(counts)
            if count
        ]

    def outages(self, plan):
        return {lost: self.own_calls(plan, lost) for lost in np.flatnonzero(np.any(plan, axis=0))}

    def needed(self, a, j, scenarios):
        own = self.services[a]
        if "primary_of" in own or "capacity" not in self.tables:
            return own.get("min_instances", 1)
        load = max(loads_of(calls)[a, j] for calls in scenarios)
        exact = self.plan.get("peak", 1) * load / self.tables["capacity"][a][j]
        return max(own.get("min_instances", 1), math.ceil(exact * (1 - 1e-9)))

    def figures(self, plan):
        """The bill, the latency, the instances, and whether the plan is feasible."""
        normal, outages = self.own_calls(plan), list(self.outages(plan).values()) if self.survives else []
        survived = [calls for calls in outages if all(answer.wait < INF for *_, answer in calls)]
        instances, feasible = np.zeros(np.shape(plan), int), len(survived) == len(outages)
        for a, j in np.argwhere(plan).tolist():
            own = self.services[a]
            instances[a, j] = self.needed(a, j, [normal, *(survived if own.get("headroom", True) else [])])
            quota = own.get("max_instances", INF)
            quota = quota.get(j, INF) if isinstance(quota, dict) else quota
            feasible &= self.may_run(a, j) and self.needed(a, j, [normal, *survived]) <= quota
            feasible &= "primary_of" not in own or bool(plan[own["primary_of"]][j])
        for row, own in zip(plan, self.services, strict=True):
            feasible &= 1 <= sum(map(bool, row)) <= (1 if "primary_of" in own else own.get("max_copies", INF))
        for key, scenarios in (("max_latency", [normal]), ("outage_latency", outages)):
            for a, _, answer in itertools.chain(*scenarios):
                feasible &= answer.wait <= self.services[a].get(key, 1e300) * (1 + 1e-12)
        in_use = np.flatnonzero(np.any(plan, axis=0))
        bill = {
            "copies": (instances * self.tables["cost"]).sum(),
            "fees": sum(self.price("fee", j) for j in in_use),
            "usage": sum(count * answer.usage for _, count, answer in normal),
        }
        if "transfer" in self.tables:
            bill["transfer"] = sum(count * answer.transfer for _, count, answer in normal)
        latency = sum(count * answer.wait for _, count, answer in normal)
        return bill, latency, instances, feasible and len(in_use) <= self.plan.get("max_locations", INF)

    def evaluate(self, plan):
        bill, latency, _, feasible = self.figures(plan)
        return sum(bill.values()), latency, feasible

    def all_points(self):
        rows = [row for row in itertools.product([0, 1], repeat=len(self.tables["latency"])) if any(row)]
        choices = [[row for row in rows if "primary_of" not in own or sum(row) == 1] for own in self.services]
        return [figures[:2] for plan in itertools.product(*choices) if (figures := self.evaluate(plan))[2]]


def loads_of(calls):
    loads = Counter()
    for _, count, answer in calls:
        for a, j, share in answer.served:
            loads[a, j] += count * share
    return loads


def random_system(seed, shapes=((1, 5), (2, 3), (2, 4), (3, 3))):
    """Any mix of the parts. Small whole numbers make ties common. It may have no feasible plan."""
    rng = np.random.default_rng(seed)
    (s, n), m, top = shapes[rng.integers(len(shapes))], int(rng.integers(1, 5)), rng.choice([3, 10, 100])

    def maybe(share):
        return rng.random() < share

    def table(*shape, least=0):
        return (rng.integers(least, top + 1, shape) / rng.choice([1, 1, 3])).tolist()

    def some(size, least):
        return sorted(rng.permutation(size)[: rng.integers(min(least, size), size + 1)].tolist())

    tables = {"cost": table(s, n), "frequency": table(s, m), "latency": table(n, m), "links": table(n, n)}
    tables["calls"] = (np.triu(rng.choice([0, 0.5, 1, 2], (s, s)), 1) * maybe(0.8)).tolist()
    if maybe(0.7):
        tables["links"] = (tables["links"] * (1 - np.eye(n))).tolist()
    if maybe(0.15):
        tables["latency"][rng.integers(n)][rng.integers(m)] = tables["links"][rng.integers(n)][rng.integers(n)] = INF
    if s > 1 and maybe(0.5):
        tables["frequency"][rng.integers(1, s)] = [0] * m
    optional = {"fee": table(n), "usage": table(s, n), "capacity": table(s, n, least=1)}
    tables |= {name: values for name, values in optional.items() if maybe(0.6 if name == "capacity" else 0.35)}
    if "capacity" in tables and maybe(0.5):
        tables["capacity"] = [[row[0]] * n for row in tables["capacity"]]
    if maybe(0.35):
        tables |= {"payload": table(s), "transfer": (table(n, n) * (1 - np.eye(n))).tolist()}
    plan = {"survive": True} if maybe(0.55) else {}
    plan |= {"peak": float(rng.choice([1.5, 2]))} if maybe(0.3) else {}
    plan |= {"max_locations": n - 1} if maybe(0.15) else {}
    services, paired = [{} for _ in range(s)], ()
    if s > 1 and maybe(0.55):
        paired = primary, store = rng.permutation(s)[:2].tolist()
        services[primary] = {"primary_of": store, "commit": str(rng.choice(["local", "majority", "majority"]))}
    for a, own in enumerate(services):
        options = {
            "forbidden": [int(rng.integers(n))],
            "max_latency": 3.0 * top,
            "outage_latency": rng.choice([1, 3]) * top,
        }
        if "primary_of" not in own:
            quota = int(rng.integers(2, 7))
            options |= {"min_instances": 2, "headroom": False, "max_copies": int(rng.integers(2, 4))}
            options["max_instances"] = quota if maybe(0.5) else {int(rng.integers(n)): quota - 2}
        if a not in paired:
            options["residency"] = some(m, 1), some(n, 2)
        own |= {key: value for key, value in options.items() if maybe(0.17)}
    return System(tables, services, plan)
