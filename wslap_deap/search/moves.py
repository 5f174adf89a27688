"""Random changes to a plan that keep its limits on copies and locations.

A front end placed alone only adds a round trip, and a fee is saved only when a location's last copy goes. So a move
adds, drops or shifts copies in one of three scopes: one service, a service with what it calls, or a whole location.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.model.scoring import Network

_ADD, _DROP, _SHIFT = 0, 1, 2
# Wider scopes reach other sets of locations, but cost more to score and succeed less often.
_SHARE_OF_CHAINS, _SHARE_OF_LOCATIONS = 0.3, 0.15
# Where copies go: a location in use pays no new fee, a similar one changes little, and any other one explores.
_SHARE_IN_USE, _SHARE_SIMILAR = 0.45, 0.35
_MOST_TRIES = 20  # to draw a move that changes something; more waste fewer steps where rules are tight
_SIMILAR = 8  # locations on each one's list


class Board(NamedTuple):
    """A plan under change."""

    plan: Array  # (s, n) bytes
    bits: Array  # the same memory, flattened
    counts: Ints  # (s,) copies
    load: Ints  # (n + 1,): copies by location, then the number of locations in use
    similar: Ints  # (n, k): the locations most like each one
    chosen: Bools  # (s,): the services that the move is about
    flips: Ints  # (service, location) of each change that the move made
    state: Ints  # the number of flips, then the random generator's state

    @classmethod
    def empty(cls, network: Network) -> "Board":
        s, n = network.cost.shape
        plan = np.zeros((s, n), np.uint8)
        return cls(
            plan=plan,
            bits=plan.reshape(-1),
            counts=np.zeros(s, np.int64),
            load=np.zeros(n + 1, np.int64),
            similar=_similar_locations(network),
            chosen=np.zeros(s, bool),
            flips=np.zeros((6 * s, 2), np.int64),
            state=np.zeros(2, np.int64),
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
def draw(board: Board) -> float:
    """Uniform in [0, 1), from the top bits of Knuth's 64-bit linear congruential generator."""
    board.state[1] = board.state[1] * 6364136223846793005 + 1442695040888963407
    return ((board.state[1] >> 32) & 0xFFFFFFFF) * 2.0**-32


@inner
def set_plan(board: Board, plan: Array) -> None:
    for j in range(len(board.load)):
        board.load[j] = 0
    for a in range(len(plan)):
        board.counts[a] = 0
        for j in range(plan.shape[1]):
            board.plan[a, j] = 0
            if plan[a, j]:
                flip(board, a, j)


@inner
def flip(board: Board, a: int, j: int) -> None:
    change = -1 if board.plan[a, j] else 1
    board.plan[a, j] ^= 1
    board.counts[a] += change
    board.load[-1] += int(board.load[j] == 0) - int(board.load[j] == -change)
    board.load[j] += change


@compiled
def move_once(network: Network, board: Board, plan: Array, key: float) -> None:
    set_plan(board, plan)
    propose(network, board, key)


@compiled
def propose(network: Network, board: Board, key: float) -> None:
    """Make the move that a random key in [0, 1) stands for, and list its flips. A plan that is pinned gets none."""
    board.state[0], board.state[1] = 0, int(key * 2.0**62)
    for _ in range(_MOST_TRIES):
        _try_move(network, board)
        if board.state[0]:
            return


@inner
def _try_move(network: Network, board: Board) -> None:
    s, n = board.plan.shape
    service, action, scope, where = int(draw(board) * s), int(draw(board) * 3), draw(board), draw(board)
    source = _nth_nonzero(board.plan[service], int(draw(board) * board.counts[service]))
    if action == _DROP or where < _SHARE_IN_USE:
        target = _nth_nonzero(board.load, int(draw(board) * board.load[n]))
    elif where < _SHARE_IN_USE + _SHARE_SIMILAR:
        target = board.similar[source, int(draw(board) * board.similar.shape[1])]
    else:
        target = int(draw(board) * n)
    # A location that a single service opens seldom earns its fee.
    whole_location = scope < _SHARE_OF_LOCATIONS * (1 if board.load[target] else 2)
    for a in range(s):
        board.chosen[a] = a == service or (whole_location and board.plan[a, source] != 0)
    if not whole_location and scope > 1 - _SHARE_OF_CHAINS:
        _choose_chain(network, board)
    for _ in range(2):
        _apply(network, board, action, source, target)
        if board.load[n] <= network.max_locations:
            break
        action, source = _SHIFT, _nth_nonzero(board.load, int(draw(board) * board.load[n]))  # one must make way
        for a in range(s):
            board.chosen[a] = True


@inner
def _choose_chain(network: Network, board: Board) -> None:
    """Add all or most of what the chosen service calls, directly or not; sometimes its callers too."""
    share, with_callers = min(0.5 + draw(board), 1.0), draw(board) < 0.3
    for step in range(len(network.order) if with_callers else 0):
        a = network.order[step]
        for edge in range(network.edge_start[a], network.edge_start[a + 1]):
            board.chosen[a] |= board.chosen[network.callee[edge]] and draw(board) < share
    for step in range(len(network.order) - 1, -1, -1):
        a = network.order[step]
        for edge in range(network.edge_start[a], network.edge_start[a + 1] if board.chosen[a] else 0):
            board.chosen[network.callee[edge]] |= draw(board) < share


@inner
def _apply(network: Network, board: Board, action: int, source: int, target: int) -> None:
    moves_full_services = draw(board) < 0.5
    for a in range(len(board.plan)):
        if not board.chosen[a]:
            continue
        can_add = network.allowed[a, target] and not board.plan[a, target]
        leaving = source
        if action == _ADD:  # a service at its most copies gives one up for the new one, or stays as it is
            drops = board.counts[a] >= network.max_copies[a]
            leaving = _nth_nonzero(board.plan[a], int(draw(board) * board.counts[a])) if drops else source
            adds = can_add and (not drops or (moves_full_services and not network.required[a, leaving]))
            drops &= adds
        else:  # a service at its fewest copies must take the target in exchange
            drops = board.plan[a, source] != 0 and not network.required[a, source]
            spare = board.counts[a] > network.min_copies[a]
            adds = drops and can_add and (action == _SHIFT or not spare)
            drops &= adds or spare
        for j, wanted in ((target, adds), (leaving, drops)):
            if wanted:
                flip(board, a, j)
                board.flips[board.state[0], 0], board.flips[board.state[0], 1] = a, j
                board.state[0] += 1


@inner
def _nth_nonzero(values: Array, count: int) -> int:
    for position in range(len(values)):
        count -= int(values[position] != 0)
        if count < 0:
            return position
    return 0
