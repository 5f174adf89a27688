"""Random changes to a plan that keep its limits on copies and locations.

A front end placed alone only adds a round trip, and a fee is saved only when a location's last copy goes. So a move
adds, drops or shifts copies in one of three scopes: one service, a service with what it calls, or a whole location.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner, subroutine
from wslap_deap.model.scoring import Network

_ADD, _DROP, _SHIFT = 0, 1, 2
# Wider scopes reach other sets of locations, but cost more to score and succeed less often.
_SHARE_OF_CHAINS, _SHARE_OF_LOCATIONS = 0.3, 0.15
# Where copies go: a location in use pays no new fee, a similar one changes little, and any other one explores.
_SHARE_IN_USE, _SHARE_SIMILAR = 0.45, 0.35
_MOST_TRIES = 20  # to draw a move that changes something; more waste fewer steps where rules are tight
_MOST_FLIPS = 12  # of one move, for each service
_SIMILAR = 8  # locations on each one's list


class Mover(NamedTuple):
    """A plan under change, with the counts and scratch arrays that a move needs."""

    plan: Array  # (s, n) bytes
    bits: Array  # the same memory, flattened
    counts: Ints  # (s,) copies
    copies_at: Ints  # (n,): copies by location
    in_use: Ints  # (1,): how many locations have any
    similar: Ints  # (n, k): the locations most like each one
    chosen: Bools  # (s,): the services that the move is about
    flips: Ints  # (service, location) of each change that the move made
    flip_count: Ints  # (1,)
    random_state: Ints  # (1,)

    @classmethod
    def empty(cls, network: Network) -> "Mover":
        s, n = network.cost.shape
        plan = np.zeros((s, n), np.uint8)
        return cls(
            plan=plan,
            bits=plan.reshape(-1),
            counts=np.zeros(s, np.int64),
            copies_at=np.zeros(n, np.int64),
            in_use=np.zeros(1, np.int64),
            similar=_similar_locations(network),
            chosen=np.zeros(s, bool),
            flips=np.zeros((_MOST_FLIPS * s, 2), np.int64),
            flip_count=np.zeros(1, np.int64),
            random_state=np.zeros(1, np.int64),
        )


def _similar_locations(network: Network) -> Ints:
    """Those that give users the most similar latencies."""
    reachable = np.isfinite(network.latency)
    profiles = np.where(reachable, network.latency, 2 * network.latency.max(where=reachable, initial=1))
    sizes = (profiles**2).sum(axis=1)
    blocks = np.array_split(profiles, 1 + len(profiles) // 256)  # a full table of distances may not fit
    nearest = [np.argsort(sizes - 2 * block @ profiles.T, kind="stable")[:, : _SIMILAR + 1] for block in blocks]
    return np.vstack(nearest)[:, min(1, len(profiles) - 1) :].copy()


@inner
def draw(mover: Mover) -> float:
    """Uniform in [0, 1), from the top bits of Knuth's 64-bit linear congruential generator."""
    mover.random_state[0] = mover.random_state[0] * 6364136223846793005 + 1442695040888963407
    return ((mover.random_state[0] >> 32) & 0xFFFFFFFF) * 2.0**-32


@inner
def set_plan(mover: Mover, plan: Array) -> None:
    mover.in_use[0] = 0
    for j in range(len(mover.copies_at)):
        mover.copies_at[j] = 0
    for a in range(len(plan)):
        mover.counts[a] = 0
        for j in range(plan.shape[1]):
            mover.plan[a, j] = 0
            if plan[a, j]:
                flip(mover, a, j)


@inner
def flip(mover: Mover, a: int, j: int) -> None:
    change = -1 if mover.plan[a, j] else 1
    mover.plan[a, j] ^= 1
    mover.counts[a] += change
    mover.in_use[0] += int(mover.copies_at[j] == 0) - int(mover.copies_at[j] == -change)
    mover.copies_at[j] += change


@inner
def flip_and_list(mover: Mover, a: int, j: int) -> None:
    flip(mover, a, j)
    mover.flips[mover.flip_count[0], 0], mover.flips[mover.flip_count[0], 1] = a, j
    mover.flip_count[0] += 1


@inner
def undo(mover: Mover) -> None:
    for index in range(mover.flip_count[0]):
        flip(mover, mover.flips[index, 0], mover.flips[index, 1])


@inner
def write_plan(mover: Mover, plan: Array) -> None:
    for a in range(len(plan)):
        for j in range(plan.shape[1]):
            plan[a, j] = mover.plan[a, j]


@compiled
def move_each(network: Network, mover: Mover, plans: Array, keys: Floats) -> None:
    """Make one move in each plan, in place."""
    for p in range(len(plans)):
        set_plan(mover, plans[p])
        propose(network, mover, keys[p])
        write_plan(mover, plans[p])


@subroutine
def propose(network: Network, mover: Mover, key: float) -> None:
    """Make the move that a random key in [0, 1) stands for, and list its flips. A plan that is pinned gets none."""
    mover.flip_count[0], mover.random_state[0] = 0, int(key * 2.0**62)
    for _ in range(_MOST_TRIES):
        _try_move(network, mover)
        if mover.flip_count[0]:
            return


@inner
def _try_move(network: Network, mover: Mover) -> None:
    s, n = mover.plan.shape
    service, action, scope, where = int(draw(mover) * s), int(draw(mover) * 3), draw(mover), draw(mover)
    source = nth_nonzero(mover.plan[service], int(draw(mover) * mover.counts[service]))
    if action == _DROP or where < _SHARE_IN_USE:
        target = nth_nonzero(mover.copies_at, int(draw(mover) * mover.in_use[0]))
    elif where < _SHARE_IN_USE + _SHARE_SIMILAR:
        target = mover.similar[source, int(draw(mover) * mover.similar.shape[1])]
    else:
        target = int(draw(mover) * n)
    # A location that a single service opens seldom earns its fee.
    whole_location = scope < _SHARE_OF_LOCATIONS * (1 if mover.copies_at[target] else 2)
    for a in range(s):
        mover.chosen[a] = a == service or (whole_location and mover.plan[a, source] != 0)
    if not whole_location and scope > 1 - _SHARE_OF_CHAINS:
        _choose_chain(network, mover)
    for _ in range(2):
        _apply(network, mover, action, source, target)
        if mover.in_use[0] <= network.max_locations:
            break
        action, source = _SHIFT, nth_nonzero(mover.copies_at, int(draw(mover) * mover.in_use[0]))  # one must make way
        for a in range(s):
            mover.chosen[a] = True


@inner
def _choose_chain(network: Network, mover: Mover) -> None:
    """Add all or most of what the chosen service calls, directly or not; sometimes its callers too."""
    share, with_callers = min(0.5 + draw(mover), 1.0), draw(mover) < 0.3
    if with_callers:
        for a in network.order:
            for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                mover.chosen[a] |= mover.chosen[network.callee[edge]] and draw(mover) < share
    for step in range(len(network.order) - 1, -1, -1):
        a = network.order[step]
        if mover.chosen[a]:
            for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                mover.chosen[network.callee[edge]] |= draw(mover) < share


@inner
def _apply(network: Network, mover: Mover, action: int, source: int, target: int) -> None:
    moves_full_services = draw(mover) < 0.5
    for a in range(len(mover.plan)):
        if not mover.chosen[a]:
            continue
        can_add = network.allowed[a, target] and not mover.plan[a, target]
        leaving = source
        if action == _ADD:  # a service at its most copies gives one up for the new one, or stays as it is
            drops = mover.counts[a] >= network.max_copies[a]
            leaving = nth_nonzero(mover.plan[a], int(draw(mover) * mover.counts[a])) if drops else source
            adds = can_add and (not drops or (moves_full_services and not network.required[a, leaving]))
            drops &= adds
        else:  # a service at its fewest copies must take the target in exchange
            drops = mover.plan[a, source] != 0 and not network.required[a, source]
            spare = mover.counts[a] > network.min_copies[a]
            adds = drops and can_add and (action == _SHIFT or not spare)
            drops &= adds or spare
        for j, wanted in ((target, adds), (leaving, drops)):
            if wanted:
                flip_and_list(mover, a, j)


@inner
def nth_nonzero(values: Array, count: int) -> int:
    for position in range(len(values)):
        count -= int(values[position] != 0)
        if count < 0:
            return position
    return 0
