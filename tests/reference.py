"""Slow, obvious versions of what the package does fast, and small random problems to compare them on."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import wslap_deap as wd


class Case(NamedTuple):
    """Plain lists, and rules by position, so that nothing here leans on the package."""

    cost: list
    frequency: list
    latency: list
    rules: list

    def rule_tables(self):
        def named(key, value):
            return [f"location {j + 1}" for j in value] if isinstance(value, list) else value

        return {f"service {i + 1}": {k: named(k, v) for k, v in rules.items()} for i, rules in enumerate(self.rules)}

    def problem(self):
        return wd.Problem(self.cost, self.frequency, self.latency, rules={"services": self.rule_tables()})

    def may_run(self, service, row):
        """Whether the row meets the rules that do not depend on latency."""
        rules, copies = self.rules[service], {j for j, bit in enumerate(row) if bit}
        return (
            rules.get("min_copies", 1) <= len(copies) <= rules.get("max_copies", math.inf)
            and set(rules.get("required", [])) <= copies <= set(rules.get("allowed", copies))
            and not copies & set(rules.get("forbidden", []))
        )

    def terms(self, service, row):
        """Cost, latency and feasibility of one service's row."""
        rules, copies = self.rules[service], [j for j, bit in enumerate(row) if bit]
        calls = [
            (f, min((self.latency[j][k] for j in copies), default=math.inf))
            for k, f in enumerate(self.frequency[service])
            if f
        ]
        cost, latency = sum(self.cost[service][j] for j in copies), sum(f * delay for f, delay in calls)
        feasible = (
            math.isfinite(cost + latency)
            and self.may_run(service, row)
            and all(delay <= rules.get("max_latency", math.inf) for _, delay in calls)
        )
        return cost, latency, feasible

    def evaluate(self, matrix):
        costs, latencies, met = zip(*(self.terms(i, row) for i, row in enumerate(matrix)), strict=True)
        return sum(costs), sum(latencies), all(met)

    def all_points(self):
        """Cost and latency of every feasible plan."""
        rows = list(itertools.product([0, 1], repeat=len(self.latency)))
        choices = [[t[:2] for row in rows if (t := self.terms(i, row))[2]] for i in range(len(self.cost))]
        return [tuple(map(sum, zip(*plan, strict=True))) for plan in itertools.product(*choices)]


def pareto(points):
    """Non-dominated points, where values within rounding of each other are equal."""
    front = []
    for cost, latency in sorted(points):
        if not front or latency < front[-1][1] * (1 - 1e-12):
            if front and cost <= front[-1][0] + 1e-12 * abs(front[-1][0]):
                front.pop()
            front.append((cost, latency))
    return np.array(front, float)


def assert_sound(front, case):
    """Every plan is feasible and has its stated objectives, and none dominates another."""
    for plan, point in zip(front, front.objectives, strict=True):
        cost, latency, feasible = case.evaluate(plan.matrix)
        assert feasible
        np.testing.assert_allclose(point, (cost, latency), rtol=1e-11)
    assert (np.diff(front.objectives[:, 0]) > 0).all()
    assert (np.diff(front.objectives[:, 1]) < 0).all()


NUMBERS = [
    st.integers(0, 3),  # many ties and zeros
    st.integers(0, 200),
    st.integers(0, 3000).map(lambda cents: cents / 100),
    st.integers(0, 4).map(lambda thirds: thirds / 3),
    st.integers(0, 10**6).map(math.sqrt),
    st.integers(-60, 60).map(lambda power: 1.17**power),
]


@st.composite
def cases(draw, with_rules=True, most_bits=12):
    """A small problem, which may have no feasible plan if it has rules."""
    s = draw(st.integers(1, 3))
    n, m = draw(st.integers(1, min(most_bits // s, 9))), draw(st.integers(1, 6))
    ruled = with_rules and draw(st.booleans())

    def table(rows, columns, holes):
        number = draw(st.sampled_from(NUMBERS))
        if holes and draw(st.booleans()):
            number = st.tuples(number, st.integers(0, 4)).map(lambda pair: math.inf if pair[1] == 4 else pair[0])
        return [[draw(number) for _ in range(columns)] for _ in range(rows)]

    cost, frequency, latency = table(s, n, ruled), table(s, m, False), table(n, m, ruled)
    some = st.lists(st.integers(0, n - 1), max_size=2, unique=True)
    upper_half = sorted(value for row in latency for value in row)[n * m // 2 :]
    options = {
        "allowed": some.map(lambda left_out: [j for j in range(n) if j not in left_out]),
        "forbidden": some,
        "required": some,
        "min_copies": st.integers(1, 3),
        "max_copies": st.integers(1, 4),
        "max_latency": st.sampled_from(upper_half),
    }
    keys = st.lists(st.sampled_from(list(options)), max_size=3 * ruled, unique=True)
    return Case(cost, frequency, latency, [{key: draw(options[key]) for key in draw(keys)} for _ in range(s)])


def feasible_cases(**options):
    return cases(**options).filter(lambda case: case.all_points())
