"""Where a plan would have to lie to be better than the archive's."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats
from wslap_deap.coupled.domain import Node
from wslap_deap.exact.service import find_grid
from wslap_deap.model import pareto
from wslap_deap.model.plan import COST, Goal, Weights
from wslap_deap.model.problem import Problem

_END_SHARE = 0.02  # what room past an end of the front counts for: more proves the ends sooner, and the gap later
_MOST_LINES = 16  # of a node, before those that are nowhere its highest go
_STEEP = 1e4  # a weight at which latency hardly counts, as a multiple of the most latency over the cost


class Corner(NamedTuple):
    """A better plan has this cost or less and this latency or less."""

    cost: float
    latency: float
    weight: float  # at which to bound it, at first
    moves_weight: bool
    typical_cost: float = 0.0  # a scale, where `cost` is 0


class Exposure(NamedTuple):
    """The corners that a node's lines leave open."""

    costs: Floats
    latencies: Floats
    areas: Floats  # between each and the lines: how much is at stake

    @property
    def stake(self) -> float:
        return float(self.areas.sum())


class Targets:
    """For one goal, a single corner; for the whole front, one under each step and one past each end."""

    def __init__(self, problem: Problem, goal: Goal | None) -> None:
        self.goal = goal
        self._most_cost, self._most_latency = problem.bounds[1] * (1 + 1e-9)
        prices = np.concatenate([problem.cost.ravel(), problem.tables.get("fee", ())])
        self.cost_step = 0.0 if "usage" in problem.features else find_grid(prices).step  # 0: costs have no grid
        self._points: Floats = np.empty((0, 2))
        self._costs: Floats = np.empty(0)
        self._latencies: Floats = np.empty(0)

    def follow(self, points: Floats) -> None:
        """Set the corners from the archive's points."""
        cheaper = points[:, 0] - np.maximum(TIE * points[:, 0], max(0.99 * self.cost_step, 1e-300))
        faster = points[:, 1] - np.maximum(TIE * points[:, 1], 1e-300)
        costs, latencies, goal = np.append(cheaper, self._most_cost), np.append(self._most_latency, faster), self.goal
        if isinstance(goal, Weights):
            costs, latencies = np.zeros(1), np.array([(points @ goal).min() / goal.latency * (1 - TIE) - 1e-300])
        elif goal is not None and goal.objective == COST:
            most = min(goal.most * (1 + TIE), self._most_cost)
            costs, latencies = np.array([most]), latencies[[(points[:, 0] <= most).sum()]]
        elif goal is not None:
            most = min(goal.most * (1 + TIE), self._most_latency)
            costs, latencies = costs[[(points[:, 1] > most).sum()]], np.array([most])
        self._points, self._costs, self._latencies = points, costs, latencies

    def ideal(self, node: Node, cost: float, latency: float) -> None:
        """Record that no plan of the node is under this cost, or under this latency."""
        if isinstance(self.goal, Weights):
            weight = self.goal.cost / self.goal.latency
            self.add_line(node, weight, weight * cost + latency)
        else:
            node.least_cost, node.lines = (
                max(node.least_cost, cost),
                ((0.0, max(latency, node.lines[0][1])), *node.lines[1:]),
            )

    def exposure(self, node: Node) -> Exposure:
        costs, latencies = self._within(node.band)
        floor = node.latency_at(costs)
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
        exposed = floor <= latencies
        return Exposure(costs[exposed], latencies[exposed], np.maximum(areas[exposed], 1e-300))

    def hit_by(self, points: Floats) -> Bools:
        """Which points lie under a corner."""
        corners = np.searchsorted(self._costs, points[:, 0])
        return points[:, 1] <= np.append(self._latencies, -np.inf)[corners]

    def add_line(self, node: Node, weight: float, level: float) -> None:
        if len(node.lines) > _MOST_LINES:
            weights, levels = np.array(node.lines).T
            highest = (levels - self._within(node.band)[0][:, None] * weights).argmax(axis=1)
            node.lines = tuple(node.lines[index] for index in np.union1d(highest, [0]))
        node.lines += ((weight, level),)

    def _within(self, band: tuple[float, float]) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(self._costs, band)
        return np.minimum(self._costs[first : last + 1], band[1]), self._latencies[first : last + 1]

    def corner(self, exposure: Exposure) -> Corner:
        """The corner at the middle of what is at stake."""
        index = np.searchsorted(np.cumsum(exposure.areas), exposure.stake / 2)
        cost, latency = float(exposure.costs[index]), float(exposure.latencies[index])
        if isinstance(self.goal, Weights):
            return Corner(
                cost,
                latency,
                self.goal.cost / self.goal.latency,
                False,
                self._points[(self._points @ self.goal).argmin(), 0],
            )
        if cost >= self._most_cost:
            return Corner(cost, latency, 0.0, False)
        if latency >= self._most_latency:
            return Corner(cost, latency, _STEEP * (latency or 1.0) / (cost or 1.0), False)
        return Corner(cost, latency, slope_at(self._points, cost), True)


def slope_at(points: Floats, cost: float) -> float:
    """The latency that a unit of cost buys there, on the hull of a front."""
    if len(points) == 1:
        return float((points[0, 1] or 1.0) / (points[0, 0] or 1.0))
    hull = points[pareto.convex_hull(points)]
    return float(pareto.slopes(hull)[np.searchsorted(hull[1:-1, 0], cost)])
