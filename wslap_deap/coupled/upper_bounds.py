"""Local upper bounds: the corners under which a plan would have to lie to be better than the archive's."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats, loosened
from wslap_deap.coupled.domain import HUGE_COST, Domain, Line, Node
from wslap_deap.exact.service import find_grid
from wslap_deap.model import pareto
from wslap_deap.model.front import Floor
from wslap_deap.model.plan import COST, Goal, Weights
from wslap_deap.model.problem import Problem
from wslap_deap.model.terms import Assumption, CostTerm

_PAST_SHARE = 0.2  # what the area past a node's band counts for: the nodes there leave much of it open too
_END_SHARE = 0.02  # what room past an end of the front counts for: more proves the ends sooner, and the gap later
_MOST_LINES = 16  # of a node, before those that are nowhere its highest go
_STEEP = 1e4  # a weight at which latency hardly counts, as a multiple of the most latency over the cost
_TINY = 1e-300  # keeps "less than" apart from "equal" at 0


class UpperBound(NamedTuple):
    """A better plan has this cost or less and this latency or less."""

    cost: float
    latency: float
    weight: float  # at which to bound it, at first
    moves_weight: bool
    typical_cost: float = 0.0  # a scale, where `cost` is 0


class SearchRegion(NamedTuple):
    """The local upper bounds that a node's lines leave open."""

    costs: Floats
    latencies: Floats
    areas: Floats  # between each and the lines: the hypervolume that the node may yet add

    @property
    def area(self) -> float:
        return float(self.areas.sum())


class UpperBounds:
    """For one goal, a single corner; for the whole front, one under each step and one past each end."""

    def __init__(self, problem: Problem, goal: Goal | None, floor: Floor | None = None) -> None:
        """`floor` is a bound from elsewhere, which holds for every node."""
        self.goal, self.floor, terms = goal, floor, problem.terms
        # Plain costs count at their least, less what rounding may take off a sum with them.
        self.plain_costs = float(loosened(terms.least_plain_cost, -0.5))
        self.least_cost = min(self.plain_costs, 0.0)
        self._most_cost, self._most_latency = problem.bounds[1] * (1 + 1e-9)
        if any(isinstance(term, CostTerm) for term in terms.plain):  # its most amount is only for normalising
            self._most_cost = HUGE_COST
        self.cost_step = 0.0  # of the grid that all costs lie on, if there is one
        if not any(isinstance(term, CostTerm) for term in terms.denying(Assumption.COST_ON_GRID)):
            self.cost_step = find_grid(np.concatenate([problem.cost.ravel(), problem.tables.get("fee", ())])).step
        self._points: Floats = np.empty((0, 2))
        self._costs: Floats = np.empty(0)
        self._latencies: Floats = np.empty(0)

    def follow(self, points: Floats) -> None:
        """Set the corners from the archive's points."""
        cheaper = points[:, 0] - np.maximum(TIE * np.abs(points[:, 0]), max(0.99 * self.cost_step, _TINY))
        faster = points[:, 1] - np.maximum(TIE * points[:, 1], _TINY)
        costs, latencies, goal = np.append(cheaper, self._most_cost), np.append(self._most_latency, faster), self.goal
        if isinstance(goal, Weights):  # a weighted value is a latency at a cost of 0
            costs, latencies = np.zeros(1), np.array([loosened((points @ goal).min() / goal.latency, -1) - _TINY])
        elif goal is not None and goal.objective == COST:
            most = min(loosened(goal.most), self._most_cost)
            costs, latencies = np.array([most]), latencies[[(points[:, 0] <= most).sum()]]
        elif goal is not None:
            most = min(loosened(goal.most), self._most_latency)
            costs, latencies = costs[[(points[:, 1] > most).sum()]], np.array([most])
        self._points, self._costs, self._latencies = points, costs, latencies

    def root(self, domain: Domain, band: tuple[float, float]) -> Node:
        """A node of which nothing is proven yet."""
        weight = self.goal.cost / self.goal.latency if isinstance(self.goal, Weights) else 0.0
        return Node(domain, band, self.least_cost, (Line(weight, weight * self.least_cost),))

    def set_ideal_point(self, node: Node, cost: float, latency: float) -> None:
        """Record that no plan of the node is under this cost, or under this latency."""
        if isinstance(self.goal, Weights):
            weight = self.goal.cost / self.goal.latency
            self.add_line(node, Line(weight, weight * cost + latency))
        else:
            node.least_cost = max(node.least_cost, cost)
            node.lines = (Line(0.0, max(latency, node.lines[0].level)), *node.lines[1:])

    def add_line(self, node: Node, line: Line) -> None:
        if len(node.lines) > _MOST_LINES:
            weights, levels = np.array(node.lines).T
            highest = (levels - self._within(node.band)[0][:, None] * weights).argmax(axis=1)
            node.lines = tuple(node.lines[index] for index in np.union1d(highest, [0]))
        node.lines += (line,)

    def latency_at(self, node: Node, costs: Floats) -> Floats:
        lines = node.latency_at(costs)
        return lines if self.floor is None else np.maximum(lines, self.floor.within(np.minimum(costs, node.band[1])))

    def search_region(self, node: Node) -> SearchRegion:
        costs, latencies = self._within(node.band)
        floor = self.latency_at(node, costs)
        areas = np.maximum(latencies - floor, 0)
        if self.goal is None and len(costs):
            (left, top), (right, bottom) = self._points[0], self._points[-1]
            widths = np.diff(costs, prepend=max(node.band[0], left))
            if costs[0] < left:
                widths[0] = _END_SHARE * (left - node.cost_at(latencies[0]))
            if costs[-1] > right:
                widths[-1] = _END_SHARE * (right - left)
            heights = np.where(costs > right, top, np.minimum(latencies, top)) - bottom
            areas = np.minimum(areas, heights) * np.maximum(widths, 0)
            areas[-1] += _PAST_SHARE * self._area_past(node.band[1], floor[-1])
        is_open = floor <= latencies
        return SearchRegion(costs[is_open], latencies[is_open], np.maximum(areas[is_open], _TINY))

    def are_passed_by(self, points: Floats) -> Bools:
        """Which points lie under a corner."""
        corners = np.searchsorted(self._costs, points[:, 0])
        return points[:, 1] <= np.append(self._latencies, -np.inf)[corners]

    def middle_of(self, region: SearchRegion) -> UpperBound:
        """The corner that halves the region's area."""
        index = np.searchsorted(np.cumsum(region.areas), region.area / 2)
        cost, latency = float(region.costs[index]), float(region.latencies[index])
        if isinstance(self.goal, Weights):
            typical_cost = self._points[(self._points @ self.goal).argmin(), 0]
            return UpperBound(cost, latency, self.goal.cost / self.goal.latency, False, typical_cost)
        if cost >= self._most_cost:
            return UpperBound(cost, latency, 0.0, False)
        if latency >= self._most_latency:
            return UpperBound(cost, latency, _STEEP * (latency or 1.0) / (cost - self.least_cost or 1.0), False)
        return UpperBound(cost, latency, slope_at(self._points, cost), True)

    def _area_past(self, cost: float, latency: float) -> float:
        """What a plan at a band's end would add at higher costs. For a narrow band, that is nearly all of it."""
        costs, latencies = self._points.T
        if cost >= costs[-1]:
            return 0.0
        first = max(int(np.searchsorted(costs, cost, side="right")) - 1, 0)
        heights = latencies[first:-1] - max(latency, latencies[-1])
        return float(np.maximum(heights, 0) @ np.diff(np.maximum(costs[first:], cost)))

    def _within(self, band: tuple[float, float]) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(self._costs, band)
        return np.minimum(self._costs[first : last + 1], band[1]), self._latencies[first : last + 1]


def slope_at(points: Floats, cost: float) -> float:
    """The latency that a unit of cost buys there, on the hull of a front."""
    if len(points) == 1:
        return float((points[0, 1] or 1.0) / (abs(points[0, 0]) or 1.0))
    hull = points[pareto.convex_hull(points)]
    return float(pareto.slopes(hull)[np.searchsorted(hull[1:-1, 0], cost)])
