"""The compiled annealing walks: one for the network alone, and one with outages, instances, primaries and transfer."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Floats, Ints
from wslap_deap.common.compiled import compiled, inner, inner_sum
from wslap_deap.model.archive import PlanBuffer, improves, insert_plan
from wslap_deap.model.data import NO_STORE
from wslap_deap.model.operations import Scorer, keep, score_normal_running, score_outages
from wslap_deap.model.scoring import Network, Scores, rescore, totals
from wslap_deap.model.terms import Terms
from wslap_deap.search.moves import (
    Mover,
    draw,
    flip_and_list,
    move_each,
    nth_nonzero,
    propose,
    set_plan,
    undo,
    write_plan,
)

STEEPNESS = 4.0  # of a limit's penalty against the front's slope: steeper keeps within it, but blocks ways round
# A move's outages are routed only if it could pay while they add this share of what they do now. Less misses fewer good
# moves, and routes more outages.
_LIKELY_HEADROOM = 0.9
_SHARE_OF_SEATS = 0.04  # of moves that only take a primary to another copy of its store


class Walks(NamedTuple):
    """k walks. The first four arrays are the fields of each one's `Aim`."""

    weight: Floats
    temperature: Floats
    budget: Floats
    most_latency: Floats
    plans: Array  # (k, s, n): where each stands
    steps_left: Ints
    move_keys: Floats  # (steps, k) in [0, 1)
    chances: Floats  # (steps, k) in [0, 1): for whether to take each step


class _Workspace(NamedTuple):
    network: Network
    mover: Mover
    scores: Scores
    saved: Scores  # the touched services' scores before the move
    touched: Ints  # those services, callees first


def penalised(weight: float, budget: float, most_latency: float, cost: float, latency: float) -> float:
    excess = weight * max(cost - budget, 0.0) + max(latency - most_latency, 0.0)
    return weight * cost + latency + STEEPNESS**2 * excess


_penalised = inner_sum(penalised)


class Walker:
    """One thread's moves and walks, for a problem whose terms are all scored by service."""

    def __init__(self, terms: Terms) -> None:
        self._network = Network.of(terms)
        self._mover = Mover.empty(self._network)

    def move_each(self, plans: Array, keys: Floats) -> None:
        """Make one move in each plan, in place. Each key is a random number in [0, 1)."""
        move_each(self._network, self._mover, plans, keys)

    def walk(self, buffer: PlanBuffer, walks: Walks, stop: Array) -> None:
        """Walk from each plan in place, offering every feasible plan to the archive's buffer.

        A walk's temperature falls with its steps left. It returns when the buffer is full, and can be called again.
        """
        network = self._network
        scores, saved = Scores.room_for(network), Scores.room_for(network)
        _walk(_Workspace(network, self._mover, scores, saved, np.zeros_like(network.order)), buffer, walks, stop)


class OperationsWalker(Walker):
    """The same for the rest."""

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self._scorer = Scorer.of(terms.problem, self._network)

    def move_each(self, plans: Array, keys: Floats) -> None:
        _move_each_with_primaries(self._network, self._scorer.operations.store_of, self._mover, plans, keys)

    def walk(self, buffer: PlanBuffer, walks: Walks, stop: Array) -> None:
        _walk_with_outages(self._scorer, self._mover, buffer, walks, stop)


def walker_for(terms: Terms) -> Walker:
    return OperationsWalker(terms) if terms.needs_operations else Walker(terms)


@compiled
def _walk(workspace: _Workspace, buffer: PlanBuffer, walks: Walks, stop: Array) -> None:
    """Each step rescores only the services that it moved, and their callers."""
    network, mover, scores, saved, touched = workspace
    steps, steps_left = len(walks.chances), walks.steps_left
    for p in range(len(walks.plans)):
        if not steps_left[p]:
            continue
        set_plan(mover, walks.plans[p])
        current, chance, is_scored = np.inf, 0.0, False
        while steps_left[p] and not stop[0] and buffer.size[0] < len(buffer.points):
            if is_scored:
                step = steps - steps_left[p]
                steps_left[p], chance = steps_left[p] - 1, walks.chances[step, p]
                propose(network, mover, walks.move_keys[step, p])
                count = _list_touched(network, mover, touched)
            else:  # the first pass scores the start, which is no step
                mover.flip_count[0], count, is_scored = 0, len(touched), True
                for place in range(count):
                    touched[place] = network.order[place]
            _copy_scores(scores, saved, touched[:count])
            rescore(network, scores, mover.plan, touched[:count])
            cost, latency, is_feasible = totals(network, scores, mover.plan, mover.copies_at)
            trial = np.inf
            if is_feasible:
                trial = _penalised(walks.weight[p], walks.budget[p], walks.most_latency[p], cost, latency)
                if improves(buffer.points, buffer.size[0], cost, latency):
                    insert_plan(buffer, cost, latency, mover.bits)
            # Metropolis: take a step that is worse by d with probability exp(-d / temperature).
            if trial <= current - walks.temperature[p] * steps_left[p] / steps * np.log(1 - chance):
                current = trial
            else:
                _copy_scores(saved, scores, touched[:count])
                undo(mover)
        write_plan(mover, walks.plans[p])


@inner
def _list_touched(network: Network, mover: Mover, touched: Ints) -> int:
    marked, count = mover.chosen, 0
    for a in range(len(marked)):
        marked[a] = False
    for index in range(mover.flip_count[0]):
        marked[mover.flips[index, 0]] = True
    for a in network.order:
        for edge in range(network.edge_start[a], network.edge_start[a + 1]):
            marked[a] |= marked[network.callee[edge]]
        if marked[a]:
            touched[count] = a
            count += 1
    return count


@inner
def _copy_scores(source: Scores, target: Scores, services: Ints) -> None:
    for a in services:
        target.counts[a], target.met[a] = source.counts[a], source.met[a]
        target.slow_calls[a] = source.slow_calls[a]
        target.terms[a, 0], target.terms[a, 1] = source.terms[a, 0], source.terms[a, 1]
        for place in range(source.counts[a]):
            target.copies[a, place] = source.copies[a, place]
            for c in range(len(source.wait)):
                target.wait[c, a, place] = source.wait[c, a, place]
                target.spend[c, a, place] = source.spend[c, a, place]


@compiled
def _walk_with_outages(scorer: Scorer, mover: Mover, buffer: PlanBuffer, walks: Walks, stop: Array) -> None:
    """Outages are most of the work. So a step's threshold comes first, and they are routed only while it may pass."""
    steps, steps_left = len(walks.chances), walks.steps_left
    for p in range(len(walks.plans)):
        if not steps_left[p]:
            continue
        set_plan(mover, walks.plans[p])
        for a in range(len(mover.plan)):
            scorer.kept.counts[a] = -1
        weight, budget, most_latency = walks.weight[p], walks.budget[p], walks.most_latency[p]
        current, headroom = np.inf, 0.0  # of the plan that the walk stands on
        chance, is_scored = 0.0, False
        mover.flip_count[0] = 0
        while steps_left[p] and not stop[0] and buffer.size[0] < len(buffer.points):
            if is_scored:
                step = steps - steps_left[p]
                steps_left[p], chance = steps_left[p] - 1, walks.chances[step, p]
                _propose_with_primaries(scorer.network, scorer.operations.store_of, mover, walks.move_keys[step, p])
            threshold = current - walks.temperature[p] * steps_left[p] / steps * np.log(1 - chance)
            cost, latency, is_feasible = score_normal_running(scorer, mover.plan)
            trial, added = np.inf, np.inf
            if is_feasible:
                worth = max(
                    _most_cost(weight, budget, most_latency, latency, threshold), _cost_to_beat(buffer, latency)
                )
                if cost + _LIKELY_HEADROOM * headroom <= worth:
                    added = score_outages(scorer, min(worth - cost, 1e300))
            if added < np.inf:
                trial = _penalised(weight, budget, most_latency, cost + added, latency)
                if improves(buffer.points, buffer.size[0], cost + added, latency):
                    insert_plan(buffer, cost + added, latency, mover.bits)
            if trial <= threshold:
                current, headroom = trial, added if added < np.inf else 0.0
                keep(scorer)
            else:
                undo(mover)
            is_scored = True
        write_plan(mover, walks.plans[p])


@inner
def _most_cost(weight: float, budget: float, most_latency: float, latency: float, threshold: float) -> float:
    """The cost at which a plan of that latency is `penalised` by just the threshold, with room for rounding."""
    if threshold == np.inf or weight == 0:
        return np.inf
    cost = (threshold - _penalised(0.0, np.inf, most_latency, 0.0, latency)) / weight
    if cost > budget:
        cost = budget + (cost - budget) / (1 + STEEPNESS**2)
    return cost + 1e-9 * abs(cost)


@inner
def _cost_to_beat(buffer: PlanBuffer, latency: float) -> float:
    """That of the archive's cheapest plan that is as fast."""
    low, high = 0, buffer.size[0]
    while low < high:
        middle = (low + high) // 2
        if buffer.points[middle, 1] > latency:
            low = middle + 1
        else:
            high = middle
    return buffer.points[low, 0] if low < buffer.size[0] else np.inf


@compiled
def _move_each_with_primaries(network: Network, store_of: Ints, mover: Mover, plans: Array, keys: Floats) -> None:
    for p in range(len(plans)):
        set_plan(mover, plans[p])
        _propose_with_primaries(network, store_of, mover, keys[p])
        write_plan(mover, plans[p])


@compiled
def _propose_with_primaries(network: Network, store_of: Ints, mover: Mover, key: float) -> None:
    """As `propose`. Then a primary that has parted from its store either takes a copy along, or goes to one."""
    propose(network, mover, key)
    for primary in range(len(store_of)):
        store = store_of[primary]
        if store == NO_STORE or mover.counts[primary] != 1:
            continue
        home = nth_nonzero(mover.plan[primary], 0)
        if mover.plan[store, home] and draw(mover) > _SHARE_OF_SEATS:
            continue
        seat = nth_nonzero(mover.plan[store], int(draw(mover) * mover.counts[store]))
        if not mover.plan[store, home] and network.allowed[store, home] and _was_flipped(mover, primary, home):
            is_full = mover.counts[store] >= network.max_copies[store]
            if (is_full or draw(mover) < 0.5) and mover.plan[store, seat] and not network.required[store, seat]:
                flip_and_list(mover, store, seat)
            flip_and_list(mover, store, home)
            continue
        for j in range(len(mover.copies_at)):  # where the store's copy went, if it moved
            if mover.plan[store, j] and not mover.plan[store, home] and _was_flipped(mover, store, j):
                seat = j
        if seat != home and network.allowed[primary, seat] and not network.required[primary, home]:
            flip_and_list(mover, primary, home)
            flip_and_list(mover, primary, seat)


@inner
def _was_flipped(mover: Mover, a: int, j: int) -> bool:
    for index in range(mover.flip_count[0]):
        if mover.flips[index, 0] == a and mover.flips[index, 1] == j:
            return True
    return False
